"""A policy's gap at best of 10 on webs, on districts of real cities and on whole ones.

    python -m benchmarks.shipped --networks DIR [--only SECTION ...] [--policy FOLDER]

DIR holds a folder for each format, and in that a folder for each network.
"""

import warnings
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import rwjax
from rwjax.backend.compilation import use_persistent_cache
from rwjax.config.sections import DataConfig
from rwjax.env.polar import TOKEN_LIMIT
from rwjax.evaluation.gaps import mean_gap
from rwjax.graphs.districts import sample_districts
from rwjax.graphs.network import Network, largest_component
from rwjax.graphs.webs import WebKind
from rwjax.models.policy import Policy, untrained_policy
from rwjax.training.datasets import graphs_of

CELLS = [(50, 4), (50, 6), (100, 4), (100, 6)]  # size, k
KINDS: tuple[WebKind, ...] = ("random", "planted")
CITY_PARTS = (4, 8, 16)
SECTIONS = ("webs", "decoders", "districts", "cities")

Solve = Callable[[Network, int], rwjax.Partition]
Row = list[str]
unrefined = partial(rwjax.partition, refine=False, max_imbalance=None)


def cuts_and_optima(solve: Solve, graphs: Sequence[Network], k: int) -> tuple[list, list]:
    cuts = [solve(graph, k).normalized_cut for graph in graphs]
    return cuts, [unrefined(graph, k, method="exact").normalized_cut for graph in graphs]


def cell(cuts: Sequence[float], optima: Sequence[float]) -> str:
    gap = mean_gap(cuts, optima)
    if gap is None:
        return "optimum 0"
    if len(cuts) == 1:
        return f"{max(gap.mean, 0):.1%}"  # rounding can leave a hair below 0
    left_out = f" ({optima.count(0.0)} with optimum 0 left out)" if 0.0 in optima else ""
    return f"{100 * gap.mean:.1f} ± {gap.standard_error:.1%}{left_out}"


def web_rows(solve: Solve, count: int) -> Iterator[Row]:
    yield ["Webs", *(f"Size {size}, k = {k}" for size, k in CELLS)]
    for kind in KINDS:
        cells = []
        for size, k in CELLS:
            webs = graphs_of(DataConfig(graphs=(kind,), size=(size,)), "test", count, k)
            cells.append(cell(*cuts_and_optima(solve, webs, k)))
        yield [kind, *cells]


def decoder_rows(policy: Policy, count: int) -> Iterator[Row]:
    """What the networks add, and what the decoder adds."""
    yield ["Webs of size 50, k = 6", *KINDS]
    solve = partial(unrefined, method="policy", policy=policy)
    webs = [graphs_of(DataConfig(graphs=(kind,)), "test", count, 6) for kind in KINDS]
    for name, variant in {
        "Default decoder": solve,
        "Plain sampling": partial(solve, decoder="sampling"),
        "Greedy": partial(solve, samples=1),
        "Untrained, default decoder": partial(solve, policy=untrained_policy(policy.config)),
    }.items():
        yield [name, *(cell(*cuts_and_optima(variant, graphs, 6)) for graphs in webs)]


def district_rows(solve: Solve, count: int, networks: Path) -> Iterator[Row]:
    yield ["Districts of", *(f"{nodes} nodes, k = {k}" for nodes, k in CELLS)]
    for name, city in cities(networks, "tntp/*"):
        samples = [(sample_districts(city, count, (nodes, nodes), 0), k) for nodes, k in CELLS]
        yield [name, *(cell(*cuts_and_optima(solve, *sample)) for sample in samples)]


def city_rows(solve: Solve, networks: Path) -> Iterator[Row]:
    yield ["Whole city", "Nodes", *(f"k = {k}" for k in CITY_PARTS)]
    results = []
    for name, network in cities(networks, "*/*"):
        city = largest_component(network)
        results.append([cuts_and_optima(solve, [city], k) for k in CITY_PARTS])
        yield [name, f"{city.num_nodes:,}", *(cell(*pair) for pair in results[-1])]
    by_k = np.transpose(results, (1, 2, 0, 3)).reshape(len(CITY_PARTS), 2, -1)
    yield ["Mean", "", *(cell(*pair.tolist()) for pair in by_k)]


def cities(networks: Path, pattern: str) -> Iterator[tuple[str, Network]]:
    """The networks with coordinates and with more connected nodes than there are tokens."""
    for folder in sorted(path for path in networks.glob(pattern) if path.is_dir()):
        with warnings.catch_warnings(action="ignore", category=rwjax.InputWarning):
            city = rwjax.read_network(folder)
        if city.xy is not None and largest_component(city).num_nodes > TOKEN_LIMIT:
            yield folder.name, city


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=Path, default=Path("../shared/networks"))
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--graphs", "--districts", type=int, default=100, help="in each cell")
    parser.add_argument("--policy", type=Path)
    args = parser.parse_args()
    if set(args.only) != {"webs"} and not any(args.networks.glob("*/*")):
        parser.error(f"--networks: {args.networks} holds no networks")
    use_persistent_cache()
    policy = rwjax.load_policy(args.policy)
    solve = partial(unrefined, method="policy", policy=policy)
    sections = {
        "webs": web_rows(solve, args.graphs),
        "decoders": decoder_rows(policy, args.graphs),
        "districts": district_rows(solve, args.graphs, args.networks),
        "cities": city_rows(solve, args.networks),
    }
    for name in args.only:
        heading = next(sections[name])
        print(f"\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
        for row in sections[name]:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
