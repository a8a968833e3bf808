"""Workbooks of Excel and LibreOffice, through calamine."""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import ReadOptions
from rwjax.formats.tables.delimited import find_dialect, parse_table
from rwjax.formats.tables.table import Table, cell_text
from rwjax.text.messages import shown
from rwjax.text.opening import check_size, head, plain_name, read_bytes


def fits(path: Path) -> bool:
    """Other documents and archives start as workbooks do."""
    if plain_name(path).suffix in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
        return True
    start = head(path)
    return b"xl/" in start or b"opendocument.spreadsheet" in start


def sheets(path: Path) -> list[str]:
    with _opened(path) as book:
        return book.sheet_names


def read_table(file: InputFile, words: Collection[str], options: ReadOptions) -> Table:
    """As text, so that titles, notes and totals are treated as they are in a CSV file."""
    with _opened(file.path) as book:
        rows = book.get_sheet_by_name(str(file.sheet)).to_python(skip_empty_area=False)
    margin = min(
        (next((c for c, cell in enumerate(row) if cell != ""), len(row)) for row in rows), default=0
    )
    written = io.StringIO()
    csv.writer(written, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(cell_text(cell).splitlines()) for cell in row[margin:]] for row in rows
    )
    text, sheet = written.getvalue(), f"sheet {shown(str(file.sheet))}"
    dialect = find_dialect(text, words, "\t")
    if dialect is None:
        raise InputError(f"{file.path}: {sheet} is empty")
    table = parse_table(
        file.path, text, dialect, place=lambda row: f"{file.path}, {sheet}, row {row}"
    )
    if any(isinstance(cell, float) and not cell.is_integer() for row in rows for cell in row):
        table.decimal_mark = "."
    return table


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    data = read_bytes(path)
    with suppress(BadZipFile), ZipFile(io.BytesIO(data)) as archive:
        check_size(path, sum(entry.file_size for entry in archive.infolist()), len(data))
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            yield book
    except CalamineError as error:
        cause = f"the workbook is damaged, locked or too large ({error}); save the sheet as CSV"
        raise InputError(f"{path}: {cause}") from None
