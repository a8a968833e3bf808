"""Workbooks of Excel and LibreOffice, through calamine."""

import csv
import io
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from rwjax.errors import InputError
from rwjax.formats.tables.delimited import Dialect, find_dialect, parse_table
from rwjax.formats.tables.sparse_sheets import without_gaps
from rwjax.formats.tables.table import Table, cell_text
from rwjax.text.messages import shown, warn
from rwjax.text.opening import check_size, head, plain_name, read_bytes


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
    closed = without_gaps(data, sheet, path)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(closed.workbook)) as book:
            yield book, closed.row_number
    except CalamineError as error:
        cause = f"the workbook is damaged, locked or too large ({error}); save the sheet as CSV"
        raise InputError(f"{path}: {cause}") from None
