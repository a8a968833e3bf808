"""SUMO's vehicles: their types, and how many it inserts. Times are in milliseconds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from rwjax.errors import InputError
from rwjax.formats.sumo.config import SumoConfig
from rwjax.formats.sumo.network import OLD_CLASSES
from rwjax.text.markup import Attributes
from rwjax.text.numerals import DAY, SECOND, parse_amount, parse_time

DEFAULT_TYPE = "DEFAULT_VEHTYPE"
_T = TypeVar("_T")
# Metres a second: what the slower classes can do, and what their riders want.
_TOP_SPEEDS = {"pedestrian": 10.44, "wheelchair": 8.33, "bicycle": 13.89, "scooter": 6.94}
_TOP_SPEEDS |= {"moped": 16.67, "tram": 22.22, "ship": 4.12, "truck": 36.11, "trailer": 36.11}
_TOP_SPEEDS |= {"bus": 27.78, "coach": 27.78, "rail_urban": 27.78}
_DESIRED_SPEEDS = {"pedestrian": 1.39, "wheelchair": 1.39, "bicycle": 5.56, "scooter": 5.56}
_BUILT_IN = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_RAILTYPE": "rail"}
_WITHOUT_TIME = ("triggered", "containerTriggered", "split", "begin", "now")
_HOURLY = ("vehsPerHour", "personsPerHour", "containersPerHour", "perHour")
_THOUSAND = 1000  # SUMO's resolution for a scale


class Vehicle(NamedTuple):
    vehicle_class: str = "passenger"
    top_speed: float = math.inf


class _Type(NamedTuple):
    vehicle: Vehicle = Vehicle()
    scale: float = 1.0


def offer(choice: dict[_T, float], members: dict[_T, float], share: float) -> None:
    """Add members to a distribution, so that together they have the odds `share`."""
    total = sum(members.values()) or 1
    for member, odds in list(members.items()):
        choice[member] = choice.get(member, 0) + share * odds / total


def listed_members(attributes: Attributes, name: str, place: str) -> list[tuple[str, float | None]]:
    """Those that a distribution lists by name, each with its odds if they are given."""
    shares = attributes.get("probabilities", "").split()
    odds = (parse_amount(share, "a probability", place) for share in shares)
    return [(member, next(odds, None)) for member in attributes.get(name, "").split()]


@dataclass
class VehicleTypes:
    """A type is a distribution with one member."""

    _named: dict[str, dict[_Type, float]] = field(default_factory=dict)  # members and their odds
    _open: dict[_Type, float] = field(default_factory=dict)
    _scales: dict[str, float] = field(default_factory=dict)
    _within: dict[str, set[str]] = field(default_factory=dict)  # the types of each distribution
    _open_names: set[str] = field(default_factory=set)

    def add_distribution(self, attributes: Attributes, place: str) -> None:
        self._open, self._open_names = {}, set()
        for name, share in listed_members(attributes, "vTypes", place):
            members = self._members(name)
            offer(self._open, members, sum(members.values()) if share is None else share)
            self._open_names |= self._within.get(name, {name})
        name = attributes.get("id", "")
        self._named[name], self._within[name] = self._open, self._open_names
        self._scales.pop(name, None)

    def add_type(self, attributes: Attributes, place: str, *, is_member: bool) -> None:
        def amount(name: str, default: float) -> float:
            return parse_amount(attributes[name], name, place) if name in attributes else default

        parent = attributes.get("refId", "")
        vehicle = next(iter(self._members(parent))).vehicle
        kind = OLD_CLASSES.get(kind := attributes.get("vClass", vehicle.vehicle_class), kind)
        top, desired = _TOP_SPEEDS.get(kind, math.inf), _DESIRED_SPEEDS.get(kind, math.inf)
        if "maxSpeed" in attributes and kind in ("bicycle", "pedestrian"):
            desired = math.inf  # as in the versions that had only one speed
        if not attributes.keys().isdisjoint(("vClass", "maxSpeed", "desiredMaxSpeed")):
            speeds = amount("maxSpeed", top), amount("desiredMaxSpeed", desired)
            vehicle = Vehicle(kind, min(speeds))
        member, odds = _Type(vehicle, amount("scale", self.scale(parent))), amount("probability", 1)
        self._named[name := attributes.get("id", "")] = {member: odds}
        self._scales[name] = member.scale
        if is_member:
            self._open_names.add(name)
            offer(self._open, {member: 1.0}, odds)

    def is_defined(self, name: str) -> bool:
        return name in self._named or name.startswith("DEFAULT_")

    def scale(self, name: str) -> float:
        if name not in self._scales:
            members = self._members(name)
            weighted = sum(member.scale * odds for member, odds in members.items())
            total = sum(members.values())
            is_mixed = total and len(members) > 1  # else no division may blur a whole number
            self._scales[name] = weighted / total if is_mixed else next(iter(members)).scale
        return self._scales[name]

    def names_of(self, used: Iterable[str]) -> list[set[str]]:
        """For each type among these, its own name and those of the distributions that hold it."""
        names = {own: {own} for name in used for own in self._within.get(name, [name])}
        for distribution, members in self._within.items():
            for own in members & names.keys():
                names[own].add(distribution)
        return list(names.values())

    def vehicles(self, name: str) -> dict[Vehicle, float]:
        """The shares of this type's vehicles."""
        members, shares = self._members(name), dict[Vehicle, float]()
        total = sum(members.values())
        for member, odds in members.items():
            offer(shares, {member.vehicle: 1.0}, odds / total if total else 1 / len(members))
        return shares

    def _members(self, name: str) -> dict[_Type, float]:
        kind = _BUILT_IN.get(name, "passenger")
        built_in = _Type(Vehicle(kind, _DESIRED_SPEEDS.get(kind, math.inf)))
        return self._named.get(name) or {built_in: 1.0}


