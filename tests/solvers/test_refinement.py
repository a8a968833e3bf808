import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwjax import Network
from rwjax.graphs.cities import generate_city
from rwjax.solvers.refine.balancing import rebalanced
from rwjax.solvers.refine.bisection import bisected
from rwjax.solvers.refine.refinement import refined
from rwjax.solvers.refine.split_merge import load_capacity, split_and_merge
from tests.partitions import grid, measured, members, parts_are_connected
from tests.small_graphs import SEEDS, irregular_network

LIMITS = st.sampled_from([None, 0.0, 0.2, 1.0])


def scattered(network, k, seed):
    return np.random.default_rng(seed).permutation(network.num_nodes) % k


def wedges(network, k):
    by_angle = np.argsort(np.arctan2(*(network.xy - network.xy.mean(axis=0)).T))
    load = np.bincount(network.edges.ravel(), np.repeat(network.weights, 2))[by_angle]
    return np.minimum(np.cumsum(load) / load.sum() * k, k - 1).astype(int)[np.argsort(by_angle)]


def test_two_swapped_outliers_go_home():
    network = Network.from_arrays(list(nx.barbell_graph(5, 0).edges))
    labels = split_and_merge(network, np.array([1, 0, 0, 0, 0, 1, 1, 1, 1, 0]), 2)
    assert sorted(members(labels)) == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]


@given(SEEDS, st.integers(1, 12), st.integers(1, 12), LIMITS)
def test_split_and_merge_gives_k_connected_parts_from_any_labels(seed, given_parts, k, limit):
    network = Network.from_arrays(*grid(6, 5, seed=seed))
    labels = split_and_merge(network, scattered(network, given_parts, seed), k, limit)
    assert set(labels) == set(range(k))
    assert parts_are_connected(network, labels)


@given(SEEDS, st.integers(1, 4))
def test_split_and_merge_gives_k_parts_of_more_than_k_components(seed, k):
    network = Network.from_arrays(np.arange(12).reshape(6, 2))
    assert set(split_and_merge(network, scattered(network, k, seed), k)) == set(range(k))


@given(SEEDS, st.integers(2, 6), LIMITS)
def test_refinement_never_makes_things_worse(seed, k, limit):
    network = irregular_network(seed, nodes=24)
    before = scattered(network, k, seed) if seed % 2 else bisected(network, k)
    after = refined(network, before, k, limit)
    assert set(after) == set(range(k))
    (old_cut, old_imbalance), (cut, imbalance) = measured(network, before), measured(network, after)
    old_excess, excess = np.maximum(
        np.array([old_imbalance, imbalance]) - (9 if limit is None else limit), 0
    )
    assert excess <= old_excess + 1e-8
    assert excess < old_excess - 1e-10 or cut <= old_cut + 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_wedges_of_a_city_end_connected_within_the_limit(seed):
    city = generate_city(800, seed)
    before = wedges(city, 8)
    assert not parts_are_connected(city, before)
    after = refined(city, before, 8, 0.2)
    assert parts_are_connected(city, after)
    assert measured(city, after)[0] <= measured(city, before)[0]
    assert measured(city, after)[1] <= 0.2


def test_load_passes_through_a_full_neighbour():
    network = Network.from_arrays(*grid(40, 25))
    strips = np.searchsorted([18, 28, 38], np.arange(1000) // 25, side="right")
    labels = rebalanced(network, strips, 4, load_capacity(network, 4, 0.05))
    assert measured(network, labels)[1] <= 0.05
    assert set(labels) == set(range(4)) and parts_are_connected(network, labels)


def test_a_dead_end_leaves_with_the_node_that_it_hangs_on():
    # Node 3 is the only one on the boundary, and 7 and 8 lie behind it.
    network = Network.from_arrays([*nx.path_graph(5).edges, [0, 5], [5, 6], [3, 7], [7, 8]])
    labels = rebalanced(network, (np.arange(9) == 4).astype(int), 2, load_capacity(network, 2, 0.2))
    assert members(labels) == [[0, 1, 2, 5, 6], [3, 4, 7, 8]]


@given(SEEDS, st.integers(1, 9))
def test_bisection_leaves_no_part_empty(seed, k):
    assert set(bisected(irregular_network(seed), k)) == set(range(k))
