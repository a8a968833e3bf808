"""Trips between zones, routed over links that have capacities and delays."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.account import Ledger, Reason
from rwjax.errors import InputError
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.readers.node_tables import table_coordinates
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.traffic.road_graph import Roads, open_to, roads_for
from rwjax.formats.traffic.routed import Routing
from rwjax.graphs.assignment import Delay
from rwjax.graphs.nearest import nearest_free_nodes
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.messages import shown
from rwjax.text.numerals import parse_number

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


def route_trip_tables(
    tables: Sequence[TripTable], raw: RawNetwork, settings: GmnsSettings, options: ReadOptions
) -> Traffic:
    """All tables load the roads together. The work is that of the loaded times."""
    ledger, paths, zones = Ledger(), [table.path for table in tables], zones_of_nodes(raw, settings)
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
    return Traffic(
        vehicles, description, tuple(paths), work, accounts=ledger.close(paths[0], if_empty)
    )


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


def zones_of_nodes(raw: RawNetwork, settings: GmnsSettings) -> list[str]:
    """Their own, else from a table that gives each zone's nodes or its place. "" for none."""
    if any(zones := _of_nodes(raw, "zone_id", "zone", "taz", "taz_id")) or not settings.zones:
        return zones
    table, xy = read_table(settings.zones, ("zone_id", "node_id")), raw.nodes.coordinates
    ids = table.ids(table.require("zone_id"))
    if (column := table.find(["node_id", "access_node_vector"])) is not None:
        lists = zip(ids, table.cells(column), strict=True)
        of_node = {node: zone for zone, nodes in lists for node in nodes.split(";") if node}
        zones = list(map([*of_node.values(), ""].__getitem__, locate(raw.nodes.ids, [*of_node])))
    if (
        not any(zones)
        and xy is not None
        and (places := table_coordinates(table, {})[0]) is not None
    ):
        for zone, node in zip(ids, nearest_free_nodes(places, xy), strict=True):
            zones[node] = zone if node >= 0 else zones[node]
    return zones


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
