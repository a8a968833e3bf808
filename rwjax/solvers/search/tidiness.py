"""Short borders where no one drove.

A link without traffic is free to cut, so a border would wander among such links, and other
travellers would cross it often. The search therefore runs with a floor under every link's weight,
and lowers that floor at the end only for as long as the borders stay short.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rwjax.solvers.search.evolution import Candidate, SearchProblem
from rwjax.solvers.search.graph import Labels, SearchGraph, arc_tails, with_weights

# Linked pairs a part, between which the floor sets in. A smaller part's border has no room to
# wander, and a floor would be so much of its cost as to hide which part is the worst.
CRAMPED, ROOMY = 20, 100
LOWER_FLOORS = (0.25, 0.0)  # shares of the first
MORE_PAIRS, FEW_PAIRS = 0.05, 4  # that a lower floor may cut in addition: a share, plus a number


def with_floor(problem: SearchProblem, share: float = 1.0) -> SearchProblem:
    """The problem in which no link is lighter than this share of the floor. Masses stay."""
    graph, goal = problem.graph, problem.goal
    is_real = graph.weight > 0
    room = min((is_real.sum() / 2 / problem.k - CRAMPED) / (ROOMY - CRAMPED), 1.0)
    if room <= 0:
        return problem
    floor = np.rint(share * room * problem.tactics.floor * graph.weight[is_real].mean())
    # Where hand-overs are cheap the weights shrink, so that a pair costs the same in any model.
    discount = goal.handover / goal.link_time if goal.handover < goal.link_time else 1.0
    weight = np.maximum(np.rint(discount * graph.weight), max(floor, 1)) * is_real
    if np.array_equal(weight, graph.weight):
        return problem
    goal = goal._replace(handover=max(goal.handover, goal.link_time))
    return replace(problem, graph=with_weights(graph, weight), goal=goal)


def finished(true: SearchProblem, found: Candidate, steps: int, seed: int) -> Candidate:
    """`found`, polished under ever lower floors: the best by the true weights that is tidy."""
    return min(_polishings(true, found, steps, seed), key=true.rank)


def _polishings(
    true: SearchProblem, found: Candidate, steps: int, seed: int
) -> Iterator[Candidate]:
    most = (1 + MORE_PAIRS) * _cut_pairs(true.graph, found.labels) + FEW_PAIRS
    yield true.candidate(found.labels, found.origin)
    for share in LOWER_FLOORS:
        problem = with_floor(true, share)
        start = problem.candidate(found.labels, found.origin)
        # Regions only: on a large network, one cycle over all parts takes far more than `steps`.
        found = problem.polished(start, steps // len(LOWER_FLOORS), seed, whole=0.0)
        if _cut_pairs(true.graph, found.labels) > most:
            return
        yield true.candidate(found.labels, found.origin)


def _cut_pairs(graph: SearchGraph, labels: Labels) -> int:
    return int(np.count_nonzero(graph.weight[labels[arc_tails(graph)] != labels[graph.head]])) // 2
