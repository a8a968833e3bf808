"""Traffic from demand: all trips are routed within a fixed effort, and queue on their links."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from tqdm import tqdm

from rwjax.graphs.routing import Arcs, Trips, grouped_origins, quickest_flows
from rwjax.progress import progress_bar

# Vertices and arcs that all searches together may visit. Counting them, and not seconds, makes
# the result the same on every machine.
VISITS = 7e8
GROUPING_SEED = 0
_FEWEST_GROUPS = 32
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 20
_TRIP_VISITS = 8  # what it costs to sort and load a trip in each round
_BLOCKS = 12
_SETTLED = 1e-3  # the share of all travel cost that drivers could still save
_LONGEST_DELAY = 1e30
MOVE_SECONDS = 6.0  # moving a vehicle costs as much as this many steps of an occupied link
PERIOD = 900.0  # seconds, within which traffic is taken to be steady

PerLink = Float[np.ndarray, " links"]


class Delay(NamedTuple):
    """A flow adds `scale * (flow / capacity) ** power` to an arc's cost (the BPR function)."""

    scale: Float[np.ndarray, " arcs"]
    capacity: Float[np.ndarray, " arcs"]
    power: Float[np.ndarray, " arcs"]

    def __call__(self, flows: Float[np.ndarray, " arcs"]) -> Float[np.ndarray, " arcs"]:
        with np.errstate(over="ignore"):
            load = np.minimum((flows.clip(0) / self.capacity) ** self.power, _LONGEST_DELAY)
            return np.minimum(self.scale * load, _LONGEST_DELAY)


class Assignment(NamedTuple):
    flows: Float[np.ndarray, " arcs"]
    found: Bool[np.ndarray, " trips"]  # False: the trip has no route
    rounds: int
    groups: int  # 0 unless there were too many origins to search from each


def assign(
    arcs: Arcs,
    trips: Trips,
    delay: Delay | None = None,
    *,
    effort: float = 1.0,
    progress: bool = False,
) -> Assignment:
    """On quickest paths, or with a `delay` near the equilibrium. `effort` scales `VISITS`."""
    origins, destinations = (int(np.count_nonzero(np.bincount(ends))) for ends in trips[:2])
    searches = effort * VISITS / (arcs.vertices + len(arcs.costs))
    affordable = max(int(searches / (_FEWEST_ROUNDS if delay else 1)), _FEWEST_GROUPS)
    if origins > max(affordable, destinations):
        arcs, trips, origins = arcs.backwards(), trips.backwards(), destinations
    flows, groups = np.zeros(len(arcs.costs)), 0
    if origins > affordable:
        rng = np.random.default_rng(GROUPING_SEED)
        trips, flows = grouped_origins(arcs, trips, affordable, rng)
        origins = groups = int(np.count_nonzero(np.bincount(trips.origins)))
    a_round = origins * (arcs.vertices + len(arcs.costs)) + _TRIP_VISITS * len(trips.amounts)
    rounds = int(np.clip(effort * VISITS / max(a_round, 1), _FEWEST_ROUNDS, _MOST_ROUNDS))
    layout = (
        {"bar_format": "{desc} {percentage:3.0f}%|{bar}| [{elapsed}]"}
        if delay
        else {"unit": " searches"}
    )
    with progress_bar(
        "routing", shown=progress, delay=2, total=origins, leave=False, **layout
    ) as bar:
        if delay:
            return _equilibrium(arcs, trips, delay, flows, rounds, bar)._replace(groups=groups)
        routed, found = quickest_flows(arcs, trips, bar.update)
    return Assignment(flows + routed, found, 1, groups)


def _equilibrium(
    arcs: Arcs,
    trips: Trips,
    delay: Delay,
    flows: Float[np.ndarray, " arcs"],
    most_rounds: int,
    bar: tqdm,
) -> Assignment:
    """Frank and Wolfe's method, for one block of origins at a time, which needs fewer rounds."""
    from scipy.optimize import brentq

    block_of_trip = np.unique(trips.origins, return_inverse=True)[1] % _BLOCKS
    blocks = [block_of_trip == block for block in np.unique(block_of_trip)]
    own_flows = np.zeros((len(blocks), len(flows)))
    found = np.zeros(len(trips.amounts), bool)

    def slope(step: float, change: Float[np.ndarray, " arcs"]) -> float:
        return float(((arcs.costs + delay(flows + step * change)) * change).sum())

    for rounds in range(1, most_rounds + 1):
        # Nothing tells how many rounds it will take, so the bar is for one of them.
        bar.set_description(f"routing, round {rounds} of at most {most_rounds}", refresh=False)
        bar.update(-bar.n)
        saving = 0.0
        for block, own in zip(blocks, own_flows, strict=True):
            loaded = arcs._replace(costs=arcs.costs + delay(flows))
            quickest, found[block] = quickest_flows(loaded, trips.only(block), bar.update)
            change = quickest - own
            if rounds > 1:
                if (at_start := slope(0, change)) >= 0:
                    continue
                saving -= at_start
                if slope(1, change) > 0:
                    change *= brentq(slope, 0, 1, (change,), xtol=1e-4, disp=False)
            own += change
            flows = flows + change
        if rounds > 1 and saving <= _SETTLED * slope(0, flows):
            break
    return Assignment(flows.clip(0), found, rounds, 0)


def expected_queue_work(
    vehicles: PerLink,
    seconds: PerLink,
    headways: PerLink,
    departures: Float[np.ndarray, " periods"],
) -> PerLink:
    """For vehicles that come at random, at a rate that follows the `departures` of each period.

    Queue work is the seconds in which any vehicle is on a link, plus a cost for each that it moves.
    `seconds` is the time of all vehicles while they do not wait. A link lets one vehicle out in
    each of its `headways`, and those that a period has no room for wait into the next.
    """
    occupied, backlog = np.zeros((2, len(vehicles)))
    for share in departures / departures.sum():
        backlog += share * vehicles * headways / PERIOD
        load = np.minimum(backlog, 1)
        backlog -= load
        nobody_waits = (1 - load) * np.exp(load)  # in a queue with steady service (M/D/1)
        nobody_drives = np.exp(-share * seconds / PERIOD)
        occupied += PERIOD * (1 - nobody_waits * nobody_drives)
    return occupied + PERIOD * backlog + MOVE_SECONDS * vehicles
