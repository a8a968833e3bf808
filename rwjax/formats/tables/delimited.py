"""Delimited text as spreadsheets, databases and people save it."""

import csv
import io
import re
from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.tables.stray_rows import without_repeated_headers, without_totals, without_units
from rwjax.formats.tables.table import Table, name_key
from rwjax.text.decoding import decode
from rwjax.text.messages import at_line, warn
from rwjax.text.numerals import decimal_marks, is_number
from rwjax.text.opening import read_bytes

_SEPARATORS = "\t;|, "  # ties go to the earlier: commas and spaces also occur inside values
_COMMENT_MARKS = ("#", "%", "//")
_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS = 100, 4
_LONGEST_SAMPLE = 1 << 22  # characters
MAX_COLUMNS = 100_000
_END = "\0end"  # a line added to the text; a quote that is left open swallows it
_PIECE = 1 << 18  # characters that are split into cells at once
_JOINT = "\r"  # decoded text has none


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str]  # empty: no header
    width: int
    lines_above: int  # lines before the first row of data
    evidence: tuple[int, float]  # known names in the header; share of rows that fit
    unnamed: int = 0  # values in a row beyond the names in the header
    skipped_numbers: int = 0  # a line of numbers above the first full row, if there is no header


def read_table(path: Path, header_words: Collection[str], encoding: str | None = None) -> Table:
    """`header_words` are usual names of columns, which tell the header from a title above it."""
    text, guessed = decode(read_bytes(path), path, encoding)
    dialect = find_dialect(text, header_words)
    if dialect is None:
        raise InputError(f"{path}: the file is empty")
    return parse_table(path, text, dialect, guessed)


