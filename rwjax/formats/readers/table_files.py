"""The table in a file of any format that holds tables."""

import warnings
from collections.abc import Collection
from contextlib import suppress

from rwjax.errors import InputError, InputWarning
from rwjax.formats import roles
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import ReadOptions
from rwjax.formats.tables import columns
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.table import Table
from rwjax.text.messages import listed, shown, warn

_WORDS = {
    "links": roles.LINKS,
    "nodes": roles.NODES,
    "traffic": roles.TRAFFIC | roles.MAYBE_TRAFFIC | {"work"},
    "parts": roles.PARTS,
}


def open_table(
    file: InputFile, options: ReadOptions, role: str, words: Collection[str] = columns.HEADER_WORDS
) -> Table:
    """`role` chooses among several tables, and `words` tell the header from a title above it."""
    if file.format.sheets and file.sheet is None:
        file = file.at_sheet(_choose_sheet(file, options, role))
    read = file.format.table or read_text_table
    return read(file, {*words, *options.columns.values()}, options)


def read_text_table(file: InputFile, words: Collection[str], options: ReadOptions) -> Table:
    return read_table(file.path, words, options.encoding)


def sheets_named(file: InputFile, words: set[str]) -> list[str]:
    """The file's tables that have one of these words in their name."""
    return [name for name in _sheets(file) if roles.words_of(name) & words]


def _sheets(file: InputFile) -> list[str]:
    return file.format.sheets(file.path) if file.format.sheets else []


def _choose_sheet(file: InputFile, options: ReadOptions, role: str) -> str:
    names = _sheets(file)
    if not names:
        raise InputError(f"{file.path}: there is no table with rows in it")
    if options.layer in names and role != "nodes":
        return str(options.layer)
    # With a project's database, --layer may mean one of the results in the database beside it.
    if options.layer is not None and role == "links" and file.kind is not Kind.DATABASE:
        raise InputError(
            f"{file.path}: there is no sheet {shown(options.layer)}, only {listed(names)}"
        )
    named = [name for name in names if roles.words_of(name) & _WORDS[role]]
    if role == "links":
        others = roles.TRAFFIC | roles.DETAILS | roles.DEMAND
        named = [name for name in named if not roles.words_of(name) & others]
    found = named or names
    if len(found) > 1:
        found = [name for name in found if _may_hold(file.at_sheet(name), options, role)] or found
    plain = [name for name in found if roles.words_of(name) <= _WORDS[role]]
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
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
        table = open_table(sheet, options, role)
        if role == "nodes":
            return columns.axis_columns(table, options.columns) is not None
        has_ids = role == "traffic" and table.find(columns.LINK_IDS) is not None
        return has_ids or columns.end_columns(table, options.columns) is not None
    return False
