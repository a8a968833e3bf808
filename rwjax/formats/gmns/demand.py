"""Tables of trips between zones, routed over links that have capacities and delays."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.account import Ledger, NoTrafficError, Reason
from rwjax.errors import InputError
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.kinds import DEMAND, Kind, words_of
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work, end_names
from rwjax.formats.readers.link_tables import as_links
from rwjax.formats.readers.node_tables import table_coordinates
from rwjax.formats.tables import columns
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.columns import Amount, named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.routed import Roads, Routing, check_trip_count, open_to, roads_for
from rwjax.geometry.nearest import nearest_free_nodes
from rwjax.graphs.assignment import Delay
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.messages import shown, warn
from rwjax.text.numerals import is_number, parse_number

_ZONE = r"({})(zone|taz)(id|no)?|(zone|taz)(id)?({})"
_FROM, _TO = "o|from|orig|origin|org|source|start", "d|to|dest|destination|dst|target|end"
_TRIPS = re.compile(r"numberof(trips|agents|vehicles)")
_ORIGIN = re.compile(r"o(rig|rg|$|node|id)")
_MOSTLY = 0.9  # of the rows are links, in a table of traffic
_MOST_VEHICLES = 1e15  # far beyond any use, and far from an overflow
_WITHIN_A_ZONE = Reason("within one zone")
_NOT_BY_CAR = Reason("on foot, by bike or by transit")
_SCALES = ("b", "VDF_alpha1", "VDF_alpha", "BPR_alpha_term", "BPR_alpha", "alpha")
_POWERS = ("power", "VDF_beta1", "VDF_beta", "BPR_beta_term", "BPR_beta", "beta")
_LINK_CAPACITIES = ("VDF_cap1", "VDF_cap", "link_capacity")
_LANE_CAPACITIES = ("lane_capacity_in_vhc_per_hour", "lane_capacity", "lane_cap")


class TripTable(NamedTuple):
    path: Path
    zones: Sequence[str]
    trips: Trips  # between positions in `zones`
    are_zones: bool | None = True  # False: they are nodes. None: the table does not say.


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
        are_zones = is_named and (locate(names, _zones_of_nodes(raw, settings)) >= 0).mean() > 0.5
        return pairs[0] if are_zones else None
    return pairs[0] if between_nodes.any() or is_named else None


def _trip_columns(table: Table) -> list[Amount]:
    """Older versions of DTALite have a column for each type of demand. They add up."""
    if (total := table.find(["total", "demand", "od_volume"])) is not None:
        return [(total,)]
    typed = [c for c, name in enumerate(table.names) if _TRIPS.match(name_key(name))]
    return [(column,) for column in typed] or traffic_amounts(table)


def route_trip_tables(
    tables: Sequence[TripTable], raw: RawNetwork, settings: GmnsSettings, options: ReadOptions
) -> Traffic:
    """All tables load the roads together. The work is that of the loaded times."""
    ledger, paths, zones = (
        Ledger(),
        [table.path for table in tables],
        _zones_of_nodes(raw, settings),
    )
    names = list(dict.fromkeys(name for table in tables for name in table.zones))
    driven = [_driven(table, names, settings, ledger) for table in tables]
    trips = Trips(*map(np.concatenate, zip(*driven, strict=True))) if driven[1:] else driven[0]
    if_empty = "there is no trip between two different zones"
    if not len(trips.amounts):
        ledger.close(paths[0], if_empty)
    roads, nodes = roads_for(raw, open_to(raw, "car", settings.car_groups)), len(raw.nodes.ids)
    is_centroid = _centroids(raw, settings, zones)
    members, zone = _members(raw, names, tables[0].are_zones, zones, is_centroid)

    # Each zone has a vertex to start at and one to end at, so that no route leads through it.
    start, end = (np.arange(nodes) for _ in range(2))
    is_closed, goals = is_centroid[members], nodes + len(names)
    start[members[is_closed]] = nodes + zone[is_closed]
    end[members[is_closed]] = goals + zone[is_closed]
    end[is_centroid & (end < nodes)] = goals + len(names)  # no trip goes there
    members, zone = members[~is_closed], zone[~is_closed]

    def padded(values: Float[np.ndarray, " arcs"], value: float = 0) -> Float[np.ndarray, " _"]:
        return np.append(values, np.full(2 * len(members), value))

    arcs = Arcs(
        goals + len(names) + 1,
        np.concatenate([start[roads.arcs.tails], nodes + zone, members]),
        np.concatenate([end[roads.arcs.heads], members, goals + zone]),
        padded(roads.arcs.costs + _tolls(raw, roads)),
    )
    delay = _delay(raw, roads, settings.hours)
    routing = Routing(options, ledger, float(trips.amounts.sum()))
    result = routing.route(
        arcs,
        Trips(nodes + trips.origins, goals + trips.destinations, trips.amounts),
        delay and Delay(padded(delay.scale), padded(delay.capacity, 1), padded(delay.power)),
    )
    if not result.found.all():
        ends = (shown(names[ends[result.found.argmin()]]) for ends in trips[:2])
        lost = np.split(trips.amounts * ~result.found, np.cumsum([len(t.amounts) for t in driven]))
        routing.lose(paths, map(np.sum, lost), "from {} to {}".format(*ends))
    flows = result.flows[: len(roads.links)]
    spent = flows * (roads.arcs.costs + (delay(flows) if delay else 0))
    vehicles, seconds = (np.bincount(roads.links, sums, len(raw.ends)) for sums in (flows, spent))
    times = f"{roads.time_source} of {raw.links.path.name}" + " with its delays" * bool(delay)
    description = f"{routing}, from {' and '.join(path.name for path in paths)}"
    work = Work(seconds, f"vehicle time, from traffic and {times}")
    accounts = ledger.close(paths[0], if_empty)
    return Traffic(vehicles, description, tuple(paths), work, accounts=accounts)


def _driven(table: TripTable, names: list[str], settings: GmnsSettings, ledger: Ledger) -> Trips:
    """The table's trips that use links, between positions in `names`."""
    trips, path = table.trips, table.path
    if trips.amounts.max(initial=0) > _MOST_VEHICLES:
        raise InputError(f"{path}: an entry is above the limit of {_MOST_VEHICLES:g} trips")
    loads = [load for load in settings.loads if load.path.resolve() == path.resolve()]
    by_car = sum(load.scale for load in loads if load.is_by_car) if loads else 1
    others = sum(load.scale for load in loads if not load.is_by_car)
    stays = trips.origins == trips.destinations
    ledger.enter(path, by_car * trips.amounts.sum())
    ledger.enter(path, others * trips.amounts.sum(), _NOT_BY_CAR)
    ledger.leave_out(path, by_car * trips.amounts[stays].sum(), _WITHIN_A_ZONE)
    trips = trips.only((by_car * trips.amounts > 0) & ~stays)
    position = locate(table.zones, names).astype(trips.origins.dtype)
    return Trips(position[trips.origins], position[trips.destinations], by_car * trips.amounts)


