"""Scores the greedy play of policies on validation graphs, and keeps each member's best."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

from rwjax.config.sections import Config, DataConfig
from rwjax.config.sweeps import Member, members_of
from rwjax.env.polar import TOKEN_LIMIT, polar_ranks
from rwjax.gaps import mean_gap
from rwjax.graphs.network import Network
from rwjax.graphs.objective import normalized_cut
from rwjax.models.policy import Policy
from rwjax.runs import hosts
from rwjax.runs.datasets import graphs_of, is_generated
from rwjax.runs.records.checkpoints import Best, Progress
from rwjax.runs.records.logs import VALIDATION_GAP, Line
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.layout import Layout


class Validation:
    """About `count` validation graphs, shared evenly between the values of k."""

    def __init__(self, data: DataConfig, count: int) -> None:
        parts = sorted(set(data.parts))
        self._tokens = data.tokens
        self._ranked = {
            k: [
                (graph, polar_ranks(graph, tokens=data.tokens))
                for graph in graphs_of(data, "validation", -(-count // len(parts)), k)
            ]
            for k in parts
        }

    def greedy_cuts(self, policy: Policy) -> list[float]:
        # With one rollout the decoders agree, and this one is the quicker to compile.
        return self._cuts(
            [
                layout
                for k, ranked in self._ranked.items()
                for layout in batch_layouts(ranked, k, policy, samples=1, decoder="sampling")
            ]
        )

    def greedy_gap(self, policy: Policy) -> float | None:
        gap = mean_gap(self.greedy_cuts(policy), self._optima)
        return None if gap is None else gap.mean

    @cached_property
    def _optima(self) -> list[float]:
        from rwjax.solvers.exact import exact_layout  # Numba is slow to import

        tokens = max(self._tokens, TOKEN_LIMIT)
        return self._cuts([exact_layout(graph, k, tokens=tokens) for graph, k in self._cases()])

    def _cases(self) -> Iterator[tuple[Network, int]]:
        return ((graph, k) for k, ranked in self._ranked.items() for graph, _ in ranked)

    def _cuts(self, layouts: list[Layout | None]) -> list[float]:
        return [
            1.0 if layout is None else normalized_cut(graph, layout.labels)
            for (graph, _), layout in zip(self._cases(), layouts, strict=True)
        ]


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

    def score(self, members: Sequence[Member], lines: Sequence[Line], progress: Progress) -> None:
        """Add the gap to each member's line."""
        for member, line in zip(members, lines, strict=True) if self._members else ():
            line[VALIDATION_GAP] = self._consider_latest(member, progress)

    def review(self, progress: Progress) -> None:
        """A resumed run may have other validation graphs than before, or its first."""
        for member in self._members:
            if best := progress.best.get(member.number):
                gap = self._gap(member, Policy(member.config.model, best.actors))
                progress.best[member.number] = best._replace(gap=gap)
            if member.number in progress.learners:
                self._consider_latest(member, progress)

    def _consider_latest(self, member: Member, progress: Progress) -> float | None:
        if member.number in progress.failed:
            return None
        policy, best = progress.latest_policy(member), progress.best.get(member.number)
        gap = self._gap(member, policy)
        if best is None or best.gap is None or gap is None or gap <= best.gap:
            progress.best[member.number] = Best(policy.params, gap, progress.episodes(member))
        return gap

    @hosts.in_leader
    def _gap(self, member: Member, policy: Policy) -> float | None:
        return self._graphs[member.config.data].greedy_gap(policy)
