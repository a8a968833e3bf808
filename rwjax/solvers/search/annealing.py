"""Simulated annealing of the boundaries on one graph. Parts stay connected and non-empty."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from rwjax.solvers.kernels import draw, inner_loop, subroutine
from rwjax.solvers.search.borders import Borders, count_borders, shift_borders
from rwjax.solvers.search.connectivity import stays_connected
from rwjax.solvers.search.costs import Goal, judge, part_cost, sharpened
from rwjax.solvers.search.graph import CUT, MASS, NEIGHBOURS, Labels, SearchGraph, Sums

COLDEST = 0.15  # share of the first temperature that is left before the last sweeps, at 0
HOPELESS = 7.0  # a move that costs this many temperatures is not tried again ...
NAP = 6  # ... for this many sweeps, unless a neighbour moves
HORIZON = 128  # nodes looked at before a move is given up as too likely to split its part
MAX_FINE = 1e6
WAITING_HEAT = 4.0  # how often the neighbours' time counts in a cut edge's cost: it comes in leaps


class Cooling(NamedTuple):
    """What one call of `anneal` does."""

    heat: float  # the first temperature, in units of what a cut edge costs
    sweeps: int
    least_fine: float  # for overload; a part's fine grows for as long as it is overloaded
    sharpness: int  # with which states are ranked; see `judge`
    move_sharpness: int  # with which moves are
    must_leave: bool  # whether the states of the first half of the sweeps are forgotten


class _Walk(NamedTuple):
    """The partition that the moves change, and what is kept in step with it."""

    labels: Labels
    sums: Sums
    energy: Float[np.ndarray, " parts"]
    fine: Float[np.ndarray, " parts"]
    boundary: Int[np.ndarray, " nodes_and_one"]  # begins with the nodes that may be able to move
    due: Int[np.ndarray, " nodes"]  # each node's next sweep; -1: not in `boundary`
    borders: Borders  # empty unless neighbours cost time
    touches: Int[np.ndarray, " parts"]  # all 0; room for `_neighbour_changes`
    front_of: Labels  # with `scratch`, room for `stays_connected`
    scratch: Int[np.ndarray, "3 horizon"]


class _Sweep(NamedTuple):
    """What holds during one pass over the boundary."""

    number: int
    temperature: float
    scale: float  # 1 over a typical part's cost
    sharpness: int
    over_power: float  # 1 over the power that `sharpness` stands for


@subroutine
def anneal(
    graph: SearchGraph, labels: Labels, sums: Sums, goal: Goal, cooling: Cooling, seed: int
) -> int:
    """Leave the best state met in `labels` and `sums`. Returns the steps taken."""
    walk = _new_walk(graph, labels, sums, goal, cooling.least_fine)
    size, edge_cost = _find_boundary(graph, walk, goal)
    best = judge(sums, goal, cooling.sharpness)
    state, steps = np.uint64(seed), len(labels) // 2 + len(graph.head) // 32
    steps += walk.borders.size // 64
    for number in range(cooling.sweeps):
        sweep = _begin_sweep(walk, goal, cooling, number, edge_cost)
        steps += size // 8 + sums.shape[1] + 4
        size, state, taken = _move_nodes(graph, walk, goal, sweep, size, state)
        steps += taken
        now = judge(walk.sums, goal, cooling.sharpness)
        if now <= best or (cooling.must_leave and number == cooling.sweeps // 2):
            best = now
            _copy(walk.labels, walk.sums, labels, sums)
    return steps


@subroutine
def _new_walk(
    graph: SearchGraph, labels: Labels, sums: Sums, goal: Goal, least_fine: float
) -> _Walk:
    nodes, parts = len(labels), sums.shape[1]
    walk = _Walk(
        np.empty(nodes, np.int32),
        np.empty((len(sums), parts), np.float64),
        np.empty(parts, np.float64),
        np.empty(parts, np.float64),
        np.empty(nodes + 1, np.uint32),
        np.empty(nodes, np.int32),
        count_borders(graph, labels, parts) if goal.latency > 0 else np.empty((0, 0), np.int32),
        np.empty(parts, np.int32),
        np.empty(nodes, np.int32),
        np.empty((3, HORIZON), np.int32),
    )
    _copy(labels, sums, walk.labels, walk.sums)
    for node in range(nodes):
        walk.front_of[node] = -1
    for part in range(parts):
        walk.fine[part], walk.touches[part] = least_fine, 0
    return walk


@inner_loop
def _copy(labels: Labels, sums: Sums, to_labels: Labels, to_sums: Sums) -> None:
    for node in range(len(labels)):  # loops compile much sooner than slices do
        to_labels[node] = labels[node]
    for row in range(len(sums)):
        for part in range(sums.shape[1]):
            to_sums[row, part] = sums[row, part]


@inner_loop
def _find_boundary(graph: SearchGraph, walk: _Walk, goal: Goal) -> tuple[int, float]:
    """Fill `boundary` and `due`. Returns the boundary's size, and what a cut edge costs a part."""
    labels, sums, size = walk.labels, walk.sums, 0
    cut_arcs, weighted_arcs, cut_weight = 1, 1, 1.0
    for node in range(len(labels)):
        outer = False
        for arc in range(graph.first[node], graph.first[node + 1]):
            if labels[graph.head[arc]] != labels[node]:
                outer = True
                cut_arcs += 1
                weighted_arcs += graph.weight[arc] > 0
                cut_weight += graph.weight[arc]
        walk.boundary[size] = node
        walk.due[node] = 0 if outer or node >= len(labels) - graph.halo else -1
        size += outer
    parts, mean_mass, neighbours = sums.shape[1] - graph.halo, 1.0, 0.0
    for part in range(parts):
        mean_mass += sums[MASS, part] / parts
        neighbours += sums[NEIGHBOURS, part]
    if goal.timed:
        waiting = WAITING_HEAT * goal.latency * neighbours / cut_arcs
        return size, goal.handover * cut_weight / weighted_arcs + waiting
    return size, cut_weight / weighted_arcs / mean_mass


