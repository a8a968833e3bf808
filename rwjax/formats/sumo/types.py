"""SUMO's types of vehicles and their distributions: what scales the demand, and what routes it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from rwjax.text.markup import Attributes
from rwjax.text.numerals import parse_amount

DEFAULT_TYPE = "DEFAULT_VEHTYPE"
_T = TypeVar("_T")
# Metres a second, of the classes that are slower than a town's roads or its motorways.
_TOP_SPEEDS = {"pedestrian": 1.39, "bicycle": 5.56, "scooter": 5.56, "moped": 12.5, "tram": 22.22}
_TOP_SPEEDS |= {"bus": 27.78, "coach": 27.78, "truck": 36.11, "trailer": 36.11}
_BUILT_IN = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_RAILTYPE": "rail"}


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

    def add_distribution(self, attributes: Attributes, place: str) -> None:
        self._open = {}
        for name, share in listed_members(attributes, "vTypes", place):
            members = self._members(name)
            offer(self._open, members, sum(members.values()) if share is None else share)
        self._named[attributes.get("id", "")] = self._open

    def add_type(self, attributes: Attributes, place: str, *, is_member: bool) -> None:
        def amount(name: str, default: float) -> float:
            return parse_amount(attributes[name], name, place) if name in attributes else default

        parent = attributes.get("refId", "")
        vehicle = next(iter(self._members(parent))).vehicle
        if "vClass" in attributes:
            vehicle = _of_class(attributes["vClass"])
        usual = (
            vehicle.top_speed if vehicle.vehicle_class in ("bicycle", "pedestrian") else math.inf
        )
        speed = min(amount("maxSpeed", math.inf), amount("desiredMaxSpeed", usual))
        if speed < math.inf:
            vehicle = vehicle._replace(top_speed=speed)
        member, odds = _Type(vehicle, amount("scale", self.scale(parent))), amount("probability", 1)
        self._named[attributes.get("id", "")] = {member: odds}
        if is_member:
            offer(self._open, {member: 1.0}, odds)

    def is_defined(self, name: str) -> bool:
        return name in self._named or name.startswith("DEFAULT_")

    def scale(self, name: str) -> float:
        members = self._members(name)
        if len(members) == 1:
            return next(iter(members)).scale
        return sum(m.scale * odds for m, odds in members.items()) / (sum(members.values()) or 1)

    def vehicles(self, name: str) -> dict[Vehicle, float]:
        """The shares of this type's vehicles."""
        members, shares = self._members(name), dict[Vehicle, float]()
        total = sum(members.values())
        for member, odds in members.items():
            offer(shares, {member.vehicle: 1.0}, odds / total if total else 1 / len(members))
        return shares

    def _members(self, name: str) -> dict[_Type, float]:
        return self._named.get(name) or {_Type(_of_class(_BUILT_IN.get(name, "passenger"))): 1.0}


def _of_class(name: str) -> Vehicle:
    return Vehicle(name, _TOP_SPEEDS.get(name, math.inf))
