import csv
import re
import warnings
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

from rwjax import InputWarning, read_network
from rwjax.graphs.network import components

IN_DEGREES = "tokyo geojson gmns graphml osm anaheim gold-coast sioux-falls"


def test_every_network_has_its_expected_counts_weights_and_projection(networks):
    with (networks / "sources.tsv").open() as sources:
        rows = list(csv.DictReader(sources, delimiter="\t"))
    assert len(rows) >= 23
    for row in rows:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            network = read_network(networks / row["folder"])
        sizes = np.bincount(components(network))
        counts = [network.num_nodes, len(network.edges), len(sizes), sizes.max()]
        expected = [row[k] for k in ("nodes", "linked_pairs", "components", "largest_component")]
        assert "-" in expected or list(map(str, counts)) == expected, row["folder"]
        assert {file.name for file in network.source.files} == set(row["files"].split())
        assert (network.source.weights == "1 for each link") == (row["weight_source"] == "none")
        in_degrees = bool(set(row["folder"].split("/")) & set(IN_DEGREES.split()))
        assert (network.source.crs == "EPSG:4326") == in_degrees, row["folder"]
        sparse = row["folder"] == "gmns/tucson"  # it has counts on 43 links
        said = [str(w.message)[:10] for w in caught if w.category is InputWarning]
        assert said == ["most links"] * sparse, row["folder"]


def test_flows_add_up_to_the_flow_file(networks):
    flows = np.loadtxt(networks / "tntp/anaheim/Anaheim_flow.tntp", skiprows=1)
    network = read_network(networks / "tntp/anaheim/Anaheim_net.tntp")
    assert network.weights.sum() == pytest.approx(flows[:, 2].sum())
    assert (network.weights == 0).sum() == 31


def test_link_performance_lands_on_its_links(networks, weights_of):
    expected = Counter()
    with (networks / "gmns/lima/link_performance.csv").open() as file:
        for row in csv.DictReader(file):
            expected["-".join(sorted([row["from_node_id"], row["to_node_id"]]))] += float(
                row["volume"]
            )
    assert weights_of(networks / "gmns/lima") == pytest.approx(dict(expected))


def test_routes_count_each_edge_of_each_vehicle(networks):
    routes = ElementTree.parse(networks / "sumo/bologna/joined.rou.xml").iter("route")
    passes = sum(len(route.get("edges").split()) for route in routes)
    assert read_network(networks / "sumo/bologna").weights.sum() == passes


def test_openstreetmap_nodes_are_on_roads_and_footways_are_left_out(networks):
    path = networks / "osm/waterloo/WaterlooCityCentre.osm"
    uses, ends = Counter(), set()
    for way in ElementTree.parse(path).iter("way"):
        tags = {tag.get("k"): tag.get("v") for tag in way.iter("tag")}
        if re.match("resid|second|tert|service|prim|unclass", tags.get("highway", "")):
            nodes = [node.get("ref") for node in way.iter("nd")]
            uses.update(set(nodes))
            ends |= {nodes[0], nodes[-1]}
    assert set(read_network(path).ids) == ends | {node for node in uses if uses[node] > 1}
