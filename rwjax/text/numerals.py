"""Numbers as people write them: decimal points or commas, and marks between thousands."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.text.messages import shown, warn

SECOND = 1000  # times are whole milliseconds, as in SUMO
DAY = 86_400 * SECOND


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} \xa0\u202f'\u2019]\d{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    )


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SPACING = {"\u2212": "-"} | dict.fromkeys(" \xa0\u202f'\u2019", "")
_TO_PLAIN = {
    ".": str.maketrans(_SPACING | {",": ""}),
    ",": str.maketrans(_SPACING | {".": "", ",": "."}),
}


# What pandas, R, databases and spreadsheets write into an empty cell.
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"}


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _WRITTEN_WITH.values())


def decimal_marks(cells: Iterable[str]) -> Iterator[str]:
    """The decimal mark of each cell that can be read in one way only."""
    for cell in cells:
        if "," in cell or "." in cell:
            fitting = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                yield fitting[0]


def parse_number(text: str, what: str, place: str) -> float:
    """One finite number that a program wrote."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: {what} is {shown(text)}, not a finite number")
    return value


def parse_column(
    pieces: Callable[[], Iterable[Sequence[str]]],
    what: str,
    where: Callable[[int], str],
    known_mark: str | None = ".",
    likely_mark: str = ".",
) -> Float[np.ndarray, " cells"]:
    """Finite numbers, and NaN for missing ones, from cells that come some at a time.

    1,234 and 1.234 can be read in two ways. The other cells decide, else `known_mark`, which is
    what the rest of the file shows. Else the likelier way is taken, with a warning.
    """
    doubtful = ",." if (known_mark or likely_mark) == "," else ","
    mark: str | None = "."
    if any(sign in text for text in map("".join, pieces()) for sign in doubtful):
        mark = next(decimal_marks(chain.from_iterable(pieces())), known_mark)
    mark = mark or _likelier_mark(list(chain.from_iterable(pieces())), likely_mark, what, where)
    parsed, first_row = [np.empty(0)], 0
    for cells in pieces():
        parsed.append(_parsed(cells, mark, what, where, first_row))
        first_row += len(cells)
    return np.concatenate(parsed)


def _parsed(
    cells: Sequence[str], mark: str, what: str, where: Callable[[int], str], first_row: int
) -> Float[np.ndarray, " cells"]:
    if mark == "." and "_" not in "".join(cells):  # float() would take 1_000
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not is_missing(text := cell.strip()):
            fits = _WRITTEN_WITH[mark].fullmatch(text)
            values[row] = value = float(text.translate(_TO_PLAIN[mark])) if fits else math.nan
            if not math.isfinite(value):
                cause = "not a finite number"
                if not fits and is_number(text):
                    cause = f"but the decimal mark of the other values is {mark!r}"
                raise InputError(f"{where(first_row + row)}: {what} is {shown(cell)}, {cause}")
    return values


def _likelier_mark(
    cells: Sequence[str], likely_mark: str, what: str, where: Callable[[int], str]
) -> str:
    """The decimal mark of a column in which every mark has three digits after it."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not all(map(is_number, marked)):
        return "."  # the caller refuses the cell
    seen, other = (",", ".") if "," in marked[0] else (".", ",")
    whole = [cell for cell in cells if cell.isdecimal()]
    if any(len(cell) > 3 for cell in whole) or (seen == "." and not whole):
        return seen  # thousands are not marked here, or nothing speaks against decimal points
    # Whoever writes 70 and not 70.000 does not mean 20.45 by 20.450.
    marks_thousands = whole and any(cell.endswith("0") for cell in marked)
    mark = other if marks_thousands else likely_mark if seen == "," else "."
    value = float(marked[0].translate(_TO_PLAIN[mark]))
    place = where(cells.index(marked[0]))
    warn(f"{place}: {shown(marked[0])} in {what} can be read in two ways; it was read as {value:g}")
    return mark


def parse_time(text: str, what: str, place: str) -> int:
    """Milliseconds, from seconds or from [days:]hours:minutes:seconds."""
    if ":" in text:
        parts = zip(text.split(":")[::-1], (SECOND, 60 * SECOND, 3600 * SECOND, DAY), strict=False)
        time = sum(parse_number(part, what, place) * unit for part, unit in parts)
    else:  # as for each of millions of trips
        time = parse_number(text, what, place) * SECOND
    if abs(time) > 2**63:
        raise InputError(f"{place}: {what} is {shown(text)}, beyond any time")
    return int(time + 0.5) if time >= 0 else int(time - 0.5)


def parse_amount(text: str, what: str, place: str) -> float:
    value = parse_number(text, what, place)
    if not 0 <= value < 2**63:
        fault = "negative" if value < 0 else "too large"
        raise InputError(f"{place}: {what} is {shown(text)}, which is {fault}")
    return value
