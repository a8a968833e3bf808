"""Scores the greedy play of policies on validation graphs, and keeps each member's best."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from rwjax.backend.compilation import in_32_bits, jit
from rwjax.config.sections import Config, DataConfig
from rwjax.config.sweeps import Member, members_of
from rwjax.env import environment, reward
from rwjax.env.graph import RankedGraph
from rwjax.env.polar import TOKEN_LIMIT, polar_ranks
from rwjax.gaps import mean_gap
from rwjax.graphs.network import Network
from rwjax.graphs.objective import normalized_cut, part_sums
from rwjax.models.policy import Policy, bending_of
from rwjax.runs import hosts
from rwjax.runs.datasets import graphs_of, is_generated, padded
from rwjax.runs.records.checkpoints import Best, Progress
from rwjax.runs.records.logs import VALIDATION_CUT, VALIDATION_GAP, VALIDATION_REWARD, Line
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.planes import Plane, planes_of


class _Planes:
    """The validation graphs in one plane each, by k."""

    def __init__(self, by_parts: dict[int, list[Plane]], exact_tokens: int | None = None) -> None:
        """With `exact_tokens`, the optimum is sought among so many, not in the same ranks."""
        self._by_parts, self._exact_tokens = by_parts, exact_tokens
        self.cases = [(plane, k) for k, planes in by_parts.items() for plane in planes]

    def greedy_layouts(self, policy: Policy) -> list[Layout | None]:
        # With one rollout the decoders agree, and this one is the quicker to compile.
        return [
            layout
            for k, planes in self._by_parts.items()
            for layout in batch_layouts(planes, k, policy, samples=1, decoder="sampling")
        ]

    def cuts(self, layouts: list[Layout | None]) -> list[float]:
        return [
            1.0 if layout is None else normalized_cut(plane.network, layout.labels)
            for (plane, _), layout in zip(self.cases, layouts, strict=True)
        ]

    @cached_property
    def optima(self) -> list[float]:
        from rwjax.solvers.exact import best_layout  # Numba is slow to import

        tokens, layouts = self._exact_tokens, []
        for (network, polar), k in self.cases:
            ranks = polar_ranks(network, tokens=tokens) if tokens else polar
            layouts.append(best_layout(network, ranks, k, None))
        return self.cuts(layouts)

    @cached_property
    def graphs(self) -> RankedGraph:
        return padded(plane for plane, _ in self.cases)

    def bent_by(self, policy: Policy) -> "_Planes":
        def bent(network: Network, k: int) -> Plane:
            settings = PartitionSettings(k=k, method="policy", bend=True, centres=1)
            return planes_of(network, settings, policy)[0]

        return _Planes(
            {k: [bent(one.network, k) for one in own] for k, own in self._by_parts.items()}
        )


class Validation:
    """About `count` validation graphs, shared evenly between the values of k.

    A policy that bends is judged in its own plane around one centre, as is its optimum.
    """

    def __init__(self, data: DataConfig, count: int) -> None:
        parts = sorted(set(data.parts))
        self._most_parts = max(parts)
        by_parts = {
            k: [
                Plane(graph, polar_ranks(graph, tokens=data.tokens))
                for graph in graphs_of(data, "validation", -(-count // len(parts)), k)
            ]
            for k in parts
        }
        self._straight = _Planes(by_parts, max(data.tokens, TOKEN_LIMIT))
        self._last_bent: tuple[object, _Planes] = None, self._straight

    def greedy_cuts(self, policy: Policy) -> list[float]:
        planes = self._planes(policy)
        return planes.cuts(planes.greedy_layouts(policy))

    @in_32_bits
    def greedy_rewards(self, policy: Policy, kind: reward.Reward) -> list[float]:
        """What the same partitions earn as whole episodes. No partition counts as illegal play."""
        planes = self._planes(policy)
        layouts = planes.greedy_layouts(policy)
        parts = np.zeros((len(layouts), 2, self._most_parts), np.float32)  # cuts and volumes
        parts[:, :, 0] = 1
        for row, ((graph, _), k), layout in zip(parts, planes.cases, layouts, strict=True):
            if layout is not None:
                sums = part_sums(graph, layout.labels)
                row[:, :k] = np.stack([sums.cut, sums.volume]) / graph.weights.sum()
        rings = np.array([0 if one is None else len(one.radii) for one in layouts], np.int32)
        wedges = np.array([k for _, k in planes.cases], np.int32) - rings
        estimates = _estimates(policy.config.is_linear, planes.graphs, rings, wedges)

        def earned(cut: Array, estimate: Array, parts: Array) -> Float[Array, ""]:
            return reward.reward(kind, reward.Episode(cut, estimate, lambda: (parts[0], parts[1])))

        return jax.vmap(earned)(
            jnp.array(planes.cuts(layouts)), estimates, jnp.array(parts)
        ).tolist()

    def greedy_gap(self, policy: Policy) -> float | None:
        gap = mean_gap(self.greedy_cuts(policy), self._planes(policy).optima)
        return None if gap is None else gap.mean

    def _planes(self, policy: Policy) -> _Planes:
        if not policy.config.bends:
            return self._straight
        kind, params = bending_of(policy)
        bending = kind, [np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(params)]
        if bending != self._last_bent[0]:  # it stays as it is while the actors train
            self._last_bent = bending, self._straight.bent_by(policy)
        return self._last_bent[1]


@jit("sparse")
def _estimates(
    sparse: bool, graphs: RankedGraph, rings: Int[Array, " graphs"], wedges: Int[Array, " graphs"]
) -> Float[Array, " graphs"]:
    def of_one(graph: RankedGraph, rings: Array, wedges: Array) -> Float[Array, ""]:
        start = environment.reset(graph, environment.Task(rings=rings, wedges=wedges), sparse)
        return environment.layout_estimate(start)[0]

    return jax.lax.map(lambda given: of_one(*given), (graphs, rings, wedges))


def mean_reward(rewards: Sequence[float]) -> float | None:
    """None if a reward of the user's is NaN or infinite, which no log can hold."""
    mean = sum(rewards) / len(rewards)
    return mean if math.isfinite(mean) else None