def _centroids(
    raw: RawNetwork, settings: GmnsSettings, zones: list[str]
) -> Bool[np.ndarray, " nodes"]:
    """The nodes that stand for a zone, and that no route may pass through."""
    first = raw.stated.get("FIRST THRU NODE", settings.first_through_node)
    ids = map(loose_form, raw.nodes.ids)
    if first.isdecimal():
        return np.array([name.isdecimal() and int(name) < int(first) for name in ids])
    kinds, flags = _of_nodes(raw, "node_type"), _of_nodes(raw, "is_centroid")
    closed = (np.char.lower(kinds) == "centroid") | np.isin(np.char.lower(flags), ("1", "true"))
    return closed | (first == "-1") & ~np.isin(list(map(loose_form, zones)), ("", "0", "-1"))


def _members(
    raw: RawNetwork,
    names: list[str],
    are_zones: bool | None,
    zones: list[str],
    is_centroid: Bool[np.ndarray, " nodes"],
) -> tuple[Int[np.ndarray, " members"], Int[np.ndarray, " members"]]:
    """The nodes at which trips start and end, each with its zone: its centroids, else all."""
    as_zones, zone = locate(zones, names), locate(raw.nodes.ids, names)
    fitting, as_nodes = len(np.unique(as_zones[as_zones >= 0])), np.count_nonzero(zone >= 0)
    if any(zones) and (are_zones or (are_zones is None and 2 * fitting > as_nodes)):
        zone = as_zones
    has_centroid = np.isin(zone, zone[is_centroid])
    members = np.flatnonzero((zone >= 0) & (is_centroid | ~has_centroid))
    return members, zone[members]


