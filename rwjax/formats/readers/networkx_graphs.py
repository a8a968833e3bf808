"""NetworkX graphs, OSMnx's among them, and GraphML, which NetworkX reads."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import TreeBuilder

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import (
    Nodes,
    RawNetwork,
    ReadOptions,
    check_node_count,
    distinct_nodes,
    link_ends,
)
from rwjax.formats.readers.node_tables import table_coordinates
from rwjax.formats.readers.xml_records import check_node_tags
from rwjax.formats.tables.ids import identities, locate
from rwjax.formats.tables.table import by_line, table_of_records
from rwjax.geometry.systems import with_datum
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import shown

_IN_MEMORY = Path("the graph")
_LINE = "\0line"  # an attribute that no file can have


def read_networkx(file: InputFile, options: ReadOptions) -> RawNetwork:
    return read_graph(file.content, options)


def read_graph(
    graph: Any,
    options: ReadOptions,
    path: Path = _IN_MEMORY,
    places: tuple[Callable[[int], str], Callable[[int], str]] | None = None,
    edges: list[tuple[Any, Any, dict[str, Any]]] | None = None,
) -> RawNetwork:
    """Nodes keep the graph's order. A file gives its own `edges`, and the lines of both kinds."""
    check_node_count(len(graph), path)
    keys = list(graph)
    ids = list(map(str, keys))
    if len(set(ids)) < len(ids):
        raise InputError(
            f"{path}: two nodes are both written {shown(Counter(ids).most_common()[0][0])}"
        )
    index = {key: position for position, key in enumerate(keys)}
    edges = list(graph.edges(data=True)) if edges is None else edges
    node_place, edge_place = places or (
        lambda row: f"{path}, node {shown(ids[row])}",
        lambda row: f"{path}, edge {edges[row][:2]}",
    )
    node_default, edge_default = (graph.graph.get(f"{of}_default", {}) for of in ("node", "edge"))
    points = [_position(key, data) | node_default | data for key, data in graph.nodes(data=True)]
    table = table_of_records(path, points, node_place)
    coordinates, crs = table_coordinates(table, options.columns)
    stated = graph.graph.get("crs")
    crs = with_datum(crs, str(stated) if stated else None)
    nodes = distinct_nodes(Nodes(ids, coordinates, crs), table)
    ends = np.array([(index[a], index[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    if len(nodes.ids) < len(ids):  # some were spellings of one id
        ends = locate(identities(ids), identities(nodes.ids))[ends]
    links = table_of_records(path, [edge_default | data for *_, data in edges], edge_place)
    return RawNetwork("NetworkX", nodes, ends, links, undirected=not graph.is_directed())


def _position(key: Any, data: dict[str, Any]) -> dict[str, Any]:
    """NetworkX's generators use `pos`. Grids, and graphs made from lines, use the node itself."""
    position = data.get("pos", key)
    is_point = (
        isinstance(position, tuple | list | np.ndarray)
        and len(position) in (2, 3)
        and all(isinstance(value, int | float | np.number) for value in position)
    )
    in_degrees = data.keys() & {"lon", "longitude", "lng"}
    return {"x": position[0], "y": position[1]} if is_point and not in_degrees else {}


def read_graphml(file: InputFile, options: ReadOptions) -> RawNetwork:
    from networkx import GraphMLReader, NetworkXError

    path = file.path
    check_node_tags(path, rb"<node\s")
    # NetworkX gets its tree from our parser, which refuses entities and notes each line.
    xml, builder = XmlFile(path), TreeBuilder()
    reader = GraphMLReader(force_multigraph=True)
    declared: list[str] = []
    names: list[str] = []
    lines: list[int] = []

    @cache
    def qualified(tag: str) -> str:
        prefix, _, name = tag.rpartition(":")
        return f"{{{reader.NS_Y if prefix == 'y' else reader.NS_GRAPHML}}}{name}"

    def add_data(key: str, text: str) -> None:
        builder.start(qualified("data"), {"key": key})
        builder.data(text)
        builder.end(qualified("data"))

    def start(tag: str, attributes: Attributes) -> None:
        name = tag.rpartition(":")[2]
        if name == "key":  # all as text: values are checked later, where their line is known
            attributes = {"attr.name": attributes.get("id", "")} | attributes
            attributes["attr.type"] = "string"
            attributes.setdefault("for", "all")
        elif name == "node":
            xml.require(tag, attributes, "id")
            declared.append(attributes["id"])
        elif name == "edge":
            xml.require(tag, attributes, "source", "target")
            names.extend([attributes["source"], attributes["target"]])
            lines.append(xml.line)
            # With an id of its own no edge replaces another. All follow `edgedefault`.
            own_id = attributes.get("id", "")
            attributes = {end: attributes[end] for end in ("source", "target")}
            attributes["id"] = str(len(lines))
        builder.start(qualified(tag), attributes)
        if name in ("node", "edge"):
            add_data(_LINE, str(xml.line))
        if name == "edge" and own_id:
            add_data("\0id", own_id)

    xml.parse(start, lambda tag: builder.end(qualified(tag)), builder.data)
    root = builder.close()
    for default in root.iter(qualified("default")):
        default.text = default.text or ""  # or NetworkX makes "None" of it
    # NetworkX would add the nodes that only edges name, or that they spell another way.
    ends = link_ends(names, Nodes(declared), table_of_records(path, [], by_line(path, lines)))
    for edge, (source, target) in zip(root.iter(qualified("edge")), ends.tolist(), strict=True):
        edge.attrib.update(source=declared[source], target=declared[target])
    elements = root.findall(qualified("graph"))
    if len(elements) != 1:
        raise InputError(f"{path}: there are {len(elements)} graphs in it, not one")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports, which make no difference here
            keys, defaults = reader.find_graphml_keys(root)
            keys[_LINE], keys["\0id"] = {"name": _LINE, "type": str}, {"name": "id", "type": str}
            graph = reader.make_graph(elements[0], keys, defaults)
    except (NetworkXError, AttributeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: NetworkX cannot read this GraphML: {error}") from None
    if len(graph) != len(set(declared)) or graph.number_of_edges() != len(lines):
        raise InputError(f"{path}: graphs nested inside nodes are not supported")

    _add_shared_defaults(graph.graph, keys, defaults)
    node_lines = [data.pop(_LINE) for _, data in graph.nodes(data=True)]
    # NetworkX would list the edges node by node, and turn undirected ones round.
    pairs = ((declared[source], declared[target]) for source, target in ends.tolist())
    edges = [(*pair, graph.edges[*pair, key]) for key, pair in enumerate(pairs, 1)]
    edge_lines = [data.pop(_LINE) for *_, data in edges]
    places = by_line(path, node_lines), by_line(path, edge_lines)
    raw = read_graph(graph, options, path, places, edges)
    raw.format = "GraphML"
    return raw


def _add_shared_defaults(
    attributes: dict[str, Any], keys: dict[str, dict[str, Any]], defaults: dict[str, str]
) -> None:
    """NetworkX keeps only the defaults that are for nodes alone or for edges alone."""
    for key, value in defaults.items():
        name, holds_for = keys[key]["name"], keys[key]["for"]
        if holds_for in ("all", "graph"):
            attributes.setdefault(name, value)
        if holds_for == "all":
            attributes["node_default"].setdefault(name, value)
            attributes["edge_default"].setdefault(name, value)