@inner_loop
def _begin_sweep(
    walk: _Walk, goal: Goal, cooling: Cooling, number: int, edge_cost: float
) -> _Sweep:
    """Cool a little, and set each part's fine and energy anew."""
    sums, fine = walk.sums, walk.fine
    left = 1 - (1 - COLDEST) * (number + 1) / cooling.sweeps if number < cooling.sweeps - 2 else 0.0
    overload, typical = judge(sums, goal, cooling.move_sharpness)
    # Where nothing is cut yet, any cut would look endlessly worse than an overload.
    scale = 1 / max(typical, cooling.least_fine / MAX_FINE if overload > 0 else 1e-15)
    temperature, sharpness = cooling.heat * left * edge_cost * scale, cooling.move_sharpness
    sweep = _Sweep(number, temperature, scale, sharpness, 1 / (1 << sharpness))
    for part in range(len(fine)):
        cut, mass, neighbours = sums[CUT, part], sums[MASS, part], sums[NEIGHBOURS, part]
        over = mass > goal.limit
        fine[part] = fine[part] * 1.3 if over else max(fine[part] / 1.1, cooling.least_fine)
        walk.energy[part] = _energy(goal, sweep, fine[part], cut, mass, neighbours)
    return sweep


@inner_loop
def _energy(
    goal: Goal, sweep: _Sweep, fine: float, cut: float, mass: float, neighbours: float
) -> float:
    """A part's share of a smooth maximum, plus its fine for overload.

    The linear term keeps the boundaries of parts that are far from the worst from fraying.
    """
    relative = part_cost(goal, cut, mass, neighbours) * sweep.scale
    energy = sharpened(relative, sweep.sharpness) * sweep.over_power + 0.3 * relative
    if mass > goal.limit:
        overload = mass / goal.limit - 1
        energy += fine * overload * (1 + 8 * overload)
    return energy


@inner_loop
def _move_nodes(
    graph: SearchGraph, walk: _Walk, goal: Goal, sweep: _Sweep, size: int, state: np.uint64
) -> tuple[int, np.uint64, int]:
    """Offer each node of the boundary a move. Returns its new size, the state and the steps."""
    first, head, boundary, due = graph.first, graph.head, walk.boundary, walk.due
    index, end, steps = 0, size, 0  # nodes that join the boundary wait beyond `end`
    while index < end:
        node = boundary[index]
        index += 1
        if due[node] > sweep.number or graph.pinned[node]:
            continue
        state, target = _random_target(graph, walk, node, state)
        steps += 1 + np.int64(first[node + 1] - first[node]) // 8  # type: ignore[assignment]
        if target == walk.labels[node]:
            index, end, size = index - 1, end - 1, size - 1
            boundary[index] = boundary[end]
            boundary[end], due[node] = boundary[size], -1
            continue
        state, moved, taken = _try_move(graph, walk, goal, sweep, node, target, state)
        steps += taken
        if moved:
            for arc in range(first[node], first[node + 1]):
                boundary[size] = other = head[arc]
                size += due[other] < 0
                due[other] = 0
    return size, state, steps


@inner_loop
def _random_target(
    graph: SearchGraph, walk: _Walk, node: int, state: np.uint64
) -> tuple[np.uint64, np.uint32]:
    """The part of a random neighbour in another part, or the node's own if there is none."""
    labels, inner_parts, highest = walk.labels, len(walk.energy) - graph.halo, -1.0
    source = target = labels[node]
    for arc in range(graph.first[node], graph.first[node + 1]):
        part = labels[graph.head[arc]]
        state, chance = draw(state)
        chance = -1.0 if (part == source) | (part >= inner_parts) else chance
        target = part if chance > highest else target
        highest = max(chance, highest)
    return state, np.uint32(target)


