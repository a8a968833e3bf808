"""The gaps of policies on a fixed set of graphs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import rwjax
from rwjax.config.sections import DEFAULT_DECODER, Decoder
from rwjax.gaps import Estimate, lead, mean_gap
from rwjax.graphs.webs import WebKind, web_network
from rwjax.runs.datasets import seed_of

# A twentieth of the webs hold much of the gap, so the mean of a hundred is largely luck.
WEBS = 1000
_AT_ONCE = 100  # graphs whose results are held


class Graphs:
    """Each optimum is computed once, for all policies."""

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

    def gap_cell(self, cuts: Sequence[float]) -> str:
        return percent(mean_gap(cuts, self.optima))

    def lead_cell(self, cuts: Sequence[float], control: Sequence[float]) -> str:
        return percent(lead(cuts, control, self.optima))

    def _cuts(self, **options: object) -> list[float]:
        options |= {"refine": False, "max_imbalance": None}
        return [
            result.normalized_cut
            for at in range(0, len(self.graphs), _AT_ONCE)
            for result in rwjax.partition(self.graphs[at : at + _AT_ONCE], self.k, **options)
        ]


@lru_cache(1)
def generated(kind: WebKind, size: int, k: int, split: str = "test", count: int = WEBS) -> Graphs:
    """The webs of `rwjax.load_graphs`. They share their links and places, to save memory."""
    first = web_network(kind, size, 0, k)
    weights = (web_network(kind, size, seed_of(split, at), k).weights for at in range(count))
    return Graphs([replace(first, weights=one) for one in weights], k)


def percent(value: Estimate | None) -> str:
    """A mean and its standard error."""
    if value is None:
        return ""
    digits = 0 if value.standard_error >= 0.02 else 1 if value.standard_error >= 0.002 else 2
    return f"{100 * value.mean:.{digits}f} ± {value.standard_error:.{digits}%}"


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is known. The first is the heading."""
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
    print()
