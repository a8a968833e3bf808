"""Weights and work that are given as values."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point

from rwjax import read_network

LINKS = pd.DataFrame({"link_id": list("wxyz"), "source": [1, 2, 3, 2], "target": [2, 3, 1, 1]})
VALUES = [1, 2, 4, 8]
PAIRS, AT_NODES = [9, 4, 2], [12, 1, 2]
ENDS = pd.MultiIndex.from_frame(LINKS[["source", "target"]])


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        np.array(VALUES),
        pd.Series(VALUES),
        pd.Series(VALUES).iloc[::-1],
        pd.Series(VALUES, LINKS.link_id).iloc[::-1],
        pd.Series(VALUES, list("wxyz")).iloc[::-1],
        pd.Series(VALUES, ENDS.set_names([None, None])).iloc[::-1],
    ],
)
def test_a_value_for_each_link(write, values, is_file):
    links = write("links.csv", LINKS.to_csv(index=False)) if is_file else LINKS
    network = read_network(links, weights=values, work=values)
    assert (network.weights.tolist(), network.work.tolist()) == (PAIRS, AT_NODES)


@pytest.mark.parametrize("work", [[5, 6, 7], pd.Series([5, 6, 7]), pd.Series({3: 7, 1: 5, 2: 6})])
def test_work_for_each_node(work):
    assert read_network(LINKS, work=work).work.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "the shape [4], a value for each link"),
        ([1, 2, -3, 4], "row 3: column 'weights' is '-3.0'"),
        ([1, 2, np.nan, 4], "row 3: column 'weights' is 'nan'"),
        (list("abcd"), "an array of numbers"),
    ],
)
def test_bad_values_are_refused(refusal, weights, message):
    assert message in refusal(LINKS, weights=weights)


def test_the_pair_of_frames_of_osmnx():
    points = {7: Point(9, 48), 8: Point(9.01, 48), 9: Point(9, 48.01), 5: Point(9.02, 48.02)}
    places = {"y": [p.y for p in points.values()], "x": [p.x for p in points.values()]}
    nodes = gpd.GeoDataFrame(
        places, pd.Index(points, name="osmid"), geometry=[*points.values()], crs=4326
    )
    index = pd.MultiIndex.from_tuples([(7, 8, 0), (7, 8, 1), (8, 9, 0)], names=["u", "v", "key"])
    lines = [LineString([points[u], points[v]]) for u, v, _ in index]
    edges = gpd.GeoDataFrame({"osmid": [1, [2, 3], 4]}, index, geometry=lines, crs=4326)
    for pair in ((nodes, edges), (edges, nodes)):
        network = read_network(pair, weights=pd.Series([1, 2, 4], index).iloc[::-1])
        assert (network.ids, network.weights.tolist()) == (["7", "8", "9", "5"], [3, 4])
        assert network.source.crs == "EPSG:4326"
