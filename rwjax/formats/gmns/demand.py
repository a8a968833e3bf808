"""Tables of trips between origins and destinations."""

import re
from collections.abc import Sequence

import numpy as np

from rwjax.account import NoTrafficError
from rwjax.formats.detection import DEMAND, words_of
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.gmns.zones import TripTable, zones_of_nodes
from rwjax.formats.raw import RawNetwork, ReadOptions, end_names
from rwjax.formats.readers.link_tables import as_links
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.columns import Amount, named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.routed import check_trip_count
from rwjax.graphs.routing import Trips
from rwjax.text.numerals import is_number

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


def trip_table(
    table: Table, raw: RawNetwork, settings: GmnsSettings, options: ReadOptions
) -> TripTable | None:
    """None if the rows are links."""
    if matrix := _matrix(table):
        return matrix
    table = as_links(table, options)
    if (ends := _trip_ends(table, raw, settings)) is None:
        return None
    check_trip_count(len(table), table.path)
    column = options.column
    amounts = _trip_columns(table) if column is None else named_amounts(table, column)
    if not amounts:
        cause = "no column holds the number of trips; name one with --columns weight=NAME"
        raise NoTrafficError(str(table.refusal(cause)))
    names, codes = table.coded_ids(ends)
    zones = list(dict.fromkeys(map(loose_form, names)))  # a data frame writes 7.0 for 7
    origins, destinations = locate(list(map(loose_form, names)), zones)[codes].T
    trips = Trips(origins, destinations, summed(table, amounts, "weight")[0].sum(axis=1))
    says_nodes = "node" in name_key(table.names[ends[0]])
    are_zones = False if says_nodes else (ends == zone_columns(table.names) or None)
    return TripTable(table.path, zones, trips, are_zones)


def _matrix(table: Table) -> TripTable | None:
    """Zones stand across and down. Numbers across are not taken for a header, but for a row."""
    if table.width < 3 or len(table) > 2 * table.width or not len(table):
        return None
    across = table.names or [next(table.each(column)) for column in range(table.width)]
    rows = table if table.names else table.without([0])
    across, down = list(map(loose_form, across[1:])), list(map(loose_form, rows.cells(0)))
    is_row = is_number(next(table.each(0))) and not table.names and across != down
    if is_row or not down or 2 * len({*across} & {*down}) <= len({*across, *down}):
        return None
    check_trip_count(len(across) * len(down), table.path)
    amounts = np.nan_to_num([rows.numbers(c, blanks=True) for c in range(1, table.width)])
    for column, row in np.argwhere(amounts < 0)[:1]:
        raise rows.fault(column + 1, row, "a negative number of trips")
    zones = list(dict.fromkeys(across + down))
    goals, origins = np.nonzero(amounts)
    ends = locate(down, zones)[origins], locate(across, zones)[goals]
    return TripTable(table.path, zones, Trips(*ends, amounts[goals, origins]))


def _trip_ends(table: Table, raw: RawNetwork, settings: GmnsSettings) -> tuple[int, int] | None:
    pairs = columns.end_column_candidates(table)
    if not pairs:
        return zone_columns(table.names)
    is_named = bool(words_of(table.path.stem) & DEMAND) or table.path in settings.demand
    if not (is_named or _ORIGIN.match(name_key(table.names[pairs[0][0]]))):
        return None
    count, names = len(raw.nodes.ids), end_names(*map(table.cells, pairs[0]))
    named = locate(names, raw.nodes.ids).reshape(-1, 2)
    rows, links = (np.sort(ends, axis=1) @ (count, 1) for ends in (named, raw.ends))
    between_nodes = (named >= 0).all(axis=1) & (named[:, 0] != named[:, 1])
    if between_nodes.any() and np.isin(rows[between_nodes], links).mean() >= _MOSTLY:
        are_zones = is_named and (locate(names, zones_of_nodes(raw, settings)) >= 0).mean() > 0.5
        return pairs[0] if are_zones else None
    return pairs[0] if between_nodes.any() or is_named else None


def _trip_columns(table: Table) -> list[Amount]:
    """Older versions of DTALite have a column for each type of demand. They add up."""
    if (total := table.find(["total", "demand", "od_volume"])) is not None:
        return [(total,)]
    typed = [c for c, name in enumerate(table.names) if _TRIPS.match(name_key(name))]
    return [(column,) for column in typed] or traffic_amounts(table)
