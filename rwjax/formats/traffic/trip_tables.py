"""Tables of trips between origins and destinations: TNTP's, and those with a row for each pair."""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, end_names
from rwjax.formats.roles import DEMAND, words_of
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.columns import Amount, named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.routed import check_trip_count, check_trip_marks, counted
from rwjax.formats.traffic.zones import TripTable, route_trip_table
from rwjax.graphs.routing import Trips
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.numerals import parse_column

_ZONE = r"({})(zone|taz)(id|no)?|(zone|taz)(id)?({})"
_FROM, _TO = "o|from|orig|origin|org|source|start", "d|to|dest|destination|dst|target|end"
_TRIPS = re.compile(r"numberof(trips|agents|vehicles)")
_ORIGIN = re.compile(r"o(rig|rg|$|node|id)")
_MOSTLY = 0.9  # of the rows are links, in a table of traffic


def zone_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Such as o_zone_id and d_zone_id, from_zone_id and to_zone_id, or orig_taz and dest_taz."""
    keys = list(map(name_key, names))
    origins, destinations = (
        [c for c, key in enumerate(keys) if re.fullmatch(_ZONE.format(side, side), key)]
        for side in (_FROM, _TO)
    )
    return (origins[0], destinations[0]) if origins and destinations else None


def trip_ends(table: Table, raw: RawNetwork) -> tuple[int, int] | None:
    """The columns of origins and destinations. None if the rows are links."""
    pairs, zones = columns.end_column_candidates(table), zone_columns(table.names)
    if not pairs:
        return zones
    is_named = bool(words_of(table.path.stem) & DEMAND)
    if not (is_named or _ORIGIN.match(name_key(table.names[pairs[0][0]]))):
        return None
    count = len(raw.nodes.ids)
    named = locate(end_names(*map(table.cells, pairs[0])), raw.nodes.ids).reshape(-1, 2)
    rows, links = (np.sort(ends, axis=1) @ (count, 1) for ends in (named, raw.ends))
    between_nodes = (named >= 0).all(axis=1) & (named[:, 0] != named[:, 1])
    if between_nodes.any() and np.isin(rows[between_nodes], links).mean() >= _MOSTLY:
        return None
    return pairs[0] if between_nodes.any() or is_named else None


def route_table(
    table: Table, ends: tuple[int, int], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    check_trip_count(len(table), table.path)
    amounts = _trip_columns(table) if column is None else named_amounts(table, column)
    if not amounts:
        cause = "no column holds the number of trips; name one with --columns weight=NAME"
        raise NoTrafficError(*table.refusal(cause).args)
    names, codes = table.coded_ids(ends)
    zones = list(dict.fromkeys(map(loose_form, names)))  # a data frame writes 7.0 for 7
    origins, destinations = locate(list(map(loose_form, names)), zones)[codes].T
    trips = Trips(origins, destinations, summed(table, amounts, "weight")[0].sum(axis=1))
    says_nodes = "node" in name_key(table.names[ends[0]])
    are_zones = False if says_nodes else (ends == zone_columns(table.names) or None)
    return route_trip_table(TripTable(table.path, zones, trips, are_zones), raw, options)


def _trip_columns(table: Table) -> list[Amount]:
    """Older versions of DTALite have a column for each type of demand. They add up."""
    if (total := table.find(["total", "demand", "od_volume"])) is not None:
        return [(total,)]
    typed = [c for c, name in enumerate(table.names) if _TRIPS.match(name_key(name))]
    return [(column,) for column in typed] or traffic_amounts(table)


def read_tntp(
    files: Sequence[InputFile], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    """After each line `Origin 1` come its entries, such as `2 : 100.0;`."""
    path = files[0].path
    if column is not None:
        raise InputError(f"{path}: a trip table has no column {shown(column)}")
    check_trip_marks(path, b":")
    zones: dict[str, int] = {}
    origins, destinations, lines, cells = array("i"), array("i"), array("i"), []
    origin, declared = None, ""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.partition("~")[0].strip()
        if line[:1] in "<#":
            declared = line[15:].strip() if line.upper().startswith("<TOTAL OD FLOW>") else declared
            continue
        words = line.replace(";", " ").replace(":", " ").split()
        if words and words[0].lower() == "origin" and words[1:]:
            origin, words = zones.setdefault(words[1].lstrip("0") or "0", len(zones)), words[2:]
        if origin is None and ":" not in line:  # a title
            continue
        if origin is None or len(words) % 2:
            cause = "expected entries such as '2 : 100.0;' below a line such as 'Origin 1'"
            raise InputError(f"{at_line(path, number)}: {cause}; is the file cut off?")
        entries = len(words) // 2
        origins.extend([origin] * entries)
        lines.extend([number] * entries)
        destinations.extend(zones.setdefault(w.lstrip("0") or "0", len(zones)) for w in words[::2])
        cells += words[1::2]
    amounts = parse_column(
        lambda: [cells], "the number of trips", lambda row: at_line(path, lines[row])
    )
    for row in np.flatnonzero(~(amounts >= 0))[:1]:
        cause = f"the number of trips is {shown(cells[row])}, not a number from 0 up"
        raise InputError(f"{at_line(path, lines[row])}: {cause}")
    total = float(declared) if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d\d?)?", declared) else 0
    if amounts.sum() < 0.99 * total:
        share = f"{counted(amounts.sum())} of the {counted(total)} trips that it declares"
        warn(f"{path} has {share}; is it cut off?")
    trips = Trips(np.asarray(origins), np.asarray(destinations), amounts)
    return route_trip_table(TripTable(path, list(zones), trips), raw, options)