@inner_loop
def _try_move(
    graph: SearchGraph,
    walk: _Walk,
    goal: Goal,
    sweep: _Sweep,
    node: int,
    target: int,
    state: np.uint64,
) -> tuple[np.uint64, bool, int]:
    """Metropolis's rule. Returns the state, whether the node moved, and the steps."""
    labels, sums, energy = walk.labels, walk.sums, walk.energy
    source = np.uint32(labels[node])  # unsigned, which spares each index a test of its sign
    fine, to_source, to_target, friends, foes = walk.fine, 0.0, 0.0, 0, 0
    for arc in range(graph.first[node], graph.first[node + 1]):
        part = np.uint32(labels[graph.head[arc]])
        friends += part == source
        foes += part == target
        to_source += graph.weight[arc] * (part == source)
        to_target += graph.weight[arc] * (part == target)
    if friends == 0:  # the node is its whole part
        return state, False, 0

    source_cut = sums[CUT, source] - graph.cut[node] + 2 * to_source
    target_cut = sums[CUT, target] + graph.cut[node] - 2 * to_target
    source_mass = sums[MASS, source] - graph.mass[node]
    target_mass = sums[MASS, target] + graph.mass[node]
    source_neighbours, target_neighbours = sums[NEIGHBOURS, source], sums[NEIGHBOURS, target]
    rise = 0.0
    touches_others = friends + foes < graph.first[node + 1] - graph.first[node]
    if goal.latency > 0 and touches_others:
        lost, gained, rise = _neighbour_changes(graph, walk, goal, sweep, node, target, False)
        source_neighbours, target_neighbours = source_neighbours - lost, target_neighbours + gained
    source_energy = _energy(goal, sweep, fine[source], source_cut, source_mass, source_neighbours)
    target_energy = _energy(goal, sweep, fine[target], target_cut, target_mass, target_neighbours)
    rise += (source_energy - energy[source]) + (target_energy - energy[target])
    if rise > HOPELESS * sweep.temperature:
        walk.due[node] = sweep.number + NAP
        return state, False, 0
    state, chance = draw(state)
    surely_not = chance * (sweep.temperature + rise) > sweep.temperature  # saves most exponentials
    if rise > 0 and (surely_not or chance > math.exp(-rise / sweep.temperature)):
        return state, False, 0
    safe, seen = True, 0
    if friends > 1:
        safe, seen = stays_connected(graph, labels, node, walk.front_of, walk.scratch)
    if not safe:
        walk.due[node] = sweep.number + NAP
        return state, False, seen

    if goal.latency > 0:
        if touches_others:
            _neighbour_changes(graph, walk, goal, sweep, node, target, True)
        shift_borders(graph, labels, node, target, walk.borders, sums)
    labels[node], energy[source], energy[target] = target, source_energy, target_energy
    sums[CUT, source], sums[MASS, source] = source_cut, source_mass
    sums[CUT, target], sums[MASS, target] = target_cut, target_mass
    return state, True, seen + 1


@inner_loop
def _neighbour_changes(
    graph: SearchGraph, walk: _Walk, goal: Goal, sweep: _Sweep, node: int, target: int, keep: bool
) -> tuple[int, int, float]:
    """The neighbours that a move takes from its source and gives to its target.

    Also the rise in the energy of those neighbours, which is stored if `keep`. Source and target
    stay neighbours of each other, since the node leaves a friend behind. Across an invented link
    that is only an estimate, which misleads one move: `shift_borders` keeps the sums exact.
    """
    labels, sums, borders, touches = walk.labels, walk.sums, walk.borders, walk.touches
    source, lost, gained, rise = labels[node], 0, 0, 0.0
    for arc in range(graph.first[node], graph.first[node + 1]):
        touches[labels[graph.head[arc]]] += graph.weight[arc] > 0
    for arc in range(graph.first[node], graph.first[node + 1]):
        part = labels[graph.head[arc]]
        arcs, touches[part] = touches[part], 0
        if (arcs == 0) | (part == source) | (part == target):
            continue
        loses, gains = borders[source, part] == arcs, borders[target, part] == 0
        lost, gained = lost + loses, gained + gains
        if loses != gains:
            neighbours = sums[NEIGHBOURS, part] + gains - loses
            energy = _energy(goal, sweep, 0.0, sums[CUT, part], sums[MASS, part], neighbours)
            rise += energy - walk.energy[part]
            if keep:
                walk.energy[part] = energy
    return lost, gained, rise
