"""The learning curves of several runs in one picture, by episodes.

python -m benchmarks.learning_curves runs/paper runs/ring6 --out curves.png
"""

from argparse import ArgumentParser
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from rwjax.files import atomic_path
from rwjax.runs.records.logs import read_logs


def learning_curves(runs: Sequence[Path]) -> Figure:
    """A line for each stage of each run's first member. Only the last stage is drawn solid."""
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for number, run in enumerate(runs):
        lines = [line for line in read_logs(run).metrics if line["member"] == 0]
        if not lines:
            raise SystemExit(f"{run} holds no run that has logged anything")
        for stage, logged in groupby(lines, lambda line: line["stage"]):
            points = [(line["episodes"], line["normalized_cut"]) for line in logged]
            style = ".-" if stage == lines[-1]["stage"] else ".:"
            label = f"{run.resolve().name}, {stage} stage"
            axes.plot(*zip(*points, strict=True), style, color=f"C{number}", label=label)
    axes.set(xlabel="episodes", ylabel="mean NC of the training episodes")
    axes.set_yticks([0.08, 0.1, 0.15, 0.2, 0.3, 0.4])
    for axis, pattern in ((axes.xaxis, "{x:,.0f}"), (axes.yaxis, "{x:g}")):
        axis.set(major_formatter=StrMethodFormatter(pattern), minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN")
    parser.add_argument("--out", type=Path, default=Path("learning_curves.png"))
    args = parser.parse_args()
    figure = learning_curves(args.runs)
    with atomic_path(args.out) as scratch:
        figure.savefig(scratch, dpi=100)


if __name__ == "__main__":
    main()
