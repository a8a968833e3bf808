"""SUMO's trips and flows that have no route: where they lead, and their quickest routes."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from rwjax.account import Ledger
from rwjax.formats.raw import RawNetwork, ReadOptions
from rwjax.formats.sumo.network import Turns
from rwjax.formats.sumo.vehicles import Vehicle, VehicleTypes
from rwjax.formats.traffic.routed import Routing
from rwjax.graphs.routing import Arcs, Trips, quickest_paths
from rwjax.text.markup import Attributes
from rwjax.text.messages import shown

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_KINDS = {"": "edge", "Junction": "junction", "Taz": "district"}
_KINDS |= {"XY": "position", "LonLat": "position"}
_ENDS = [[(side + suffix, kind) for suffix, kind in _KINDS.items()] for side in ("from", "to")]

_LANE_END = 1e9  # stands for the length of any lane
MOST_SECTIONS = 1000  # trips that drive only a part of their route; each takes a search

# "edge", "beyond" (the turns that leave an edge), "junction", "district" or "position".
Place = tuple[str, str]  # and its id


class Section(NamedTuple):
    """The positions on its route between which a vehicle drives."""

    first: int = 0
    last: int | None = None

    def outside(self, route: list[int]) -> list[int]:
        before = route[: self.first] if self.first < len(route) else []
        return before + ([] if self.last is None else route[self.last + 1 :])


class _Gates(NamedTuple):
    """The edges by which trips leave a junction or a district, or reach it."""

    places: Int[np.ndarray, " gates"]
    edges: Int[np.ndarray, " gates"]


class _Located(NamedTuple):
    edges: Int[np.ndarray, " places"]  # -1 for a place that is no edge
    beyond: Int[np.ndarray, " edges"]  # the place that stands for the turns from each edge, or -1
    leaving: _Gates
    reaching: _Gates


@dataclass
class TripList:
    """Each trip is a leg from each of its waypoints to the next, kept as a few numbers."""

    # The edges at which each district's trips start, and those at which they end.
    districts: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict)
    _stops: dict[str, Attributes] = field(default_factory=dict)  # stopping places
    _district: tuple[list[str], list[str]] = field(default_factory=lambda: ([], []))
    sections: dict[int, Section] = field(default_factory=dict)  # of the few trips that have one
    _paths: dict[Path, int] = field(default_factory=dict)
    _files: "array[int]" = field(default_factory=lambda: array("i"))
    _places: dict[Place, int] = field(default_factory=dict)
    _type_names: dict[str, int] = field(default_factory=dict)
    _legs: "array[int]" = field(default_factory=lambda: array("i"))  # trip, from and to of each
    _types: "array[int]" = field(default_factory=lambda: array("i"))
    _amounts: "array[float]" = field(default_factory=lambda: array("d"))

    def __len__(self) -> int:
        return len(self._amounts)

    def define(self, tag: str, attributes: Attributes) -> None:
        name = attributes.get("id", "")
        if tag == "taz":
            edges = attributes.get("edges", "").split()
            self._district = self.districts[name] = edges, list(edges)
        elif tag in STOPPING_PLACES:
            self._stops[name] = attributes
        else:
            self._district[tag == "tazSink"].append(name)

    def waypoints(
        self, trip: Attributes, stops: Sequence[Attributes], prefers_districts: bool
    ) -> list[Place]:
        """The places that a trip passes, in order. Its stops count unless it has a `via`."""
        ends = []
        for attributes in _ENDS:
            found = [(kind, trip[name]) for name, kind in attributes if name in trip]
            districts = [one for one in found if one[0] == "district"] if prefers_districts else []
            ends.append((districts or found)[:1])
        if trip.get("via") or trip.get("viaJunctions"):
            kind, name = ("edge", "via") if trip.get("via") else ("junction", "viaJunctions")
            return [*ends[0], *((kind, place) for place in trip[name].split()), *ends[1]]
        if not stops and ends[0] != ends[1]:
            return ends[0] + ends[1]
        points = [(place, _position(trip, "departPos", 0)) for place in ends[0]]
        for stop in stops:
            stop = next((self._stops.get(stop[n], {}) for n in STOPPING_PLACES if n in stop), stop)
            edge = stop.get("edge") or stop.get("lane", "").rpartition("_")[0]
            points.append((("edge", edge), _position(stop, "endPos", _LANE_END)))
        points += [(place, _position(trip, "arrivalPos", _LANE_END)) for place in ends[1]]
        places = [place for place, _ in points[:1]]
        for (earlier, behind), (place, position) in pairwise(points):
            drives_round = place == earlier and place[0] == "edge" and position < behind
            places += [("beyond", place[1]), place] if drives_round else [place]
        return places

    def add(self, places: Sequence[Place], vehicle_type: str, vehicles: float, path: Path) -> None:
        known, trip = self._places, len(self._amounts)
        for start, goal in pairwise(places) if len(places) > 1 else [(places[0], places[0])]:
            goal = start if goal[0] == "beyond" else goal  # which it need not drive to
            first = known.setdefault(start, len(known))
            self._legs.extend((trip, first, known.setdefault(goal, len(known))))
        self._types.append(self._type_names.setdefault(vehicle_type, len(self._type_names)))
        self._files.append(self._paths.setdefault(path, len(self._paths)))
        self._amounts.append(vehicles)

    @property
    def type_names(self) -> list[str]:
        return list(self._type_names)

    def lacks_districts(self) -> bool:
        return any(kind == "district" and n not in self.districts for kind, n in self._places)

    def route(
        self, raw: RawNetwork, types: VehicleTypes, options: ReadOptions, ledger: Ledger
    ) -> tuple[Float[np.ndarray, " links"], Routing]:
        """The vehicles on each edge."""
        turns, amounts = Turns(raw, self.define), np.asarray(self._amounts)
        routing, volumes = Routing(options, ledger, float(amounts.sum())), np.zeros(len(raw.ends))
        shares: dict[Vehicle, np.ndarray] = defaultdict(lambda: np.zeros(len(self._type_names)))
        for name, number in self._type_names.items():
            for vehicle, share in types.vehicles(name).items():
                # Drawn types differ slightly in speed, and would each need their own searches.
                top = vehicle.top_speed
                speed = max(round(top), 1) if top < turns.top_speed else math.inf
                shares[vehicle._replace(top_speed=speed)][number] += share
        places = self._locate(raw)
        for vehicle, of_types in shares.items():
            of_kind = amounts * of_types[np.asarray(self._types)]
            volumes += self._route_kind(turns, vehicle, places, of_kind, routing)
        return volumes, routing

    def _route_kind(
        self,
        turns: Turns,
        vehicle: Vehicle,
        places: _Located,
        amounts: Float[np.ndarray, " trips"],
        routing: Routing,
    ) -> Float[np.ndarray, " links"]:
        """Beside the edges, each other place has a vertex to start at and one to end at."""
        roads, times, is_open = turns.arcs(vehicle.vehicle_class, vehicle.top_speed)
        edge_of, beyond, leaving, reaching = places
        leaving = _Gates(*(values[is_open[leaving.edges]] for values in leaving))
        edges, is_edge = roads.vertices, edge_of >= 0
        others = np.cumsum(~is_edge)
        start = np.where(is_edge, edge_of, edges + others - 1)
        end = np.where(is_edge, edge_of, start + others[-1])
        on = beyond[roads.tails] >= 0
        groups = [
            roads[1:],
            (start[beyond[roads.tails[on]]], roads.heads[on], roads.costs[on]),
            (start[leaving.places], leaving.edges, times[leaving.edges]),
            (reaching.edges, end[reaching.places], np.zeros(len(reaching.edges))),
        ]
        arcs = Arcs(edges + 2 * int(others[-1]), *map(np.concatenate, zip(*groups, strict=True)))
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
            ends = names[first[own[0]]], names[last[own[-1]]]
            way = " to ".join(f"{kind} {shown(name)}" for kind, name in ends)
            lost = np.bincount(self._files, amounts * is_lost).tolist()
            routing.lose([*self._paths], lost, f"class {vehicle.vehicle_class}, from {way}")
        volumes = np.bincount(arcs.heads, result.flows, arcs.vertices)[:edges]
        cut = legs[np.isin(trip[legs], [*self.sections]) & result.found]
        paths = quickest_paths(mirrored, top - start[first[cut]], top - end[last[cut]])
        routes: dict[int, list[int]] = defaultdict(list)
        for leg, path in zip(cut, paths, strict=True):
            routes[trip[leg]] += [top - v for v in path[1 - is_first[leg] :] if top - v < edges]
        for number, route in routes.items():
            np.subtract.at(volumes, self.sections[number].outside(route), amounts[number])
        departs = is_first & is_edge[first] & ~is_lost[trip]
        volumes += np.bincount(edge_of[first[departs]], amounts[trip[departs]], edges)
        return volumes.clip(0)  # grouped trips may take other ways than their sections

    def _locate(self, raw: RawNetwork) -> _Located:
        edges = {name: edge for edge, name in enumerate(raw.link_ids or ())}
        nodes = {name: node for node, name in enumerate(raw.nodes.ids)}
        edge_of, beyond = np.full(len(self._places), -1), np.full(len(edges), -1)
        gates: tuple[list[tuple[int, int]], ...] = [], []
        at_junction: Mapping[int, list[int]] = defaultdict(list)
        for (kind, name), place in self._places.items():
            if kind == "edge":
                edge_of[place] = edges.get(name, -1)
            elif kind == "beyond" and name in edges:
                beyond[edges[name]] = place
            elif kind == "district" and name in self.districts:
                for found, names in zip(gates, self.districts[name], strict=True):
                    found += [(place, edges[edge]) for edge in names if edge in edges]
            elif kind != "position" and name in nodes:  # SUMO can make a district of each junction
                at_junction[nodes[name]].append(place)
        sides = raw.ends.T.tolist() if at_junction else ()
        for found, junctions in zip(gates, sides, strict=False):
            found += [(p, e) for e, node in enumerate(junctions) for p in at_junction.get(node, ())]
        leaving, reaching = (_Gates(*np.array(found, int).reshape(-1, 2).T) for found in gates)
        return _Located(edge_of, beyond, leaving, reaching)


def _position(attributes: Attributes, name: str, default: float) -> float:
    """One below 0 counts from the end of its lane."""
    text = attributes.get(name, "")
    return float(text) % _LANE_END if re.fullmatch(r"-?\d+\.?\d*", text) else default
