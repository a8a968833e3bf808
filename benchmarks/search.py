"""The search beside METIS, KaHIP, KaMinPar and Mt-KaHyPar, as docs/results.md reports it.

    python -m benchmarks.search [ROW ...] --networks DIR [--resume]

Each row's runs are kept in a JSON file, case by case. The report covers every row found there.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.partitioners import KAHIP, PEERS, Labels, Run, measure, nine_runs
from benchmarks.search_report import LIMIT, print_report, save_plot
from benchmarks.search_rows import Case, Cases, on_networks, peak_gib, real_network, run_rows
from rwjax import Network, load_policy, partition
from rwjax.graphs.cities import generate_city
from rwjax.graphs.speedup import RunModel
from rwjax.graphs.webs import web_network
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.problem import Constraints, prepare
from rwjax.solvers.search import search
from rwjax.solvers.search.effort import EFFORTS

PARTS = (4, 6, 16)
# The search's constants were tuned on these five, and on generated graphs.
CITIES = [
    "tntp/anaheim",
    "tntp/chicago-sketch",
    "tntp/gold-coast",
    "tntp/chicago-regional",
    "tntp/berlin-center",
]
# All the rest, but for Luxembourg (in `scale`) and Sioux Falls (24 nodes, too few for 16 parts).
OTHERS = [
    *("csv/munich", "csv/tokyo", "dimacs/rome", "geojson/edinburgh-cycling", "geojson/nairobi"),
    *("gmns/lima", "gmns/tucson", "graphml/delft", "graphml/manhattan", "matsim/cottbus"),
    *("matsim/london", "osm/helsinki", "osm/waterloo", "sumo/bologna", "sumo/ilhota"),
    "tntp/barcelona",
]
STARTS, START_KINDS, START_SEEDS = 16, ("random", "exact", "policy"), (0, 1, 2)


def searched(network: Network, k: int, effort: str, limit: float | None = LIMIT) -> list[Run]:
    return [
        measure(
            network, k, lambda: partition(network, k, effort=effort, max_imbalance=limit).labels
        )
    ]


def against_peers(network: Network, k: int) -> Case:
    ours = {effort: searched(network, k, effort) for effort in ("fast", "default")}
    return ours | {peer: nine_runs(peer, network, k) for peer in PEERS}


def at_high_effort(network: Network, k: int) -> Case:
    return {"high": searched(network, k, "high")}


def from_one_kind_of_start(kind: str, network: Network, k: int) -> Case:
    """The same number of starts and the same work in the search, whatever the starts cost."""
    counts: dict[str, Any] = {f"{other}_starts": STARTS * (other == kind) for other in START_KINDS}
    effort = replace(EFFORTS["default"], **counts)

    policy = load_policy() if kind == "policy" else None

    def labels(seed: int) -> Labels:
        settings = PartitionSettings(k=k, seed=seed)
        problem = prepare(network, RunModel(), Constraints(), settings)
        return search(problem, settings, policy, effort).labels

    return {"runs": [measure(network, k, partial(labels, seed)) for seed in START_SEEDS]}


def on_a_web(size: int, k: int) -> Case:
    network = web_network("random", size, seed=0)
    kahip = nine_runs(KAHIP, network, k, imbalances=(0.03, 0.19, 0.5))
    return {"default": searched(network, k, "default", None), KAHIP: kahip}


def at_scale(load: Callable[[], Network]) -> Case:
    network, k = load(), PARTS[-1]
    ours = searched(network, k, "default")
    peak = peak_gib()
    metis = nine_runs("METIS", network, k)
    return {"default": ours, "METIS": metis, "nodes": network.num_nodes, "peak GiB": peak}


def rows(networks: Path) -> dict[str, Cases]:
    def each(run: Callable[[Network, int], Case], names: list[str]) -> Cases:
        return on_networks(run, networks, product(names, PARTS))

    large = {"metis/luxembourg": partial(real_network, networks / "metis/luxembourg")}
    large |= {f"city of {n:,}": partial(generate_city, n, 0) for n in (100_000, 1_000_000)}
    return {
        "scale": {name: partial(at_scale, load) for name, load in large.items()},
        "cities": each(against_peers, CITIES),
        "high": each(at_high_effort, CITIES),
        "others": each(against_peers, OTHERS),
        "webs": {f"{n} k={k}": partial(on_a_web, n, k) for n, k in product([50, 100], PARTS)},
        **{
            f"{kind}-starts": each(partial(from_one_kind_of_start, kind), CITIES)
            for kind in START_KINDS
        },
    }


def main() -> None:
    results, out = run_rows(__doc__, rows, Path("runs/search-benchmark"))
    print_report(results)
    if "cities" in results:
        save_plot(results["cities"], results.get("high", {}), out / "search.png")


if __name__ == "__main__":
    main()
