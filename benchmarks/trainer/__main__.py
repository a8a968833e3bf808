"""python -m benchmarks.trainer [--only SECTION ...] [--release FOLDER]

FOLDER is a checkout of an earlier release, whose commands then run in turn with this one's.
"""

import tempfile
from argparse import ArgumentParser
from pathlib import Path

from benchmarks.gaps import print_table
from benchmarks.trainer import commands, learning, throughput, time_to_gap
from benchmarks.trainer.timing import PROJECT
from rwjax.backend.compilation import use_persistent_cache

SECTIONS = ("command", "sweep", "loop", "agent", "learning")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--release", type=Path)
    args = parser.parse_args()
    trees = {"rwjax": PROJECT} | ({"the release": args.release} if args.release else {})
    use_persistent_cache()  # for judging: every timed process has a cache of its own
    with tempfile.TemporaryDirectory() as scratch:
        sections = {
            "command": commands.rows("ring6", (0, 1, 2), trees, Path(scratch)),
            "sweep": commands.rows("sweep", (None,), trees, Path(scratch)),
            "loop": throughput.rows(trees, Path(scratch)),
            "agent": time_to_gap.rows(),
            "learning": learning.rows(),
        }
        for name in args.only:
            print_table(sections[name])


if __name__ == "__main__":
    main()
