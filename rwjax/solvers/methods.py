"""Each method's way from a network with coordinates to its parts, whatever its islands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int

from rwjax.graphs.contraction import Clusters, contracted_network
from rwjax.graphs.network import Network, node_loads
from rwjax.graphs.objective import excess_and_cut, normalized_cut
from rwjax.graphs.speedup import RunModel, part_times
from rwjax.solvers.islands import Joined, join_islands, whole_components
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.refine.bisection import bisected

if TYPE_CHECKING:
    from rwjax.models.policy import Policy


@dataclass(frozen=True)
class Task:
    network: Network  # with coordinates
    model: RunModel
    together: Clusters | None = None  # at least k sets of nodes, none of which may be split


@dataclass(frozen=True)
class Solution:
    labels: Int[np.ndarray, " nodes"]
    start: str
    start_normalized_cut: float | None = None  # None: nothing changed after the start
    layout: Layout | None = None
    is_bisected: bool = False  # for want of rings and wedges

    def spread_to(self, stand_in: Int[np.ndarray, " more_nodes"]) -> "Solution":
        """For a network each of whose nodes takes the part of one of these."""
        layout = self.layout and replace(self.layout, labels=self.layout.labels[stand_in])
        return replace(self, labels=self.labels[stand_in], layout=layout)


def solve(
    tasks: Sequence[Task], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solution]:
    """A solution for each task. A policy plays all of them in one batch."""
    joined = [_connected(task, settings) for task in tasks]
    plain = [_without_a_solver(one, settings) for one in joined]
    unsolved = [one.network for one, solution in zip(joined, plain, strict=True) if not solution]
    layouts = iter(_layouts(unsolved, settings, policy))
    solutions = []
    for task, one, solution in zip(tasks, joined, plain, strict=True):
        if solution is None and settings.method == "search":
            solution = _searched(task, one, settings, policy)
        elif solution is None:
            solution = _from_layout(one.network, next(layouts), settings)
        solutions.append(solution.spread_to(one.stand_in))
    return solutions


def _connected(task: Task, settings: PartitionSettings) -> Joined:
    """The network that solvers get, in which each island and each group is within one node."""
    network, together = task.network, task.together
    if together is not None:
        network = contracted_network(network, together)
    joined = join_islands(network, settings.k, network.work if settings.for_speedup else None)
    return joined if together is None else replace(joined, stand_in=joined.stand_in[together])


def _without_a_solver(joined: Joined, settings: PartitionSettings) -> Solution | None:
    network, k = joined.network, settings.k
    if k == 1:
        return Solution(np.zeros(network.num_nodes, dtype=np.int64), "the only partition")
    if k == network.num_nodes:
        is_whole = len(joined.stand_in) == k
        return Solution(np.arange(k), "the only partition" if is_whole else "single nodes")
    if not settings.for_speedup and (settings.refine or settings.method == "search"):
        uncut = whole_components(joined, k, node_loads(network))
        if uncut is not None and excess_and_cut(network, uncut, settings.max_imbalance)[0] == 0:
            return Solution(uncut, "whole components")
    return None


def _searched(
    task: Task, joined: Joined, settings: PartitionSettings, policy: "Policy | None"
) -> Solution:
    from rwjax.solvers.search import search

    found = search(
        joined.network,
        settings.k,
        policy=policy,
        max_imbalance=settings.max_imbalance,
        effort=settings.effort,
        keep_shape=settings.keep_shape,
        model=task.model if settings.for_speedup else None,
        invented=joined.invented,
        seed=settings.seed,
        progress=settings.progress,
    )
    solution = Solution(found.labels, found.start, found.start_normalized_cut, found.layout)
    if not settings.for_speedup:
        return solution
    uncut = whole_components(joined, settings.k, joined.network.work)
    if uncut is None:
        return solution
    return max(
        Solution(uncut, "whole components"),
        solution,
        key=lambda one: part_times(task.network, one.labels[joined.stand_in], task.model).speedup,
    )


def _layouts(
    networks: Sequence[Network], settings: PartitionSettings, policy: "Policy | None"
) -> list[Layout | None]:
    k, limit = settings.k, settings.max_imbalance
    if settings.method == "search" or not networks:
        return []
    if settings.method == "exact":
        from rwjax.solvers.exact import exact_layout

        return [exact_layout(network, k, max_imbalance=limit) for network in networks]
    from rwjax.env.polar import polar_ranks
    from rwjax.models.policy import load_policy
    from rwjax.solvers.decoders.rollouts import batch_layouts, token_limit

    policy = load_policy() if policy is None else policy
    return batch_layouts(
        [(network, polar_ranks(network, None, token_limit(policy))) for network in networks],
        k,
        policy,
        samples=settings.samples,
        max_imbalance=limit,
        seed=settings.seed,
        decoder=settings.decoder,
    )


def _from_layout(network: Network, layout: Layout | None, settings: PartitionSettings) -> Solution:
    labels = first = bisected(network, settings.k) if layout is None else layout.labels
    if settings.refine:
        from rwjax.solvers.refine.refinement import refined

        labels = refined(network, first, settings.k, settings.max_imbalance)
    start = "bisection" if layout is None else settings.method
    return Solution(labels, start, normalized_cut(network, first), layout, layout is None)
