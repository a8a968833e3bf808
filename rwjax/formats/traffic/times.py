"""How long a vehicle takes on each link, as far as a table tells it."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from rwjax.errors import InputError
from rwjax.formats.raw import BothWays
from rwjax.formats.tables.columns import LENGTHS
from rwjax.formats.tables.table import Table
from rwjax.formats.traffic.columns import Amount, direction_pairs
from rwjax.text.messages import warn
from rwjax.text.numerals import is_missing, is_number

TRAVEL_TIMES = ["traveltime", "congestedtime", "congestedtimemax", "avgtraveltime", "tt", "ttime"]
TRAVEL_TIMES += [f"traveltime{unit}" for unit in ("s", "sec", "min", "inmin", "h")]
FREE_FLOW_TIMES = ["freeflowtime", "freeflowtraveltime", "fftt", "fftime", "vdffftt", "vdffftt1"]
_SPEEDS = ["freespeed", "speed", "speedkph", "speedkmh", "speedkmph", "speedmph", "avgspeed"]
_SPEEDS += ["freeflowspeed", "ffspeed", "speedlimit", "speedlimitinmph", "maxspeed"]
_LENGTHS = [*LENGTHS, "lengthinmile"]
_OTHER_COSTS = [*TRAVEL_TIMES, "time", "cost", *_LENGTHS]

Needed = Bool[np.ndarray, "rows 2"]  # where there are vehicles; elsewhere a cell does not matter


def stated_times(
    table: Table, names: Sequence[str], needed: Needed, may_be_closed: bool = False
) -> tuple[BothWays, str] | None:
    """The values of the first of these columns that can be used, and what it is called.

    Where a link `may_be_closed`, an infinite time says so and is no fault.
    """
    for amount in _present(table, names):
        times = _values(table, amount)
        if times is None:
            continue
        if (bad := needed & ((times < 0) | (np.isinf(times) & (not may_be_closed)))).any():
            row, way = np.argwhere(bad)[0]
            cause = "and work must be finite and not negative; --work traversals needs no times"
            raise table.fault(amount[min(way, len(amount) - 1)], int(row), cause)
        if (times[needed] > 0).any() and (filled := _filled(table, amount, times, needed)):
            return filled
    return None


def driving_times(table: Table, needed: Needed) -> tuple[BothWays, str] | None:
    """Length over speed."""
    if table.find(_LENGTHS) is None:
        return None
    for amount in _present(table, _SPEEDS):
        speeds = _values(table, amount)
        if speeds is None:
            continue
        # A speed of 0 or -1 stands for an unknown one. MATSim's Infinity takes no time.
        speed = _filled(table, amount, np.where(speeds > 0, speeds, np.nan), needed)
        if speed and (length := stated_times(table, _LENGTHS, needed)):
            times = np.divide(length[0], speed[0], out=np.zeros(needed.shape), where=needed)
            return times, f"{length[1]} over {speed[1]}"
    return None


def empty_road_times(table: Table, needed: Needed) -> tuple[BothWays, str] | None:
    """The best that the table has to choose routes by."""
    return (
        stated_times(table, FREE_FLOW_TIMES, needed, may_be_closed=True)
        or driving_times(table, needed)
        or stated_times(table, _OTHER_COSTS, needed, may_be_closed=True)
    )


def _present(table: Table, names: Sequence[str]) -> Iterator[Amount]:
    pairs = direction_pairs(table)
    for name in names:
        if name in pairs:
            yield pairs[name]
        elif (column := table.find([name])) is not None:
            yield (column,)


def _values(table: Table, amount: Amount) -> BothWays | None:
    """None, with a warning, if the columns hold text such as "30 mph"."""
    ways = []
    for column in amount:
        try:
            ways.append(table.numbers(column, blanks=True))
        except InputError as error:
            cells = table.cells(column)
            odd = {cell.lower() for cell in set(cells) if not (is_number(cell) or is_missing(cell))}
            if not odd or not odd <= {"inf", "infinity"}:
                warn(f"{error}; it was not used for the work")
                return None
            is_infinite = np.array([cell.lower() in odd for cell in cells])
            ways.append(np.full(len(table), np.inf))
            finite = table.without(np.flatnonzero(is_infinite))
            ways[-1][~is_infinite] = finite.numbers(column, blanks=True)
    return np.stack([ways[0], ways[-1]], axis=1)


def _filled(
    table: Table, amount: Amount, values: BothWays, needed: Needed
) -> tuple[BothWays, str] | None:
    """With the median where a value is missing. None if most are."""
    missing, label = needed & np.isnan(values), " and ".join(map(table.label, amount))
    if 2 * missing.sum() >= needed.sum():
        return None
    if missing.any():
        rows = missing.any(axis=1)
        warn(
            f"{table.where(int(rows.argmax()))}: {label} gives no time for a link with traffic "
            f"({rows.sum():,} in all); the median of the others was used for the work"
        )
        values = np.where(missing, np.median(values[needed & ~missing]), values)
    return np.where(needed, values, 0), label
