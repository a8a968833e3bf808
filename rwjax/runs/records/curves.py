"""The picture of a run's logs."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rwjax.files import atomic_path
from rwjax.runs.records.folder import LEARNING_CURVE
from rwjax.runs.records.logs import MEASURES, VALIDATION_GAP, Logs

Curve = dict[int, list[float]]  # episodes -> a value for each seed


def save_learning_curve(logs: Logs, folder: Path) -> Path:
    with atomic_path(folder / LEARNING_CURVE) as scratch:
        learning_curve(logs).savefig(scratch, dpi=100)
    return folder / LEARNING_CURVE


def learning_curve(logs: Logs) -> Figure:
    """A row a measure, a column a stage, and a line a setting, in a band that holds its seeds."""
    settings = {
        line["member"]: ", ".join(f"{key}={value}" for key, value in line["settings"].items())
        for line in logs.metrics
    }
    colours = {name: f"C{number}" for number, name in enumerate(dict.fromkeys(settings.values()))}
    panels: dict[tuple[str, str], dict[str, Curve]] = defaultdict(dict)
    points = list(logs.points())
    # What a config cannot move, such as the loss of a critic that it lacks, is always 0.
    moving = {measure for line, measure in points if line[measure] or measure == VALIDATION_GAP}
    for line, measure in points:
        if line["member"] in settings and measure in moving:
            curve = panels[measure, line["stage"]].setdefault(settings[line["member"]], {})
            curve.setdefault(line["episodes"], []).append(line[measure])
    measures = [measure for measure in MEASURES if any(measure == drawn for drawn, _ in panels)]
    stages = list(dict.fromkeys(stage for _, stage in panels))

    figure = Figure(figsize=(10, 1.2 + 1.6 * len(measures)), layout="constrained")
    if not panels:
        figure.suptitle("Nothing is logged yet")
        return figure
    grid = figure.subplots(len(measures), len(stages), sharex="col", squeeze=False)
    for row, measure in zip(grid, measures, strict=True):
        row[0].set_ylabel(MEASURES[measure].replace(" on ", " on\n"), fontsize=9)
        for axes, stage in zip(row, stages, strict=True):
            _draw(axes, panels[measure, stage], colours)
            if measure == VALIDATION_GAP:
                axes.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:.3g}%")
    for column, stage in zip(grid.T, stages, strict=True):
        column[0].set_title(f"{stage} stage")
        column[-1].set_xlabel("episodes")
    if any(colours):
        handles = [Line2D([], [], color=colour) for colour in colours.values()]
        legend = figure.legend(handles, colours, loc="outside lower center", ncols=2, fontsize=8)
        for text in legend.get_texts():
            text.set_parse_math(False)  # a swept path may hold dollar signs
    return figure


def _draw(axes: Axes, curves: dict[str, Curve], colours: dict[str, str]) -> None:
    axes.grid(alpha=0.3)
    axes.locator_params(nbins=4)
    for name, points in curves.items():
        low, mean, high = np.array([(min(y), sum(y) / len(y), max(y)) for y in points.values()]).T
        marker = "o" if len(points) < 40 else ""
        axes.plot(list(points), mean, marker=marker, ms=3, lw=1, color=colours[name])
        axes.fill_between(list(points), low, high, color=colours[name], alpha=0.2, lw=0)
