"""What all demand shares: its limit, its routing, and what is said about it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float

from rwjax.errors import InputError
from rwjax.formats.raw import ReadOptions
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.graphs.assignment import GROUPING_SEED, Assignment, Delay, assign
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.messages import warn
from rwjax.text.opening import MAX_RATIO, chunks, is_packed

MAX_TRIPS = 20_000_000  # entries to be routed; one entry may stand for any number of vehicles
_LEAST_EFFORT = 0.05  # for a kind of vehicle that has few of the trips


def check_trip_count(count: int, path: Path) -> None:
    if count > MAX_TRIPS:
        raise InputError(
            f"{path}: the trips to be routed are above the limit of {MAX_TRIPS:,}; "
            "give a sample of them"
        )


def check_trip_marks(path: Path, *marks: bytes, unless: bytes = b"") -> None:
    """Refuse too many trips at the speed of reading, and not later at the speed of parsing.

    Each trip has one of the `marks`, and one that has its route also has `unless`.
    """
    if path.stat().st_size * (MAX_RATIO if is_packed(path) else 1) < MAX_TRIPS * len(marks[0]):
        return
    count = 0
    for chunk in chunks(path, streamed=True):
        count += sum(map(chunk.count, marks)) - (chunk.count(unless) if unless else 0)
        check_trip_count(count, path)


@dataclass
class Routing:
    """Routes the trips of one demand, a kind of vehicle at a time, and keeps the account."""

    options: ReadOptions
    trips: float  # of all kinds
    lost: float = 0.0
    first_lost: str = ""
    rounds: int = 0  # 0: the roads were taken as empty
    groups: int = 0

    def route(self, arcs: Arcs, trips: Trips, delay: Delay | None = None) -> Assignment:
        share = float(np.clip(trips.amounts.sum() / self.trips, _LEAST_EFFORT, 1))
        effort, progress = share * self.options.routing_effort, self.options.progress
        result = assign(arcs, trips, delay, effort=effort, progress=progress)
        self.rounds = result.rounds if delay else 0
        self.groups += result.groups
        return result

    def lose(
        self, amounts: Float[np.ndarray, " trips"], is_lost: Bool[np.ndarray, " trips"], first: str
    ) -> None:
        self.lost += float(amounts[is_lost].sum())
        self.first_lost = self.first_lost or first

    def report(self, path: Path, *, has_traffic: bool) -> str:
        """Warn of the trips that have no route, and describe the others."""
        if not has_traffic:
            raise NoTrafficError(f"{path}: no trip has a route (first: {self.first_lost})")
        if self.lost:
            warn(
                f"{path}: {counted(self.lost)} of {counted(self.trips)} trips found no route and "
                f"are left out (first: {self.first_lost})"
            )
        how = f"in {self.rounds} rounds of assignment" if self.rounds else "on empty roads"
        if self.groups:
            how += f", with their ends grouped at {self.groups:,} places (seed {GROUPING_SEED})"
        return (
            f"an estimate for {counted(self.trips)} trips, routed {how} "
            f"({counted(self.lost)} found no route)"
        )


def counted(vehicles: float) -> str:
    return f"{vehicles:,.0f}" if vehicles >= 10 else f"{vehicles:.2g}"
