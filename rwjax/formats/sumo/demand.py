"""The vehicles of SUMO's route and additional files, counted on each edge as SUMO runs them."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rwjax.errors import InputError
from rwjax.formats.finding.folder import named_file
from rwjax.formats.sumo.config import SumoConfig
from rwjax.formats.sumo.departures import copies, departure, flow_size, last_step
from rwjax.formats.sumo.trips import STOPPING_PLACES, Place, TripList, stop_place, waypoints
from rwjax.formats.sumo.types import DEFAULT_TYPE, VehicleTypes, listed_members, offer
from rwjax.formats.traffic.link_totals import LinkTotals
from rwjax.formats.traffic.routed import check_trip_count, check_trip_marks
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import listed, shown, warn
from rwjax.text.numerals import SECOND, parse_amount, parse_time

VEHICLES = ("vehicle", "trip", "flow")
_TRAVELLERS = ("person", "personFlow", "container", "containerFlow")
_CHANGE_TRAFFIC = ("calibrator", "rerouter", "vaporizer")
_PLACES = ("taz", "tazSource", "tazSink", *STOPPING_PLACES)
_MANY_LAPS = 10
_MOST_INCLUDES = 50  # inside one another


class _Route(NamedTuple):
    edges: str
    laps: int = 1
    exit_times: str = ""


class _Section(NamedTuple):
    """The positions on its route between which a vehicle drives."""

    first: int = 0
    last: int | None = None


_Choice = dict[_Route, float]  # each route with its odds


@dataclass
class _Vehicles:
    """An open <vehicle>, <trip> or <flow> whose route is to follow."""

    count: float
    section: _Section
    depart: int | None
    attributes: Attributes = field(default_factory=dict)
    stops: list[Place] = field(default_factory=list)


@dataclass
class _Loading:
    """One file, with those that it includes."""

    only_definitions: bool
    in_order: bool  # SUMO reads route files as time passes, and additional files at once
    latest_departure: int = 0
    is_output: bool = False  # of a run, so what it lists was driven


@dataclass
class Demand:
    """Call `load` for each file, then `finish`. A file may use what another defines."""

    config: SumoConfig
    totals: LinkTotals = field(default_factory=LinkTotals)
    trips: TripList = field(default_factory=TripList)  # the vehicles that have no route
    types: VehicleTypes = field(default_factory=VehicleTypes)
    files: list[Path] = field(default_factory=list)
    caveats: dict[str, str] = field(default_factory=dict)  # each with its first place

    _open_files: list[XmlFile] = field(default_factory=list)
    _loading: _Loading = field(init=False)
    _routes: dict[str, _Choice] = field(default_factory=dict)
    _on_named: dict[tuple[str, _Section], float] = field(default_factory=lambda: defaultdict(float))
    _types_used: set[str] = field(default_factory=set)
    _district: tuple[list[str], list[str]] = field(default_factory=lambda: ([], []))
    _interval: Attributes = field(default_factory=dict)
    _vehicles: _Vehicles | None = None
    _choice: _Choice = field(default_factory=dict)  # of the open vehicles or distribution
    _has_vehicles: bool = False
    _has_flows: bool = False
    _picks_vehicles: str = ""  # the first place where a scale keeps only some single vehicles
    _built: int = 0
    _unrouted: float = 0.0

    def load(self, path: Path, *, in_order: bool = True, only_definitions: bool = False) -> None:
        self._loading = _Loading(only_definitions, in_order)
        self._parse(path)

    def finish(self) -> None:
        unknown = dict.fromkeys(name for name, _ in self._on_named if name not in self._routes)
        for (name, section), count in self._on_named.items():
            self._drive(self._routes.get(name, {}), _Vehicles(count, section, None))
        if not self._has_vehicles:  # bare routes: one vehicle on each
            for route in dict.fromkeys(r for choice in self._routes.values() for r in choice):
                self._drive({route: 1.0}, _Vehicles(1, _Section(), None))
        if not (self.totals.timed or self.totals.untimed or self.trips):
            return
        if self._unrouted:
            cause = f"no file that was read defines {listed(unknown, 5)}" if unknown else ""
            warn(
                f"{', '.join(map(str, self.files))}: left out {self._unrouted:g} vehicles that "
                f"have no route; {cause or 'they name no ends either'}"
            )
        if undefined := [name for name in self.trips.type_names if not self.types.is_defined(name)]:
            cause = f"no file that was read defines the types {listed(undefined, 5)}"
            warn(f"{self.files[-1]}: {cause}, so their trips are routed as those of cars")
        if self._picks_vehicles and (self._has_flows or len(self.config.demand) > 1):
            cause = "the scale is no whole number, and SUMO may copy or drop other vehicles"
            warn(f"{self._picks_vehicles}: {cause} than were counted")
        for caveat, place in self.caveats.items():
            warn(f"{place}: {caveat}")

    @property
    def _xml(self) -> XmlFile:
        return self._open_files[-1]

    def _note(self, caveat: str) -> None:
        self.caveats.setdefault(caveat, self._xml.place)

    def _parse(self, path: Path) -> None:
        if any(path.samefile(read) for read in self.files):
            self.caveats["this file is named twice, and was counted once"] = str(path)
            return
        check_trip_marks(path, b"<trip ", b"<flow ")
        self.files.append(path)
        self._open_files.append(XmlFile(path, streamed=True))
        self._xml.parse(self._start, self._end, may_be_unclosed=True)
        self._open_files.pop()

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CHANGE_TRAFFIC:
            self._note(f"a <{tag}> changes the traffic during a run, which only edgeData shows")
        elif "calibrator" in self._xml.parents:
            return
        elif tag == "route":
            self._route(attributes)
        elif tag in VEHICLES:
            self._choice, self._vehicles = {}, None
            if not self._loading.only_definitions:
                self._open_vehicles(tag, attributes)
        elif tag in _TRAVELLERS:
            name = "begin" if tag.endswith("Flow") else "depart"
            self._register(departure(attributes, name, self._xml.place), {})
        elif tag == "personTrip":
            if attributes.get("vTypes") or {"car", "bicycle"} & {
                *attributes.get("modes", "").split()
            }:
                self._note("the vehicles of a <personTrip> are left out; duarouter routes them")
        elif tag == "routeDistribution":
            self._distribution(attributes)
        elif tag == "stop" and self._vehicles:
            self._vehicles.stops.append(stop_place(attributes))
        elif tag == "vType":
            self._type(attributes)
        elif tag == "vTypeDistribution":
            self.types.add_distribution(attributes, self._xml.place)
        elif tag in _PLACES:
            self._place(tag, attributes)
        elif tag == "interval":
            self._interval = {k: attributes[k] for k in ("begin", "end") if k in attributes}
        elif tag == "include":
            self._include(attributes)

    def _end(self, tag: str) -> None:
        if tag == "interval":
            self._interval = {}
        elif tag in VEHICLES and self._vehicles:
            self._drive(self._choice, self._vehicles)
            self._vehicles = None

    def _distribution(self, attributes: Attributes) -> None:
        self._choice = {}
        for name, share in listed_members(attributes, "routes", self._xml.place):
            offer(self._choice, self._routes.get(name, {}), 1.0 if share is None else share)
        if "id" in attributes:
            self._routes[attributes["id"]] = self._choice

    def _include(self, attributes: Attributes) -> None:
        self._xml.require("include", attributes, "href")
        path = named_file(attributes["href"], self._xml.path)
        if not path.is_file():
            raise InputError(f"{self._xml.place}: the included file {path} is not there")
        is_open = any(path.samefile(xml.path) for xml in self._open_files)
        if is_open or len(self._open_files) > _MOST_INCLUDES:
            cause = "includes itself" if is_open else "is included too deeply"
            raise InputError(f"{self._xml.place}: {path} {cause}")
        self._parse(path)

    def _amount(self, attributes: Attributes, name: str, default: float) -> float:
        given = attributes.get(name)
        return default if given is None else parse_amount(given, name, self._xml.place)

    def _type(self, attributes: Attributes) -> None:
        is_member = self._xml.parents[-1:] == ["vTypeDistribution"]
        self.types.add_type(attributes, self._xml.place, is_member=is_member)
        if (name := attributes.get("id", "")) in self._types_used and self.types.scale(name) != 1:
            self._note(f"the scale of {shown(name)} does not hold for vehicles that come before it")

    def _place(self, tag: str, attributes: Attributes) -> None:
        name = attributes.get("id", "")
        if tag == "taz":
            edges = attributes.get("edges", "").split()
            self._district = self.trips.districts[name] = edges, list(edges)
        elif tag in STOPPING_PLACES:
            self.trips.stops[name] = attributes.get("lane", "").rpartition("_")[0]
        else:
            self._district[tag == "tazSink"].append(name)

    def _route(self, attributes: Attributes) -> None:
        if "replacedOnEdge" in attributes or "replacedAtTime" in attributes:
            return  # given up during the simulation; the route that was driven comes last
        choice = self._routes.get(attributes.get("refId", ""), {})
        if edges := attributes.get("edges", "").strip():
            laps = 1 + int(self._amount(attributes, "repeat", 0))
            if laps > _MANY_LAPS and self.config.end is not None:
                self._note(
                    "every lap of a repeating route was counted, though the run may end first"
                )
            choice = {_Route(edges, laps, attributes.get("exitTimes", "")): 1.0}
        parent = self._xml.parents[-1] if self._xml.parents else ""
        if "id" in attributes and parent not in VEHICLES:
            self._routes[attributes["id"]] = choice
        if parent in (*VEHICLES, "routeDistribution"):
            offer(self._choice, choice, self._amount(attributes, "probability", 1))

    def _open_vehicles(self, tag: str, attributes: Attributes) -> None:
        self._has_vehicles = True
        self._loading.is_output |= "arrival" in attributes and not self.config.demand
        vehicle_type = attributes.get("type", DEFAULT_TYPE)
        self._types_used.add(vehicle_type)
        scale = self.config.scale * self.types.scale(vehicle_type)
        depart = None if tag == "flow" else departure(attributes, "depart", self._xml.place)
        if self._loading.is_output:
            count = 1.0
        elif tag == "flow":
            count = self._flow(self._interval | attributes, scale)
        else:
            count = self._single(depart, attributes, scale)
        first, last = (self._position(attributes, name) for name in ("departEdge", "arrivalEdge"))
        section = _Section(first or 0, last)
        if count and "route" in attributes:
            self._on_named[attributes["route"], section] += count
        elif count:
            self._vehicles = _Vehicles(count, section, depart, attributes)

    def _flow(self, flow: Attributes, scale: float) -> float:
        self._has_flows = True
        size = flow_size(flow, scale, self.config, self._xml.place)
        begin = departure(flow, "begin", self._xml.place) if "begin" in flow else self.config.begin
        if size is None or self._is_skipped(begin):
            return 0
        self._register(begin, flow)
        return size

    def _single(self, depart: int | None, vehicle: Attributes, scale: float) -> int:
        if depart is not None and (depart < self.config.begin or self._is_skipped(depart)):
            return 0
        count = copies(scale, self._built)
        self._built += max(count, 1)
        if scale % 1:
            self._picks_vehicles = self._picks_vehicles or self._xml.place
        if count:
            self._register(depart, vehicle)
        return count if depart is None or depart <= last_step(self.config) else 0

    def _register(self, depart: int | None, attributes: Attributes) -> None:
        # Public transport need not be sorted.
        if depart is not None and self._loading.in_order and not attributes.get("line"):
            self._loading.latest_departure = max(self._loading.latest_departure, depart)

    def _is_skipped(self, depart: int | None) -> bool:
        """SUMO skips what departs before something that stands above it in a route file."""
        if depart is None or depart >= self._loading.latest_departure:
            return False
        fate = "as here" if self.config.drops_unsorted else "but here they were counted"
        self._note(f"the departures are not sorted; SUMO skips those that are out of order, {fate}")
        return self.config.drops_unsorted

    def _position(self, attributes: Attributes, name: str) -> int | None:
        if attributes.get(name) == "random":
            self._note(f"{name} is random, and the whole route was counted")
        elif name in attributes:
            return int(self._amount(attributes, name, 0))
        return None

    def _drive(self, choice: _Choice, vehicles: _Vehicles) -> None:
        total = sum(choice.values())
        if not total:
            self._plan(vehicles)
            return
        for route, odds in choice.items():
            count, edges = vehicles.count * odds / total, route.edges.split()
            first, last = vehicles.section
            length = len(edges) * route.laps
            if not first <= (length - 1 if last is None else last) < length:
                cause = "a departEdge and arrivalEdge mark no part of their route"
                self.caveats.setdefault(cause, str(self.files[-1]))
            stop = length if last is None else min(max(first, last) + 1, length)
            if route.exit_times and vehicles.depart is not None:
                self._drive_timed(edges[first:stop], route.exit_times, vehicles.depart, count)
            elif route.laps == 1:
                self.totals.add_route(edges[first:stop], count)
            elif first < stop:
                for index, edge in enumerate(edges):  # its positions are index + lap * len(edges)
                    passes = (first - 1 - index) // len(edges)
                    self.totals.untimed[edge] += count * ((stop - 1 - index) // len(edges) - passes)

    def _plan(self, vehicles: _Vehicles) -> None:
        trip = vehicles.attributes
        if places := waypoints(trip, vehicles.stops, self.config.prefers_districts):
            self.trips.add(places, trip.get("type", DEFAULT_TYPE), vehicles.count)
            check_trip_count(len(self.trips), self._xml.path)
        else:
            self._unrouted += vehicles.count

    def _drive_timed(self, edges: list[str], exit_times: str, depart: int, count: float) -> None:
        place, entry = self._xml.place, depart
        exits = [parse_time(time, "an exit time", place) for time in exit_times.split()]
        for edge, exit_time in zip(edges, [*exits, -SECOND], strict=False):
            if exit_time == -SECOND:  # the run ended while the vehicle was here
                self.totals.untimed[edge] += count
                return
            if exit_time < entry:
                cause = f"the exit time of edge {shown(edge)} lies before its entry: negative work"
                raise InputError(f"{place}: {cause}")
            self.totals.timed[edge] += count
            self.totals.seconds[edge] += count * (exit_time - entry) / SECOND
            entry = exit_time
