"""Rings and wedges in bent planes, beside straight ones, METIS, KaHIP and the search.

    python -m benchmarks.bending [--networks DIR] [--only SECTION ...] [--policy FOLDER]

`webs` first runs `rwjax train --config bend`, and times it.
"""

import tempfile
import time
import warnings
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import rwjax
from benchmarks.gaps import WEBS, generated, percent, print_table
from benchmarks.partitioners import KAHIP, prepare
from benchmarks.search_rows import real_network
from benchmarks.trainer.timing import in_new_process, timed_training
from rwjax.backend.compilation import use_persistent_cache
from rwjax.gaps import estimate, mean_gap
from rwjax.graphs.cities import generate_city
from rwjax.graphs.districts import region, sample_districts
from rwjax.graphs.objective import excess_and_cut
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.exact import best_layout
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.planes import planes_of

PARTS, LIMIT, PEERS_LIMIT, METIS_SEEDS = (4, 8, 16), 0.2, 0.19, range(4)
CITIES = {
    "Seven cities": [
        *("tntp/anaheim", "tntp/chicago-sketch", "tntp/chicago-regional", "tntp/gold-coast"),
        *("traffic/melun", "gmns/lima", "csv/munich"),
    ],
    "Five others": [
        *("tntp/berlin-center", "graphml/delft", "graphml/manhattan", "matsim/london"),
        "geojson/nairobi",
    ],
}
DISTRICTS_OF = ("tntp/berlin-center", "tntp/chicago-regional", "csv/munich")
SIZES = (30_000, 300_000)
SECTIONS = ("cities", "districts", "webs", "scale")
BENT, SEARCH = "The policy, bent", "The search"
GREEDY, EXACT, BY_RULE = (
    "Greedy, bent, unrefined",
    "Exact, bent, unrefined",
    "Exact, bent by the rule",
)

Case = dict[str, float]  # normalized cuts by method, and CPU seconds under "seconds METHOD"


def measured(network: rwjax.Network, k: int, policy: rwjax.Policy) -> Case:
    case: Case = {}

    def keep(name: str, candidates: Sequence[Any]) -> None:
        excess, case[name] = min(excess_and_cut(network, one, LIMIT) for one in candidates)
        case[f"over {name}"] = excess > 0

    def partition(name: str, **options: Any) -> None:
        began = time.process_time()
        labels = rwjax.partition(network, k, **options).labels
        case[f"seconds {name}"] = time.process_time() - began
        keep(name, [labels])

    def keep_layouts(name: str, layouts: Sequence[Layout | None]) -> None:
        keep(name, [one.labels for one in layouts if one])

    # Two rows share these planes. Making them first also compiles what is timed below.
    planes = planes_of(network, PartitionSettings(k=k, method="policy", bend=True), policy)
    keep_layouts(GREEDY, batch_layouts(planes, k, policy, samples=1, max_imbalance=LIMIT))
    keep_layouts(EXACT, [best_layout(*plane, k, LIMIT) for plane in planes])
    partition(BY_RULE, method="exact", bend=True, refine=False, policy=rwjax.load_policy("rule"))
    partition("The straight optimum", method="exact", refine=False)
    partition(BENT, method="policy", bend=True, policy=policy)
    partition(SEARCH)
    keep(KAHIP, [prepare(KAHIP, network)(k, PEERS_LIMIT, 0)])
    metis = prepare("METIS", network)
    cuts = [rwjax.normalized_cut(network, metis(k, PEERS_LIMIT, seed)) for seed in METIS_SEEDS]
    return case | {"METIS": float(np.exp(np.log(cuts).mean()))}


def ratio(cases: Sequence[Case], name: str, other: str) -> str:
    """A geometric mean, and its standard error."""
    logs = estimate(np.log([case[name] / case[other] for case in cases]))
    return f"{np.exp(logs.mean):.3f} ± {np.exp(logs.mean) * logs.standard_error:.3f}"


def comparison(columns: dict[str, list[Case]]) -> Iterator[list[str]]:
    yield ["Over METIS", *columns]
    for name in "The straight optimum", BENT, GREEDY, EXACT, BY_RULE, KAHIP, SEARCH:
        yield [name, *(ratio(cases, name, "METIS") for cases in columns.values())]
    each = list(columns.values())
    yield ["Learned over the rule", *(ratio(cases, EXACT, BY_RULE) for cases in each)]
    gaps = (
        mean_gap(*([case[name] for case in cases] for name in (GREEDY, EXACT))) for cases in each
    )
    yield ["The greedy gap", *map(percent, gaps)]
    seconds = f"seconds {BENT}", f"seconds {SEARCH}"
    yield ["CPU time over the search's", *(ratio(cases, *seconds) for cases in each)]
    for name in BENT, KAHIP:
        yield [
            f"{name}: over the limit",
            *(f"{sum(c[f'over {name}'] for c in cases):g}" for cases in each),
        ]


