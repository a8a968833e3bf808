"""The modelled speed-up of the search's parts beside the peers', which get the same work.

    python -m benchmarks.search_speedup [ROW ...] --networks DIR [--resume]

"peers" and "other-peers" make every run of every peer, and need no quiet machine. "cities" and
"others" run the search, and time it beside two KaHIP runs. "million" is a generated city.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.partitioners import KAHIP, SEEDS, SPEEDUP_PEERS, Labels, prepare
from benchmarks.search_report import print_ratios, print_table
from benchmarks.search_rows import Case, Cases, on_networks, peak_gib, run_rows
from rwjax import Network, partition
from rwjax.graphs.cities import generate_city
from rwjax.graphs.pieces import connected_pieces
from rwjax.graphs.speedup import part_times

# The search's constants for this objective were tuned on these.
CITIES = [
    *product(["tntp/chicago-sketch", "traffic/melun"], (8, 32)),
    *product(["tntp/chicago-regional", "traffic/utah"], (8, 32, 128)),
]
OTHERS = [
    *product(["tntp/anaheim", "tntp/barcelona", "gmns/lima"], (8, 32)),
    *product(["tntp/gold-coast", "csv/munich"], (8, 32, 128)),
]
IMBALANCES = (0.003, 0.01, 0.03)
MILLION, MILLION_PARTS = 1_000_000, 1024
LEAST_BUDGET = 2.0  # seconds


def measure(network: Network, k: int, solve: Callable[[], Labels]) -> dict[str, float]:
    """A peer may leave a part empty or in pieces, and is scored all the same."""
    began = time.perf_counter()
    labels = solve()
    seconds, times = time.perf_counter() - began, part_times(network, labels)
    return {
        "speedup": times.speedup,
        "most neighbours": int(times.neighbours.max()),
        "pieces": int(connected_pieces(network, labels).max()) + 1,
        "seconds": seconds,
    }


def searched(network: Network, k: int, **options: str) -> dict[str, float]:
    return measure(network, k, lambda: partition(network, k, **options).labels)


def peer_runs(
    network: Network, k: int, peers: Iterable[str] = SPEEDUP_PEERS, seeds: Sequence[int] = SEEDS
) -> Case:
    prepared = {peer: prepare(peer, network, network.work) for peer in peers}
    return {
        peer: [measure(network, k, partial(run, k, *each)) for each in product(IMBALANCES, seeds)]
        for peer, run in prepared.items()
    }


def beside_kahip(network: Network, k: int) -> Case:
    kahip = prepare(KAHIP, network, network.work)
    return {
        "default": searched(network, k, objective="speedup"),
        "fast": searched(network, k, objective="speedup", effort="fast"),
        KAHIP: [measure(network, k, partial(kahip, k, each, 0)) for each in IMBALANCES[1:]],
    }


def a_million_nodes() -> Case:
    city = generate_city(MILLION, 0)
    ours = searched(city, MILLION_PARTS, objective="speedup") | {"peak GiB": peak_gib()}
    return {"rwjax": [ours]} | peer_runs(city, MILLION_PARTS, ["METIS", "METIS minconn"], [0])


def rows(networks: Path) -> dict[str, Cases]:
    return {
        "million": {"generated city": a_million_nodes},
        "peers": on_networks(peer_runs, networks, CITIES),
        "cities": on_networks(beside_kahip, networks, CITIES),
        "other-peers": on_networks(peer_runs, networks, OTHERS),
        "others": on_networks(beside_kahip, networks, OTHERS),
    }


def best(runs: Iterable[dict[str, float]]) -> dict[str, float]:
    return max(runs, key=lambda run: run["speedup"])


def print_comparison(title: str, ours: dict[str, Case], peers: dict[str, Case]) -> None:
    lines: dict[str, Case] = {}
    for name in (name for name in ours if name in peers):
        default, fast = ours[name]["default"], ours[name]["fast"]
        bests = {peer: best(runs) for peer, runs in peers[name].items()}
        rival, two_runs = best(bests.values()), sum(run["seconds"] for run in ours[name][KAHIP])
        lines[name] = {
            **{peer: f"{run['speedup']:.2f}" for peer, run in bests.items()},
            "rwjax": f"{default['speedup']:.2f}",
            "most neighbours": f"{default['most neighbours']}, peer {rival['most neighbours']}",
            "pieces": f"{default['pieces']}, peer {rival['pieces']}",
            "seconds": default["seconds"],
            "two KaHIP runs": two_runs,
            "fast: seconds": fast["seconds"],
            "rwjax / best peer": default["speedup"] / rival["speedup"],
            "fast / best peer": fast["speedup"] / rival["speedup"],
            "time / two KaHIP runs or 2 s": default["seconds"] / max(two_runs, LEAST_BUDGET),
        }
    print_table(title, lines, digits=4)
    print_ratios(title, lines, digits=4)


def main() -> None:
    results, _ = run_rows(__doc__, rows, Path("runs/speedup-benchmark"))
    for ours, peers in ("cities", "peers"), ("others", "other-peers"):
        if ours in results and peers in results:
            print_comparison(ours, results[ours], results[peers])
    for name, case in results.get("million", {}).items():
        print_table(name, {solver: best(runs) for solver, runs in case.items()}, digits=4)


if __name__ == "__main__":
    main()
