"""Multilevel cycles: coarsen a region, anneal it on the way back, and keep it if it is better."""

import math
from typing import NamedTuple

import numpy as np

from rwjax.solvers.kernels import draw, inlined, kernel, subroutine
from rwjax.solvers.search.annealing import MAX_FINE, Cooling, anneal
from rwjax.solvers.search.borders import add_neighbours
from rwjax.solvers.search.coarsening import Guides, coarsen
from rwjax.solvers.search.costs import Goal, judge
from rwjax.solvers.search.graph import CUT, MASS, Labels, SearchGraph, Sums
from rwjax.solvers.search.regions import Region, cut_out, new_directory, put_back

HOT, WARM = 1.2, 0.35  # the heat on a cycle's coarsest level, and on the others
TIMED_HOT = 2.0
SWEEPS = 22
FINE = 1.5  # for overload, at the start of a level
SLACK = 0.35  # of a mean node's mass, by which a part may exceed the limit on a coarse level
CATCH_UP = 0.06  # a cycle that lags by more than this for each level to come is given up
TIMED_CATCH_UP = 0.15  # the same for times, as a share of the hand-overs alone
CUT_MOVE_SHARPNESS, MOST_MOVE_SHARPNESS = 3, 7
COARSE_SHARE = 0.8  # of the steps, where there is a coarse stage
MAX_REGION = 2048  # parts, where neighbours are counted: their table has the square of this


class Plan(NamedTuple):
    """What one call of `improve` does."""

    steps: int  # about one for each node looked at; at least one cycle runs on each stage
    sharpness: int  # see `judge`
    coarse_nodes: int = 0  # if the graph is much larger, a first stage runs on this many
    afresh: float = 0.0  # the share of the first stage's cycles that forget the region's parts
    whole: float = 0.0  # the share of its cycles that take in all parts; if any, the first does


@inlined
def _cycle(
    region: Region, guides: Guides, goal: Goal, afresh: bool, heat: float, sharpness: int, seed: int
) -> tuple[Labels, bool, int]:
    """New labels, whether they are at least as good, and the steps. The sums become theirs.

    The first guide is the present partition, unless `afresh`.
    """
    graph, sums = region.graph, region.sums
    parts, before = sums.shape[1] - graph.halo, judge(sums, goal, sharpness)
    overloaded, margin = before[0] > 0, _margin(sums, goal, parts, before[1])
    state, chance = draw(np.uint64(seed))
    coarsest = int(parts * 2.5 * math.pow(6.0, chance))
    fewest = parts if afresh else coarsest
    graphs, clusters, labels, steps = coarsen(graph, guides, coarsest, fewest, seed)
    for node in range(len(labels)):
        labels[node] = node if afresh else guides[0, labels[node]]
    if afresh:
        for part in range(parts):
            sums[CUT, part], sums[MASS, part] = graphs[-1].cut[part], graphs[-1].mass[part]
        if goal.latency > 0:
            add_neighbours(graph, region.labels, sums, -1.0)
            add_neighbours(graphs[-1], labels, sums, 1.0)

    state, chance = draw(state)
    fine = FINE * math.pow(MAX_FINE / FINE, chance * chance) if overloaded else FINE
    sweeps = 2 * SWEEPS
    for level in range(len(graphs) - 1, -1, -1):
        nodes = len(labels) - graph.halo
        if level == 0 or not afresh or nodes >= 0.7 * coarsest:
            limit = goal.limit * (1 + SLACK * parts / nodes) if level > 0 else goal.limit
            eased = Goal(limit, goal.timed, goal.handover, goal.latency, goal.link_time)
            for_states, for_moves = _sharpness_on(level, nodes / parts, goal, sharpness)
            cooling = Cooling(heat, sweeps, fine, for_states, for_moves, heat > WARM)
            steps += anneal(graphs[level], labels, sums, eased, cooling, seed + steps)
            heat, sweeps = WARM, SWEEPS
            promise = judge(sums, goal, 0 if goal.timed else sharpness)[1]  # times will even out
            if promise > before[1] + margin * level and not overloaded:
                break
        if level > 0:
            coarse, labels = labels, clusters[level]
            for node in range(len(labels)):
                labels[node] = coarse[labels[node]]
    return labels, len(labels) == len(graph.mass) and judge(sums, goal, sharpness) <= before, steps


