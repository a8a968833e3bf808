import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import rwjax
from rwjax.graphs.objective import part_sums
from tests.small_graphs import SEEDS, irregular_network


@given(SEEDS)
def test_sums_equal_those_of_networkx(seed):
    network = irregular_network(seed)
    labels = np.random.default_rng(seed).permutation(9) % 3
    graph = nx.empty_graph(9)
    graph.add_weighted_edges_from(zip(*network.edges.T, network.weights, strict=True))
    parts = [np.flatnonzero(labels == part) for part in range(3)]
    cut = np.array([nx.cut_size(graph, part, weight="weight") for part in parts])
    load = np.array([nx.volume(graph, part, weight="weight") for part in parts])
    sums = part_sums(network, labels)
    np.testing.assert_allclose([sums.cut, sums.load, sums.volume], [cut, load, (load + cut) / 2])
    assert sums.imbalance == pytest.approx(3 * load.max() / load.sum() - 1)


def test_the_worst_part_counts_and_one_without_volume_scores_one():
    path = rwjax.Network.from_arrays([[0, 1], [1, 2], [2, 3], [3, 4]], [3, 1, 9, 0])
    assert rwjax.normalized_cut(path, [0, 0, 1, 1, 1]) == 1 / 4
    assert rwjax.normalized_cut(path, [0, 0, 0, 0, 1]) == 1


@pytest.mark.parametrize("labels", [[0, 1], [0, 1, 0.5], [0, 1, np.nan]])
def test_bad_labels_are_refused(labels):
    with pytest.raises(ValueError, match="labels must"):
        rwjax.normalized_cut(rwjax.Network.from_arrays([[0, 1], [1, 2]]), labels)


ROAD = rwjax.Network.from_arrays([[0, 1], [1, 2], [2, 3]], xy=[[0, 0], [1, 1], [2, 0], [3, 1]])


@pytest.mark.parametrize("measure", [rwjax.score, rwjax.normalized_cut])
@pytest.mark.parametrize(
    "labels",
    [
        [0, 0, np.nan, 1],
        ["a", "a", np.nan, "b"],
        [0, 0, None, 1],
        np.array([0, 0, np.nan, 1], object),
    ],
)
def test_a_missing_label_is_refused(measure, labels):
    with pytest.raises(rwjax.InputError, match="node 2 has NaN or None"):
        measure(ROAD, labels)


@pytest.mark.parametrize("labels", [[0, 0, -1, -1], [0.0, 0.0, -1.0, -1.0], ["a", "a", -1, -1]])
def test_score_warns_of_minus_one(labels):
    with pytest.warns(rwjax.InputWarning, match="-1 often marks .* its 2 nodes were scored"):
        assert rwjax.score(ROAD, labels).normalized_cut == 0.5
