import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwjax
from rwjax import InputError, Network
from rwjax.graphs.network import adjacency, components, largest_component, node_loads

LINKS = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.integers(0, 3)), max_size=15)


@given(LINKS)
def test_links_add_up_as_in_networkx(links):
    links = [(0, 1, 1), *links]
    network = Network.from_arrays([link[:2] for link in links], [link[2] for link in links])
    graph = nx.empty_graph(network.num_nodes, nx.MultiGraph)
    graph.add_weighted_edges_from(link for link in links if link[0] != link[1])
    assert network.edges.tolist() == sorted(map(sorted, nx.Graph(graph).edges))
    assert np.array_equal(adjacency(network).toarray(), nx.to_numpy_array(graph))
    assert node_loads(network).tolist() == [load for _, load in graph.degree(weight="weight")]
    assert components(network).max() + 1 == nx.number_connected_components(graph)


def test_the_largest_component_keeps_ids_and_coordinates():
    xy = np.arange(10).reshape(5, 2)
    network = Network.from_arrays([(0, 2), (1, 3), (4, 3)], [1, 2, 0], xy, ids=list("abcde"))
    largest = largest_component(network)
    assert (largest.ids, largest.weights.tolist()) == (["b", "d", "e"], [2, 0])
    assert largest.edges.tolist() == [[0, 1], [1, 2]]
    assert np.array_equal(largest.xy, xy[[1, 3, 4]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "no links"),
        (([(0, 1, 2)],), "shape"),
        (([(0, 1.5)],), "node indices"),
        (([(0, -1)],), "node indices"),
        (([("a", "b")],), "array of numbers"),
        (([(0, 2**30)],), "above the limit"),
        (([(1, 1)],), "no link between two different nodes"),
        (([(0, 1)], [1, 2]), "shape"),
        (([(0, 1)], [-1]), "not negative"),
        (([(0, 1)], [np.nan]), "finite"),
        (([(0, 1)], [0]), "all weights are zero"),
        (([(0, 1)], [1e308]), "too large"),
        (([(0, 2)], None, [(0, 0), (1, 1)]), "there are 2 nodes"),
        (([(0, 1)], None, [(0, 0), (1, np.inf)]), "coordinates are finite"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Network.from_arrays(*arguments)


@pytest.mark.parametrize(
    ("field", "place", "value", "message"),
    [
        ("weights", 1, -5, r"weights\[1\] is -5"),
        ("weights", 1, np.nan, r"weights\[1\] is nan"),
        ("weights", slice(None), 0, "all weights are zero"),
        ("work", 2, -1, r"work\[2\] is -1"),
        ("xy", 3, np.inf, r"xy\[3\] is"),
        ("edges", (0, 1), 9, "names node 9"),
    ],
)
def test_values_that_were_edited_in_place_are_refused_where_they_are_used(
    field, place, value, message
):
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    network = rwjax.Network.from_arrays([[0, 1], [1, 2], [2, 3]], None, square, work=np.ones(4))
    getattr(network, field)[place] = value
    data = {"graphs": "districts", "whole": True, "parts": 2, "network": network}
    uses = [
        lambda: rwjax.partition(network, 2),
        lambda: rwjax.score(network, [0, 0, 1, 1]),
        lambda: rwjax.make_env({"data.parts": 2}, networks=network),
        lambda: rwjax.train({"data": data}),
    ]
    if (field, place) == ("weights", 1):
        uses.append(lambda: rwjax.normalized_cut(network, [0, 0, 1, 1]))
    for use in uses:
        with pytest.raises(rwjax.InputError, match=message):
            use()
