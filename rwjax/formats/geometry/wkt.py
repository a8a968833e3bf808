"""Shapes in a table: well-known text in a column, or the coordinates of each link's ends."""

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.geometry.lines import Layer, Shapes
from rwjax.formats.geometry.systems import DEGREES
from rwjax.formats.tables import columns
from rwjax.formats.tables.table import Table
from rwjax.text.messages import shown
from rwjax.text.numerals import is_missing

_START = r"\s*(?:SRID=(\d+);)?\s*(?:MULTI)?{}\s*(?:ZM?|M)?\s*(?=\(|EMPTY)"
POINT = re.compile(_START.format("POINT"), re.IGNORECASE)
LINE = re.compile(_START.format("LINESTRING"), re.IGNORECASE)
_ANY = re.compile(_START.format("(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)"), re.IGNORECASE)
_FIRST_CELLS = 100  # among which a column of shapes has one
_PART = re.compile(r"\(([^()]*)\)")


def read_wkt(table: Table, kind: re.Pattern[str]) -> tuple[Shapes, str | None] | None:
    """The shapes in the first column that holds this kind, and the CRS if they state one."""
    for column in range(table.width):
        is_wkt = any(map(_ANY.match, islice(filter(None, table.each(column)), _FIRST_CELLS)))
        if is_wkt and (found := next(filter(None, map(kind.match, table.each(column))), None)):
            crs = f"EPSG:{found[1]}" if found[1] else None
            return _shapes(table.each(column), table, kind), crs
    return None


def _shapes(cells: Iterable[str], table: Table, kind: re.Pattern[str]) -> Shapes:
    vertices: list[float] = []
    sizes, rows = [], []
    for row, cell in enumerate(cells):
        if is_missing(cell) or cell.upper().endswith("EMPTY"):
            continue
        if kind is LINE and not kind.match(cell) and _ANY.match(cell):
            continue  # counted later, among the features that are not lines
        try:
            if not kind.match(cell) or cell.count("(") != cell.count(")"):
                raise ValueError
            for part in _PART.findall(cell):
                points = [point.split() for point in part.split(",") if point.strip()]
                for x, y, *_ in points:
                    vertices += float(x), float(y)
                if points:
                    sizes.append(len(points))
                    rows.append(row)
        except ValueError:
            what = "point" if kind is POINT else "line"
            raise InputError(f"{table.where(row)}: {shown(cell)} is not a WKT {what}") from None
    shapes = Shapes.of(vertices, sizes, rows)
    shapes.check(table)
    return shapes


def table_lines(table: Table) -> Layer | None:
    """The links' own lines: from the coordinates of their ends, or from WKT."""
    no_points = Shapes.of([], [], [])
    if axes := columns.end_axis_columns(table):
        vertices = np.stack([table.numbers(axis) for axis in axes], axis=1).reshape(-1, 2)
        lines = Shapes(vertices, np.full(len(table), 2), np.arange(len(table)))
        crs = DEGREES if columns.means_degrees(table.names[axes[0]]) else None
        return Layer("table", table, lines, no_points, crs)
    if found := read_wkt(table, LINE):
        return Layer("table", table, found[0], no_points, found[1])
    return None
