"""A bar for each part's modelled time, in its three terms."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from rwjax.graphs.speedup import PartTimes

# They differ in lightness, so that they can be told apart in grey too.
_TERM_COLOURS = {"work": "#9fb3c8", "hand-overs": "#1f2933", "neighbours": "#e8a317"}
_MAX_NAMED_BARS = 64
_MAX_NAME_LENGTH = 14


def draw_time_bars(
    axes: Axes, times: PartTimes, names: Sequence[str], colours: Sequence[str]
) -> None:
    """The slowest part comes first. Its name has the colour that the part has on the map."""
    k, order = len(names), np.argsort(-times.time, kind="stable")
    terms = times.terms[:, order]
    are_named, rank = k <= _MAX_NAMED_BARS, np.arange(1, k + 1)
    half = 0.38 if are_named else 0.5
    y = rank[:, None] + [-half, -half, half, half]
    for (label, colour), width, right in zip(
        _TERM_COLOURS.items(), terms, terms.cumsum(axis=0), strict=True
    ):
        x = right[:, None] - width[:, None] * [1, 0, 0, 1]
        # One collection a term: a patch for each bar takes seconds with a thousand parts.
        bars = PolyCollection(
            list(np.stack([x, y], axis=2)), facecolors=colour, linewidths=0, label=label
        )
        bars.set_antialiased(are_named)  # or seams show between bars thinner than a pixel
        axes.add_collection(bars)
    axes.axvline(1 / k, color="0.2", linestyle=":", linewidth=1.2, label="even share of the work")

    spare = max(8 - k, 0) / 2  # a few bars do not swell to fill the height
    axes.set(xlim=(0, 1.03 * times.time.max()), ylim=(k + 0.6 + spare, 0.4 - spare))
    axes.set_xlabel("modelled time, as a share of the serial run")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.set_ylabel("part" if are_named else "parts, counted from the slowest")
    axes.spines[["top", "right"]].set_visible(False)
    below = offset_copy(axes.transAxes, cast(Figure, axes.figure), y=-0.5)  # inches
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2, frameon=False
    )
    if are_named:
        shown = [_shortened(names[part]) for part in order]
        axes.set_yticks(rank, shown, size=10 if k <= 32 else 7, weight="bold", parse_math=False)
        for tick, part in zip(axes.get_yticklabels(), order, strict=True):
            tick.set_color(colours[part])


def _shortened(name: str) -> str:
    return name if len(name) <= _MAX_NAME_LENGTH else name[: _MAX_NAME_LENGTH - 1] + "…"
