"""Scores policies on validation graphs."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from jaxtyping import Float

from rwjax.config.decoding import DEFAULT_DECODER, Decoder
from rwjax.config.sections import DataConfig
from rwjax.env.polar import TOKEN_LIMIT, polar_ranks
from rwjax.graphs.network import Network
from rwjax.graphs.objective import normalized_cut
from rwjax.models.policy import Policy
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.layout import Layout
from rwjax.training.datasets import graphs_of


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

    def cuts(
        self, policy: Policy, samples: int, decoder: Decoder = DEFAULT_DECODER
    ) -> Float[np.ndarray, " graphs"]:
        layouts = [
            layout
            for k, ranked in self._ranked.items()
            for layout in batch_layouts(ranked, k, policy, samples=samples, decoder=decoder)
        ]
        return self._scores(layouts)

    def greedy_gap(self, policy: Policy) -> float | None:
        """The mean over the graphs whose optimum cuts something. None if there is none."""
        counted = self._optima > 0
        gaps = self.cuts(policy, 1)[counted] / self._optima[counted] - 1
        return float(gaps.mean()) if counted.any() else None

    @cached_property
    def _optima(self) -> Float[np.ndarray, " graphs"]:
        from rwjax.solvers.exact import exact_layout  # Numba is slow to import

        tokens = max(self._tokens, TOKEN_LIMIT)
        return self._scores([exact_layout(graph, k, tokens=tokens) for graph, k in self._cases()])

    def _cases(self) -> Iterator[tuple[Network, int]]:
        return ((graph, k) for k, ranked in self._ranked.items() for graph, _ in ranked)

    def _scores(self, layouts: list[Layout | None]) -> Float[np.ndarray, " graphs"]:
        return np.array(
            [
                1.0 if layout is None else normalized_cut(graph, layout.labels)
                for (graph, _), layout in zip(self._cases(), layouts, strict=True)
            ]
        )
