"""The best partition into rings and wedges.

Rings are a min-max dynamic program on the line. For each outer boundary, the wedges are a
min-max cycle on the circle, found by asking whether any cycle beats a threshold. Most
boundaries fail the first question, which dense array code could not exploit: hence Numba.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from rwjax.env.polar import (
    TOKEN_LIMIT,
    Polar,
    binned_edges,
    outermost_rings,
    polar_ranks,
    whole_weights,
)
from rwjax.graphs.network import Network
from rwjax.graphs.objective import ROUNDING, max_load_share
from rwjax.solvers.kernels import kernel, subroutine
from rwjax.solvers.layout import Layout, layout_from_cuts

Ends = Int[np.ndarray, "2 edges"]
Costs = Float[np.ndarray, "tokens tokens"]
Cuts = Bool[np.ndarray, " tokens"]


def exact_layout(
    network: Network,
    k: int,
    *,
    max_imbalance: float | None = None,
    centre: ArrayLike | None = None,
    tokens: int = TOKEN_LIMIT,
) -> Layout | None:
    """The layout of least normalized cut among those within the limit, else among the closest.

    None if the nodes have too few distinct radii and angles for k parts.
    """
    return best_layout(network, polar_ranks(network, centre, tokens), k, max_imbalance)


def best_layout(
    network: Network, polar: Polar, k: int, max_imbalance: float | None
) -> Layout | None:
    """`exact_layout` for nodes that are ranked already."""
    ring, wedge, weights = binned_edges(network, polar)
    units = whole_weights(weights, bits=60)
    problem = (ring, wedge, units, outermost_rings(polar), k)
    max_load = 2.0 * float(units.sum()) * max_load_share(k, max_imbalance)
    value, ring_cuts, wedge_cuts = _optimum(*problem, max_load, False)
    if value == np.inf:
        least_load = _optimum(*problem, np.inf, True)[0]
        if least_load == np.inf:
            return None
        _, ring_cuts, wedge_cuts = _optimum(*problem, least_load * (1 + ROUNDING), False)
    return layout_from_cuts(polar, ring_cuts, wedge_cuts)


@kernel
def _optimum(
    ring: Ends,
    wedge: Ends,
    weights: Int[np.ndarray, " edges"],
    outermost: Int[np.ndarray, " tokens"],
    k: int,
    max_load: float,
    by_load: bool,
) -> tuple[float, Cuts, Cuts]:
    """Minimise the worst ratio or, with `by_load`, the largest load."""
    size = outermost.max() + 1
    line = arc_costs(ring, ring, weights, 0, np.ones(size + 1, np.bool_), max_load, by_load)
    inner, previous = _ring_program(line, k)
    best, best_rings, best_boundary = np.inf, 0, 0
    wedge_cuts = np.zeros(len(outermost), np.bool_)
    # A large prime stride scatters the visits, so that few of them improve on the one before.
    for visit in range(size):
        boundary = visit * 1_000_003 % size
        if max(inner[k - 1, boundary], line[boundary, size]) < best:
            best = max(inner[k - 1, boundary], line[boundary, size])
            best_rings, best_boundary = k - 1, boundary
            wedge_cuts[:] = False
        if inner[:, boundary].min() >= best:
            continue
        occupied = outermost >= boundary
        circle = arc_costs(ring, wedge, weights, boundary, occupied, max_load, by_load)
        floors = np.full(k + 1, np.inf)  # by number of wedges: what the inner rings cost
        for wedges in range(2, k + 1):
            floors[wedges] = inner[k - wedges, boundary]
        value, cycle = _best_cycle(circle, floors, best)
        if value < best:
            best, best_rings, best_boundary = value, k - len(cycle), boundary
            wedge_cuts[:] = False
            in_use = np.nonzero(occupied)[0]
            for token in cycle:
                wedge_cuts[in_use[token]] = True
    ring_cuts = np.zeros(size, np.bool_)
    for rings in range(best_rings, 0, -1):
        ring_cuts[best_boundary] = True
        best_boundary = previous[rings, best_boundary]
    return best, ring_cuts, wedge_cuts


@kernel
def arc_costs(
    ring: Ends,
    bins: Ends,
    weights: Int[np.ndarray, " edges"],
    boundary: int,
    occupied: Cuts,
    max_load: float,
    by_load: bool,
) -> Costs:
    """The cost of each arc between the tokens of occupied bins, over nodes outside `boundary`."""
    token = np.cumsum(occupied) - 1
    tokens = token[-1] + 1
    load, outer_load = np.zeros(tokens + 1, np.int64), np.zeros(tokens + 1, np.int64)
    inside = np.zeros((tokens + 1, tokens + 1), np.int64)
    for edge in range(len(weights)):
        first, second = token[bins[0, edge]], token[bins[1, edge]]
        if ring[1, edge] >= boundary:
            load[second + 1] += weights[edge]
        if ring[0, edge] >= boundary:
            load[first + 1] += weights[edge]
            outer_load[first + 1] += weights[edge]
            outer_load[second + 1] += weights[edge]
            inside[min(first, second), max(first, second) + 1] += weights[edge]
    load, outer_load = np.cumsum(load), np.cumsum(outer_load)
    costs = np.full((tokens, tokens), np.inf)
    for start in range(tokens - 1, -1, -1):
        row = 0
        for end in range(start + 1, tokens):
            row += inside[start, end]
            within = inside[start, end] = row + inside[start + 1, end]
            arc_load = load[end] - load[start]
            costs[start, end] = _cost(arc_load, within, max_load, by_load)
            beyond = outer_load[tokens] // 2 - (outer_load[end] - outer_load[start] - within)
            costs[end, start] = _cost(load[tokens] - arc_load, beyond, max_load, by_load)
    return costs


@subroutine
def _cost(load: int, inside: int, max_load: float, by_load: bool) -> float:
    if by_load:
        return float(load)
    if load > max_load:
        return np.inf
    return (load - 2 * inside) / (load - inside) if load > 0 else 1.0


@subroutine
def _ring_program(
    line: Costs, k: int
) -> tuple[Float[np.ndarray, "k tokens"], Int[np.ndarray, "k tokens"]]:
    """The best worst cost of q rings that end at each token, and where the last of them starts."""
    value = np.full((k, len(line)), np.inf)
    previous = np.zeros((k, len(line)), np.int64)
    value[0, 0] = 0.0
    for rings in range(1, min(k, len(line))):
        for end in range(rings, len(line)):
            for start in range(rings - 1, end):
                worst = max(value[rings - 1, start], line[start, end])
                if worst < value[rings, end]:
                    value[rings, end], previous[rings, end] = worst, start
    return value, previous


@subroutine
def _best_cycle(
    circle: Costs, floors: Float[np.ndarray, " lengths"], bound: float
) -> tuple[float, Int[np.ndarray, " cuts"]]:
    """The cycle that minimises its worst arc and its length's floor, if that is below `bound`."""
    best = np.zeros(0, np.int64)
    too_low, limit = 0.0, bound
    while True:
        cycle = _cycle_below(circle, floors, limit)
        if len(cycle) > 0:
            best, bound = cycle, floors[len(cycle)]
            for cut in range(len(cycle)):
                bound = max(bound, circle[cycle[cut - 1], cycle[cut]])
            limit = (too_low + bound) / 2
        elif limit == bound:
            return bound, best
        else:
            too_low, limit = limit, bound


