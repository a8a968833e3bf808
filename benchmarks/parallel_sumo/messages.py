"""What a part's process is given, what it tells its neighbours, and what it hands back."""

from collections import Counter
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import NamedTuple

from benchmarks.parallel_sumo.borders import Border

# Plain tuples where there are many in each step, as they are the quickest to send.
Driver = tuple[str, tuple[str, ...], float]  # the type, the rest of the route, the speed factor
Place = tuple[str, float, float]  # the lane, the position on it, the speed
Sighting = tuple[str, Place, Driver | None]  # a vehicle; its driver if the neighbour has no ghost
Stop = tuple[str, float, int, float, int, float, float]  # the arguments of `vehicle.setStop`


class Handover(NamedTuple):
    vehicle: str
    owner: int
    sender: int
    driver: Driver
    stops: list[Stop]
    place: Place | None  # None after a teleport, when only the owner knows where there is room


Message = tuple[list[Handover], list[Sighting]]


@dataclass(frozen=True)
class Job:
    part: int
    arguments: list[str]  # SUMO's
    steps: int
    border: Border
    owner_of: dict[str, int]  # of each edge
    arrival_positions: dict[str, str]  # of the vehicles that state one
    pipes: dict[int, Connection]  # to each neighbour


@dataclass
class PartLog:
    stepping: list[float] = field(default_factory=list)  # CPU seconds of SUMO's own step
    busy: list[float] = field(default_factory=list)  # the same, with the exchange
    departures: dict[str, int] = field(default_factory=dict)
    arrivals: list[tuple[str, int]] = field(default_factory=list)
    remaining: list[str] = field(default_factory=list)  # at the end: driving, or waiting to
    counts: Counter[str] = field(default_factory=Counter)
