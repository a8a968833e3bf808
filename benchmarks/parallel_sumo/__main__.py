"""rwjax's parts and METIS's in a real parallel run of SUMO.

    python -m benchmarks.parallel_sumo [SUMOCFG] [--end 900] [-k 2 4 8 16] [--seeds 3]

Without a configuration, a town is generated. A pilot run gives the work. Each seed then has a
serial run, and for each k new parts and a parallel run. Times are CPU times, so the parts need
not have a core each. The speed-up is a run's own stepping time over its critical path.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

import rwjax
from benchmarks.parallel_sumo.lockstep import Outcome, run_side_by_side
from benchmarks.parallel_sumo.peer import kept_groups, metis_parts
from benchmarks.parallel_sumo.scenario import Scenario, copied_scenario, generated_town
from rwjax.graphs.network import node_ids

_HEAD = (
    "k | Parts | Model | Speed-up | Over METIS's | METIS's critical path over ours | "
    "Arrivals | Trip time | Lost or doubled"
)


def compare(scenario: Scenario, ks: Sequence[int], seeds: Sequence[int]) -> None:
    network = rwjax.read_network(scenario.net, weights=scenario.pilot(0), simulator="sumo")
    serial = [run_side_by_side(scenario, [None], seed)[0] for seed in seeds]
    print(
        f"{network.num_nodes:,} junctions, {len(serial[0].vehicles):,} vehicles in {scenario.end} "
        f"s. Serial runs: {_spread((one.stepping for one in serial), '.1f')} CPU seconds, "
        f"{_spread((one.arrivals for one in serial), '.0f')} arrivals, trips of "
        f"{_spread((one.mean_trip_time for one in serial), '.1f')} s.\n\n"
        f"| {_HEAD} |\n{'|---' * (_HEAD.count('|') + 1)}|",
        flush=True,
    )
    for k in ks:
        runs: dict[str, list[Outcome]] = {"rwjax": [], "METIS": []}
        modelled: dict[str, list[float]] = {name: [] for name in runs}
        for seed in seeds:
            ours = rwjax.partition(network, k, objective="speedup", seed=seed).labels
            theirs = metis_parts(network, k, kept_groups(network, ours), seed)
            both = [dict(zip(node_ids(network), p.tolist(), strict=True)) for p in (ours, theirs)]
            outcomes = run_side_by_side(scenario, both, seed)
            for name, labels, outcome in zip(runs, (ours, theirs), outcomes, strict=True):
                runs[name].append(outcome)
                modelled[name].append(rwjax.score(network, labels).speedup)
        for name, own in runs.items():
            cells = [str(k), name, f"{geometric_mean(modelled[name]):.2f}"]
            print(f"| {' | '.join(cells + _measured(own, runs['METIS'], serial))} |", flush=True)


def _measured(runs: list[Outcome], metis: list[Outcome], serial: list[Outcome]) -> list[str]:
    def change(of: Callable[[Outcome], float]) -> str:
        return f"{fmean(map(of, runs)) / fmean(map(of, serial)) - 1:+.1%}"

    pairs = list(zip(runs, metis, strict=True))
    leads = ["", ""]
    if runs is not metis:
        leads = [
            _spread((one.speedup / peer.speedup for one, peer in pairs), ".2f"),
            _spread((peer.critical_path / one.critical_path for one, peer in pairs), ".2f"),
        ]
    return [
        f"{geometric_mean(one.speedup for one in runs):.2f}",
        *leads,
        change(lambda one: one.arrivals),
        change(lambda one: one.mean_trip_time),
        str(sum(one.lost_or_doubled for one in runs)),
    ]


def _spread(values: Iterable[float], form: str) -> str:
    found = list(values)
    return f"{geometric_mean(found):{form}} ({min(found):{form}} to {max(found):{form}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", type=Path, nargs="?", metavar="SUMOCFG")
    parser.add_argument("--end", type=int, default=900, help="the seconds to simulate, from 0")
    parser.add_argument("-k", type=int, nargs="+", default=[2, 4, 8, 16])
    parser.add_argument("--seeds", type=int, default=3)
    # The costs of the preset for SUMO were fitted on town 1.
    parser.add_argument("--town", type=int, default=2, help="the seed of the generated town")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if args.config:
            scenario = copied_scenario(args.config, Path(name), args.end)
        else:
            scenario = generated_town(Path(name), args.end, seed=args.town)
        compare(scenario, args.k, range(1, args.seeds + 1))


if __name__ == "__main__":
    main()
