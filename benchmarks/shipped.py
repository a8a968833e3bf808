"""A policy's gap on webs, on districts of real cities and on whole ones, beside its controls.

    python -m benchmarks.shipped --networks DIR [--only SECTION ...] [--policy FOLDER]

DIR holds a folder for each format, and in that a folder for each network.
"""

import warnings
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import rwjax
from benchmarks.gaps import WEBS, Graphs, generated, print_table
from rwjax.backend.compilation import use_persistent_cache
from rwjax.env.polar import TOKEN_LIMIT
from rwjax.graphs.districts import sample_districts
from rwjax.graphs.network import Network, largest_component
from rwjax.graphs.webs import WebKind
from rwjax.models.policy import untrained_policy

SIZES, PARTS = (50, 100), (4, 6)
KINDS: tuple[WebKind, ...] = ("random", "planted")
CITY_PARTS = (4, 8, 16)
SECTIONS = ("webs", "districts", "cities")
RIVALS = ("No attention", "Rule")  # the greedy policy's lead over these is a paired difference
_REPEATS = "scenarios"  # demand for networks that stand elsewhere

Players = Mapping[str, Callable[[Graphs], list[float]]]


def heading(name: str, players: Players) -> list[str]:
    return [name, *players, *(f"Lead over {one.lower()}" for one in RIVALS if one in players)]


def row(name: str, graphs: Graphs, players: Players) -> list[str]:
    cuts = {player: play(graphs) for player, play in players.items()}
    leads = [graphs.lead_cell(cuts["Greedy"], cuts[one]) for one in RIVALS if one in cuts]
    return [name, *map(graphs.gap_cell, cuts.values()), *leads]


def web_rows(players: Players, count: int, sizes: Sequence[int]) -> Iterator[list[str]]:
    yield heading("Webs", players)
    for kind in KINDS:
        for size, k in product(sizes, PARTS):
            yield row(f"{kind} {size}, k = {k}", generated(kind, size, k, "test", count), players)


def district_rows(players: Players, count: int, networks: Path) -> Iterator[list[str]]:
    towns = cities(networks, "tntp/*")
    yield heading(f"Districts of {len(towns)} cities", players)
    for nodes, k in product(SIZES, PARTS):
        each = [sample_districts(town, count, (nodes, nodes), 0) for town in towns]
        yield row(
            f"{nodes} nodes, k = {k}", Graphs([one for some in each for one in some], k), players
        )


def city_rows(players: Players, networks: Path) -> Iterator[list[str]]:
    towns = [largest_component(town) for town in cities(networks, "*/*")]
    yield heading(f"{len(towns)} whole cities", players)
    for k in CITY_PARTS:
        yield row(f"k = {k}", Graphs(towns, k), players)


def cities(networks: Path, pattern: str) -> Sequence[Network]:
    """The networks with coordinates and with more connected nodes than there are tokens."""
    folders = [
        one for one in networks.glob(pattern) if one.is_dir() and one.parent.name != _REPEATS
    ]
    with warnings.catch_warnings(action="ignore", category=rwjax.InputWarning):
        read = [rwjax.read_network(folder) for folder in sorted(folders)]
    return [
        one for one in read if one.xy is not None and largest_component(one).num_nodes > TOKEN_LIMIT
    ]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=Path, default=Path("../shared/networks"))
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--graphs", type=int, default=WEBS, help="webs in a row")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, help="of the webs")
    parser.add_argument("--districts", type=int, default=100, help="of each city")
    parser.add_argument("--policy", type=Path)
    parser.add_argument(
        "--no-attention", type=Path, help="a run of shipped with model.backbone=none"
    )
    args = parser.parse_args()
    if set(args.only) != {"webs"} and not any(args.networks.glob("*/*")):
        parser.error(f"--networks: {args.networks} holds no networks")
    use_persistent_cache()
    policy = rwjax.load_policy(args.policy)
    controls = {"No attention": rwjax.load_policy(args.no_attention)} if args.no_attention else {}
    controls["Rule"] = rwjax.load_policy("rule")
    controls["Untrained"] = untrained_policy(policy.config)
    players = {
        "Greedy": partial(Graphs.cuts, policy=policy),
        "Best of 10": partial(Graphs.cuts, policy=policy, samples=10),
        **{name: partial(Graphs.cuts, policy=one) for name, one in controls.items()},
    }
    sections = {
        "webs": web_rows(players, args.graphs, args.sizes),
        "districts": district_rows(players, args.districts, args.networks),
        "cities": city_rows(players, args.networks),
    }
    for name in args.only:
        print_table(sections[name])


if __name__ == "__main__":
    main()
