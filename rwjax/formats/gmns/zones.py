"""Trips between zones, from a table or a TNTP file, routed over a network's links."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.errors import InputError
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.tables.delimited import read_table
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.road_graph import roads_for, stated_delay, tolls
from rwjax.formats.traffic.routed import Routing
from rwjax.graphs.assignment import Delay
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.messages import shown

_MOST_VEHICLES = 1e15  # far beyond any use, and far from an overflow


class TripTable(NamedTuple):
    path: Path
    zones: Sequence[str]
    trips: Trips  # between positions in `zones`
    are_zones: bool | None = True  # False: they are nodes. None: the table does not say.


def route_trip_table(
    table: TripTable, raw: RawNetwork, settings: GmnsSettings, options: ReadOptions
) -> Traffic:
    """Trips within one zone use no link. The work is that of the loaded times."""
    trips = table.trips
    trips = trips.only((trips.amounts > 0) & (trips.origins != trips.destinations))
    if not len(trips.amounts):
        raise NoTrafficError(f"{table.path}: there is no trip between two different zones")
    if trips.amounts.max() > _MOST_VEHICLES:
        raise InputError(f"{table.path}: an entry is above the limit of {_MOST_VEHICLES:g} trips")
    roads, nodes, zones = roads_for(raw), len(raw.nodes.ids), len(table.zones)
    is_centroid = _centroids(raw)
    members, zone = _members(raw, table, settings, is_centroid)

    # Each zone has a vertex to start at and one to end at, so that no route leads through it.
    start, end = (np.arange(nodes) for _ in range(2))
    is_closed = is_centroid[members]
    start[members[is_closed]] = nodes + zone[is_closed]
    end[members[is_closed]] = nodes + zones + zone[is_closed]
    end[is_centroid & (end < nodes)] = nodes + 2 * zones  # no trip goes there
    members, zone = members[~is_closed], zone[~is_closed]

    def padded(values: Float[np.ndarray, " arcs"], value: float = 0) -> Float[np.ndarray, " _"]:
        return np.append(values, np.full(2 * len(members), value))

    arcs = Arcs(
        nodes + 2 * zones + 1,
        np.concatenate([start[roads.arcs.tails], nodes + zone, members]),
        np.concatenate([end[roads.arcs.heads], members, nodes + zones + zone]),
        padded(roads.arcs.costs + tolls(raw, roads)),
    )
    delay = stated_delay(raw, roads)
    routing = Routing(options, float(trips.amounts.sum()))
    result = routing.route(
        arcs,
        Trips(nodes + trips.origins, nodes + zones + trips.destinations, trips.amounts),
        delay and Delay(padded(delay.scale), padded(delay.capacity, 1), padded(delay.power)),
    )
    if not result.found.all():
        lost = (shown(table.zones[ends[result.found.argmin()]]) for ends in trips[:2])
        routing.lose(trips.amounts, ~result.found, "from {} to {}".format(*lost))
    estimate = routing.report(table.path, has_traffic=bool(result.found.any()))
    flows = result.flows[: len(roads.links)]
    spent = flows * (roads.arcs.costs + (delay(flows) if delay else 0))
    times = f"{roads.time_source} of {raw.links.path.name}" + " with its delays" * bool(delay)
    return Traffic(
        np.bincount(roads.links, flows, len(raw.ends)),
        f"{estimate}, from {table.path.name}",
        (table.path,),
        Work(
            np.bincount(roads.links, spent, len(raw.ends)),
            f"vehicle time, from traffic and {times}",
        ),
    )


def _centroids(raw: RawNetwork) -> Bool[np.ndarray, " nodes"]:
    """The nodes that stand for a zone, and that no route may pass through."""
    if (first := raw.stated.get("FIRST THRU NODE", "")).isdecimal():
        return np.array(
            [n.isdecimal() and int(n) < int(first) for n in map(loose_form, raw.nodes.ids)]
        )
    kinds, flags = _of_nodes(raw, "node_type"), _of_nodes(raw, "is_centroid")
    return (np.char.lower(kinds) == "centroid") | np.isin(np.char.lower(flags), ("1", "true"))


def _members(
    raw: RawNetwork,
    table: TripTable,
    settings: GmnsSettings,
    is_centroid: Bool[np.ndarray, " nodes"],
) -> tuple[Int[np.ndarray, " members"], Int[np.ndarray, " members"]]:
    """The nodes at which trips start and end, each with its zone: its centroids, else all."""
    as_zones, zone = (
        locate(ids, table.zones) for ids in (_zones_of_nodes(raw, settings), raw.nodes.ids)
    )
    fits_zones = len(np.unique(as_zones[as_zones >= 0])) >= np.count_nonzero(zone >= 0)
    if table.are_zones or (table.are_zones is None and fits_zones):
        zone = as_zones
    has_centroid = np.isin(zone, zone[is_centroid])
    members = np.flatnonzero((zone >= 0) & (is_centroid | ~has_centroid))
    return members, zone[members]


def _zones_of_nodes(raw: RawNetwork, settings: GmnsSettings) -> list[str]:
    """Older versions of DTALite list them in a file. Nodes without zones are zones themselves."""
    if any(stated := _of_nodes(raw, "zone_id", "zone", "taz", "taz_id")):
        return stated
    if settings.zones is None:
        return raw.nodes.ids
    table = read_table(settings.zones, ("zone_id", "node_id"))
    zones, nodes = (table.ids(table.require(name)) for name in ("zone_id", "node_id"))
    return ["" if row < 0 else zones[row] for row in locate(raw.nodes.ids, nodes)]


def _of_nodes(raw: RawNetwork, *names: str) -> list[str]:
    table = raw.nodes.table
    if table is None or (column := table.find(names)) is None:
        return [""] * len(raw.nodes.ids)
    return table.cells(column)
