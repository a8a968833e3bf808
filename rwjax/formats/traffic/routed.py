"""What all demand shares: the links as arcs, the limit on trips, and their routing."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from rwjax.account import NO_ROUTE, Ledger, counted
from rwjax.errors import InputError
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import BothWays, RawNetwork, ReadOptions
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.traffic import times
from rwjax.graphs.assignment import GROUPING_SEED, Assignment, Delay, assign
from rwjax.graphs.routing import Arcs, Trips
from rwjax.text.messages import warn
from rwjax.text.opening import MAX_RATIO, chunks, is_packed

_DIRECTED = dict.fromkeys(("false", "f", "no", "n", "0"), 0)  # GMNS
_DIRECTION = {"0": 0, "-1": -1}  # AequilibraE
CARS = {"car", "auto", "all", "sov", "c", "a"}  # in GMNS, AequilibraE and path4gmns
MAX_TRIPS = 20_000_000  # entries to be routed; one entry may stand for any number of vehicles
_LEAST_EFFORT = 0.05  # for a kind of vehicle that has few of the trips


def stated_directions(raw: RawNetwork) -> Int[np.ndarray, " links"]:
    """1 from the first end to the second, -1 back, 0 for a row that stands for a link each way."""
    table = raw.links
    column, meaning = table.find(["directed"]), _DIRECTED
    if column is None and table.find(["a_node"]) is not None:
        column, meaning = table.find(["direction"]), _DIRECTION
    if column is None:
        return np.ones(len(raw.ends), np.int8)
    cells = table.cells(column)
    of_cell = {cell: meaning.get(loose_form(cell).lower(), 1) for cell in set(cells)}
    directions = np.array([of_cell[cell] for cell in cells])
    return directions if raw.rows is None else directions[raw.rows]


def by_direction(raw: RawNetwork, amounts: BothWays) -> BothWays:
    """Amounts that do not tell their direction, divided between those that each link has."""
    is_drawn = raw.rows is not None  # a line is drawn in either direction
    directions = 0 if raw.undirected or is_drawn else stated_directions(raw)
    divided = np.empty(amounts.shape)  # filled in place, as a large network has little room
    amounts.sum(axis=1, out=divided[:, 0])
    divided[:, 0] /= 2
    np.multiply(divided[:, 0], 1 - directions, out=divided[:, 1])
    divided[:, 0] *= 1 + directions
    return divided


class Roads(NamedTuple):
    arcs: Arcs  # their costs are times on empty roads
    links: Int[np.ndarray, " arcs"]
    time_source: str


def roads_for(raw: RawNetwork, is_open: Bool[np.ndarray, " links"]) -> Roads:
    """An arc for each direction in which an open link may be used."""
    directions = stated_directions(raw) * (not raw.undirected and raw.rows is None)
    links, way = np.nonzero(np.stack([directions >= 0, directions <= 0], 1) & is_open[:, None])
    rows = links if raw.rows is None else raw.rows[links]
    needed = np.zeros((len(raw.links), 2), bool)
    needed[rows, way] = True
    found = times.empty_road_times(raw.links, needed)
    if found is None and len(links):
        warn(f"{raw.links.path} has no times or lengths, so trips take the fewest links")
    row_times, source = found or (needed * 1.0, "the number of links")
    costs = row_times[rows, way] / (1 if raw.rows is None else np.bincount(raw.rows)[rows])
    links, way, costs = (values[np.isfinite(costs)] for values in (links, way, costs))
    arcs = Arcs(len(raw.nodes.ids), raw.ends[links, way], raw.ends[links, 1 - way], costs)
    return Roads(arcs, links, source)


def open_to(raw: RawNetwork, mode: str, groups: Collection[str] = ()) -> Bool[np.ndarray, " links"]:
    """A link that names no modes is for cars. `groups` are further names that allow the mode."""
    column = raw.links.find(["modes", "allowed_uses"])
    cells = [""] * len(raw.links) if column is None else raw.links.cells(column)
    in_letters = raw.links.find(["a_node"]) is not None  # AequilibraE writes "ctw"
    names = {*CARS, *groups} if mode == "car" and raw.kind is not Kind.MATSIM else {mode.lower()}

    def allows(cell: str) -> bool:
        words = set(cell if in_letters else re.findall(r"[^\s,;]+", cell.lower())) or {"car"}
        return not names.isdisjoint(words)

    of_cell = {cell: allows(cell) for cell in set(cells)}
    is_open = np.array([of_cell[cell] for cell in cells])
    return is_open if raw.rows is None else is_open[raw.rows]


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
