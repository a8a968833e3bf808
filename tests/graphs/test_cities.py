import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwjax import InputError
from rwjax.graphs.cities import generate_city
from rwjax.graphs.streets import tree_flows
from tests.partitions import as_graph


@pytest.fixture(scope="module")
def cities():
    return [generate_city(1000, seed) for seed in range(8)]


@given(st.integers(20, 300), st.integers(0, 2**32))
def test_a_city_is_connected_and_has_the_nodes_asked_for(nodes, seed):
    city = generate_city(nodes, seed)
    assert city.num_nodes == len(np.unique(city.xy, axis=0)) == nodes
    assert nx.is_connected(as_graph(city))


def test_a_seed_gives_one_city(cities):
    again = generate_city(1000, 0)
    assert np.array_equal(again.xy, cities[0].xy)
    assert np.array_equal(again.weights, cities[0].weights)
    assert not np.array_equal(again.xy, cities[1].xy)


def test_streets_are_sparse_with_dead_ends_and_chains(cities):
    for city in cities:
        degree = np.bincount(city.edges.ravel())
        assert 2.3 < degree.mean() < 4
        assert (degree == 1).any()
        assert (degree[city.edges] == 2).all(axis=1).any()


def test_flows_are_heavy_tailed_and_some_are_zero(cities):
    assert all(city.weights.max() > 4 * np.median(city.weights) for city in cities)
    unused = [(city.weights == 0).mean() for city in cities]
    assert min(unused) < 0.02 and 0.1 < max(unused) < 0.6


def test_traffic_carries_on_through_a_bend(cities):
    for city in cities:
        graph = as_graph(city)
        bends = [node for node, degree in graph.degree if degree == 2]
        flows = [[weight for *_, weight in graph.edges(node, data="weight")] for node in bends]
        assert np.corrcoef(np.transpose(flows))[0, 1] > 0.5  # unrelated flows give 0


def test_a_tree_edge_carries_the_demand_below_it():
    edges = np.array([[0, 1], [2, 1], [1, 3], [3, 4], [2, 4]])
    parent, demand = np.array([-9999, 0, 1, 1, 3]), np.array([1.0, 2, 4, 8, 16])
    assert tree_flows(edges, parent, demand).tolist() == [30, 4, 24, 16, 0]


def test_too_small_a_city_is_refused():
    with pytest.raises(InputError, match="at least 20 nodes"):
        generate_city(5, 0)
