"""What the search's benchmarks share: real networks, and rows of cases kept as they run."""

import argparse
import json
import resource
import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any

from rwjax import InputWarning, Network, partition, read_network
from rwjax.files import write_text
from rwjax.graphs.cities import generate_city
from rwjax.graphs.coordinates import with_coordinates
from rwjax.graphs.network import largest_component

Case = dict[str, Any]  # mostly a solver's name -> its runs
Cases = dict[str, Callable[[], Case]]
Results = dict[str, dict[str, Case]]  # row -> case -> what was measured

# The folders that hold both a network and traffic which is not found by itself.
TRAFFIC = {
    "melun": ("network.xml.gz", "population.xml.gz"),
    "utah": ("output_network.xml.gz", "1-8-4.events.xml.gz"),
}


def read_quietly(path: Path, **options: Any) -> Network:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return read_network(path, **options)


@cache
def real_network(folder: Path) -> Network:
    """The largest component of the network in this folder."""
    files = [folder / name for name in TRAFFIC.get(folder.name, ())]
    network = read_quietly(files[0], weights=files[1]) if files else read_quietly(folder)
    return with_coordinates(largest_component(network))


def on_networks(
    run: Callable[[Network, int], Case], networks: Path, cases: Iterable[tuple[str, int]]
) -> Cases:
    def read_and_run(name: str, k: int) -> Case:
        return run(real_network(networks / name), k)

    return {f"{name} k={k}": partial(read_and_run, name, k) for name, k in cases}


def peak_gib() -> float:
    """Of this process, and so of all that it ran before too."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_rows(
    description: str, rows: Callable[[Path], dict[str, Cases]], out: Path
) -> tuple[Results, Path]:
    """Run the rows that the command line names. Returns every row kept so far, and their folder."""
    names = list(rows(Path()))
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help=f"of {', '.join(names)} (default: all), or report")
    parser.add_argument(
        "--networks",
        type=Path,
        default=Path("../shared/networks"),
        help="the folder that docs/results.md describes",
    )
    parser.add_argument("--resume", action="store_true", help="skip the cases already kept")
    parser.add_argument("--out", type=Path, default=out)
    args = parser.parse_args()
    if unknown := set(args.rows) - {*names, "report"}:
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    chosen = [row for row in names if row in (args.rows or names)]
    if chosen and not args.networks.is_dir():
        parser.error(f"--networks: {args.networks} is no folder; see docs/results.md")

    if chosen:
        partition(generate_city(100, 0), 4)  # compiles, or loads the compiled code
    paths = {row: args.out / f"{row}.json" for row in names}
    for row in chosen:
        kept = json.loads(paths[row].read_text()) if args.resume and paths[row].exists() else {}
        for name, run in rows(args.networks)[row].items():
            if name not in kept:
                print(f"{row}: {name}", flush=True)
                kept[name] = run()
                write_text(paths[row], json.dumps(kept, default=asdict))
    results = {row: json.loads(path.read_text()) for row, path in paths.items() if path.exists()}
    return results, args.out
