"""The table of methods, and the problems that need none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from rwjax.graphs.network import node_loads
from rwjax.graphs.objective import excess_and_cut, normalized_cut
from rwjax.graphs.speedup import part_times
from rwjax.solvers.islands import Joined, whole_components
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.planes import Plane, planes_of
from rwjax.solvers.problem import Problem, Solution
from rwjax.solvers.refine.bisection import bisected

if TYPE_CHECKING:
    from rwjax.models.policy import Policy

# Each imports its solver when called, since Numba and JAX are slow to load.
Method = Callable[[Sequence[Problem], PartitionSettings, "Policy | None"], list[Solution]]


def solve(
    problems: Sequence[Problem], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solution]:
    """A solution for each problem. A policy plays all of them in one batch."""
    plain = [_without_a_method(problem.joined, settings) for problem in problems]
    rest = [problem for problem, solution in zip(problems, plain, strict=True) if not solution]
    found = iter(_METHODS[settings.method](rest, settings, policy) if rest else ())
    return [solution or next(found) for solution in plain]


def _without_a_method(joined: Joined, settings: PartitionSettings) -> Solution | None:
    network, k = joined.network, settings.k
    if k == 1:
        return Solution(np.zeros(network.num_nodes, dtype=np.int64), "the only partition")
    if k == network.num_nodes:
        is_whole = len(joined.stand_in) == k
        return Solution(np.arange(k), "the only partition" if is_whole else "single nodes")
    if not settings.for_speedup and not settings.wants_bare_layout:
        uncut = whole_components(joined, k, node_loads(network))
        if uncut is not None and excess_and_cut(network, uncut, settings.max_imbalance)[0] == 0:
            return Solution(uncut, "whole components")
    return None


def _by_search(
    problems: Sequence[Problem], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solution]:
    from rwjax.solvers.search import search

    found = [search(problem, settings, policy) for problem in problems]
    if not settings.for_speedup:
        return found
    return list(map(partial(_or_whole_components, k=settings.k), problems, found))


def _or_whole_components(problem: Problem, solution: Solution, k: int) -> Solution:
    """Whichever runs more quickly."""
    joined = problem.joined
    uncut = whole_components(joined, k, joined.network.work)
    if uncut is None:
        return solution

    def speedup(one: Solution) -> float:
        return part_times(problem.network, one.labels[joined.stand_in], problem.model).speedup

    return max(Solution(uncut, "whole components"), solution, key=speedup)


def _by_exact_solver(
    problems: Sequence[Problem], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solution]:
    from rwjax.solvers.exact import best_layout

    k, limit, solutions = settings.k, settings.max_imbalance, []
    for problem in problems:
        planes = planes_of(problem.joined.network, settings, policy)
        layouts = [best_layout(one.network, one.polar, k, limit) for one in planes]
        solutions.append(_best_of(planes, layouts, settings))
    return solutions


def _by_policy(
    problems: Sequence[Problem], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solution]:
    from rwjax.models.policy import load_policy
    from rwjax.solvers.decoders.rollouts import batch_layouts, token_limit

    policy = load_policy() if policy is None else policy
    tokens = token_limit(policy)
    planes = [planes_of(problem.joined.network, settings, policy, tokens) for problem in problems]
    found = batch_layouts(
        [one for own in planes for one in own],
        settings.k,
        policy,
        samples=settings.samples,
        max_imbalance=settings.max_imbalance,
        seed=settings.seed,
        decoder=settings.decoder,
    )
    layouts = iter(found)
    return [_best_of(own, list(islice(layouts, len(own))), settings) for own in planes]


def _best_of(
    planes: Sequence[Plane], layouts: Sequence[Layout | None], settings: PartitionSettings
) -> Solution:
    """Of one network's planes. Each layout is refined before they are compared."""
    network, k, limit = planes[0].network, settings.k, settings.max_imbalance
    solutions = [
        Solution(
            layout.labels,
            settings.method,
            layout=layout,
            bent=one.network.xy if settings.bend else None,
        )
        for one, layout in zip(planes, layouts, strict=True)
        if layout is not None
    ] or [Solution(bisected(network, k), "bisection", is_bisected=True)]
    if settings.refine:
        from rwjax.solvers.refine.refinement import refined

        solutions = [
            replace(
                one,
                labels=refined(network, one.labels, k, limit),
                start_normalized_cut=normalized_cut(network, one.labels),
            )
            for one in solutions
        ]
    return min(solutions, key=lambda one: excess_and_cut(network, one.labels, limit))


_METHODS: dict[str, Method] = {
    "search": _by_search,
    "policy": _by_policy,
    "exact": _by_exact_solver,
}
