"""The time that `rwjax.partition` takes to cut a random web in six, and the gap of its result.

python -m benchmarks.inference [--graphs 20]
"""

from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import rwjax
from benchmarks.gaps import generated, print_table
from benchmarks.trainer.timing import best_seconds
from rwjax.backend.compilation import use_persistent_cache
from rwjax.evaluation.baselines.classical import metis
from rwjax.gaps import mean_gap
from rwjax.graphs.network import Network

K = 6
SIZES = (50, 100, 200)


def rows(count: int) -> Iterator[list[str]]:
    def labels(graph: Network, **options: object) -> np.ndarray:
        return rwjax.partition(graph, K, refine=False, max_imbalance=None, **options).labels

    policy = partial(labels, method="policy", policy=rwjax.load_policy())
    methods: dict[str, Callable[[Network], np.ndarray]] = {
        "Policy, greedy": partial(policy, samples=1),
        "Policy, best of 10": policy,
        "Exact solver": partial(labels, method="exact"),
        "METIS, one run": partial(metis, k=K, once=True),
    }
    yield ["Milliseconds (gap)", *(f"{size} tokens" for size in SIZES)]
    cells: dict[str, list[str]] = {name: [] for name in methods}
    for size in SIZES:
        tests = generated("random", size, K, "test", count)
        for name, solve in methods.items():
            cuts = [rwjax.normalized_cut(graph, solve(graph)) for graph in tests.graphs]
            each = best_seconds(partial(_solve_all, solve, tests.graphs)) / count
            gap = mean_gap(cuts, tests.optima)
            assert gap is not None
            cells[name].append(f"{1000 * each:.1f} ({gap.mean:.1%})")
    yield from ([name, *row] for name, row in cells.items())


def _solve_all(solve: Callable[[Network], np.ndarray], graphs: list[Network]) -> None:
    for graph in graphs:
        solve(graph)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=20)
    use_persistent_cache()
    print_table(rows(parser.parse_args().graphs))


if __name__ == "__main__":
    main()