def departure(attributes: Attributes, name: str, place: str) -> int | None:
    """None where no time is given, or a word stands for it."""
    text = attributes.get(name, "begin")
    return None if text in _WITHOUT_TIME else parse_time(text, name, place)


def last_step(config: SumoConfig) -> float:
    return math.inf if config.end is None else _step_from(config.end, config) - config.step


def copies(scale: float, built: int) -> int:
    """Of one vehicle, after SUMO has built `built` others. Fractions are spread evenly."""
    position = int((built + 1) / scale) if scale > 1 else built
    share = int(scale % 1 * _THOUSAND + 0.5)
    return int(scale) + (position * share % _THOUSAND < share)


def flow_size(flow: Attributes, scale: float, config: SumoConfig, place: str) -> float | None:
    """Whole vehicles, or for a random flow their expected number. None if SUMO never loads it."""

    def amount(name: str) -> float:
        return parse_amount(flow[name], name, place)

    number = int(amount("number")) if "number" in flow else None
    hourly = next((amount(name) for name in _HOURLY if name in flow), None)
    if 0 in (number, hourly):
        return None
    begin = departure(flow, "begin", place)
    begin = config.begin if begin is None else begin
    end = parse_time(flow["end"], "end", place) if "end" in flow else config.end
    has_rate = hourly is not None or "period" in flow or "probability" in flow
    if end is None and not (number and has_rate):
        end = begin + DAY
    if not scale or (end is not None and end < begin):
        return 0

    period = flow.get("period", "")
    if "probability" in flow or period.startswith("exp("):
        rate = parse_amount(period[4:-1], "period", place) if period else amount("probability")
        until = min(math.inf if end is None else end, last_step(config) + config.step)
        expected = rate * max(0, until - max(begin, config.begin)) / SECOND if rate else 0
        return scale * min(expected, number or math.inf)

    if hourly:
        spacing = int(min(3600 * SECOND / hourly, 2**63) + 0.5)
        if not spacing and number is None:
            cause = f"a rate of {hourly:g} vehicles an hour is more than SUMO can insert"
            raise InputError(f"{place}: {cause}, which is one in each millisecond")
    elif period:
        spacing = parse_time(period, "period", place)
    else:
        spacing = (end - begin) // number if number and end is not None else 0
    if number is None:
        if spacing <= 0 or end is None:
            raise InputError(f"{place}: the flow has no number, rate or positive period")
        number = -((begin - end) // spacing)
    return _evenly_spaced(number, begin, end, max(spacing, 0), scale, config)


def _evenly_spaced(
    number: int, begin: int, end: int | None, spacing: int, scale: float, config: SumoConfig
) -> int | None:
    """The scale changes the number and the spacing, but not for those before the run begins."""
    early = 0
    if begin < config.begin:
        early = -((begin - config.begin) // spacing) if spacing else number
    if early >= number:
        return None
    first = begin + early * spacing
    last = min(last_step(config), math.inf if end is None else _step_from(end, config))
    if first > last:
        return 0
    wanted = max(0, int(number * scale + 0.5) - early)
    spacing = int(min(spacing / scale, 2**63))
    return min(wanted, int(last - first) // spacing + 1) if spacing and last < math.inf else wanted


def _step_from(time: int, config: SumoConfig) -> int:
    """The first step at or after this time."""
    return config.begin - (config.begin - max(time, config.begin)) // config.step * config.step
