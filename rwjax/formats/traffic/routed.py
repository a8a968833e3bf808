"""What all demand shares: its limit, its routing, and what is said about it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rwjax.account import NO_ROUTE, Ledger, counted
from rwjax.errors import InputError
from rwjax.formats.raw import ReadOptions
from rwjax.graphs.assignment import GROUPING_SEED, Assignment, Delay, assign
from rwjax.graphs.routing import Arcs, Trips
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
    """Routes the trips of one demand, a kind of vehicle at a time."""

    options: ReadOptions
    ledger: Ledger
    trips: float  # of all kinds
    lost: float = 0.0
    rounds: int = 0  # 0: the roads were taken as empty
    groups: int = 0

    def route(self, arcs: Arcs, trips: Trips, delay: Delay | None = None) -> Assignment:
        share = float(np.clip(trips.amounts.sum() / self.trips, _LEAST_EFFORT, 1))
        effort, progress = share * self.options.routing_effort, self.options.progress
        result = assign(arcs, trips, delay, effort=effort, progress=progress)
        self.rounds = result.rounds if delay else 0
        self.groups += result.groups
        return result

    def lose(self, files: Sequence[Path], of_files: Iterable[float], example: str) -> None:
        for file, trips in zip(files, of_files, strict=False):
            self.ledger.leave_out(file, trips, NO_ROUTE, example)
            self.lost += trips

    def __str__(self) -> str:
        how = f"in {self.rounds} rounds of assignment" if self.rounds else "on empty roads"
        if self.groups:
            how += f", with their ends grouped at {self.groups:,} places (seed {GROUPING_SEED})"
        lost = f"{counted(self.lost)} found no route"
        return f"an estimate for {counted(self.trips)} trips, routed {how} ({lost})"
