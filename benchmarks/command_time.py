"""The whole `rwjax partition` command with warm caches, beside that of an earlier release.

git worktree add ../release 2ac54cb
python -m benchmarks.command_time --networks DIR --release ../release
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

PROJECT = Path(__file__).resolve().parents[1]


def seconds(tree: Path, words: list[str]) -> float:
    """Of one command, run with the package in this folder."""
    command, environment = [sys.executable, "-m", "rwjax", *words], {"PYTHONPATH": str(tree)}
    began = time.perf_counter()
    subprocess.run(command, cwd=tree, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--networks", type=Path, default=Path("../shared/networks"))
    parser.add_argument("--network", default="tntp/anaheim", help="a folder within --networks")
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("-k", type=int, default=6)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    network = (args.networks / args.network).resolve()
    if not network.exists():
        parser.error(f"--networks: there is no {network}; see docs/results.md")
    if args.release and not (args.release / "rwjax").is_dir():
        parser.error(f"--release: {args.release} holds no rwjax package")
    trees = {"this checkout": PROJECT}
    trees |= {"the release": args.release.resolve()} if args.release else {}

    with tempfile.TemporaryDirectory() as folder:
        words = ["partition", str(network), "-k", str(args.k), "--out", f"{folder}/parts.csv"]
        # In turns, so that a slow spell of the machine falls on both. The first round warms up.
        rounds = [
            [seconds(tree, words) for tree in trees.values()] for _ in range(args.repeats + 1)
        ]

    taken = dict(zip(trees, map(median, zip(*rounds[1:], strict=True)), strict=True))
    print(f"{args.network}, k = {args.k}, median of {args.repeats}\n")
    print("| | Seconds | Over this checkout's |\n|---|---|---|")
    for name, value in taken.items():
        print(f"| {name} | {value:.2f} | {value / taken['this checkout']:.2f} |")


if __name__ == "__main__":
    main()
