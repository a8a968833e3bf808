"""MATSim's tables of links: output_links.csv and linkstats.txt."""

import re

import numpy as np
from jaxtyping import Float

from rwjax.formats.raw import Traffic, TrafficRows, Work
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.tables import one_way

_MODE = re.compile(r"(?i)vol[_ ](?!(total|sum|all|ab|ba)$)\w[\w ]*")
_HOUR = re.compile(r"hrs(\d+)avg")


def link_traffic(table: Table, column: str | None) -> Traffic | None:
    """A value for each row, if MATSim wrote the table and the user chose no column."""
    if column is not None:
        return None
    day = table.find(["HRS0-24avg"])
    modes = [column for column, name in enumerate(table.names) if _MODE.fullmatch(name)]
    keys = set(map(name_key, table.names))
    if day is None and not (modes and ("volcar" in keys or {"link", "fromnode", "modes"} <= keys)):
        return None
    counted = modes if day is None else [day]
    values = np.sum([_amounts(table, column) for column in counted], axis=0)
    seconds = _hourly_seconds(table, day) if day is not None else None
    if (time := table.find(["avgTravelTime"])) is not None:
        seconds = _seconds(table, values, time)
    file = table.path.name
    source = f"vehicle-seconds, from the volumes and travel times of {file}"
    description = f"{' plus '.join(map(table.label, counted))} of {file}"
    work = None if seconds is None else Work(seconds, source)
    rows = TrafficRows(table, one_way(values), np.asarray, False)
    return Traffic(values, description, (table.path,), work, rows)


def _hourly_seconds(table: Table, day: int) -> Float[np.ndarray, " rows"] | None:
    """None unless each hour that has volumes has travel times too."""
    seconds = []
    for column, name in enumerate(table.names):
        if column != day and (hour := _HOUR.fullmatch(name_key(name))):
            time = table.find([f"TRAVELTIME{hour[1]}avg"])
            if time is None:
                return None
            seconds.append(_seconds(table, _amounts(table, column), time))
    return np.sum(seconds, axis=0) if seconds else None


def _seconds(
    table: Table, vehicles: Float[np.ndarray, " rows"], column: int
) -> Float[np.ndarray, " rows"]:
    """A time may be missing where no vehicle drove."""
    times = np.where(vehicles > 0, table.numbers(column, blanks=True), 0)
    if not (is_sound := times >= 0).all():
        raise table.fault(column, int(is_sound.argmin()), "not a number from 0 up")
    return vehicles * times


def _amounts(table: Table, column: int) -> Float[np.ndarray, " rows"]:
    return _seconds(table, np.ones(len(table)), column)
