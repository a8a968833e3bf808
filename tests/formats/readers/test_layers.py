import gzip
import json
import sys
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rwjax import InputWarning, read_network
from rwjax.geometry.lines import split_lines

# A street, one that crosses it at a shared vertex, and a bridge that shares none.
SHAPES = [
    "LINESTRING Z (0 0 1, 100 0 1, 200 0 1, 300 0 1)",
    "MULTILINESTRING Z ((200 -50 4, 200 0 4), (200 0 4, 200 50 4))",
    "LINESTRING Z (50 -50 9, 50 50 9)",
]
FLOWS = [10.0, 3.0, 1.0]
LINKS = {"0-1": 10, "1-2": 10, "1-3": 3, "1-4": 3, "5-6": 1}


def features():
    geometries = (json.loads(shapely.to_geojson(shapely.from_wkt(shape))) for shape in SHAPES)
    return [
        {"type": "Feature", "properties": {"length": 5, "flow": flow}, "geometry": geometry}
        for geometry, flow in zip(geometries, FLOWS, strict=True)
    ]


def collection(members):
    rows = ",\n".join(map(json.dumps, members))
    return f'{{"type": "FeatureCollection", "features": [\n{rows}]}}'


def save(path, shapes=SHAPES, kind="MultiLineString Z", **options):
    wkb = shapely.to_wkb(shapely.from_wkt(shapes))
    fields = [np.array(FLOWS[: len(shapes)])], ["flow"]
    pyogrio.raw.write(path, wkb, *fields, geometry_type=kind, crs="EPSG:25832", **options)
    return path


@given(st.lists(st.lists(st.integers(0, 12), min_size=1, max_size=6), min_size=1, max_size=6))
def test_lines_are_split_at_ends_and_where_two_meet_or_part(lines):
    uses = Counter(key for line in lines for key in set(line))
    drawn = nx.Graph((a, b) for line in lines for a, b in pairwise(line) if a != b)
    nodes = {key for key in drawn if uses[key] > 1 and drawn.degree[key] != 2}
    nodes |= {line[i] for line in lines for i in (0, -1)}
    expected = [
        [a, b] for line in lines for a, b in pairwise(k for k in line if k in nodes) if a != b
    ]
    keys = np.concatenate(lines)
    vertices, ends, _ = split_lines(keys, np.array([len(line) for line in lines]))
    assert sorted(keys[vertices]) == sorted(nodes)
    assert keys[vertices][ends].tolist() == expected


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_layers_that_gdal_wrote_also_when_gzipped(tmp_path, weights_of, name):
    network = read_network(save(tmp_path / name))
    assert network.xy[:3].tolist() == [[0, 0], [200, 0], [300, 0]]
    assert "25832" in network.source.crs
    assert weights_of(tmp_path) == LINKS
    for path in list(tmp_path.iterdir()):
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert weights_of(tmp_path) == LINKS


def test_geojson_with_other_features_or_as_a_sequence(write, weights_of):
    point = {"type": "Point", "coordinates": [100, 0]}
    others = [{"type": "Feature", "properties": {"flow": 0}, "geometry": g} for g in (point, None)]
    with pytest.warns(InputWarning, match="feature 1: 2 of 5 features are not lines"):
        assert weights_of(write("a.json", collection(others + features()))) == LINKS
    assert (
        weights_of(write("a.geojsons", "".join(f"\x1e{json.dumps(f)}\n" for f in features())))
        == LINKS
    )


def test_rounding_noise_does_not_part_lines(write):
    ends = [[[8.1, 50], [8.1 + 0.2, 50]], [[8.3 + 2e-15, 50], [8.4, 50]]]
    path = write("a.geojson", json.dumps({"type": "MultiLineString", "coordinates": ends}))
    assert read_network(path).num_nodes == 3


def test_a_street_drawn_once_each_way_is_not_split_at_its_bends(write, weights_of):
    rows = ["0 0, 40 5, 70 5, 100 0", "100 0, 70 5, 70 5, 40 5, 0 0", "100 0, 100 100"]
    path = write("a.csv", "wkt\n" + "".join(f'"LINESTRING ({row})"\n' for row in rows))
    assert weights_of(path) == {"0-1": 2, "1-2": 1}


