"""Draws the README's two plots from the tables of results.md: python docs/draw_results.py"""

import re
from itertools import groupby, takewhile
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent
OURS, THEIRS = "#1f6fb5", "#9aa5b1"


def table(start: str) -> list[dict[str, str]]:
    """The rows of the table whose header starts so."""
    text = (DOCS / "results.md").read_text("utf-8")
    lines = takewhile(bool, text[text.index(f"\n{start}") + 1 :].split("\n"))
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def numbers(cell: str) -> list[float]:
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,.]*", cell)]


def parallel_runs() -> Figure:
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    scenarios = groupby(table("| Scenario | k | Model"), lambda row: row["Scenario"])
    for axes, (name, group) in zip(figure.subplots(1, 3, sharey=True), scenarios, strict=True):
        rows = list(group)
        parts = [int(row["k"]) for row in rows]
        ceiling = [numbers(row["Model, rwjax / METIS"])[0] for row in rows]
        ours, metis = zip(*(numbers(row["Speed-up, rwjax / METIS"]) for row in rows), strict=True)
        axes.plot(parts, ceiling, ":", color=OURS, label="the ceiling that rwjax prints")
        axes.plot(parts, ours, "o-", color=OURS, zorder=3, label="measured, with rwjax's parts")
        axes.plot(parts, metis, "s-", color=THEIRS, label="measured, with METIS's parts")
        axes.set(title=name, xticks=parts, xlabel="parts")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set(ylabel="speed-up of SUMO", ylim=(1, None))
    figure.axes[0].legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def training_speed() -> Figure:
    rows = table("| Trainer | Episodes a second")
    figure = Figure(figsize=(7, 1.7), layout="constrained")
    axes = figure.subplots()
    names = [row["Trainer"].split()[0] for row in rows]
    speeds = [numbers(row["Episodes a second, 64 a step"])[0] for row in rows]
    bars = axes.barh(names, speeds, color=[OURS if name == "rwjax" else THEIRS for name in names])
    axes.bar_label(bars, fmt="{:,.0f}", padding=4)
    axes.set(title="Training episodes a second, in batches of 64 on one CPU core", xticks=[])
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    return figure


if __name__ == "__main__":
    for draw in (parallel_runs, training_speed):
        draw().savefig(DOCS / "images" / f"{draw.__name__}.png", dpi=110)
