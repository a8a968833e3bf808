"""A shrinking population of partitions, each improved with the others as guides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rwjax.solvers.search.costs import MAXIMUM, Goal, judge
from rwjax.solvers.search.cycles import Plan, improve
from rwjax.solvers.search.effort import FOR_CUT, FOR_TIME, Tactics
from rwjax.solvers.search.graph import NEIGHBOURS, Labels, SearchGraph, Sums, sums_of
from rwjax.solvers.search.starts import Start
from rwjax.solvers.search.workers import Workers

OPENING_SHARE = 0.2  # of the steps, spent on the starts one by one
AFRESH = 0.55
GUIDES = 12


@dataclass(frozen=True)
class Candidate:
    labels: Labels
    sums: Sums
    origin: Start


@dataclass(frozen=True)
class SearchProblem:
    graph: SearchGraph
    k: int
    goal: Goal

    @property
    def tactics(self) -> Tactics:
        return FOR_TIME if self.goal.timed else FOR_CUT

    def candidate(self, labels: Labels, origin: Start) -> Candidate:
        return Candidate(labels, sums_of(self.graph, labels, self.k), origin)

    def rank(self, candidate: Candidate, sharpness: int = MAXIMUM) -> tuple[float, float]:
        return judge(candidate.sums, self.goal, sharpness)

    def improved(
        self, candidate: Candidate, plan: Plan, seed: int, guides: Sequence[Candidate] = ()
    ) -> Candidate:
        rows, sums = np.stack([each.labels for each in (candidate, *guides)]), candidate.sums.copy()
        labels, _ = improve(self.graph, rows, sums, self.goal, plan, seed)
        return replace(candidate, labels=labels, sums=sums)

    def polished(
        self, candidate: Candidate, steps: int, seed: int, whole: float = 0.01
    ) -> Candidate:
        """Improved on the maximum itself, and never worse. `whole` is that of `Plan`."""
        problem = self
        for sharpness in self.tactics.polish_sharpness, MAXIMUM:
            plan = Plan(steps // 2, sharpness, whole=whole)
            candidate = min(
                problem.improved(candidate, plan, seed + sharpness), candidate, key=self.rank
            )
            # Once the limit has proved out of reach, balance below the worst load is worth no cut.
            limit = self.goal.limit + self.rank(candidate)[0]
            problem = replace(self, goal=self.goal._replace(limit=limit))
        return candidate


def evolve(
    problem: SearchProblem,
    candidates: list[Candidate],
    sizes: Sequence[int],
    steps: int,
    workers: Workers,
) -> Candidate:
    """The best partition met. Each round keeps the best `sizes[round]`, on a sharper maximum."""
    k, (softest, sharpest, last) = problem.k, problem.tactics.sharpness
    each = int(steps * OPENING_SHARE / len(candidates))
    opening = Plan(each, 3, 30 * k, AFRESH, 0.3)
    candidates = workers.map(problem.improved, [(start, opening) for start in candidates])
    workers.advance(OPENING_SHARE)
    best = min(candidates, key=problem.rank)
    for index, size in enumerate(sizes):
        share, stage = (1 - OPENING_SHARE) / len(sizes), index / (len(sizes) - 1)
        sharpness = round(softest + (sharpest - softest) * stage) if stage < 1 else last
        plan = Plan(int(steps * share / size), sharpness, int(40 * k * 2.5**stage), AFRESH)
        candidates = _next_round(problem, candidates, size, plan, workers)
        best = min(best, *candidates, key=problem.rank)
        workers.advance(share)
    return best


def _next_round(
    problem: SearchProblem, candidates: list[Candidate], size: int, plan: Plan, workers: Workers
) -> list[Candidate]:
    distinct = {
        np.sort(candidate.sums[:NEIGHBOURS]).tobytes(): candidate for candidate in candidates
    }
    ranked = sorted(
        distinct.values(), key=lambda candidate: problem.rank(candidate, plan.sharpness)
    )
    lenders = ranked[: max(size, 2 * GUIDES)]

    def step(candidate: Candidate, seed: int) -> Candidate:
        chosen = np.random.default_rng(seed).permutation(len(lenders))[:GUIDES]
        return problem.improved(candidate, plan, seed, [lenders[index] for index in chosen])

    return (
        workers.map(step, [(candidate,) for candidate in (ranked * size)[:size]]) + lenders[size:]
    )
