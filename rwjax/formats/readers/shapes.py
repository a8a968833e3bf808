"""A layer of lines or points with their attributes, and the network that its lines make."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.errors import InputError
from rwjax.formats.raw import Nodes, RawNetwork, check_node_count
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import numbered
from rwjax.formats.tables.table import Table
from rwjax.geometry.lines import node_positions, runs_backwards, split_lines, tips_of, vertex_places
from rwjax.geometry.systems import DEGREES
from rwjax.text.messages import shown, warn
from rwjax.text.numerals import is_missing

_START = r"\s*(?:SRID=(\d+);)?\s*(?:MULTI)?{}\s*(?:ZM?|M)?\s*(?=\(|EMPTY)"
POINT = re.compile(_START.format("POINT"), re.IGNORECASE)
LINE = re.compile(_START.format("LINESTRING"), re.IGNORECASE)
_ANY = re.compile(_START.format("(?:POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)"), re.IGNORECASE)
_FIRST_CELLS = 100  # among which a column of shapes has one
_PART = re.compile(r"\(([^()]*)\)")


@dataclass(frozen=True, eq=False)
class Shapes:
    """The vertices of lines, or of points, one after the other."""

    vertices: Float[np.ndarray, "vertices 2"]
    sizes: Int[np.ndarray, " shapes"]  # vertices in each
    rows: Int[np.ndarray, " shapes"]  # each one's row of attributes; a multi-line repeats it

    @classmethod
    def of(cls, vertices: Sequence[float], sizes: Sequence[int], rows: Sequence[int]) -> "Shapes":
        points = np.array(vertices, np.float64).reshape(-1, 2)
        return cls(points, np.array(sizes, np.int64), np.array(rows, np.int64))

    def check(self, table: Table) -> None:
        if not (finite := np.isfinite(self.vertices).all(axis=1)).all():
            row = np.repeat(self.rows, self.sizes)[finite.argmin()]
            raise InputError(f"{table.where(int(row))}: a coordinate is not a finite number")

    def has_shape(self, count: int) -> Bool[np.ndarray, " rows"]:
        return np.bincount(self.rows, minlength=count) > 0

    def row_tips(self, count: int) -> Int[np.ndarray, "rows 2"]:
        """The indices of each row's first and last vertex. Of no meaning without a shape."""
        sizes = np.bincount(self.rows, self.sizes, count).astype(np.int64)
        return tips_of(sizes)

    def row_ends(self, count: int) -> Float[np.ndarray, "rows 2 2"]:
        """Each row's first and last vertex. NaN for rows without a shape."""
        ends, drawn = np.full((count, 2, 2), np.nan), self.has_shape(count)
        ends[drawn] = self.vertices[self.row_tips(count)[drawn]]
        return ends

    def only_rows(self, is_kept: Bool[np.ndarray, " rows"]) -> "Shapes":
        kept, new_row = is_kept[self.rows], np.cumsum(is_kept) - 1
        vertices = self.vertices[np.repeat(kept, self.sizes)]
        return Shapes(vertices, self.sizes[kept], new_row[self.rows[kept]])


@dataclass(frozen=True, eq=False)
class Layer:
    format: str
    table: Table
    lines: Shapes
    points: Shapes
    crs: str | None

    @cached_property
    def places(self) -> Int[np.ndarray, " vertices"]:
        """A number for each vertex of the lines, the same for those that are one place."""
        self.lines.check(self.table)
        return vertex_places(self.lines.vertices, tips_of(self.lines.sizes), self.crs)

    def is_point(self) -> Bool[np.ndarray, " rows"]:
        return self.points.has_shape(len(self.table)) & ~self.lines.has_shape(len(self.table))

    def only_rows(self, is_kept: Bool[np.ndarray, " rows"]) -> "Layer":
        if is_kept.all():
            return self
        table = self.table.without(np.flatnonzero(~is_kept))
        lines, points = self.lines.only_rows(is_kept), self.points.only_rows(is_kept)
        return Layer(self.format, table, lines, points, self.crs)


def join_lines(layer: Layer) -> RawNetwork:
    if len(layer.lines.sizes) == 0:
        raise InputError(f"{layer.table.path}: there are no lines in it, so no links")
    node_vertices, ends, line = split_lines(layer.places, layer.lines.sizes)
    check_node_count(len(node_vertices), layer.table.path)
    is_drawn = layer.lines.has_shape(len(layer.table))
    warn_of_rows_left_out(layer.table, ~is_drawn)
    layer = layer.only_rows(is_drawn)
    nodes = Nodes(numbered(len(node_vertices), 0), layer.lines.vertices[node_vertices], layer.crs)
    return RawNetwork(layer.format, nodes, ends, layer.table, rows=layer.lines.rows[line])


def warn_of_rows_left_out(table: Table, left_out: Bool[np.ndarray, " rows"]) -> None:
    if left_out.any():
        warn(
            f"{table.where(int(left_out.argmax()))}: {left_out.sum():,} of {len(table):,} features "
            "are not lines, but points, areas or empty; they and their traffic are left out"
        )


def place_on_lines(raw: RawNetwork, layer: Layer) -> None:
    """Give nodes that have names but no coordinates those of their links' ends."""
    tips = layer.lines.row_ends(len(raw.links))
    drawn = ~np.isnan(tips).any(axis=(1, 2))
    ends, tips = raw.ends[drawn], tips[drawn]
    tips = np.where(runs_backwards(ends, tips)[:, None, None], tips[:, ::-1], tips)
    raw.nodes.coordinates = node_positions(ends, tips, len(raw.nodes.ids))
    raw.nodes.crs = layer.crs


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
