"""Tables with typed columns, and perhaps geometry: data frames and Parquet files."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError, extra_library
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.lines import Layer
from rwjax.formats.readers.gis import layer_of
from rwjax.formats.tables.table import Table, table_of_columns
from rwjax.text.opening import check_size, read_bytes

_Column = tuple[str, Callable[[], Iterable[object]]]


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
