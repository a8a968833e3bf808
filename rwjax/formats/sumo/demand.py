"""Traffic from SUMO's route and additional files, counted on each edge as SUMO runs them."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os.path import realpath
from pathlib import Path
from typing import NamedTuple

from rwjax.account import ELSEWHERE, NO_ROUTE, OUT_OF_TIME, Ledger, NoTrafficError, Reason
from rwjax.errors import InputError
from rwjax.formats.finding.folder import named_file
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.sumo.config import SumoConfig, is_on
from rwjax.formats.sumo.trips import MOST_SECTIONS, STOPPING_PLACES, Section, TripList
from rwjax.formats.sumo.vehicles import (
    DEFAULT_TYPE,
    VehicleTypes,
    copies,
    departure,
    flow_size,
    last_step,
    listed_members,
    offer,
)
from rwjax.formats.traffic.matching import LinkTotals, link_ids
from rwjax.formats.traffic.routed import check_trip_count, check_trip_marks
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import listed, shown
from rwjax.text.numerals import SECOND, parse_amount, parse_time

VEHICLES = ("vehicle", "trip", "flow")
_TRAVELLERS = ("person", "personFlow", "container", "containerFlow")
_CHANGE_TRAFFIC = ("calibrator", "rerouter", "vaporizer", "variableSpeedSign")
_DEVICE = re.compile(r"has\.(rerouting|taxi)\.device|device\.(rerouting|taxi)\.probability")
_PILOT = "; --pilot lets SUMO measure the traffic"
_UNSORTED = Reason("out of order", "are skipped as in SUMO, since the departures are not sorted")
_NO_WAY = Reason("without a route or ends", "are left out, as they have no route and name no ends")
_NO_VEHICLE = Reason("of persons and goods without a vehicle of their own")
_BY_TAXI = Reason("by taxi")
_REROUTING = "rerouting devices choose other ways during a run"
_DISPATCH = "taxis are dispatched during a run, so the rides in them are left out"
_BY_OWN_CAR = Reason("in a <personTrip>", "in a <personTrip> are left out; duarouter routes them")
_PLACES = ("taz", "tazSource", "tazSink", *STOPPING_PLACES)
_MANY_LAPS = 10
_MOST_INCLUDES = 50  # inside one another


class _Route(NamedTuple):
    edges: str
    laps: int = 1
    exit_times: str = ""


_Choice = dict[_Route, float]  # each route with its odds


@dataclass
class _Vehicles:
    """An open <vehicle>, <trip> or <flow> whose route is to follow."""

    path: Path
    count: float
    section: Section
    depart: int | None
    attributes: Attributes = field(default_factory=dict)
    stops: list[Attributes] = field(default_factory=list)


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
    edges: set[str]  # of the network
    ledger: Ledger
    totals: LinkTotals = field(default_factory=LinkTotals)
    trips: TripList = field(default_factory=TripList)  # the vehicles that have no route
    types: VehicleTypes = field(default_factory=VehicleTypes)
    files: dict[str, Path] = field(default_factory=dict)  # under their real paths
    types_driven: set[str] = field(default_factory=set)
    span: tuple[float, float] = math.inf, -math.inf  # of the departures

    _open_files: list[XmlFile] = field(default_factory=list)
    _loading: _Loading = field(init=False)
    _routes: dict[str, _Choice] = field(default_factory=dict)
    _on_named: dict[tuple[str, Section, Path], float] = field(default_factory=dict)
    _types_used: set[str] = field(default_factory=set)
    _interval: Attributes = field(default_factory=dict)
    _vehicles: _Vehicles | None = None
    _choice: _Choice = field(default_factory=dict)  # of the open vehicles or distribution
    _has_vehicles: bool = False
    _has_flows: bool = False
    _picks_vehicles: str = ""  # the first place where a scale keeps only some single vehicles
    _built: int = 0
    _travellers: float = 0.0  # of the open <person> or its like
    _their_way: Reason = _NO_VEHICLE

    def load(self, path: Path, *, in_order: bool = True, only_definitions: bool = False) -> None:
        self._loading = _Loading(only_definitions, in_order)
        self._parse(path)

    def finish(self, path: Path) -> None:
        for (name, section, file), count in self._on_named.items():
            if name in self._routes:
                self._drive(self._routes[name], _Vehicles(file, count, section, None))
            else:
                cause = f"no file that was read defines {shown(name)}"
                self.ledger.leave_out(file, count, NO_ROUTE, cause)
        if not (self._has_vehicles or self.config.path):  # bare routes: one vehicle on each
            for route in dict.fromkeys(r for choice in self._routes.values() for r in choice):
                self.ledger.enter(path, 1)
                self._drive({route: 1.0}, _Vehicles(path, 1, Section(), None))
        if undefined := [name for name in self.trips.type_names if not self.types.is_defined(name)]:
            cause = f"no file that was read defines the types {listed(undefined, 5)}"
            self.ledger.caveat(path, f"{cause}, so their trips are routed as those of cars")
        if self._picks_vehicles and (self._has_flows or len(self.config.demand) > 1):
            cause = "the scale is no whole number, and SUMO may copy or drop other vehicles"
            self.ledger.caveat(self._picks_vehicles, f"{cause} than were counted")
        if options := self.config.run_time_options:
            self.ledger.caveat(path, f"the config's {listed(options)} may change the traffic")

    @property
    def _xml(self) -> XmlFile:
        return self._open_files[-1]

    def _note(self, caveat: str) -> None:
        self.ledger.caveat(self._xml.place, caveat)

    def _parse(self, path: Path) -> None:
        if (real := realpath(path)) in self.files:
            self.ledger.caveat(path, "this file is named twice, and was counted once")
            return
        check_trip_marks(path, b"<trip ", b"<flow ")
        self.files[real] = path
        self._open_files.append(XmlFile(path, streamed=True))
        self._xml.parse(self._start, self._end, may_be_unclosed=True)
        self._open_files.pop()

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CHANGE_TRAFFIC:
            self._note(f"a <{tag}> changes the traffic during a run")
        elif "calibrator" in self._xml.parents:
            return
        elif tag == "route":
            self._route(attributes)
        elif tag in VEHICLES:
            self._choice, self._vehicles = {}, None
            if not self._loading.only_definitions:
                self._open_vehicles(tag, attributes)
        elif tag in _TRAVELLERS:
            self._open_travellers(tag, attributes)
        elif tag in ("personTrip", "ride", "transport"):
            ways = {*attributes.get("modes", "").split(), *attributes.get("lines", "").split()}
            if tag == "personTrip" and (attributes.get("vTypes") or ways & {"car", "bicycle"}):
                self._their_way = _BY_OWN_CAR
            elif any(way.startswith("taxi") for way in ways):
                self._their_way = _BY_TAXI
                self._note(_DISPATCH)
        elif tag == "param" and (device := _DEVICE.fullmatch(attributes.get("key", ""))):
            if is_on(attributes.get("value", "")):
                self._note(_DISPATCH if "taxi" in device[0] else _REROUTING)
        elif tag == "routeDistribution":
            self._distribution(attributes)
        elif tag == "stop" and self._vehicles:
            self._vehicles.stops.append(attributes)
        elif tag == "vType":
            self._type(attributes)
        elif tag == "vTypeDistribution":
            self.types.add_distribution(attributes, self._xml.place)
        elif tag in _PLACES:
            self.trips.define(tag, attributes)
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
        elif tag in _TRAVELLERS and not self._loading.only_definitions:
            self.ledger.enter(self._xml.path, self._travellers, self._their_way)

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

    def _route(self, attributes: Attributes) -> None:
        if "replacedOnEdge" in attributes or "replacedAtTime" in attributes:
            return  # given up during the simulation; the route that was driven comes last
        choice = self._routes.get(attributes.get("refId", ""), {})
        if edges := attributes.get("edges", "").strip():
            laps = 1 + int(self._amount(attributes, "repeat", 0))
            if laps > _MANY_LAPS and self.config.end is not None:
                self._note("every lap of a route was counted, though the run may end first")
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
        section = Section(first or 0, last)
        if not count:
            return
        self.ledger.enter(path := self._xml.path, count)
        self.types_driven.add(vehicle_type)
        if "route" in attributes:
            key = attributes["route"], section, path
            self._on_named[key] = self._on_named.get(key, 0) + count
        else:
            self._vehicles = _Vehicles(path, count, section, depart, attributes)

    def _open_travellers(self, tag: str, attributes: Attributes) -> None:
        name, self._travellers, self._their_way = "depart", 1, _NO_VEHICLE
        if tag.endswith("Flow"):
            name = "begin"
            with suppress(InputError):  # they make no traffic, so their faults do not matter
                self._travellers = flow_size(attributes, 1, self.config, self._xml.place) or 0
        self._register(departure(attributes, name, self._xml.place), {})

    def _flow(self, flow: Attributes, scale: float) -> float:
        self._has_flows = True
        config, place, path = self.config, self._xml.place, self._xml.path
        size = flow_size(flow, scale, config, place)
        if (config.begin or config.end) and {"end", "number"} & flow.keys():
            unlimited = SumoConfig(begin=0 if "begin" in flow else config.begin, step=config.step)
            cut_off = (flow_size(flow, scale, unlimited, place) or 0) - (size or 0)
            self.ledger.enter(path, max(cut_off, 0), OUT_OF_TIME)
        begin = departure(flow, "begin", place) if "begin" in flow else config.begin
        if size is None or self._is_skipped(begin, size):
            return 0
        self._register(begin, flow)
        self.span = self.span[0], max(self.span[1], departure(flow, "end", place) or 0)
        return size

    def _single(self, depart: int | None, vehicle: Attributes, scale: float) -> int:
        if depart is not None and depart < self.config.begin:
            self.ledger.enter(self._xml.path, scale, OUT_OF_TIME)
            return 0
        if self._is_skipped(depart, scale):
            return 0
        count = copies(scale, self._built)
        self._built += max(count, 1)
        if scale % 1:
            self._picks_vehicles = self._picks_vehicles or self._xml.place
        if count:
            self._register(depart, vehicle)
        if depart is None or depart <= last_step(self.config):
            return count
        self.ledger.enter(self._xml.path, count, OUT_OF_TIME)
        return 0

    def _register(self, depart: int | None, attributes: Attributes) -> None:
        if depart is not None and not self.span[0] <= depart <= self.span[1]:
            self.span = min(self.span[0], depart), max(self.span[1], depart)
        # Public transport need not be sorted.
        if depart is not None and self._loading.in_order and not attributes.get("line"):
            self._loading.latest_departure = max(self._loading.latest_departure, depart)

    def _is_skipped(self, depart: int | None, count: float) -> bool:
        """SUMO skips what departs before something that stands above it in a route file."""
        if depart is None or depart >= self._loading.latest_departure:
            return False
        if self.config.drops_unsorted:
            self.ledger.enter(self._xml.path, count)
            self.ledger.leave_out(self._xml.path, count, _UNSORTED, f"line {self._xml.line}")
        else:
            self._note("the departures are not sorted; SUMO may skip some that were counted here")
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
                self.ledger.caveat(vehicles.path, cause)
            stop = length if last is None else min(max(first, last) + 1, length)
            if self.edges.isdisjoint(edges):
                self.ledger.leave_out(vehicles.path, count, ELSEWHERE)
            elif route.exit_times and vehicles.depart is not None:
                self._drive_timed(edges[first:stop], route.exit_times, vehicles.depart, count)
            elif route.laps == 1:
                self.totals.add_route(edges[first:stop], count)
            elif first < stop:
                for index, edge in enumerate(edges):  # its positions are index + lap * len(edges)
                    passes = (first - 1 - index) // len(edges)
                    self.totals.untimed[edge] += count * ((stop - 1 - index) // len(edges) - passes)

    def _plan(self, vehicles: _Vehicles) -> None:
        trip, trips = vehicles.attributes, self.trips
        note, path = self.ledger.caveat, vehicles.path
        if not (places := trips.waypoints(trip, vehicles.stops, self.config.prefers_districts)):
            self.ledger.leave_out(vehicles.path, vehicles.count, _NO_WAY)
            return
        if len(places) == 1 and "from" in trip:
            note(path, "vehicles with no destination stay on one edge; jtrrouter routes them")
        if vehicles.stops and any(stop.get("jump", "-")[:1] != "-" for stop in vehicles.stops):
            note(path, "a stop's jump was routed as if the vehicle drove on")
        if vehicles.section != (0, None) and len(trips.sections) < MOST_SECTIONS:
            trips.sections[len(trips)] = vehicles.section
        elif vehicles.section != (0, None):
            note(path, f"departEdge and arrivalEdge were applied to only {MOST_SECTIONS:,} trips")
        trips.add(places, trip.get("type", DEFAULT_TYPE), vehicles.count, path)
        check_trip_count(len(trips), path)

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


def read_routes(source: TrafficFiles[SumoConfig], raw: RawNetwork, options: ReadOptions) -> Traffic:
    """Where routes are named, the other files of their config only define routes and types."""
    config, named, whole = source.settings, source.path, source.files[0].kind is Kind.SUMO_CONFIG
    routes = config.demand if whole else [file.path for file in source.files]
    for path in routes:
        if not path.is_file():
            raise NoTrafficError(f"{named}: its route file {path} is not there")
    ledger, edges = Ledger(_PILOT * bool(config.path)), set(link_ids(raw, options, named))
    demand, counted = Demand(config, edges, ledger), set(map(realpath, routes))
    additionals = set(config.additionals)
    for path in routes:
        ledger.enter(path, 0)
    for path in filter(Path.is_file, config.inputs or routes):
        is_counted = whole or realpath(path) in counted
        demand.load(path, in_order=path not in additionals, only_definitions=not is_counted)
    for path in config.districts if demand.trips.lacks_districts() else ():
        demand.load(path, only_definitions=True)
    demand.finish(named)
    totals = demand.totals
    for sums in (totals.timed, totals.seconds, totals.untimed):
        for edge in [edge for edge in sums if edge.startswith(":")]:  # inside a junction
            del sums[edge]
    name = named.name if whole else " and ".join(path.name for path in routes)
    parts = [f"vehicles on the routes of {name}"] if totals.timed or totals.untimed else []
    if demand.trips:
        if raw.kind is not Kind.SUMO:
            raise NoTrafficError(f"{named}: its trips can be routed only on a SUMO network")
        volumes, routing = demand.trips.route(raw, demand.types, options, ledger)
        parts.append(str(routing) + f", from {name}" * (not parts))
        for edge, vehicles in zip(raw.link_ids or (), volumes.tolist(), strict=True):
            if vehicles:
                totals.untimed[edge] += vehicles
    accounts = ledger.close(named, "no vehicle departs that has a route or a destination here")
    description = ", plus ".join(parts)
    if config.path and not whole:
        description += f", as {config.path.name} runs them"
    traffic = totals.traffic(raw, options, [named], description, f"the exit times of {named.name}")
    span = demand.span[0] / SECOND, (config.end or demand.span[1]) / SECOND
    return replace(
        traffic,
        files=tuple(filter(None, [config.path, *demand.files.values()])),
        accounts=accounts,
        departures=span if span[0] <= span[1] else None,
        types=demand.types.names_of(demand.types_driven),
    )
