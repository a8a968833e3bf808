"""The table in a text file, a workbook, a database, a data frame or a Parquet file."""

import json
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError, extra_library
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import (
    DEMAND,
    DETAILS,
    LINKS,
    MAYBE_TRAFFIC,
    NODES,
    PARTS,
    TRAFFIC,
    Kind,
    words_of,
)
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.gis import layer_of
from rwjax.formats.readers.shapes import Layer
from rwjax.formats.tables import columns, databases, workbooks
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.table import Table, table_of_columns
from rwjax.text.messages import held_warnings, listed, shown, warn
from rwjax.text.opening import check_size, read_bytes

_Column = tuple[str, Callable[[], Iterable[object]]]
_WORDS = {
    "links": LINKS,
    "nodes": NODES,
    "traffic": TRAFFIC | MAYBE_TRAFFIC | {"work"},
    "parts": PARTS,
}


@dataclass(frozen=True)
class Frame:
    path: Path
    columns: list[_Column]
    rows: int
    unnamed_index: Callable[[], Iterable[object]] | None
    geometries: np.ndarray | None = None
    crs: str | None = None

    def table(self) -> Table:
        table = table_of_columns(self.path, self.columns, self.rows, str(self.path))
        if table.names == list(map(str, range(table.width))):  # as pandas numbers them
            table.names = []
        return table

    def layer(self) -> Layer | None:
        if self.geometries is None:
            return None
        return layer_of("table", self.table(), self.geometries, self.crs)


def load_frame(file: InputFile) -> Frame:
    return _parquet(file.path) if file.content is None else _pandas(file.content, file.path)


def _pandas(frame: Any, path: Path) -> Frame:
    def values(series: Any) -> list[object]:
        return series.to_numpy(object, na_value=None).tolist()

    index, geometry = frame.index, getattr(frame, "active_geometry_name", None)
    levels = [name for name in index.names if name is not None and name not in frame.columns]
    named = [(name, index.get_level_values(name).to_series()) for name in levels]
    named += [(name, series) for name, series in frame.items() if name != geometry]
    columns: list[_Column] = [(str(name), partial(values, series)) for name, series in named]
    plain = Frame(path, columns, len(frame), index.tolist if index.names == [None] else None)
    if geometry is None:
        return plain
    crs = frame.crs.to_string() if frame.crs else None
    return replace(plain, geometries=frame.geometry.to_numpy(), crs=crs)


def _parquet(path: Path) -> Frame:
    parquet = extra_library("pyarrow.parquet", f"{path}: reading Parquet", "parquet")
    from pyarrow import ArrowException, BufferReader

    data = read_bytes(path)
    try:
        with parquet.ParquetFile(BufferReader(data)) as file:
            meta = file.metadata
            stored = sum(meta.row_group(g).total_byte_size for g in range(meta.num_row_groups))
            # A value that repeats takes no room until it is read.
            check_size(path, max(stored, meta.num_rows * meta.num_columns), len(data))
            content = file.read(use_threads=False)
        content.validate(full=True)
        return _arrow(content, path)
    except (ArrowException, OSError, KeyError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: the Parquet file is damaged or cut off: {error}") from None


def _arrow(content: Any, path: Path) -> Frame:
    """pandas notes its index in the schema, and GeoParquet its geometry."""
    notes = content.schema.metadata or {}
    pandas, geo = (json.loads(notes.get(key, "{}")) for key in (b"pandas", b"geo"))
    columns = {name: content[c].to_pylist for c, name in enumerate(content.column_names)}
    for index in pandas.get("index_columns", []):
        if isinstance(index, dict):  # a range is not stored as a column
            numbers = partial(range, index["start"], index["stop"], index["step"])
            columns.setdefault(index["name"] or "__index_level_0__", numbers)
    unnamed_index = columns.pop("__index_level_0__", None)
    written = columns.pop(geo.get("primary_column"), None)
    plain = Frame(path, list(columns.items()), content.num_rows, unnamed_index)
    if written is None:
        return plain
    shapely = extra_library("shapely", f"{path}: reading its geometry")
    try:
        geometries = shapely.from_wkb(np.array(written(), object))
    except (TypeError, shapely.errors.ShapelyError):
        raise InputError(f"{path}: the geometry is not WKB; save it with that encoding") from None
    crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")
    if isinstance(crs, dict):
        crs = "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
    return replace(plain, geometries=geometries, crs=crs)


def open_table(
    file: InputFile, options: ReadOptions, role: str, words: Collection[str] = columns.HEADER_WORDS
) -> Table:
    """`role` chooses among several tables, and `words` tell the header from a title above it."""
    words = {*words, *options.columns.values()}
    if file.kind in (Kind.FRAME, Kind.PARQUET):
        return load_frame(file).table()
    if file.kind not in (Kind.WORKBOOK, Kind.DATABASE):
        return read_table(file.path, words, options.encoding)
    sheet = _choose_sheet(file, options, role) if file.sheet is None else file.sheet
    if file.kind is Kind.WORKBOOK:
        return workbooks.read_sheet(file.path, sheet, words)
    return databases.read_stored_table(file.path, sheet)


def _choose_sheet(file: InputFile, options: ReadOptions, role: str) -> str:
    names = file.sheets()
    if not names:
        raise InputError(f"{file.path}: there is no table with rows in it")
    if options.layer in names and role != "nodes":
        return str(options.layer)
    # With a project's database, --layer may mean one of the results in the database beside it.
    if options.layer is not None and role == "links" and file.kind is not Kind.DATABASE:
        raise InputError(
            f"{file.path}: there is no sheet {shown(options.layer)}, only {listed(names)}"
        )
    named = [name for name in names if words_of(name) & _WORDS[role]]
    if role == "links":
        others = TRAFFIC | DETAILS | DEMAND
        named = [name for name in named if not words_of(name) & others]
    found = named or names
    if len(found) > 1:
        found = [name for name in found if _may_hold(file.at_sheet(name), options, role)] or found
    plain = [name for name in found if words_of(name) <= _WORDS[role]]
    if len(found) > 1 and len(plain) != 1:
        flag = "call one of them nodes" if role == "nodes" else "choose with --layer NAME"
        raise InputError(
            f"{file.path}: several tables could hold the {role} ({listed(found)}); {flag}"
        )
    chosen = (plain or found)[0]
    if others_found := [name for name in found if name != chosen]:
        warn(f"{file.path}: {shown(chosen)} was read, and not {listed(others_found)}")
    return chosen


def _may_hold(sheet: InputFile, options: ReadOptions, role: str) -> bool:
    with held_warnings(), suppress(InputError):
        table = open_table(sheet, options, role)
        if role == "nodes":
            return columns.axis_columns(table, options.columns) is not None
        has_ids = role == "traffic" and table.find(columns.LINK_IDS) is not None
        return has_ids or columns.end_columns(table, options.columns) is not None
    return False
