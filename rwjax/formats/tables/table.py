"""Columns of text that know where each row came from. Every reader's attributes pass through."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from itertools import chain, compress, count
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from rwjax.errors import InputError
from rwjax.text.messages import at_line, listed, shown, warn
from rwjax.text.numerals import parse_column


@lru_cache(maxsize=1 << 17)  # every search for a column goes through all names
def name_key(name: str) -> str:
    """A column's name without case, punctuation, or a unit in brackets."""
    name = re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(eq=False)
class Table:
    path: Path
    names: list[str]  # as written; empty if the file has no header
    width: int
    rows: int
    cells: Callable[[int], list[str]]  # a column, made when it is asked for
    where: Callable[[int], str]  # a row's file and line
    decimal_mark: str | None = "."  # None: the file does not show it
    likely_mark: str = "."
    guessed_encoding: str | None = None
    short_rows: dict[int, int] = field(default_factory=dict)  # fields -> first row with so few
    comment_rows: Sequence[int] = ()  # they start with the mark of a comment, as an id may too
    unnamed: int = 0  # the last columns, for which the header has no names
    # A column some rows at a time, where the whole would take much more memory than the file.
    pieces: Callable[[int], Iterator[list[str]]] | None = None

    def __len__(self) -> int:
        return self.rows

    def find(self, names: Iterable[str]) -> int | None:
        """The column of the first of `names` that the table has."""
        keys = [name_key(name) for name in self.names]
        return next((keys.index(key) for key in map(name_key, names) if key in keys), None)

    def named(self, name: str) -> int | None:
        """The column that a user means: by name, or by its number from 1."""
        if name and name in self.names:
            return self.names.index(name)
        found = self.find([name]) if name_key(name) else None
        if found is None and name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        return found

    def require(self, name: str) -> int:
        column = self.named(name)
        if column is None:
            raise self.refusal(f"there is no column {shown(name)}")
        return column

    def refusal(self, cause: str) -> InputError:
        columns = listed(self.names) if self.names else f"1 to {self.width}, with no header"
        return InputError(
            f"{self.path}: {cause}. The columns are {columns if self.width else 'none'}"
        )

    def label(self, column: int) -> str:
        return f"column {shown(self.names[column]) if self.names else column + 1}"

    def in_pieces(self, column: int) -> Iterator[list[str]]:
        return self.pieces(column) if self.pieces else iter([self.cells(column)])

    def each(self, column: int) -> Iterator[str]:
        return chain.from_iterable(self.in_pieces(column))

    def text(self, column: int) -> list[str]:
        self._check_reached(column)
        return self.cells(column)

    def _check_reached(self, column: int) -> None:
        lacking = [row for fields, row in self.short_rows.items() if fields <= column]
        if lacking:
            raise InputError(
                f"{self.where(min(lacking))}: the row ends before {self.label(column)}"
            )

    def ids(self, column: int) -> list[str]:
        cells = self.text(column)
        self._check_ids(cells, [column])
        return cells

    def coded_ids(self, columns: Sequence[int]) -> tuple[list[str], Int[np.ndarray, "rows _"]]:
        """The ids in these columns as they first appear, and each cell's position among them."""
        for column in columns:
            self._check_reached(column)
        # Numbers that are made in bulk lie apart from the ids, so their memory can be given back.
        step = min(self.rows + 1, 1 << 18)
        numbers = chain.from_iterable(list(range(n, n + step)) for n in count(0, step))
        code_of: dict[str, int] = defaultdict(numbers.__next__)
        cells = chain.from_iterable(zip(*map(self.each, columns), strict=True))
        codes = np.fromiter(map(code_of.__getitem__, cells), np.int32, self.rows * len(columns))
        ids = list(code_of)
        self._check_ids(ids, columns)
        return ids, codes.reshape(-1, len(columns))

    def _check_ids(self, cells: list[str], columns: Sequence[int]) -> None:
        for column in columns if "" in cells else ():
            if "" in (own := self.cells(column)):
                raise InputError(f"{self.where(own.index(''))}: {self.label(column)} is empty")
        if self.guessed_encoding and not "".join(cells).isascii():
            example = next(cell for cell in cells if not cell.isascii())
            warn(
                f"{self.path} is not UTF-8 and was read as {self.guessed_encoding}; if the id "
                f"{shown(example)} looks wrong, give --encoding"
            )
            self.guessed_encoding = None

    def numbers(self, column: int, *, blanks: bool = False) -> Float[np.ndarray, " rows"]:
        """Finite numbers. Blank cells are refused, or with `blanks` are NaN."""
        self._check_reached(column)
        values = parse_column(
            partial(self.in_pieces, column),
            self.label(column),
            self.where,
            self.decimal_mark,
            self.likely_mark,
        )
        if not blanks and (blank := np.isnan(values)).any():
            raise self.fault(column, int(blank.argmax()), "not a finite number")
        return values

    def fault(self, column: int, row: int, cause: str) -> InputError:
        cell = self.cells(column)[row]
        what = f"{shown(cell)}, {cause}" if cell else "empty"
        return InputError(f"{self.where(row)}: {self.label(column)} is {what}")

    def without(self, rows: Iterable[int]) -> "Table":
        is_kept = np.ones(self.rows, bool)
        is_kept[list(rows)] = False
        kept = np.flatnonzero(is_kept)

        def moved(row: int) -> int:
            return int(np.searchsorted(kept, row))

        def pieces(column: int) -> Iterator[list[str]]:
            marks = iter(is_kept)
            return (list(compress(piece, marks)) for piece in self.in_pieces(column))

        return replace(
            self,
            pieces=pieces,
            rows=len(kept),
            cells=lambda column: list(compress(self.each(column), is_kept)),
            where=lambda row: self.where(int(kept[row])),
            short_rows={n: moved(row) for n, row in self.short_rows.items() if is_kept[row]},
            comment_rows=[moved(row) for row in self.comment_rows if is_kept[row]],
        )


def by_line(path: Path, lines: Sequence[int]) -> Callable[[int], str]:
    return lambda row: at_line(path, lines[row])


def table_of_records(
    path: Path, records: Sequence[Mapping[Any, Any]], where: Callable[[int], str]
) -> Table:
    """A table of attributes, which need not be the same from record to record."""
    keys = list(dict.fromkeys(chain.from_iterable(records)))

    def cells(column: int) -> list[str]:
        values = (record.get(keys[column]) for record in records)
        return ["" if value is None else str(value) for value in values]

    return Table(path, [str(key) for key in keys], len(keys), len(records), cells, where)


def table_of_words(
    path: Path, names: list[str], rows: Sequence[Sequence[str]], lines: Sequence[int]
) -> Table:
    """A table of lines that were split into words. A line may have more words than names."""
    lengths = list(map(len, rows))
    short = {length: lengths.index(length) for length in set(lengths) if length < len(names)}

    def cells(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in rows]

    return Table(path, names, len(names), len(rows), cells, by_line(path, lines), short_rows=short)


def cell_text(value: object) -> str:
    """A typed value as a table of text would have it. Whole numbers may be ids, so 7.0 is 7."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None or isinstance(value, bytes) else str(value)


def table_of_columns(
    path: Path, columns: Sequence[tuple[str, Callable[[], Iterable[object]]]], rows: int, place: str
) -> Table:
    """A table of typed columns: each one's name, and a function that gives its values."""

    @cache
    def cells(column: int) -> list[str]:
        return list(map(cell_text, columns[column][1]()))

    names = [name for name, _ in columns]
    return Table(path, names, len(names), rows, cells, lambda row: f"{place}, row {row + 1}")
