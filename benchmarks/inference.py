"""The time that `rwjax.partition` takes to cut a random web in six, and the gap of its result.

python -m benchmarks.inference [--graphs 1000] [--sizes 50 100 200]
"""

from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import rwjax
from benchmarks.gaps import WEBS, generated, print_table
from benchmarks.trainer.timing import best_seconds
from rwjax.backend.compilation import use_persistent_cache
from rwjax.evaluation.baselines.classical import metis
from rwjax.graphs.network import Network

K = 6
SIZES = (50, 100, 200)
TIMED = 20  # of the webs
EXACT = "Exact solver"


def rows(count: int, sizes: Sequence[int]) -> Iterator[list[str]]:
    def labels(graph: Network, **options: object) -> np.ndarray:
        return rwjax.partition(graph, K, refine=False, max_imbalance=None, **options).labels

    policy = partial(labels, method="policy", policy=rwjax.load_policy())
    methods: dict[str, Callable[[Network], np.ndarray]] = {
        "Policy, greedy": partial(policy, samples=1),
        "Policy, best of 10": policy,
        EXACT: partial(labels, method="exact"),
        "METIS, one run": partial(metis, k=K, once=True),
    }
    yield ["Milliseconds (gap)", *(f"{size} tokens" for size in sizes)]
    cells: dict[str, list[str]] = {name: [] for name in methods}
    for size in sizes:
        tests = generated("random", size, K, "test", count)
        timed = tests.graphs[:TIMED]
        for name, solve in methods.items():
            each = best_seconds(partial(_solve_all, solve, timed)) / len(timed)
            cells[name].append(f"{1000 * each:.1f}")
            if name != EXACT:
                cuts = [rwjax.normalized_cut(graph, solve(graph)) for graph in tests.graphs]
                cells[name][-1] += f" ({tests.gap_cell(cuts)})"
    yield from ([name, *row] for name, row in cells.items())


def _solve_all(solve: Callable[[Network], np.ndarray], graphs: list[Network]) -> None:
    for graph in graphs:
        solve(graph)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=WEBS, help="for each gap")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    args = parser.parse_args()
    use_persistent_cache()
    print_table(rows(args.graphs, args.sizes))


if __name__ == "__main__":
    main()