@pytest.mark.parametrize(
    ("crs", "origin", "metre"),
    [
        ("EPSG:4326", (18, 70), np.array([1 / 38_100, 1 / 111_200])),
        ("EPSG:25832", (5e5, 5.5e6), 1),
        ("EPSG:2263", (1e6, 2e5), 1 / 0.3048),
    ],
)
@pytest.mark.parametrize(("miss", "counts"), [(0.01, (5, 4)), (0.05, (6, 3))])
def test_ends_within_a_centimetre_meet(write, crs, origin, metre, miss, counts):
    # One line goes on from the street's end, and one from its middle.
    lines = [[0, 0], [50, 0], [100, 0]], [[100 + miss, 0], [200, 0]], [[50, miss], [50, 80]]
    drawn = [(origin + np.array(line) * metre).tolist() for line in lines]
    layer = {"type": "MultiLineString", "coordinates": drawn, "crs": {"properties": {"name": crs}}}
    network = read_network(write("a.geojson", json.dumps(layer)))
    assert (network.num_nodes, len(network.edges)) == counts


def test_areas_in_a_table_are_counted_and_their_cells_not_read(write, weights_of):
    rows = 'NULL,9\n"POLYGON ((0 0, 1 0, 0 1, 0 0))",many\n"LINESTRING (0 0, 90 0)",7\n'
    with pytest.warns(InputWarning, match="line 2: 2 of 3 features are not lines"):
        assert weights_of(write("a.csv", f"wkt,volume\n{rows}")) == {"0-1": 7}


def test_esri_json_and_a_page_that_a_server_cut_short(write, weights_of):
    lines = [{"attributes": {"AADT": 5}, "geometry": {"paths": [[[0, 0], [900, 0]]]}}]
    page = {"spatialReference": {"wkid": 102100, "latestWkid": 3857}, "features": lines}
    path = write("a.json", json.dumps(page))
    assert (weights_of(path), read_network(path).source.crs) == ({"0-1": 5}, "EPSG:3857")
    with pytest.warns(InputWarning, match="left features out"):
        read_network(write("a.json", json.dumps(page | {"exceededTransferLimit": True})))


def test_a_shapefile_without_its_attributes_is_warned_of(tmp_path):
    save(tmp_path / "a.shp").with_suffix(".dbf").unlink()
    with pytest.warns(InputWarning, match="attributes"):
        read_network(tmp_path / "a.shp")


def test_attributes_can_name_the_ends(write, weights_of):
    members = features()[::2]
    members[0]["properties"] |= {"u": 7, "v": 8}
    members[1]["properties"] |= {"u": 8, "v": 9}
    path = write("a.geojson", collection(members))
    assert weights_of(path, columns={"source": "u", "target": "v"}) == {"7-8": 10, "8-9": 1}


def test_the_layer_of_lines_is_found_or_asked_for(tmp_path, weights_of, refusal):
    path = save(tmp_path / "a.gpkg", ["POINT (0 0)"], "Point", layer="nodes")
    assert weights_of(save(path, layer="edges")) == LINKS
    save(path, SHAPES[:1], layer="rails")
    assert "--layer" in refusal(path)
    assert weights_of(path, layer="rails") == {"0-1": 10}
    assert "no layer 'trams'" in refusal(path, layer="trams")


@pytest.mark.parametrize("damaged", ["a.gpkg", "a.shp", "a.shx", "a.dbf"])
def test_cut_off_layers_are_refused(tmp_path, refusal, damaged):
    path = save(tmp_path / ("a.gpkg" if damaged == "a.gpkg" else "a.shp"))
    content = (tmp_path / damaged).read_bytes()
    (tmp_path / damaged).write_bytes(content[: len(content) * 9 // 10])
    assert "cut off" in refusal(path)


def test_the_missing_extra_is_named(tmp_path, refusal, monkeypatch):
    path = save(tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "needs pyogrio: pip install 'rwjax[gis]'" in refusal(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"flow": 3.0', '"flow": -3', "line 3, feature 2: column 'flow' is '-3'"),
        ('"flow": 3.0', '"flow": Infinity', "line 3, feature 2: column 'flow' is 'inf'"),
        ("[50.0, 50.0, 9.0]", "[50]", "line 4, feature 3: the feature or its coordinates"),
        ("[50.0, 50.0, 9.0]", "[50, NaN]", "line 4, feature 3: a coordinate is not a finite"),
        ("]]}}]}", "", "line 4: the file is cut off"),
        ("LineString", "Polygon", "no lines"),
        ("FeatureCollection", "Topology", "not GeoJSON"),
    ],
)
def test_bad_geojson(write, refusal, old, new, message):
    assert message in refusal(write("a.geojson", collection(features()).replace(old, new)))


@pytest.mark.parametrize("spatialite", ["YES", "NO"])
def test_a_layer_that_gdal_saved_as_sqlite(tmp_path, weights_of, spatialite):
    save(
        tmp_path / "a.db",
        kind="Unknown",
        driver="SQLite",
        dataset_options={"SPATIALITE": spatialite, "INIT_WITH_EPSG": "NO"},
    )
    save(tmp_path / "a.gpkg")
    assert weights_of(tmp_path / "a.db") == weights_of(tmp_path / "a.gpkg")
