"""Workbooks of Excel and LibreOffice, through calamine."""

import csv
import io
import re
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from rwjax.errors import InputError
from rwjax.formats.tables.delimited import Dialect, find_dialect, parse_table
from rwjax.formats.tables.table import Table, cell_text
from rwjax.text.messages import shown, warn
from rwjax.text.opening import check_size, head, plain_name, read_bytes

_ALWAYS_ALLOWED, _MOST_PER_VALUE = 2_000_000, 50  # cells, empty ones included

_EMPTY_ELEMENT = re.compile(rb"<(?:\w+:)?(?:c|row)\s[^<>]*/>")
_REFERENCE = re.compile(
    rb"""(<(?:\w+:)?(?:c|row|mergeCell|dimension)\b[^<>]*?\s(?:r|ref)=["'])([A-Z\d:]{1,21})"""
)
_CELL = re.compile(rb"([A-Z]{0,3})(\d{1,9})")
_ODS_PART = re.compile(
    rb"<table:table(?:\s[^<>]*)?>|<table:table-row(?:\s[^<>]*/>|[\s>].*?</table:table-row>)", re.S
)
_REPEATS = re.compile(rb'table:number-rows-repeated="(\d{1,9})"')

_Closed = tuple[bytes, Callable[[int], int]]  # the XML, and `_Sheet.row_number`


def fits(path: Path) -> bool:
    """Other documents and archives start as workbooks do."""
    if plain_name(path).suffix in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
        return True
    start = head(path)
    return b"xl/" in start or b"opendocument.spreadsheet" in start


def sheets(path: Path) -> list[str]:
    with _opened(path) as (book, _):
        return book.sheet_names


def read_sheet(path: Path, name: str, words: Collection[str]) -> Table:
    """As text, so that titles, notes and totals are treated as they are in a CSV file."""
    with _opened(path, name) as (book, row_number):
        numbers, rows = _filled_rows(book.get_sheet_by_name(name))
    sheet = f"sheet {shown(name)}"

    def place(line: int) -> str:
        return f"{path}, {sheet}, row {row_number(numbers[line - 1])}"

    def written() -> tuple[str, Dialect]:
        text = _as_text(rows)
        dialect = find_dialect(text, words, "\t")
        if dialect is None:
            raise InputError(f"{path}: {sheet} is empty")
        return text, dialect

    text, dialect = written()
    if strays := _stray_rows(rows, dialect):
        cell = next(cell for cell in rows[strays[0]] if cell != "")
        warn(
            f"{place(strays[0] + 1)}: left out {shown(cell_text(cell))}, which stands outside the "
            f"table's columns ({len(strays):,} such rows in all)"
        )
        for row in strays:
            rows[row] = [""] * len(rows[row])
        text, dialect = written()
    table = parse_table(path, text, dialect, place=place)
    if any(isinstance(cell, float) and not cell.is_integer() for row in rows for cell in row):
        table.decimal_mark = "."
    return table


def _filled_rows(sheet: Any) -> tuple[list[int], list[list[Any]]]:
    """The rows that hold anything, and their numbers. Merged cells give their value to each row."""
    numbers, rows = [], []
    if sheet.start is None:
        return [], []
    for number, row in enumerate(sheet.iter_rows(), 1):
        if row.count("") < len(row):
            numbers.append(number)
            rows.append(row)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        first, column = bisect_left(numbers, top + 1), left - sheet.start[1]
        if numbers[first : first + 1] == [top + 1] and 0 <= column < len(rows[first]):
            for row in rows[first + 1 : bisect_right(numbers, bottom + 1)]:
                row[column] = rows[first][column] if row[column] == "" else row[column]
    return numbers, rows


def _as_text(rows: list[list[Any]]) -> str:
    written, used = io.StringIO(), _used_columns(rows)
    csv.writer(written, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(cell_text(cell).splitlines()) for cell in row[used]] for row in rows
    )
    return written.getvalue()


def _stray_rows(rows: list[list[Any]], dialect: Dialect) -> list[int]:
    """Those with nothing under the header's names, nor under the first row's values."""
    below = range(dialect.lines_above, len(rows))
    top = rows[max(0, below.start - 1) : below.start + 1]
    used = _used_columns(top)
    return [row for row in below if all(cell == "" for cell in rows[row][used])]


def _used_columns(rows: list[list[Any]]) -> slice:
    width = len(rows[0]) if rows else 0
    used = [column for column in range(width) if any(row[column] != "" for row in rows)]
    return slice(used[0], used[-1] + 1) if used else slice(0)


@contextmanager
def _opened(path: Path, sheet: str | None = None) -> Iterator[tuple[Any, Callable[[int], int]]]:
    """The workbook, and what gives the number that a row of the sheet has for the user."""
    from python_calamine import CalamineError, CalamineWorkbook

    data = read_bytes(path)
    with suppress(BadZipFile), ZipFile(io.BytesIO(data)) as archive:
        check_size(path, sum(entry.file_size for entry in archive.infolist()), len(data))
    closed = _without_gaps(data, sheet, path)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(closed.workbook)) as book:
            yield book, closed.row_number
    except CalamineError as error:
        cause = f"the workbook is damaged, locked or too large ({error}); save the sheet as CSV"
        raise InputError(f"{path}: {cause}") from None


