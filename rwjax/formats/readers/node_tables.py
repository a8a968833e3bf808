"""Nodes and their coordinates, from a table or a layer of points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.systems import DEGREES
from rwjax.formats.geometry.wkt import POINT, read_wkt
from rwjax.formats.raw import Nodes, ReadOptions, check_node_count, distinct_nodes
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.readers.tntp_text import read_tntp_nodes
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import distinct_ids, locate
from rwjax.formats.tables.stray_rows import without_comments
from rwjax.formats.tables.table import Table
from rwjax.text.messages import listed, warn


def read_nodes(file: InputFile, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    """The nodes of any file. `linked` are ids that links name, which tell the column of ids."""
    if not file.format.nodes:
        cause = f"nodes come from a table or a layer of points, not {file.format.what}"
        raise InputError(f"{file.path}: {cause}")
    return file.format.nodes(file, options, linked)


def read(file: InputFile, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    return table_nodes(open_table(file, options, "nodes"), options, linked)


def read_tntp(file: InputFile, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    return table_nodes(read_tntp_nodes(file.path), options, linked)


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
