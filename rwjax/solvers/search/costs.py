"""What a part costs under each objective, and the smooth maximum that ranks partitions."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from rwjax.graphs.network import Network
from rwjax.graphs.objective import max_load_share
from rwjax.graphs.speedup import RunModel
from rwjax.solvers.kernels import kernel, subroutine
from rwjax.solvers.search.graph import (
    CUT,
    MASS,
    NEIGHBOURS,
    SearchGraph,
    Sums,
    from_network,
    whole_numbers,
)

MAXIMUM = 24  # a sharpness at which the mean is the maximum, to seven digits


class Goal(NamedTuple):
    """The objective, in the units of one graph and of every graph contracted from it."""

    limit: float  # on a part's mass
    timed: bool = False  # whether a part costs its modelled time, or else its conductance
    handover: float = 0.0  # the mass that takes as long as a unit of cut
    latency: float = 0.0  # the mass that takes as long as a neighbour
    link_time: float = 0.0  # the mass for each unit of weight, over the whole network


def cut_problem(
    network: Network,
    k: int,
    max_imbalance: float | None,
    invented: Bool[np.ndarray, " edges"] | None = None,
) -> tuple[SearchGraph, Goal]:
    """The lowest normalized cut within the limit. A node's mass is its load."""
    graph = from_network(network, invented=invented)
    limit = max(graph.mass.sum() * max_load_share(k, max_imbalance), graph.mass.max())
    return graph, Goal(float(limit))


def time_problem(
    network: Network, model: RunModel, invented: Bool[np.ndarray, " edges"]
) -> tuple[SearchGraph, Goal]:
    """The highest modelled speed-up. A node's mass is its work."""
    graph = from_network(network, network.work, invented)
    serial = float(graph.mass.sum())
    link_time = serial / float(whole_numbers(network.weights).sum())
    _, handover, latency = model.terms(serial, link_time, serial)
    return graph, Goal(math.inf, True, float(handover), float(latency), link_time)


@subroutine
def part_cost(goal: Goal, cut: float, mass: float, neighbours: float) -> float:
    """Conductance, `cut / load`, stands for `cut / volume`, with which it rises and falls."""
    if goal.timed:
        return mass + goal.handover * cut + goal.latency * neighbours
    return cut / mass if mass > 0 else 1.0


@subroutine
def sharpened(value: float, sharpness: int) -> float:
    """`value` to the power `2 ** sharpness`."""
    if sharpness == 3:  # the usual case, spared the loop
        value *= value
        value *= value
        return value * value
    for _ in range(sharpness):
        value *= value
    return value


@kernel
def judge(sums: Sums, goal: Goal, sharpness: int) -> tuple[float, float]:
    """The worst overload, and the parts' mean cost of power `2 ** sharpness`. Lower is better."""
    parts = sums.shape[1]
    overload, worst, total = 0.0, 1e-30, 0.0
    for part in range(parts):
        cost = part_cost(goal, sums[CUT, part], sums[MASS, part], sums[NEIGHBOURS, part])
        overload, worst = max(overload, sums[MASS, part] - goal.limit), max(worst, cost)
    for part in range(parts):
        cost = part_cost(goal, sums[CUT, part], sums[MASS, part], sums[NEIGHBOURS, part])
        total += sharpened(cost / worst, sharpness)
    return overload, worst * math.pow(total / parts, 1 / (1 << sharpness))