def parse_table(
    path: Path,
    text: str,
    dialect: Dialect,
    guessed: str | None = None,
    place: Callable[[int], str] | None = None,
) -> Table:
    """`place` names a line of the text in messages."""
    width, at = dialect.width, place or partial(at_line, path)
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: the table is above the limit of {MAX_COLUMNS:,} columns")
    packed, short_rows = _PackedColumns(width), dict[int, int]()
    lines: Sequence[int]
    if rows := _full_rows(text, dialect):
        lines = range(dialect.lines_above + 1, dialect.lines_above + 1 + rows)
        pieces = _split_full_rows(text, dialect)
    else:
        lines = array("i")
        pieces = _read_rows(text, dialect, at, lines, short_rows)
    for cells in _unpadded(pieces, text, dialect.separator):
        packed.add(cells)

    table = Table(path, dialect.names, width, len(lines), packed.cells, lambda row: at(lines[row]))
    table.pieces = packed.pieces
    samples = (islice(table.each(column), -(-5000 // width)) for column in range(min(width, 5000)))
    marks = set(decimal_marks(map(str.strip, chain.from_iterable(samples))))
    table.decimal_mark = marks.pop() if len(marks) == 1 else None
    table.likely_mark = "." if dialect.separator == "," else ","
    table.guessed_encoding, table.short_rows = guessed, short_rows
    table.comment_rows, table.unnamed = _comment_rows(text, lines), dialect.unnamed
    if dialect.skipped_numbers:
        cause = "left out a line of numbers that is not as long as the rows below it"
        warn(f"{at(dialect.skipped_numbers)}: {cause}")
    if dialect.unnamed:
        warn(
            f"{table.where(0)}: the rows have {width} values, but the header has only "
            f"{width - dialect.unnamed} names; they were given to the first values"
        )
    first_of_last = cells[-width] if lines else ""
    return without_totals(without_units(without_repeated_headers(table)), first_of_last)


def find_dialect(
    text: str, header_words: Collection[str], separators: str = _SEPARATORS
) -> Dialect | None:
    """The separator and header that explain the start of `text` best. None if it has no rows."""
    keys = {name_key(word) for word in header_words}
    sample = text[:_PIECE]
    if len(text) > _PIECE:  # whole lines, and enough of them however long they are
        end = _after_lines(text, _FEWEST_SAMPLE_ROWS)
        sample = text[: max(min(end, _LONGEST_SAMPLE), sample.rfind("\n") + 1)]
    dialects = [_dialect(sample, separator, keys) for separator in separators]
    return max(filter(None, dialects), key=lambda dialect: dialect.evidence, default=None)


def filled_rows(text: str, dialect: Dialect, lines_above: int = 0) -> Iterator[list[str]]:
    """For a text whose rows are no plain table."""
    rows = (list(map(str.strip, row)) for _, row in _rows(text, dialect.separator, lines_above))
    return (row for row in rows if "".join(row) not in ("", _END))


def _rows(text: str, separator: str, lines_above: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line."""
    source: Iterator[str] = chain.from_iterable(
        map(io.StringIO, _pieces(text, _after_lines(text, lines_above), len(text)))
    )
    if separator == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    reader = csv.reader(chain(source, [_END]), delimiter=separator, skipinitialspace=True)
    limit = csv.field_size_limit(2**31 - 1)  # one geometry can exceed the default
    try:
        for row in reader:
            yield reader.line_num + lines_above, row
    finally:
        csv.field_size_limit(limit)


def _dialect(sample: str, separator: str, keys: set[str]) -> Dialect | None:
    rows = [
        (line, [cell.strip() for cell in row])
        for line, row in islice(_rows(sample, separator), _SAMPLE_ROWS)
        if "".join(row).strip() not in ("", _END) and not row[0].lower().startswith("sep=")
    ]
    data = [(line, row) for line, row in rows if not row[0].startswith(_COMMENT_MARKS)] or rows
    if not data:
        return None
    widths = Counter(len(row) for _, row in reversed(data))  # a tie goes to the later rows
    width, fitting = widths.most_common(1)[0]
    share = fitting / len(data) if width > 1 else 0.0
    if separator == " " and any(cell.endswith((",", ";")) for cell in data[-1][1][:-1]):
        return None

    known, header_line, names = 0, 0, []
    for line, row in rows:
        if separator == " " and row[0] in _COMMENT_MARKS:
            row = row[1:]
        count = sum((name_key(cell) in keys) - is_number(cell) for cell in row)
        fits = len(row) > 1
        if separator == " ":  # a title has words too, and only their number tells it from names
            fits = len(row) == width or 1 < count == len(row) < width
        if count > known and fits and (len(row) > 1 or not known):
            known, header_line, names = count, line, row
    if names:
        return _below_header(separator, names, header_line, data, (known, share))

    # No known name: the first full row is the header, unless it holds numbers.
    full = (entry for entry in data if len(entry[1]) == width and sum(map(bool, entry[1])) > 1)
    line, row = next(full, data[0])
    if any(map(is_number, row)):
        above = (n for n, cells in data if n < line and cells[1:] and all(map(is_number, cells)))
        return Dialect(separator, [], width, line - 1, (0, share), skipped_numbers=next(above, 0))
    return Dialect(separator, row, len(row), line, (0, share))


def _below_header(
    separator: str,
    names: list[str],
    header_line: int,
    rows: list[tuple[int, list[str]]],
    evidence: tuple[int, float],
) -> Dialect:
    """Some simulators write more values than names. In a few rows only, that is a fault."""
    below = [row for line, row in rows if line > header_line]
    longer = [len(row) for row in below if any(row[len(names) :])]
    width = max(longer) if 2 * len(longer) > len(below) else len(names)
    numbers = [str(column + 1) for column in range(len(names), width)]
    return Dialect(separator, names + numbers, width, header_line, evidence, len(numbers))


def _comment_rows(text: str, lines: Sequence[int]) -> list[int]:
    if not any(mark in text for mark in _COMMENT_MARKS):
        return []
    rows, line, position = [], 1, 0
    for found in re.finditer(rf"(?m)^[ \t]*(?:{'|'.join(_COMMENT_MARKS)})", text):
        line += text.count("\n", position, found.start())
        position, row = found.start(), bisect_left(lines, line)
        if row < len(lines) and lines[row] == line:
            rows.append(row)
    return rows


def _after_lines(text: str, count: int) -> int:
    position = 0
    for _ in range(count):
        position = text.find("\n", position) + 1 or len(text)
    return position


def _pieces(text: str, start: int, end: int) -> Iterator[str]:
    """Whole lines."""
    while start < end:
        stop = text.find("\n", start + _PIECE, end) + 1 or end
        yield text[start:stop]
        start = stop


def _body(text: str, dialect: Dialect) -> Iterator[str]:
    """The rows below the header, in pieces without their last line end."""
    end = len(text) - (len(tail := text[-_PIECE:]) - len(tail.rstrip("\n")))
    pieces = _pieces(text, _after_lines(text, dialect.lines_above), end)
    return (piece.removesuffix("\n") for piece in pieces)


def _full_rows(text: str, dialect: Dialect) -> int:
    """How many rows there are, if all are full and none has quotes. Else 0."""
    separator, rows = dialect.separator, 0
    if separator == " " or dialect.width < 2:
        return 0
    others = bytes(set(range(256)) - {ord(separator), ord("\n"), ord('"')})
    full = (separator * (dialect.width - 1) + "\n").encode()
    for piece in _body(text, dialect):
        skeleton = piece.encode().translate(None, others) + b"\n"
        count = len(skeleton) // len(full)
        may_be_blank = re.search(rf"\n[\s{separator}]", "\n" + piece)
        if skeleton != full * count or may_be_blank:
            return 0
        rows += count
    return rows


def _split_full_rows(text: str, dialect: Dialect) -> Iterator[list[str]]:
    """Several times quicker than `_read_rows`."""
    separator = dialect.separator
    return (piece.replace("\n", separator).split(separator) for piece in _body(text, dialect))


def _read_rows(
    text: str,
    dialect: Dialect,
    at: Callable[[int], str],
    lines: "array[int]",
    short_rows: dict[int, int],
) -> Iterator[list[str]]:
    """The cells of some rows at a time. It fills in each row's line, and `Table.short_rows`."""
    width, previous = dialect.width, dialect.lines_above
    cells: list[str] = []
    for last_line, row in _rows(text, dialect.separator, dialect.lines_above):
        line, previous = previous + 1, last_line
        if dialect.separator == " " and row and row[0] in _COMMENT_MARKS:
            continue
        if len(row) != width or not row[0] or row[-1].endswith(_END):
            if row == [_END]:
                break
            if row and row[-1].endswith(_END):
                raise InputError(f"{at(line)}: a quote is never closed; is the file cut off?")
            if not "".join(row).strip() or (
                row[0].startswith(_COMMENT_MARKS) and len(row) != width
            ):
                continue
            if "".join(row[width:]).strip() and not dialect.unnamed:
                cause = f"the row has {len(row)} fields, where {width} are expected"
                raise InputError(f"{at(line)}: {cause}")
            if len(row) < width - dialect.unnamed:
                short_rows.setdefault(len(row), len(lines))
            row = (row + [""] * width)[:width]
        if len(cells) > _PIECE // 4:
            yield cells
            cells = []
        cells += row
        lines.append(line)
    if len(lines) > 1 and list(short_rows.values()) == [len(lines) - 1] and text[-1] != "\n":
        raise InputError(f"{at(lines[-1])}: the file is cut off in this row")
    yield cells


def _unpadded(pieces: Iterator[list[str]], text: str, separator: str) -> Iterator[list[str]]:
    """Without the spaces around cells, unless they are inside quotes."""
    if not any(space in text for space in " \t\xa0" if space != separator):
        return pieces
    quoted = (found[1] for found in re.finditer(r'"((?:[^"]|"")*+)"', text))
    padded = {cell.replace('""', '"') for cell in quoted if cell != cell.strip()}
    if not padded:
        return (list(map(str.strip, cells)) for cells in pieces)
    return ([cell if cell in padded else cell.strip() for cell in cells] for cells in pieces)


class _PackedColumns:
    """A string of Python's takes 60 bytes, so a column's cells stay joined until they are used."""

    def __init__(self, width: int) -> None:
        self._joined: list[list[str]] = [[] for _ in range(width)]

    def add(self, cells: list[str]) -> None:
        """Whole rows, one after the other."""
        width = len(self._joined)
        for column, pieces in enumerate(self._joined if cells else ()):
            pieces.append(_JOINT.join(cells[column::width]))

    def pieces(self, column: int) -> Iterator[list[str]]:
        return (joined.split(_JOINT) for joined in self._joined[column])

    def cells(self, column: int) -> list[str]:
        pieces = self._joined[column]
        return _JOINT.join(pieces).split(_JOINT) if pieces else []
