"""Layers whose attributes name the ends of their lines, or only seem to."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rwjax import InputWarning, read_network
from rwjax.geometry.lines import node_positions, runs_backwards
from tests.partitions import grid, write_csv

EDGES, _, XY = grid(4, 4)
XY = XY * 100 + (5e5, 5e6)
IDS = np.arange(16) * 7 + 100
# The first street runs on through the middle of the last, on a bridge.
BENDS = XY[EDGES].mean(axis=1)
BENDS[0] = BENDS[-1]
LINES = np.stack([XY[EDGES[:, 0]], BENDS, XY[EDGES[:, 1]]], axis=1)
NAMED = {"-".join(sorted(map(str, ends))): 1 for ends in IDS[EDGES]}
FIRST, SECOND = IDS[EDGES].T


def save(path, shapes, kind="LineString", layer=None, **fields):
    geometries = shapely.linestrings(shapes) if kind == "LineString" else shapely.points(shapes)
    if path.suffix == ".csv":
        write_csv(path, [*fields, "geometry"], zip(*fields.values(), geometries, strict=True))
    else:
        values = [np.asarray(field) for field in fields.values()]
        options = {"geometry_type": kind, "crs": "EPSG:25832", "layer": layer}
        pyogrio.raw.write(path, shapely.to_wkb(geometries), values, list(fields), **options)
    return path


def is_placed(network):
    return np.allclose(network.xy[[network.ids.index(str(n)) for n in IDS]], XY, rtol=0, atol=1e-3)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9), st.booleans()), min_size=1))
def test_each_line_ends_at_its_nodes_whichever_way_it_runs(links):
    ends, turned = np.array(links)[:, :2], np.array(links)[:, 2] > 0
    tips = XY[np.where(turned[:, None], ends[:, ::-1], ends)]
    oriented = np.where(runs_backwards(ends, tips)[:, None, None], tips[:, ::-1], tips)
    assert (node_positions(ends, oriented, 10)[ends] == oriented).all()


@pytest.mark.parametrize(
    ("name", "source", "target"),
    [
        ("a.gpkg", "u", "v"),
        ("a.geojson", "from", "to"),
        ("a.shp", "from_node_", "to_node_id"),
        ("a.shp", "FNODE_", "TNODE_"),
        ("a.csv", "start", "end"),
    ],
)
def test_named_ends_come_first_and_lines_may_run_backwards(
    tmp_path, weights_of, name, source, target
):
    lines = LINES.copy()
    lines[::2] = lines[::2, ::-1]
    as_type = float if name == "a.shp" else int
    path = save(tmp_path / name, lines, **{source: FIRST.astype(as_type), target: SECOND})
    assert weights_of(path) == NAMED and is_placed(read_network(path))
    assert read_network(path, columns={"source": "none", "target": "none"}).num_nodes == 17


@pytest.mark.parametrize(
    ("name", "nodes"),
    [("a.gpkg", "a.gpkg"), ("edges.shp", "nodes.shp"), ("edges.geojson", "nodes.csv")],
)
@pytest.mark.parametrize("ends", [("u", "v"), ("kn_a", "kn_b")])
def test_a_layer_of_points_declares_the_nodes(tmp_path, weights_of, name, nodes, ends):
    save(tmp_path / name, LINES, layer="edges", **dict(zip(ends, (FIRST, SECOND), strict=True)))
    save(tmp_path / nodes, [*XY, XY[0] + 9], "Point", "nodes", osmid=[*IDS, 5])
    network = read_network(tmp_path / name)
    assert network.num_nodes == 17 and is_placed(network) and weights_of(tmp_path) == NAMED


def test_points_that_are_not_the_nodes_are_named_in_a_warning(tmp_path):
    path = save(tmp_path / "roads.gpkg", LINES, u=EDGES[:, 0] + 1, v=EDGES[:, 1] + 1)
    stops = save(tmp_path / "intersections.shp", XY[::-1], "Point", no=np.arange(16) + 1)
    with pytest.warns(InputWarning, match="intersections.shp was not used"):
        assert np.allclose(read_network(path).xy, XY)
    assert np.allclose(read_network(path, nodes=stops).xy, XY[::-1])


def test_points_among_the_lines_are_their_nodes(tmp_path, weights_of):
    layer = json.loads(save(tmp_path / "a.geojson", LINES, u=FIRST, v=SECOND).read_text())
    points = json.loads(save(tmp_path / "b.geojson", XY, "Point", osmid=IDS).read_text())
    layer["features"] = points["features"] + layer["features"]
    (tmp_path / "a.geojson").write_text(json.dumps(layer))
    assert weights_of(tmp_path / "a.geojson") == NAMED


def test_a_counter_that_names_its_links_ends_is_no_link(tmp_path, weights_of):
    layer = json.loads(save(tmp_path / "a.geojson", LINES, u=FIRST, v=SECOND).read_text())
    point = {"type": "Point", "coordinates": BENDS[3].tolist()}
    layer["features"].append(layer["features"][3] | {"geometry": point})
    (tmp_path / "a.geojson").write_text(json.dumps(layer))
    with pytest.warns(InputWarning, match="1 of 25 features are not lines"):
        assert weights_of(tmp_path / "a.geojson") == NAMED


def test_ids_under_unknown_names_are_told_by_where_lines_meet(tmp_path, weights_of):
    path = save(tmp_path / "a.shp", LINES, REF_IN=FIRST, NREF_IN=SECOND, ID=np.arange(len(LINES)))
    with pytest.warns(InputWarning, match="'REF_IN' and 'NREF_IN' were read as the ids"):
        assert weights_of(path) == NAMED


@pytest.mark.parametrize("name", ["a.geojson", "a.csv"])
@pytest.mark.parametrize("kind", ["cross streets", "house numbers", "mileposts"])
def test_from_and_to_that_are_no_ids_are_not_used(tmp_path, name, kind):
    avenue, street = np.divmod(EDGES, 4)
    is_avenue = avenue[:, :1] == avenue[:, 1:]
    values = {
        "cross streets": np.where(
            is_avenue, np.array([*"ABCD"])[street], np.array([*"WXYZ"])[avenue]
        ),
        "house numbers": np.arange(EDGES.size).reshape(-1, 2),
        "mileposts": np.where(is_avenue, street * 1.1 + avenue / 100, avenue * 1.3 + street / 100),
    }[kind].astype(object if kind == "cross streets" else float)
    path = save(tmp_path / name, LINES, FROM=values[:, 0], TO=values[:, 1])
    with pytest.warns(InputWarning, match="'FROM' and 'TO' do not fit .*source=FROM,target=TO"):
        assert read_network(path).num_nodes == 17


def test_roads_on_two_levels_may_end_at_one_place(tmp_path):
    ends = np.concatenate([EDGES, [(0, 16), (16, 17), (17, 15)]])
    path = save(tmp_path / "a.geojson", XY[[*range(16), 5, 10]][ends], A=ends[:, 0], B=ends[:, 1])
    assert read_network(path).num_nodes == 18


def test_unused_columns_and_stray_tags_name_no_ends(tmp_path):
    zeros, tag = np.zeros(len(LINES), int), np.array(["Bing", *[None] * (len(LINES) - 1)])
    path = save(tmp_path / "a.geojson", LINES, fnode=zeros, tnode=zeros, source=tag, dest=tag[::-1])
    assert read_network(path).num_nodes == 17


def test_an_end_without_a_name_takes_that_of_its_place(tmp_path, weights_of):
    first, second = FIRST.astype(float), SECOND.astype(float)
    first[3] = second[3] = second[9] = np.nan
    with pytest.warns(InputWarning, match="lack the names of 3 ends"):
        assert weights_of(save(tmp_path / "a.gpkg", LINES, u=first, v=second)) == NAMED


def test_a_name_that_contradicts_its_line_is_used_with_a_warning(tmp_path):
    path = save(tmp_path / "a.gpkg", LINES, u=FIRST, v=np.r_[IDS[15], SECOND[1:]])
    with pytest.warns(InputWarning, match="feature 1: 1 of 24 lines end far from other lines"):
        network = read_network(path)
    assert [0, 15] in network.edges.tolist() and is_placed(network)


def test_a_link_needs_no_line_if_it_names_its_ends(write, weights_of):
    rows = 'a,b,5,"LINESTRING (0 0, 100 0)"\nb,c,3,"LINESTRING (100 0, 100 90)"\nc,a,2,\n'
    path = write("edges.csv", f"from,to,volume,wkt\n{rows}")
    assert weights_of(path) == {"a-b": 5, "b-c": 3, "a-c": 2}
