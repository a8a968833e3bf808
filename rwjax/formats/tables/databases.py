"""SQLite databases: AequilibraE's projects and results, and GMNS."""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.tables.table import Table, table_of_columns
from rwjax.text.messages import shown
from rwjax.text.opening import is_packed, read_bytes


def fits(path: Path) -> bool:
    """Not if it is a GIS's file of layers, which GDAL reads."""
    with _opened(path) as database:
        names = {name.lower() for name in _table_names(database)}
        ends = "SELECT 1 FROM pragma_table_info(?) WHERE lower(name) IN ('a_node', 'from_node_id')"
        is_model = any(database.execute(ends, [name]).fetchone() for name in ("link", "links"))
    return "gpkg_contents" not in names and (is_model or "geometry_columns" not in names)


def sheets(path: Path) -> list[str]:
    """The tables that have rows: both formats create many that stay empty."""
    with _opened(path) as database:
        names = _table_names(database)
        return [name for name in names if _select(database, name).fetchone()]


def read_stored_table(path: Path, table: str) -> Table:
    with _opened(path) as database:
        cursor = _select(database, table)
        names, rows = [name for name, *_ in cursor.description], cursor.fetchall()

    def values(column: int) -> Iterator[object]:
        cells = (row[column] for row in rows)
        return (_point(cell) if isinstance(cell, bytes) else cell for cell in cells)

    columns = [(name, partial(values, column)) for column, name in enumerate(names)]
    place = f"{path}, table {shown(table)}"
    return table_of_columns(path, columns, len(rows), place)


def _point(blob: bytes) -> str | None:
    """A point of SpatiaLite as WKT. Lines are not needed, as the nodes have their own places."""
    if len(blob) < 24 or blob[0] != 0 or blob[-1] != 0xFE:
        return None
    order = "<" if blob[1] & 1 else ">"
    if blob[1] >= 0x80:  # the short form
        srid, x, y = struct.unpack_from(order + "ixdd", blob, 2)
    elif len(blob) >= 60 and struct.unpack_from(order + "i", blob, 39)[0] % 1000 == 1:
        srid, x, y = struct.unpack_from(order + "i37xdd", blob, 2)
    else:
        return None
    return f"SRID={srid};" * (srid > 0) + f"POINT ({x} {y})"


def _table_names(database: sqlite3.Connection) -> list[str]:
    """Only stored tables. A view or a virtual table would run code from the file."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
    return [name for (name,) in database.execute(query) if not name.startswith(("sqlite_", "idx_"))]


def _select(database: sqlite3.Connection, name: str) -> sqlite3.Cursor:
    quoted = name.replace('"', '""')
    return database.execute(f'SELECT * FROM "{quoted}"')


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """Nothing is written beside the file, unless a program has changes there that wait."""
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    address = ":memory:" if is_packed(path) else f"{path.absolute().as_uri()}?{mode}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda text: text.decode("utf-8", "replace")
            if is_packed(path):
                data = read_bytes(path)
                database.deserialize(data[:18] + b"\1\1" + data[20:])  # memory has no such log
            yield database
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f"{path}: the SQLite database is damaged or cut off: {error}") from None
