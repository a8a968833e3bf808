"""Whether the search's parts hold beyond the figures that they were made from, on MATSim cities.

    python -m benchmarks.search_matsim [ROW ...] --networks DIR [--resume] [--out DIR]

"travellers" makes parts on a sample of Melun's travellers and judges them on all the others.
"more-travellers" does so for twelve more seeds. "queue-work" judges parts by MATSim's own work.
"""

import gzip
import re
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import compress, product
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.partitioners import SEEDS, Labels, prepare
from benchmarks.search_report import print_ratios, print_table
from benchmarks.search_rows import TRAFFIC, Case, Cases, read_quietly, run_rows
from rwjax import Network, partition, score
from rwjax.graphs.pieces import is_cut

PARTS, SHARES = (8, 32), (0.1, 0.5)


@cache
def sample_and_rest(folder: Path, share: float, seed: int) -> tuple[Network, Network]:
    roads, plans = (folder / name for name in TRAFFIC[folder.name])
    persons = re.findall(rb"<person .*?</person>", gzip.decompress(plans.read_bytes()), re.DOTALL)
    is_drawn = np.random.default_rng(seed).random(len(persons)) < share

    def with_travellers(chosen: Iterable[bool]) -> Network:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "plans.xml"
            path.write_bytes(b"<population>%b</population>" % b"".join(compress(persons, chosen)))
            return read_quietly(roads, weights=path)

    return with_travellers(is_drawn), with_travellers(~is_drawn)


def best_of_metis(network: Network, k: int) -> Labels:
    """Of six runs. One vehicle on each empty link keeps its borders short too."""
    metis = prepare("METIS", replace(network, weights=np.maximum(network.weights, 1)), network.work)
    runs = (metis(k, imbalance, seed) for imbalance, seed in product((0.01, 0.03), SEEDS))
    return max(runs, key=lambda labels: score(network, labels).speedup)


def on_other_travellers(folder: Path, share: float, k: int, seed: int) -> Case:
    sample, rest = sample_and_rest(folder, share, seed)
    both = partition(sample, k, objective="speedup", seed=seed).labels, best_of_metis(sample, k)
    figures: dict[str, list[float]] = {
        "speed-up on the sample": [score(sample, labels).speedup for labels in both],
        "on the others": [score(rest, labels).speedup for labels in both],
        "cut pairs": [int(is_cut(sample, labels).sum()) for labels in both],
    }
    return {f"{name} / METIS's": ours / metis for name, (ours, metis) in figures.items()}


def by_queue_work(folder: Path, k: int) -> Case:
    """An even share of the queue work over the busiest part's."""
    roads, traffic = (folder / name for name in TRAFFIC[folder.name])
    for_matsim = read_quietly(roads, weights=traffic, simulator="matsim")
    parts = {
        "for MATSim": partition(for_matsim, k, objective="speedup"),
        "with vehicle-seconds": partition(
            read_quietly(roads, weights=traffic), k, objective="speedup"
        ),
    }
    work = for_matsim.work
    return {
        name: float(work.sum() / k / np.bincount(one.labels, work).max())
        for name, one in parts.items()
    }


def rows(networks: Path) -> dict[str, Cases]:
    def travellers(seeds: range) -> Cases:
        run = partial(on_other_travellers, networks / "traffic/melun")
        return {
            f"{share:.0%} k={k}, seed {seed}": partial(run, share, k, seed)
            for share, k, seed in product(SHARES, PARTS, seeds)
        }

    return {
        "travellers": travellers(range(4)),
        "more-travellers": travellers(range(4, 16)),
        "queue-work": {
            f"{city} k={k}": partial(by_queue_work, networks / "traffic" / city, k)
            for city, k in product(TRAFFIC, PARTS)
        },
    }


def print_travellers(title: str, cases: dict[str, Case]) -> None:
    seeds: dict[str, list[Case]] = {}
    for name, case in cases.items():
        seeds.setdefault(name.partition(",")[0], []).append(case)
    means = {
        name: {key: geometric_mean(run[key] for run in runs) for key in runs[0]}
        for name, runs in seeds.items()
    }
    print_table(title, means, digits=4)
    print_ratios(title, cases, digits=4)


def main() -> None:
    results, _ = run_rows(__doc__, rows, Path("runs/matsim-benchmark"))
    if "travellers" in results:
        print_travellers("four seeds", results["travellers"])
        if "more-travellers" in results:
            print_travellers("sixteen seeds", results["travellers"] | results["more-travellers"])
    if "queue-work" in results:
        print_table("even share / busiest part's", results["queue-work"])


if __name__ == "__main__":
    main()