_remembered = lru_cache(2)(Validation)


def validation_set(data: DataConfig, count: int) -> Validation:
    """A tuner's trials share one, with its optima, unless it is of the user's networks."""
    return (_remembered if is_generated(data) else Validation)(data, count)


def for_gaps(config: Config) -> Validation:
    """The graphs of a member's log or, if it has none, those that rank a sweep."""
    count = config.logging.validation_graphs or config.evaluation.graphs
    return validation_set(config.data, count)


class Judge:
    """Does nothing unless `logging.validation_graphs` is set."""

    def __init__(self, config: Config) -> None:
        self._members = members_of(config) if config.logging.validation_graphs else []
        by_data = {member.config.data: member.config for member in self._members}
        self._graphs = {data: for_gaps(one) for data, one in by_data.items()}
        self._lowest: dict[int, float] = {}  # the loss of each member's best

    def score(self, members: Sequence[Member], lines: Sequence[Line], progress: Progress) -> None:
        """Add the measures of validation to each member's line."""
        for member, line in zip(members, lines, strict=True) if self._members else ():
            line |= self._consider_latest(member, progress)

    def review(self, progress: Progress) -> None:
        """A resumed run may have other validation graphs than before, or go by another measure."""
        for member in self._members:
            if best := progress.best.get(member.number):
                measures = self._measures(member, Policy(member.config.model, best.actors))
                progress.best[member.number] = best._replace(gap=measures[VALIDATION_GAP])
                self._lowest[member.number] = _loss(measures)
            if member.number in progress.learners:
                self._consider_latest(member, progress)

    def _consider_latest(self, member: Member, progress: Progress) -> Line:
        if member.number in progress.failed:
            return self._measures(member, None)
        policy = progress.latest_policy(member)
        measures = self._measures(member, policy)
        if _loss(measures) <= self._lowest.get(member.number, math.inf):
            self._lowest[member.number] = _loss(measures)
            gap, episodes = measures[VALIDATION_GAP], progress.episodes(member)
            progress.best[member.number] = Best(policy.params, gap, episodes)
        return measures

    @hosts.in_leader
    def _measures(self, member: Member, policy: Policy | None) -> Line:
        config = member.config
        graphs = self._graphs[config.data]
        measures: Line = {VALIDATION_GAP: policy and graphs.greedy_gap(policy)}
        if config.model.bends:
            measures[VALIDATION_CUT] = policy and float(np.mean(graphs.greedy_cuts(policy)))
        if config.evaluation.by == "reward":
            rewards = policy and graphs.greedy_rewards(policy, config.ppo.reward)
            measures[VALIDATION_REWARD] = rewards and mean_reward(rewards)
        return measures


def _loss(measures: Line) -> float:
    """Lower is better. A gap says nothing of how good a bent plane is, so there the cut counts."""
    signs = {VALIDATION_REWARD: -1, VALIDATION_CUT: 1, VALIDATION_GAP: 1}
    name = next(name for name in signs if name in measures)
    return math.inf if measures[name] is None else signs[name] * measures[name]
