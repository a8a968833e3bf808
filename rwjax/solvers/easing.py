"""Finds the strictest of a simulator's rules that still leave a good split."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from rwjax.graphs.objective import excess_and_cut
from rwjax.graphs.speedup import part_times
from rwjax.solvers.methods import solve
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.problem import Problem, Solution, with_sets

if TYPE_CHECKING:
    from rwjax.models.policy import Policy

LEAST_SPEEDUP, MOST_CUT = 0.8, 2.0  # of a good split, over those of a split without the rules

Solved = tuple[Problem, Solution]


def solve_within_rules(
    problem: Problem, settings: PartitionSettings, policy: "Policy | None"
) -> Solved:
    """The problem as it was finally posed, and its solution. The user's own groups always hold."""

    def solved(posed: Problem, effort: str) -> Solved:
        return posed, solve([posed], replace(settings, effort=effort), policy)[0]

    rules, own = problem.constraints.rules, problem.constraints.together
    choices = (
        rules.ever_looser(problem.network, settings.k, own, settings.for_speedup) if rules else ()
    )
    is_good = None
    for together in choices:
        # Quick searches tell what the rules cost.
        is_good = is_good or _standard(solved(problem, "fast"), settings)
        ruled = with_sets(problem, together, settings)
        if is_good(quick := solved(ruled, "fast")):
            if settings.method != "search" or settings.effort == "fast":
                return quick
            return full if is_good(full := solved(ruled, settings.effort)) else quick
    return solved(problem, settings.effort)


def _standard(free: Solved, settings: PartitionSettings) -> Callable[[Solved], bool]:
    """The test of whether a solution is nearly as good as `free`."""

    def figures(solved: Solved) -> tuple[float, float, float]:
        problem, labels = solved[0], solved[1].labels[solved[0].joined.stand_in]
        speedup = part_times(problem.network, labels, problem.model).speedup
        return speedup, *excess_and_cut(problem.network, labels, settings.max_imbalance)

    free_speedup, free_excess, free_cut = figures(free)

    def is_good(one: Solved) -> bool:
        speedup, excess, cut = figures(one)
        if settings.for_speedup:
            return speedup >= LEAST_SPEEDUP * free_speedup
        return excess <= free_excess and cut <= MOST_CUT * free_cut

    return is_good
