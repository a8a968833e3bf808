"""NetworkX graphs, OSMnx's among them."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.systems import with_datum
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, check_node_count, distinct_nodes
from rwjax.formats.readers.node_tables import table_coordinates
from rwjax.formats.tables.ids import identities, locate
from rwjax.formats.tables.table import table_of_records
from rwjax.text.messages import shown

_IN_MEMORY = Path("the graph")


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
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
