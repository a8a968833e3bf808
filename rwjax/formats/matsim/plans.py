"""Vehicles on each link, from the selected plans of a MATSim population."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from rwjax.account import ELSEWHERE, OUT_OF_TIME, Ledger, NoTrafficError, Reason
from rwjax.errors import InputError
from rwjax.formats.kinds import Kind
from rwjax.formats.matsim.config import MatsimConfig, parse_clock
from rwjax.formats.matsim.legs import LegList, Places, stated_system
from rwjax.formats.matsim.queue_work import LONGEST_RUN, estimate_queue_work
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.traffic.matching import LinkTotals, by_link, link_ids
from rwjax.formats.traffic.routed import Routing, check_trip_count, check_trip_marks, open_to
from rwjax.formats.traffic.times import driving_times
from rwjax.graphs.assignment import PERIOD
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import listed, shown
from rwjax.text.numerals import SECOND

_IN_EVENTS = "only a run's events have the vehicles of fleets and timetables"


def read_plans(
    source: TrafficFiles[MatsimConfig], raw: RawNetwork, options: ReadOptions
) -> Traffic:
    config, path = source.settings, source.path
    if source.files[0].kind is Kind.MATSIM_CONFIG:
        if not config.demand:
            raise NoTrafficError(f"{path}: this config names no plans (inputPlansFile)")
        if not (path := config.demand[0]).is_file():
            raise NoTrafficError(f"{source.path}: its plans {path} are not there")
    check_trip_marks(path, b"<leg ", unless=b"<route")
    plans = _Plans(XmlFile(path, streamed=True), config, raw, options)
    plans.xml.parse(plans.start, plans.end, plans.text)
    unrouted, ledger = plans.legs_to_route(), plans.ledger
    starting, entering = np.zeros((2, len(raw.ends)))
    parts = []
    if plans.routed:
        starting = by_link(plans.starting, raw, options, path)
        entering = plans.totals.traffic(raw, options, [path], "").values - starting
        legs = f"{plans.routed.total():,} legs ({listed(sorted(plans.routed))})"
        parts.append(f"vehicles on the routes of {legs} in {path.name}")
    if unrouted:
        plans.places.systems[0] = stated_system(path) or plans.places.systems[0]
        routing = Routing(options, ledger, sum(len(legs.people) for legs in unrouted))
        for mode in unrouted:
            starts, entries = mode.route(raw, plans.places, routing, path)
            starting, entering = starting + starts, entering + entries
        modes = listed(sorted(legs.mode for legs in unrouted))
        parts.append(f"{routing}, from the legs ({modes}) without a route in {path.name}")
    if config.path and config.changes:
        cause = f"{shown(config.changes)} changes links during a run"
        ledger.caveat(config.path, f"{cause}, which only its events show")
    accounts = ledger.close(path, "no selected plan has a leg on the network")

    files = source.path, path, *(config.additionals if plans.places.facilities else ())
    traffic = Traffic(starting + entering, ", plus ".join(parts), files, accounts=accounts)
    # MATSim starts a vehicle at the end of its first link.
    needed = np.stack([entering > 0] * 2, axis=1)
    if raw.rows is None and (free := driving_times(raw.links, needed)):
        told = f"vehicle-seconds, from traffic and {free[1]} of {raw.links.path.name}"
        traffic = replace(traffic, work=Work(entering * free[0][:, 0], told))
    if options.simulator == "matsim":
        work = estimate_queue_work(raw, traffic, plans.departures, config.capacity_factor)
        traffic = replace(traffic, queue_work=work)
    periods = np.flatnonzero(plans.departures)  # the span is the time that they surely take
    span = ((periods[0] + 1) * PERIOD, periods[-1] * PERIOD) if len(periods) else None
    return replace(traffic, departures=span)


@dataclass
class _Leg:
    mode: str
    origin: Attributes  # the activity before it
    departure: str | None
    destination: Attributes = field(default_factory=dict)
    route: Attributes | None = None
    text: list[str] = field(default_factory=list)


class _Plans:
    """Keeps one person at a time, and the ends of the legs that have no route."""

    def __init__(
        self, xml: XmlFile, config: MatsimConfig, raw: RawNetwork, options: ReadOptions
    ) -> None:
        self.xml, self.config, self.raw = xml, config, raw
        self.link_ids = link_ids(raw, options, xml.path)
        self.places = Places(raw, self.link_ids, config)
        self.totals = LinkTotals()
        self.starting: Counter[str] = Counter()  # routes, by their first link
        self.departures = np.zeros(int(LONGEST_RUN / PERIOD))
        self.routed: Counter[str] = Counter()  # legs, by mode
        self.ledger, self.reason_against = Ledger(), cache(self._reason_against)
        self.unrouted: dict[str, LegList] = {}
        self.selected: list[_Leg] | None = None
        self.legs: list[_Leg] = []  # of the open plan
        self.activity: Attributes = {}
        self.person = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "plan":
            self.legs, self.activity = [], {}
            if self.selected is None or attributes.get("selected") == "yes":  # else the first
                self.selected = self.legs
        elif tag in ("activity", "act"):
            self.activity = attributes
            if self.legs and not self.legs[-1].destination:
                self.legs[-1].destination = attributes
        elif tag == "leg":
            departure = attributes.get("dep_time") or self.activity.get("end_time")
            self.legs.append(_Leg(attributes.get("mode", ""), self.activity, departure))
        elif tag == "route" and self.legs:
            self.legs[-1].route = attributes
        elif tag == "person":
            self.person = attributes.get("id", "")

    def text(self, content: str) -> None:
        if self.xml.parents[-1] == "route" and self.legs and self.legs is self.selected:
            self.legs[-1].text.append(content)

    def end(self, tag: str) -> None:
        if tag != "person":
            return
        time = None
        for leg in self.selected or ():
            time = self.departure(leg, time)
            if self.add(leg, time) and time is not None:
                self.departures[min(int(time / PERIOD), len(self.departures) - 1)] += 1
        self.selected = None

    def departure(self, leg: _Leg, previous: float | None) -> float | None:
        """A leg is counted without it, so a time that cannot be read is no fault."""
        try:
            if (stated := parse_clock(leg.departure or "", "", "")) is not None or previous is None:
                return stated
            stay = leg.origin.get("max_dur") or leg.origin.get("dur", "")
            return previous + (parse_clock(stay, "", "") or 0)
        except InputError:
            return previous

    def add(self, leg: _Leg, departure: float | None) -> bool:
        """Whether the leg is a vehicle on the network."""
        links, end = self.links(leg), self.config.end
        reason = self.reason_against(leg.mode, bool(links))
        if not reason and end and departure and departure * SECOND > end:
            reason = OUT_OF_TIME
        elif not reason and links and self.places.links.keys().isdisjoint(links):
            reason = ELSEWHERE
        self.ledger.enter(self.xml.path, 1, reason)
        if reason:
            return False
        if links:
            self.routed[leg.mode] += 1
            self.totals.add_route(links, 1)
            self.starting[links[0]] += 1
            return True
        legs = self.unrouted.get(leg.mode) or self.unrouted.setdefault(leg.mode, LegList(leg.mode))
        for activity, side in ((leg.origin, "start_link"), (leg.destination, "end_link")):
            stated = {"link": leg.route[side]} if leg.route and side in leg.route else {}
            legs.ends.extend(self.places.of(stated | activity, self.xml))
        legs.people.append(self.person)
        check_trip_count(len(legs.people), self.xml.path)
        return self.is_driven(leg.mode)

    def _reason_against(self, mode: str, has_route: bool) -> Reason | None:
        modes, name = self.config.modes, shown(mode)
        if mode in self.config.fleets or mode.startswith("drt") or mode == "pt":
            is_loss = has_route or mode != "pt"  # else its timetable gets the warning
            return Reason(f"by {mode}", f"are by {name} and left out; {_IN_EVENTS}" * is_loss)
        if (mode == "ride" or "passenger" in mode.lower()) and mode not in (modes or ()):
            return Reason("as passengers")  # in another leg's vehicle
        if modes is not None and mode not in modes:
            return Reason(f"teleported by {mode}")
        if has_route or open_to(self.raw, mode).any():
            return None
        if modes or mode == "car":
            return Reason(f"by {mode} without links", f"are by {name}, which no link allows")
        return Reason(f"teleported by {mode}")

    def is_driven(self, mode: str) -> bool:
        """Unless a config says so, a mode that never has a route is teleported, but for cars."""
        return self.config.modes is not None or mode == "car" or mode in self.routed

    def legs_to_route(self) -> list[LegList]:
        for mode, legs in self.unrouted.items():
            if not self.is_driven(mode):
                advice = "a config's mainMode puts a mode on the network"
                loss = f"are by {shown(mode)} and left out as teleported; {advice}"
                reason = Reason(f"teleported by {mode}", loss * ("walk" not in mode))
                self.ledger.leave_out(self.xml.path, len(legs.people), reason)
        return [legs for mode, legs in self.unrouted.items() if self.is_driven(mode)]

    def links(self, leg: _Leg) -> list[str]:
        if leg.route is None:
            return []
        words = "".join(leg.text).split()
        if self.xml.parents[0] == "plans":
            return self.links_along_nodes(leg, words)
        if leg.route.get("type", "links" if leg.mode == "car" else "") != "links":
            return []
        first = leg.route.get("start_link", leg.origin.get("link", ""))
        return words or (first.split() if leg.route.get("end_link", first) == first else [])

    def links_along_nodes(self, leg: _Leg, nodes: list[str]) -> list[str]:
        """Version 4 lists the nodes between the links of two activities."""
        first, last = (activity.get("link", "") for activity in (leg.origin, leg.destination))
        if not nodes:
            return [first] if leg.mode == "car" and first == last != "" else []
        between = [self.link_of_ends.get(ends, "") for ends in pairwise(nodes)]
        return [] if "" in between else [*filter(None, [first, *between, last])]

    @cached_property
    def link_of_ends(self) -> dict[tuple[str, str], str]:
        nodes = self.raw.nodes.ids
        links = zip(self.raw.ends.tolist(), self.link_ids, strict=False)
        return {(nodes[a], nodes[b]): link for (a, b), link in reversed(list(links))}
