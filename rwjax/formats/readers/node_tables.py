"""Nodes and their coordinates, from a table or a layer of points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import LAYERS, TABLES, Kind
from rwjax.formats.raw import Nodes, ReadOptions, check_node_count, distinct_nodes
from rwjax.formats.readers.geojson import read_geojson
from rwjax.formats.readers.gis import read_gis
from rwjax.formats.readers.numbered import read_co, read_coordinates, read_xyz
from rwjax.formats.readers.shapes import POINT, Layer, read_wkt
from rwjax.formats.readers.table_files import load_frame, open_table
from rwjax.formats.readers.tntp_text import read_tntp_nodes
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import distinct_ids, locate
from rwjax.formats.tables.stray_rows import without_comments
from rwjax.formats.tables.table import Table
from rwjax.geometry.systems import DEGREES
from rwjax.text.messages import listed, warn

_OF_NUMBERED_NODES = {Kind.CO: read_co, Kind.XYZ: read_xyz, Kind.MATRIX_MARKET: read_coordinates}


def read_nodes(file: InputFile, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    """The nodes of any file. `linked` are ids that links name, which tell the column of ids."""
    if file.kind in _OF_NUMBERED_NODES:
        return _OF_NUMBERED_NODES[file.kind](file.path, linked)
    if file.kind is Kind.TNTP:
        return table_nodes(read_tntp_nodes(file.path), options, linked)
    if file.kind in LAYERS:
        return layer_nodes(open_layer(file, options, "Point"), options, linked)
    if file.kind in (Kind.FRAME, Kind.PARQUET):
        frame = load_frame(file)
        if frame.unnamed_index and frame.table().names:  # it may hold the ids
            frame = replace(frame, columns=[*frame.columns, ("", frame.unnamed_index)])
        if "x" not in options.columns and (layer := frame.layer()):
            return layer_nodes(layer, options, linked)
        return table_nodes(frame.table(), options, linked)
    if file.kind in TABLES:
        return table_nodes(open_table(file, options, "nodes"), options, linked)
    cause = f"nodes come from a table or a layer of points, not {file.kind.value}"
    raise InputError(f"{file.path}: {cause}")


def table_nodes(table: Table, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    check_node_count(len(table), table.path)
    table = without_comments(table, linked)
    if not table.names and table.width == 3:
        table.names = ["id", "x", "y"]
    points, crs = table_coordinates(table, options.columns)
    if points is None and table.width > 2 and len(table):
        warn(
            f"{table.path}: found no coordinates among the columns {listed(table.names)}; "
            "name them with --columns x=NAME,y=NAME"
        )
    return nodes_at(points, crs, table, options, linked)


def nodes_at(
    points: Float[np.ndarray, "rows 2"] | None,
    crs: str | None,
    table: Table,
    options: ReadOptions,
    linked: Sequence[str],
) -> Nodes:
    """A node for each row of the table, at the row's point."""
    if len(table) == 0:
        raise InputError(f"{table.path}: there are no nodes in it")
    ids = table.ids(_id_column(table, options.columns, linked))
    return distinct_nodes(Nodes(ids, points, crs), table)


def with_missing_nodes(nodes: Nodes, linked: Sequence[str], path: Path) -> Nodes:
    """GMNS networks are often cut to an area, and keep the links that lead out of it."""
    missing = distinct_ids(list(compress(linked, locate(linked, nodes.ids) < 0)))
    if not missing or 2 * len(missing) > len(nodes.ids):  # another network's, which is refused
        return nodes
    warn(
        f"{path} lacks {len(missing):,} nodes that links name ({listed(missing, 5)}); "
        "they were added"
    )
    points, table = nodes.coordinates, nodes.table
    if points is not None:
        points = np.concatenate([points, np.full((len(missing), 2), np.nan)])
    if own := table:
        table = replace(
            own,
            rows=len(own) + len(missing),
            cells=lambda column: own.cells(column) + [""] * len(missing),
            where=lambda row: own.where(row) if row < len(own) else str(path),
        )
    return Nodes(nodes.ids + missing, points, nodes.crs, table)


def table_coordinates(
    table: Table, chosen: Mapping[str, str]
) -> tuple[Float[np.ndarray, "rows 2"] | None, str | None]:
    """Each row's point, and the CRS if the table tells it."""
    if axes := columns.axis_columns(table, chosen):
        points = np.stack([table.numbers(axis, blanks=True) for axis in axes], axis=1)
        in_degrees = table.names and columns.means_degrees(table.names[axes[0]])
        return points, DEGREES if in_degrees else None
    if found := read_wkt(table, POINT):
        return found[0].row_ends(len(table))[:, 0], found[1]
    return None, None


def _id_column(table: Table, chosen: Mapping[str, str], linked: Sequence[str]) -> int:
    if "id" in chosen:
        return table.require(chosen["id"])
    # pandas leaves the column of its index unnamed.
    named = (table.find([name]) for name in [*columns.NODE_IDS, ""])
    usual = list(dict.fromkeys(column for column in named if column is not None))
    if len(usual) == 1:
        return usual[0]
    sample = linked[:: len(linked) // 1000 + 1]
    candidates = usual or range(table.width)
    matches = [(locate(sample, table.cells(column)) >= 0).sum() for column in candidates]
    if not usual and (max(matches) == 0 or matches.count(max(matches)) > 1):
        raise table.refusal("cannot tell which column has the ids; give --columns id=NAME")
    return candidates[int(np.argmax(matches))]


def open_layer(file: InputFile, options: ReadOptions, geometry: str) -> Layer:
    return (read_gis if file.kind is Kind.GIS else read_geojson)(file.path, options, geometry)


def layer_nodes(layer: Layer, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    layer.points.check(layer.table)
    points = layer.points.row_ends(len(layer.table))[:, 0]
    return nodes_at(points, layer.crs, layer.table, options, linked)
