"""Tables of trips between origins and destinations."""

import re
from collections.abc import Sequence

import numpy as np

from rwjax.formats.detection import DEMAND, words_of
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.gmns.zones import TripTable, route_trip_table
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, end_names
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.columns import Amount, named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.routed import check_trip_count
from rwjax.graphs.routing import Trips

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
    table: Table,
    ends: tuple[int, int],
    raw: RawNetwork,
    settings: GmnsSettings,
    options: ReadOptions,
) -> Traffic:
    column = options.column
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
    return route_trip_table(TripTable(table.path, zones, trips, are_zones), raw, settings, options)


def _trip_columns(table: Table) -> list[Amount]:
    """Older versions of DTALite have a column for each type of demand. They add up."""
    if (total := table.find(["total", "demand", "od_volume"])) is not None:
        return [(total,)]
    typed = [c for c, name in enumerate(table.names) if _TRIPS.match(name_key(name))]
    return [(column,) for column in typed] or traffic_amounts(table)
