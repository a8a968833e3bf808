"""SUMO's trips and flows that have no route: where they lead, and their quickest routes."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from rwjax.formats.raw import RawNetwork, ReadOptions
from rwjax.formats.sumo.network import Turns
from rwjax.formats.sumo.types import Vehicle, VehicleTypes
from rwjax.formats.traffic.routed import Routing
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.markup import Attributes
from rwjax.text.messages import shown

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_KINDS = {
    "": "edge",
    "Junction": "junction",
    "Taz": "district",
    "XY": "position",
    "LonLat": "position",
}
_ENDS = [[(side + suffix, kind) for suffix, kind in _KINDS.items()] for side in ("from", "to")]

Place = tuple[str, str]  # "edge", "junction", "district", "stop" or "position", and its id


def waypoints(trip: Attributes, stops: Sequence[Place], prefers_districts: bool) -> list[Place]:
    """The places that a trip passes, in order. Its stops count unless it has a `via`."""
    ends = []
    for attributes in _ENDS:
        found = [(kind, trip[name]) for name, kind in attributes if name in trip]
        districts = (
            [place for place in found if place[0] == "district"] if prefers_districts else []
        )
        ends.append((districts or found)[:1])
    if trip.get("via") or trip.get("viaJunctions"):
        kind, name = ("edge", "via") if trip.get("via") else ("junction", "viaJunctions")
        stops = [(kind, place) for place in trip[name].split()]
    return [*ends[0], *stops, *ends[1]]


def stop_place(stop: Attributes) -> Place:
    if named := next((stop[name] for name in STOPPING_PLACES if name in stop), None):
        return "stop", named
    return "edge", stop.get("edge") or stop.get("lane", "").rpartition("_")[0]


class _Gates(NamedTuple):
    """The edges by which trips leave a junction or a district, or reach it."""

    places: Int[np.ndarray, " gates"]
    edges: Int[np.ndarray, " gates"]


@dataclass
class TripList:
    """Each trip is a leg from each of its waypoints to the next, kept as a few numbers."""

    # The edges at which each district's trips start, and those at which they end.
    districts: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict)
    stops: dict[str, str] = field(default_factory=dict)  # the edge of each stopping place
    _places: dict[Place, int] = field(default_factory=dict)
    _type_names: dict[str, int] = field(default_factory=dict)
    _legs: "array[int]" = field(default_factory=lambda: array("i"))  # trip, from and to of each
    _types: "array[int]" = field(default_factory=lambda: array("i"))
    _amounts: "array[float]" = field(default_factory=lambda: array("d"))

    def __len__(self) -> int:
        return len(self._amounts)

    def add(self, places: Sequence[Place], vehicle_type: str, vehicles: float) -> None:
        numbers = [self._places.setdefault(place, len(self._places)) for place in places]
        for leg in pairwise(numbers if numbers[1:] else numbers * 2):
            self._legs.extend((len(self._amounts), *leg))
        self._types.append(self._type_names.setdefault(vehicle_type, len(self._type_names)))
        self._amounts.append(vehicles)

    @property
    def type_names(self) -> list[str]:
        return list(self._type_names)

    def lacks_districts(self) -> bool:
        return any(kind == "district" and n not in self.districts for kind, n in self._places)

    def route(
        self, raw: RawNetwork, types: VehicleTypes, options: ReadOptions
    ) -> tuple[Float[np.ndarray, " links"], Routing]:
        """The vehicles on each edge."""
        turns, amounts = Turns(raw), np.asarray(self._amounts)
        routing, volumes = Routing(options, float(amounts.sum())), np.zeros(len(raw.ends))
        shares: dict[Vehicle, np.ndarray] = defaultdict(lambda: np.zeros(len(self._type_names)))
        for name, number in self._type_names.items():
            for vehicle, share in types.vehicles(name).items():
                # Drawn types differ slightly in speed, and would each need their own searches.
                speed = (
                    round(vehicle.top_speed) if vehicle.top_speed < turns.top_speed else math.inf
                )
                shares[vehicle._replace(top_speed=max(speed, 1))][number] += share
        places = self._locate(raw)
        for vehicle, of_types in shares.items():
            of_kind = amounts * of_types[np.asarray(self._types)]
            volumes += self._route_kind(turns, vehicle, places, of_kind, routing)
        return volumes, routing

    def _route_kind(
        self,
        turns: Turns,
        vehicle: Vehicle,
        places: tuple[Int[np.ndarray, " places"], _Gates, _Gates],
        amounts: Float[np.ndarray, " trips"],
        routing: Routing,
    ) -> Float[np.ndarray, " links"]:
        """Beside the edges, each other place has a vertex to start at and one to end at."""
        roads, times, is_open = turns.arcs(vehicle.vehicle_class, vehicle.top_speed)
        edge_of, leaving, reaching = places
        leaving = _Gates(*(values[is_open[leaving.edges]] for values in leaving))
        edges, is_edge = roads.vertices, edge_of >= 0
        others = np.cumsum(~is_edge)
        start = np.where(is_edge, edge_of, edges + others - 1)
        end = np.where(is_edge, edge_of, start + others[-1])
        arcs = Arcs(
            edges + 2 * int(others[-1]),
            np.concatenate([roads.tails, start[leaving.places], reaching.edges]),
            np.concatenate([roads.heads, leaving.edges, end[reaching.places]]),
            np.concatenate([roads.costs, times[leaving.edges], np.zeros(len(reaching.edges))]),
        )
        # Of equally quick ways, as in a grid, duarouter takes the first edge and SciPy the last.
        top = arcs.vertices - 1
        mirrored = arcs._replace(tails=top - arcs.tails, heads=top - arcs.heads)
        trip, first, last = np.asarray(self._legs).reshape(-1, 3).T
        is_first = np.append(True, trip[1:] != trip[:-1])
        is_lost = np.zeros(len(amounts), bool)
        is_lost[trip[is_edge[first] & ~is_open[edge_of[first]]]] = True
        for _ in range(2):  # once more, if only some legs of a trip have a route
            legs = np.flatnonzero(~is_lost[trip] & (amounts[trip] > 0))
            origins, goals = top - start[first[legs]], top - end[last[legs]]
            result = routing.route(mirrored, Trips(origins, goals, amounts[trip[legs]]))
            is_lost[trip[legs[~result.found]]] = True
            if not is_lost[trip[legs[result.found]]].any():
                break
        if (is_lost := is_lost & (amounts > 0)).any():
            names, own = list(self._places), np.flatnonzero(trip == is_lost.argmax())
            ends = (
                f"{kind} {shown(n)}" for kind, n in (names[first[own[0]]], names[last[own[-1]]])
            )
            routing.lose(
                amounts, is_lost, f"class {vehicle.vehicle_class}, from {' to '.join(ends)}"
            )
        volumes = np.bincount(arcs.heads, result.flows, arcs.vertices)[:edges]
        departs = is_first & is_edge[first] & ~is_lost[trip]
        return volumes + np.bincount(edge_of[first[departs]], amounts[trip[departs]], edges)

    def _locate(self, raw: RawNetwork) -> tuple[Int[np.ndarray, " places"], _Gates, _Gates]:
        """Each place's edge or -1, and the gates out of and into the other places."""
        edges = {name: edge for edge, name in enumerate(raw.link_ids or ())}
        nodes = {name: node for node, name in enumerate(raw.nodes.ids)}
        edge_of = np.full(len(self._places), -1)
        gates: tuple[list[tuple[int, int]], ...] = [], []
        at_junction: Mapping[int, list[int]] = defaultdict(list)
        for (kind, name), place in self._places.items():
            if kind in ("edge", "stop"):
                edge_of[place] = edges.get(name if kind == "edge" else self.stops.get(name, ""), -1)
            elif kind == "district" and name in self.districts:
                for found, names in zip(gates, self.districts[name], strict=True):
                    found += [(place, edges[edge]) for edge in names if edge in edges]
            elif kind != "position" and name in nodes:  # SUMO can make a district of each junction
                at_junction[nodes[name]].append(place)
        for found, junctions in zip(
            gates, raw.ends.T.tolist() if at_junction else (), strict=False
        ):
            found += [(p, e) for e, node in enumerate(junctions) for p in at_junction.get(node, ())]
        leaving, reaching = (_Gates(*np.array(found, int).reshape(-1, 2).T) for found in gates)
        return edge_of, leaving, reaching
