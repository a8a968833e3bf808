"""The table in a file of any format that holds tables."""

from collections.abc import Collection
from contextlib import suppress

from rwjax.errors import InputError
from rwjax.formats.detection import (
    DEMAND,
    DETAILS,
    LINKS,
    MAYBE_TRAFFIC,
    NODES,
    PARTS,
    TRAFFIC,
    InputFile,
    sheets_of,
    words_of,
)
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.frames import load_frame
from rwjax.formats.tables import columns, databases, workbooks
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.table import Table
from rwjax.text.messages import held_warnings, listed, shown, warn

_WORDS = {
    "links": LINKS,
    "nodes": NODES,
    "traffic": TRAFFIC | MAYBE_TRAFFIC | {"work"},
    "parts": PARTS,
}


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
    names = sheets_of(file)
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