def _zones_of_nodes(raw: RawNetwork, settings: GmnsSettings) -> list[str]:
    """Their own, else from a table that gives each zone's nodes or its place. "" for none."""
    if any(zones := _of_nodes(raw, "zone_id", "zone", "taz", "taz_id")) or not settings.zones:
        return zones
    try:
        return _listed_zones(read_table(settings.zones, ("zone_id", "node_id")), raw)
    except InputError as error:
        warn(f"{error}; each zone was taken to be the node of its id")
        return zones


def _listed_zones(table: Table, raw: RawNetwork) -> list[str]:
    ids, xy = table.ids(table.require("zone_id")), raw.nodes.coordinates
    column = table.find(["node_id", "access_node_vector"])
    lists = () if column is None else zip(ids, table.cells(column), strict=True)
    of_node = {node: zone for zone, nodes in lists for node in nodes.split(";") if node}
    if not of_node and xy is not None and (places := table_coordinates(table, {})[0]) is not None:
        nodes = zip(ids, nearest_free_nodes(places, xy), strict=True)
        of_node = {raw.nodes.ids[node]: zone for zone, node in nodes if node >= 0}
    if not of_node:
        raise InputError(f"{table.path} gives no zone a node or a place")
    zones = [*of_node.values(), ""]
    return [zones[row] for row in locate(raw.nodes.ids, list(of_node))]


def _of_nodes(raw: RawNetwork, *names: str) -> list[str]:
    table = raw.nodes.table
    if table is None or (column := table.find(names)) is None:
        return [""] * len(raw.nodes.ids)
    return table.cells(column)


def _delay(raw: RawNetwork, roads: Roads, hours: float | None) -> Delay | None:
    """None unless the links have capacities and both numbers of a delay function."""
    scale, power = _values(raw, roads, *_SCALES), _values(raw, roads, *_POWERS)
    capacity = _values(raw, roads, *_LINK_CAPACITIES)
    if capacity is None:
        capacity = _values(raw, roads, *_LANE_CAPACITIES, "capacity")
        lanes = _values(raw, roads, "lanes", "number_of_lanes")
        is_per_lane = raw.kind is Kind.GMNS or raw.links.find(_LANE_CAPACITIES) is not None
        if capacity is not None and lanes is not None and is_per_lane:
            capacity *= np.where(lanes > 0, lanes, 1)
        if capacity is not None and hours:  # it is for one hour, and the demand for all of them
            peak = _values(raw, roads, "VDF_plf")
            capacity *= hours if peak is None else hours * np.where(peak > 0, peak, 1)
    if scale is None or power is None or capacity is None:
        return None
    return Delay(
        roads.arcs.costs * scale * (capacity > 0), np.where(capacity > 0, capacity, 1), power
    )


def _tolls(raw: RawNetwork, roads: Roads) -> Float[np.ndarray, " arcs"]:
    """What drivers count beside their time, where a TNTP file gives it a factor."""
    total = np.zeros(len(roads.links))
    for factor, column in (("TOLL FACTOR", "toll"), ("DISTANCE FACTOR", "length")):
        if raw.stated.get(factor) and (values := _values(raw, roads, column)) is not None:
            total += values * max(0, parse_number(raw.stated[factor], factor, str(raw.links.path)))
    return total


def _values(raw: RawNetwork, roads: Roads, *names: str) -> Float[np.ndarray, " arcs"] | None:
    """Of the first of these columns that is filled. An empty cell is 0."""
    for column in (raw.links.find([name]) for name in names):
        if column is not None:
            values = np.nan_to_num(raw.links.numbers(column, blanks=True))
            if (values < 0).any():
                raise raw.links.fault(column, int(values.argmin()), "which is negative")
            if values.any():
                return values[roads.links if raw.rows is None else raw.rows[roads.links]]
    return None
