"""The time and the gap of the shipped policy on random webs, beside an earlier release.

    python -m benchmarks.inference [--release FOLDER] [--graphs 20]

FOLDER is a checkout of that release. Each tree runs in a process of its own, one after the other.
"""

import json
import os
import subprocess
import sys
import time
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import rwjax
from rwjax.backend.compilation import use_persistent_cache
from rwjax.evaluation.baselines.classical import metis
from rwjax.evaluation.gaps import mean_gap
from rwjax.graphs.network import Network
from rwjax.graphs.webs import web_network

K = 6
SIZES = (50, 100, 200)
BEST_OF_TEN, EXACT = "policy, best of 10", "exact solver"
Measured = dict[str, dict[str, list[float]]]  # by method: each graph's "seconds" and "cut"


def methods() -> dict[str, Callable[[Network], np.ndarray]]:
    def labels(graph: Network, **options: object) -> np.ndarray:
        return rwjax.partition(graph, K, refine=False, max_imbalance=None, **options).labels

    policy = partial(labels, method="policy", policy=rwjax.load_policy())
    return {
        BEST_OF_TEN: policy,
        "policy, greedy": partial(policy, samples=1),
        EXACT: partial(labels, method="exact"),
        "METIS, one run": partial(metis, k=K, once=True),
    }


def measure(size: int, count: int, only: str | None) -> Measured:
    """With whichever rwjax this process has imported."""
    use_persistent_cache()
    graphs = [web_network("random", size, seed) for seed in range(count)]
    measured: Measured = {}
    for name, solve in methods().items():
        if only in (None, name):
            solve(graphs[0])  # compiles
            measured[name] = {"seconds": [], "cut": []}
            for graph in graphs:
                started = time.perf_counter()
                labels = solve(graph)
                measured[name]["seconds"].append(time.perf_counter() - started)
                measured[name]["cut"].append(rwjax.normalized_cut(graph, labels))
    return measured


def in_tree(tree: Path, size: int, count: int, only: str | None = None) -> Measured:
    command = [sys.executable, __file__, "--measure", json.dumps([size, count, only])]
    environment = os.environ | {"PYTHONPATH": str(tree.resolve())}
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--graphs", type=int, default=20)
    parser.add_argument("--measure", type=json.loads, help=SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(*args.measure)))
        return
    if args.release and not (args.release / "rwjax" / "__init__.py").is_file():
        parser.error(f"{args.release} is not a checkout of rwjax")
    print("| Tokens | Method | ms a graph | Over the policy's time | Gap |\n|---|---|---|---|---|")
    for size in SIZES:
        rows = in_tree(Path(__file__).parents[1], size, args.graphs)
        if args.release:
            earlier = in_tree(args.release, size, args.graphs, BEST_OF_TEN)
            rows["the release, best of 10"] = earlier[BEST_OF_TEN]
        for name, row in rows.items():
            seconds, gap = np.mean(row["seconds"]), mean_gap(row["cut"], rows[EXACT]["cut"])
            assert gap is not None
            print(
                f"| {size} | {name} | {1000 * seconds:.1f} "
                f"| {seconds / np.mean(rows[BEST_OF_TEN]['seconds']):.2f} "
                f"| {100 * gap.mean:.2f} ± {gap.standard_error:.2%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