@subroutine
def _cycle_below(
    circle: Costs, floors: Float[np.ndarray, " lengths"], limit: float
) -> Int[np.ndarray, " cuts"]:
    """Ascending tokens whose arcs and whose length's floor are all below `limit`, or none."""
    tokens, longest = len(circle), 0
    for length in range(2, min(len(floors), tokens + 1)):
        if floors[length] < limit:
            longest = length
    allowed = circle < limit
    reached = np.zeros((longest + 1, tokens), np.bool_)  # [n, g]: g can be the n-th cut
    for first in range(tokens if longest else 0):
        reached[1] = False
        reached[1, first] = True
        for length in range(2, longest + 1):
            reached[length] = False
            for token in range(first, tokens):
                if reached[length - 1, token]:
                    ahead, arcs = reached[length, token + 1 :], allowed[token, token + 1 :]
                    for end in range(len(ahead)):
                        ahead[end] |= arcs[end]
            for last in range(first + 1, tokens if floors[length] < limit else 0):
                if reached[length, last] and allowed[last, first]:
                    cycle = np.full(length, last)
                    for cut in range(length - 1, 0, -1):
                        token = cycle[cut] - 1
                        while not (reached[cut, token] and allowed[token, cycle[cut]]):
                            token -= 1
                        cycle[cut - 1] = token
                    return cycle
    return np.zeros(0, np.int64)