@dataclass(frozen=True)
class _Sheet:
    workbook: bytes  # in which to read it
    row_number: Callable[[int], int] = int  # a row's number as the user sees it


def _without_gaps(workbook: bytes, name: str | None, path: Path) -> _Sheet:
    """calamine makes room for every cell up to the farthest one, in .xlsx and .ods.

    Without a name, it is enough that the workbook opens quickly.
    """
    # Whatever is wrong with the workbook is for calamine to say.
    faults = BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, StopIteration
    with suppress(*faults), ZipFile(io.BytesIO(workbook)) as archive:
        closed = None
        if "content.xml" in archive.namelist():
            entry = "content.xml"
            closed = _closed_ods(archive.read(entry), name)
        elif name is not None:
            entry = _sheet_entry(archive, name)
            closed = _closed_xlsx(archive.read(entry), f"{path}: sheet {shown(name)}")
        if closed:
            return _Sheet(_with_entry(archive, entry, closed[0]), closed[1])
    return _Sheet(workbook)


class _Axis:
    """Rows or columns, from 1. Of the unused ones that follow each other, one is kept."""

    def __init__(self, used: Iterable[int]) -> None:
        self._old, self._new = [0], [0]
        for number in sorted(used):
            self._new.append(self._new[-1] + min(number - self._old[-1], 2))
            self._old.append(number)
        self.length = self._new[-1]

    def new(self, number: int) -> int:
        return self._new[bisect_right(self._old, number) - 1]

    def old(self, number: int) -> int:
        before = bisect_right(self._new, number) - 1
        return self._old[before] + number - self._new[before]


def _closed_xlsx(xml: bytes, place: str) -> _Closed | None:
    values = xml.count(b"v>") // 2 + xml.count(b"is>") // 2
    allowed = max(_ALWAYS_ALLOWED, _MOST_PER_VALUE * values)
    rows, columns = _used(xml)
    if max(rows, default=0) * max(columns, default=0) <= allowed:
        return None
    xml = _EMPTY_ELEMENT.sub(b"", xml)
    down, across = map(_Axis, _used(xml))
    if down.length * across.length > allowed:
        raise InputError(f"{place} has its few cells all over it; copy the table to a new sheet")

    def moved(cell: re.Match[bytes]) -> bytes:
        letters = _letters(max(1, across.new(_column(cell[1])))) if cell[1] else b""
        return b"%s%d" % (letters, max(1, down.new(int(cell[2]))))

    return _REFERENCE.sub(lambda tag: tag[1] + _CELL.sub(moved, tag[2]), xml), down.old


def _used(xml: bytes) -> tuple[set[int], set[int]]:
    rows = set(re.findall(rb""" r=["'][A-Z]{0,3}(\d{1,9})""", xml))
    columns = set(re.findall(rb""" r=["']([A-Z]{1,3})""", xml))
    return set(map(int, rows)), set(map(_column, columns))


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    higher, letter = divmod(column - 1, 26)
    return (_letters(higher) if higher else b"") + bytes([65 + letter])


def _closed_ods(xml: bytes, name: str | None) -> _Closed | None:
    """OpenDocument writes a gap as an empty row that is repeated. All its sheets load at once."""
    if not re.search(rb'number-rows-repeated="\d{3}', xml):
        return None
    gaps: list[tuple[int, int]] = []  # in the named sheet: the row that is kept, and how many go
    rows, is_named = 0, False

    def closed(part: re.Match[bytes]) -> bytes:
        nonlocal rows, is_named
        element = part[0]
        if not element.startswith(b"<table:table-row"):
            rows, is_named = 0, _attributes(element).get("name") == name
            return element
        count = int(repeats[1]) if (repeats := _REPEATS.search(element)) else 1
        if count == 1 or b"value-type" in element or b"<text:" in element:
            rows += count
            return element
        rows += 1
        if is_named:
            gaps.append((rows, count - 1))
        return _REPEATS.sub(b"", element)

    xml = _ODS_PART.sub(closed, xml)
    return xml, lambda row: row + sum(dropped for kept, dropped in gaps if kept < row)


def _sheet_entry(archive: ZipFile, name: str) -> str:
    def elements(entry: str, tag: bytes) -> Iterable[dict[str, str]]:
        return map(_attributes, re.findall(rb"<(?:\w+:)?%s\s[^<]*" % tag, archive.read(entry)))

    sheet = next(s for s in elements("xl/workbook.xml", b"sheet") if s["name"] == name)
    links = elements("xl/_rels/workbook.xml.rels", b"Relationship")
    target = next(link["Target"] for link in links if link["Id"] == sheet["id"])
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _attributes(tag: bytes) -> dict[str, str]:
    found = re.findall(r"""(\w+)=(["'])(.*?)\2""", tag.decode("utf-8", "replace"))
    return {name: unescape(value) for name, _, value in found}


def _with_entry(archive: ZipFile, entry: str, content: bytes) -> bytes:
    written = io.BytesIO()
    with ZipFile(written, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, content if name == entry else archive.read(name))
    return written.getvalue()
