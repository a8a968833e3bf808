"""Raw OpenStreetMap data, XML or PBF, through osmium."""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, check_node_count
from rwjax.formats.tables.table import table_of_records
from rwjax.geometry.lines import split_lines
from rwjax.geometry.systems import DEGREES
from rwjax.text.decoding import marked_encoding
from rwjax.text.messages import warn
from rwjax.text.opening import read_bytes

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
ROADS = {*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS)}
ROADS |= {"unclassified", "residential", "living_street", "service", "road", "busway"}

# JOSM keeps what its user deleted, and osmium does not know the mark.
_DELETED = re.compile(rb"""<way\s(?=[^>]*\baction=["']delete)[^>]*?\bid=["'](-?\d+)""")

_Places = dict[int, tuple[float, float]]


def read_osm(file: InputFile, options: ReadOptions) -> RawNetwork:
    import osmium

    path = file.path
    data = read_bytes(path)
    is_pbf = b"OSMHeader" in data[:32]
    if not is_pbf:
        data = _as_utf8(data)
    source = osmium.io.FileBuffer(data, "pbf" if is_pbf else "osm")
    try:
        deleted = set() if is_pbf else set(map(int, _DELETED.findall(data)))
        roads, ways, places = _roads(source, deleted, path)
        _locate(source, {node for way in ways for node in way} - places.keys(), places)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: the OpenStreetMap file is damaged or cut off: {error}") from None

    # An extract names nodes beyond its border. A way is cut there, not bridged.
    keys: list[int] = []
    sizes, rows = [], []
    for row, way in enumerate(ways):
        for located, nodes in groupby(way, places.__contains__):
            if located and len(run := list(nodes)) > 1:
                keys += run
                sizes.append(len(run))
                rows.append(row)
    if not keys:
        raise InputError(f"{path}: there are no roads for motor vehicles in it")
    node_vertices, ends, line = split_lines(np.array(keys), np.array(sizes))
    check_node_count(len(node_vertices), path)
    ids = [keys[vertex] for vertex in node_vertices.tolist()]
    junctions = Nodes(list(map(str, ids)), np.array([places[node] for node in ids]), DEGREES)
    table = table_of_records(path, roads, lambda row: f"{path}, way {roads[row]['id']}")
    way_of_link = np.array(rows)[line]
    # A tag `weight` is a misspelt limit for lorries.
    return RawNetwork("OpenStreetMap", junctions, ends, table, way_of_link, may_have_traffic=False)


def _as_utf8(data: bytes) -> bytes:
    """osmium's parser knows few encodings. Only ids and numbers must survive the change."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    encoding = marked_encoding(data[:8]) or (declared[1].decode() if declared else "utf-8")
    if encoding.lower() == "utf-8":
        return data
    return re.sub(r"\A<\?xml[^>]*>", "", data.decode(encoding, "replace")).encode()


def _roads(
    source: Any, deleted: set[int], path: Path
) -> tuple[list[dict[str, str]], list[list[int]], _Places]:
    """The roads' tags, their nodes, and the places that ways carry themselves, as Overpass's do."""
    import osmium

    found: dict[int, tuple[int, list[int], dict[str, str] | None]] = {}
    differing: dict[int, None] = {}
    places: _Places = {}
    only_roads = osmium.filter.TagFilter(*(("highway", road) for road in ROADS))
    way: Any
    for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(only_roads):
        nodes = [node.ref for node in way.nodes]
        if way.id in found:  # merged extracts repeat a way, perhaps older or clipped
            version, earlier, _ = found[way.id]
            if nodes != earlier:
                differing[way.id] = None
            if (way.version, len(nodes)) <= (version, len(earlier)):
                continue
        is_road = way.visible and way.id not in deleted and way.tags.get("area") != "yes"
        found[way.id] = (
            way.version,
            nodes,
            dict(way.tags) | {"id": str(way.id)} if is_road else None,
        )
        if nodes and way.nodes[0].location.valid():
            places |= {n.ref: (n.lon, n.lat) for n in way.nodes if n.location.valid()}
    if differing:
        warn(
            f"{path}: {len(differing):,} of its ways stand twice with different nodes, first way "
            f"{next(iter(differing))}; of each, the newest was used, or else the longest"
        )
    roads = [(tags, nodes) for _, nodes, tags in found.values() if tags is not None]
    return [tags for tags, _ in roads], [nodes for _, nodes in roads], places


def _locate(source: Any, wanted: set[int], places: _Places) -> None:
    """Add the places of the wanted nodes. A pass of its own, as nodes may follow their ways."""
    import osmium

    node: Any
    if min(wanted, default=0) < 0:  # drawn in an editor; osmium's index holds no negative id
        for node in osmium.FileProcessor(source, osmium.osm.NODE):
            if node.id in wanted and node.location.valid():
                places[node.id] = node.lon, node.lat
        return
    index = osmium.index.create_map("flex_mem")
    store = osmium.NodeLocationsForWays(index)
    store.ignore_errors()
    # The index is sorted when the first way arrives, so one follows the nodes.
    one_way = osmium.io.FileBuffer(b"w1 Nn1\n", "opl")
    for part, kind in ((source, osmium.osm.NODE), (one_way, osmium.osm.WAY)):
        with osmium.io.Reader(part, kind) as reader:
            osmium.apply(reader, store)
    for node in wanted:
        try:
            location = index.get(node)
        except KeyError:
            continue
        if location.valid():
            places[node] = location.lon, location.lat
