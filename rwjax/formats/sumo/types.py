"""SUMO's types of vehicles and their distributions: what scales the demand, and what routes it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from rwjax.formats.sumo.network import OLD_CLASSES
from rwjax.text.markup import Attributes
from rwjax.text.numerals import parse_amount

DEFAULT_TYPE = "DEFAULT_VEHTYPE"
_T = TypeVar("_T")
# Metres a second: what the slower classes can do, and what their riders want.
_TOP_SPEEDS = {"pedestrian": 10.44, "wheelchair": 8.33, "bicycle": 13.89, "scooter": 6.94}
_TOP_SPEEDS |= {"moped": 16.67, "tram": 22.22, "ship": 4.12, "truck": 36.11, "trailer": 36.11}
_TOP_SPEEDS |= {"bus": 27.78, "coach": 27.78, "rail_urban": 27.78}
_DESIRED_SPEEDS = {"pedestrian": 1.39, "wheelchair": 1.39, "bicycle": 5.56, "scooter": 5.56}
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
            vehicle = Vehicle(
                kind, min(amount("maxSpeed", top), amount("desiredMaxSpeed", desired))
            )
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
            odds = list(members.values()) if any(members.values()) else None
            scales = [member.scale for member in members]
            self._scales[name] = (
                float(np.average(scales, weights=odds)) if scales[1:] else scales[0]
            )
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
        return self._named.get(name) or {
            _Type(Vehicle(kind, _DESIRED_SPEEDS.get(kind, math.inf))): 1.0
        }
