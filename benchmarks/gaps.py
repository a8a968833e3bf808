"""The gaps of policies on a fixed set of graphs."""

from collections.abc import Iterable, Sequence
from functools import cache

import rwjax
from rwjax.config.sections import DEFAULT_DECODER, DataConfig, Decoder, GraphKind
from rwjax.gaps import Estimate, mean_gap
from rwjax.runs.datasets import graphs_of


class Graphs:
    def __init__(self, graphs: Sequence[rwjax.Network], k: int) -> None:
        self.graphs, self.k = list(graphs), k
        self.optima = self._cuts(method="exact")

    def cuts(
        self, policy: rwjax.Policy, samples: int = 1, decoder: Decoder = DEFAULT_DECODER
    ) -> list[float]:
        return self._cuts(method="policy", policy=policy, samples=samples, decoder=decoder)

    def gap(self, policy: rwjax.Policy, samples: int = 1) -> Estimate:
        """Greedy, or the best of several rollouts by plain sampling."""
        found = mean_gap(self.cuts(policy, samples, "sampling"), self.optima)
        assert found is not None
        return found

    def _cuts(self, **options: object) -> list[float]:
        results = rwjax.partition(self.graphs, self.k, refine=False, max_imbalance=None, **options)
        return [result.normalized_cut for result in results]


@cache
def generated(kind: GraphKind, size: int, k: int, split: str = "test", count: int = 100) -> Graphs:
    return Graphs(graphs_of(DataConfig(graphs=(kind,), size=(size,)), split, count, k), k)


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is known. The first is the heading."""
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
    print()
