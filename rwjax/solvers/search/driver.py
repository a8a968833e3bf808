"""From a network to its starts, through the search, and back to labels."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rwjax.env.polar import TOKEN_LIMIT
from rwjax.errors import InputWarning
from rwjax.graphs.network import Network
from rwjax.graphs.objective import normalized_cut
from rwjax.solvers.options import MAX_POLICY_STARTS_PARTS, PartitionSettings
from rwjax.solvers.problem import Problem, Solution
from rwjax.solvers.search import starts as starting
from rwjax.solvers.search.coarsening import samples, shrink
from rwjax.solvers.search.connectivity import connect_parts
from rwjax.solvers.search.costs import cut_problem, time_problem
from rwjax.solvers.search.effort import EFFORTS, Effort
from rwjax.solvers.search.evolution import Candidate, SearchProblem, evolve
from rwjax.solvers.search.graph import Labels, SearchGraph
from rwjax.solvers.search.shape import search_near
from rwjax.solvers.search.starts import TOKENS, Start, Viewpoint
from rwjax.solvers.search.tidiness import finished, with_floor
from rwjax.solvers.search.workers import Workers, start_workers

if TYPE_CHECKING:
    from rwjax.models.policy import Policy

TIMED_LAYOUT_IMBALANCE = 0.1  # of the work, in the rings and wedges that start a timed search


def search(
    problem: Problem,
    settings: PartitionSettings,
    policy: "Policy | None" = None,
    effort: Effort | None = None,
) -> Solution:
    """Split the problem's joined network into k connected parts, for 2 <= k < nodes.

    If no partition within the limit is found, the result is the one closest to it. The speed-up
    has no limit. An `effort` takes the place of the one that the settings name.
    """
    network, invented, k = problem.joined.network, problem.joined.invented, settings.k
    effort, limit = effort or EFFORTS[settings.effort], settings.max_imbalance
    if settings.for_speedup:
        drawn = starting.weighted_by_work(network)
        graph, goal = time_problem(network, problem.model, invented)
        limit, effort = TIMED_LAYOUT_IMBALANCE, effort.for_time(k)
    else:
        drawn, (graph, goal) = network, cut_problem(network, k, limit, invented)
    with start_workers(settings.seed, settings.progress) as workers:
        run = _Run(drawn, SearchProblem(graph, k, goal), limit, policy, effort, workers)
        best = run.near_layouts() if settings.keep_shape else run.anywhere()
    before = normalized_cut(network, best.origin.labels)
    return Solution(best.labels.astype(np.int64), best.origin.name, before, best.origin.layout)


@dataclass(frozen=True)
class _Run:
    network: Network  # on which rings and wedges are drawn ...
    problem: SearchProblem
    max_imbalance: float | None  # ... and their limit
    policy: "Policy | None"
    effort: Effort
    workers: Workers

    def anywhere(self) -> Candidate:
        whole, k, nodes = with_floor(self.problem), self.problem.k, self.network.num_nodes
        graph, coarse_node = shrink(whole.graph, k, whole.tactics.grain)
        small, sample = replace(whole, graph=graph), samples(coarse_node)
        steps = self._budget(len(graph.mass))

        starts = self._layout_starts(graph, coarse_node)
        candidates = [
            small.candidate(connect_parts(graph, start.labels[sample]), start)
            for start in starts
            if len(np.unique(start.labels[sample])) == k  # a tiny part can vanish in shrinking
        ]
        # A start costs at least one cycle over the whole graph.
        affordable = max(steps // (100 * len(graph.mass)), 2)
        for _ in range(max(min(self.effort.random_starts, affordable), not candidates)):
            cells = starting.random_cells(graph, k, self.workers.rng, by_mass=whole.goal.timed)
            candidates.append(small.candidate(cells, Start("random cells", cells)))
        best = evolve(small, candidates, self.effort.population, steps, self.workers)

        origin = best.origin
        if len(origin.labels) < nodes:  # random cells are drawn on `graph`
            origin = replace(origin, labels=origin.labels[coarse_node])
        finalists = [Candidate(best.labels[coarse_node], best.sums, origin)]
        finalists += [whole.candidate(start.labels, start) for start in starts]
        polish = int(whole.tactics.polish_share * self._budget(nodes))
        polish = max(polish, int(self.effort.steps * 1e-6 * nodes))
        best, true, seed = min(finalists, key=whole.rank), self.problem, self.workers.seed()
        if whole is true:
            return true.polished(best, polish, seed)
        best = finished(true, whole.polished(best, polish // 2, seed), polish // 2, seed)
        unchanged = [true.candidate(start.labels, start) for start in (origin, *starts)]
        return min(best, *unchanged, key=true.rank)

    def near_layouts(self) -> Candidate:
        k, nodes = self.problem.k, self.network.num_nodes
        count = self.effort.viewpoints(nodes)
        viewpoints = starting.map_viewpoints(self.network, count, self.workers.rng)
        starts = self._exact_starts(viewpoints, min(2 * max(TOKENS, k), TOKEN_LIMIT))
        starts += self._policy_starts(viewpoints)
        if not starts:
            message = f"no rings and wedges give {k} non-empty parts, so there is no shape to keep"
            warnings.warn(message, InputWarning, stacklevel=2)
            return self.anywhere()
        return search_near(self.problem, starts, self._budget(nodes), self.workers)

    def _budget(self, nodes: int) -> int:
        return self.problem.tactics.budget(self.effort, nodes, self.problem.k)

    def _layout_starts(self, small: SearchGraph, coarse_node: Labels) -> list[Start]:
        """Rings and wedges from the exact solver, and from the policy if one was given."""
        if self.problem.k > TOKENS or not (self.effort.exact_starts or self.policy is not None):
            return []
        count = self.effort.viewpoints(self.network.num_nodes)
        others = starting.graph_viewpoints(self.network, small, coarse_node) if count > 3 else []
        on_map = starting.map_viewpoints(self.network, count - len(others), self.workers.rng)
        starts = self._exact_starts((on_map + others)[: self.effort.exact_starts], TOKENS)
        return starts if self.policy is None else starts + self._policy_starts(on_map + others)

    def _exact_starts(self, viewpoints: list[Viewpoint], tokens: int) -> list[Start]:
        graph, k = self.problem.graph, self.problem.k

        def solve(viewpoint: Viewpoint, _: int) -> Start | None:
            central = self.effort.central_tokens if viewpoint is viewpoints[0] else 0
            finest = max(tokens, central)
            return starting.exact_start(viewpoint, graph, k, self.max_imbalance, finest)

        found = self.workers.map(solve, [(viewpoint,) for viewpoint in viewpoints])
        return [start for start in found if start]

    def _policy_starts(self, viewpoints: list[Viewpoint]) -> list[Start]:
        chosen, k = viewpoints[: self.effort.policy_starts], self.problem.k
        if not chosen or k > MAX_POLICY_STARTS_PARTS:
            return []
        graph, seed = self.problem.graph, self.workers.seed()
        found = starting.policy_starts(chosen, graph, k, self.max_imbalance, self.policy, seed)
        return [start for start in found if start]
