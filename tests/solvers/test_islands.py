import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwjax import Network
from rwjax.solvers.islands import join_islands
from rwjax.solvers.refine.bisection import bisected
from tests.partitions import as_graph, grid, measured, union
from tests.small_graphs import SEEDS


@given(SEEDS, st.integers(1, 30))
def test_the_stand_in_is_connected_and_keeps_k_parts(seed, k):
    rng = np.random.default_rng(seed)
    edges = np.vstack([[0, 1], rng.integers(30, size=(rng.integers(30), 2))])
    weights = np.append(1, rng.integers(3, size=len(edges) - 1))
    network = Network.from_arrays(edges, weights, rng.integers(6, size=(30, 2)))
    joined = join_islands(network, k)
    assert nx.is_connected(as_graph(joined.network))
    assert joined.network.weights.sum() == pytest.approx(network.weights.sum())
    assert set(bisected(joined.network, k)[joined.stand_in]) == set(range(k))


def test_the_stand_in_scores_as_the_network_does():
    network = union(grid(8, 8), grid(2, 3, (12, 0)), grid(2, 2, (-6, 7)), grid(1, 1, (3, -4)))
    joined = join_islands(network, 2)
    halves = (joined.network.xy[:, 0] > 3.5).astype(int)
    assert joined.network.num_nodes == 64
    expected = measured(network, halves[joined.stand_in])
    assert measured(joined.network, halves) == pytest.approx(expected)