@subroutine
def _sharpness_on(level: int, nodes_a_part: float, goal: Goal, sharpness: int) -> tuple[int, int]:
    """That for ranking states, and that for ranking moves.

    Times can be no more even than the nodes are fine, and insisting would freeze a coarse level.
    """
    if not goal.timed:
        return sharpness, CUT_MOVE_SHARPNESS
    soft = min(1 + int(math.log(nodes_a_part) / math.log(2.0)), sharpness, MOST_MOVE_SHARPNESS)
    return soft if level > 0 else sharpness, soft


@subroutine
def _margin(sums: Sums, goal: Goal, parts: int, value: float) -> float:
    """What a cycle may hope to gain on each finer level."""
    if not goal.timed:
        return CATCH_UP * value
    cut = 0.0
    for part in range(parts):
        cut += sums[CUT, part]
    return TIMED_CATCH_UP * goal.handover * cut / sums.shape[1]


@inlined
def _stage(
    graph: SearchGraph,
    labels: Labels,
    sums: Sums,
    guides: Guides,
    sample: Labels,
    goal: Goal,
    plan: Plan,
    seed: int,
) -> int:
    """Cycles on one region after another. `sample` maps this graph's nodes to the guides'."""
    k, state, steps, whole = sums.shape[1], np.uint64(seed), 0, new_directory(labels, sums)
    while steps == 0 or steps < plan.steps:
        state, chance = draw(state)
        seed = int(chance * 2.0**52)
        size = 2 + seed % 4 if seed % 5 else 6 + 2 * (seed % 4)
        size = min(k, size + 2 if goal.timed else size)  # changing neighbours takes more parts
        opening = steps == 0 and plan.whole > 0  # a start is refined before anything replaces it
        state, chance = draw(state)
        if opening or chance < plan.whole:
            size = min(k, MAX_REGION) if goal.latency > 0 else k
        region = cut_out(graph, whole, goal, size, seed)

        state, chance = draw(state)
        afresh = chance < plan.afresh and not opening
        state, heeded = _pick_guides(region, guides, sample, afresh, state)
        state, chance = draw(state)
        heat = WARM if opening else (TIMED_HOT if goal.timed else HOT) * math.pow(3.0, chance - 0.5)
        found, better, taken = _cycle(region, heeded, goal, afresh, heat, plan.sharpness, seed)
        steps += taken + 2 * len(region.nodes) + k // 4 + 50
        if better:
            put_back(whole, region, found)
    return steps


@inlined
def _pick_guides(
    region: Region, guides: Guides, sample: Labels, afresh: bool, state: np.uint64
) -> tuple[np.uint64, Guides]:
    """The region's own labels, unless `afresh`, and then those of two to four random guides."""
    state, chance = draw(state)
    own, nodes = 0 if afresh else 1, len(region.labels)
    heeded = np.empty((own + min(2 + int(3 * chance), len(guides)), nodes), np.int32)
    for row in range(len(heeded)):
        state, chance = draw(state)
        guide = guides[int(chance * len(guides))] if row >= own else region.labels
        for node in range(nodes):
            lent = row >= own and node < len(region.nodes)
            heeded[row, node] = guide[sample[region.nodes[node]]] if lent else region.labels[node]
    return state, heeded


@kernel
def improve(
    graph: SearchGraph, guides: Guides, sums: Sums, goal: Goal, plan: Plan, seed: int
) -> tuple[Labels, int]:
    """Labels at least as good as the first guide, whose parts are connected, and the steps taken.

    `sums` is the first guide's, and becomes the result's. The other guides lend their boundaries.
    On the coarse stage, whose nodes are the fragments between all of those, cycles are cheap.
    """
    nodes = len(graph.mass)
    fewest = plan.coarse_nodes if 0 < 3 * plan.coarse_nodes < 2 * nodes else nodes
    graphs, clusters, sample, steps = coarsen(graph, guides, fewest, fewest, seed)
    labels = np.empty(len(sample), np.int32)
    for node in range(len(sample)):
        labels[node] = guides[0, sample[node]]

    level, afresh, whole = len(graphs) - 1, plan.afresh, plan.whole
    while True:
        budget = int(plan.steps * COARSE_SHARE) if level > 0 else plan.steps - steps
        stage = Plan(budget, plan.sharpness, plan.coarse_nodes, afresh, whole)
        steps += _stage(graphs[level], labels, sums, guides[1:], sample, goal, stage, seed + steps)
        if level == 0:
            return labels, steps
        while level > 0:
            coarse, labels = labels, clusters[level]
            for node in range(len(labels)):
                labels[node] = coarse[labels[node]]
            level -= 1
        sample, afresh = np.empty(nodes, np.int32), 0.0
        for node in range(nodes):
            sample[node] = node