def city_tables(networks: Path, policy: rwjax.Policy) -> None:
    for title, names in CITIES.items():
        print(title, flush=True)
        columns: dict[str, list[Case]] = {f"k = {k}": [] for k in PARTS}
        for name in names:
            for k, cases in zip(PARTS, columns.values(), strict=True):
                cases.append(case := measured(real_network(networks / name), k, policy))
                seconds = case[f"seconds {BENT}"], case[f"seconds {SEARCH}"]
                share = case[BENT] / case["METIS"]
                print(f"{name}, k = {k}: {share:.2f} in {seconds[0]:.1f} s ({seconds[1]:.1f} s)")
        every = [case for cases in columns.values() for case in cases]
        print_table(comparison(columns | {"All": every}))


def district_table(networks: Path, policy: rwjax.Policy, count: int) -> None:
    slices = [region(real_network(networks / name), "test") for name in DISTRICTS_OF]
    districts = [one for city in slices for one in sample_districts(city, count, (500, 500), 0)]
    cases = [measured(one, 6, policy) for one in districts]
    print_table(comparison({f"{len(cases)} districts, k = 6": cases}))


def web_table(count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch) / "run"
        command = in_new_process(timed_training, "bend", run, [], Path.cwd())
        policy = rwjax.load_policy(run)
    print(
        f"Training took {command.seconds:.0f} s and {command.peak_bytes / 2**30:.2f} GiB.\n",
        flush=True,
    )
    webs, cuts = generated("random", 50, 6, "test", count), defaultdict(list)
    one_centre = PartitionSettings(k=6, method="policy", bend=True, centres=1)
    for web in webs.graphs:
        planes = planes_of(web, one_centre, policy)
        for name, samples in ("Bent, best of 10", 10), ("Bent, greedy", 1):
            (layout,) = batch_layouts(planes, 6, policy, samples=samples)
            assert layout is not None
            cuts[name].append(rwjax.normalized_cut(web, layout.labels))
        labels = prepare("METIS", web)(6, PEERS_LIMIT, 0)
        cuts["METIS, one run"].append(rwjax.normalized_cut(web, labels))
    means = {name: estimate(np.divide(own, webs.optima)) for name, own in cuts.items()}
    rows = [[name, f"{one.mean:.3f} ± {one.standard_error:.3f}"] for name, one in means.items()]
    print_table([[f"{count:,} random webs, k = 6", "Over the straight optimum"], *rows])


def large_city(nodes: int, folder: Path | None) -> tuple[float, float]:
    """CPU seconds once compiled, and the peak memory of the process."""
    city = generate_city(nodes, 0)
    options = {"method": "policy", "bend": True, "policy": rwjax.load_policy(folder)}
    rwjax.partition(city, 8, **options)
    began = time.process_time()
    rwjax.partition(city, 8, **options)
    seconds = time.process_time() - began
    # `getrusage` would count the memory of the process that started this one.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return seconds, int(peak) / 2**20


def scale_table(folder: Path | None) -> None:
    small, large = (in_new_process(large_city, nodes, folder) for nodes in SIZES)
    rows = [
        [name, f"{one:.2f}", f"{other:.2f}", f"{other / one:.1f}"]
        for name, one, other in zip(("CPU seconds", "GiB"), small, large, strict=True)
    ]
    print_table([["A generated city, k = 8", *(f"{n:,} nodes" for n in SIZES), "Growth"], *rows])


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=Path, default=Path("../shared/networks"))
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--policy", type=Path)
    parser.add_argument("--districts", type=int, default=10, help="of each city")
    parser.add_argument("--webs", type=int, default=WEBS)
    args = parser.parse_args()
    if {"cities", "districts"} & set(args.only) and not any(args.networks.glob("*/*")):
        parser.error(f"--networks: {args.networks} holds no networks")
    use_persistent_cache()
    warnings.simplefilter("ignore", rwjax.InputWarning)  # the tables count the missed limits
    policy = rwjax.load_policy(args.policy)
    if "webs" in args.only:  # first, while this process is smaller than the one that it measures
        web_table(args.webs)
    measured(generate_city(100, 0), 4, policy)  # compiles, or loads the compiled code
    if "cities" in args.only:
        city_tables(args.networks, policy)
    if "districts" in args.only:
        district_table(args.networks, policy, args.districts)
    if "scale" in args.only:
        scale_table(args.policy)


if __name__ == "__main__":
    main()
