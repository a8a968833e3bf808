"""The picture of a partition: its map, and beside it each part's modelled time."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, cast

import matplotlib
import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from rwjax.errors import InputWarning
from rwjax.formats.writing.colours import part_colours
from rwjax.formats.writing.map import GUIDE_STYLE, RingsAndWedges, draw_partition, framed_nodes
from rwjax.graphs.network import Network
from rwjax.graphs.speedup import PartTimes

_SETTINGS: dict[Any, Any] = {
    "agg.path.chunksize": 20_000,
    "svg.hashsalt": "rwjax",  # the same parts give the same file
    "svg.fonttype": "none",
    "text.usetex": False,
}
# They differ in lightness, so that they can be told apart in grey too.
_TERM_COLOURS = {"work": "#9fb3c8", "hand-overs": "#1f2933", "neighbours": "#e8a317"}
_MAX_NAMED_BARS = 64
_MAX_NAME_LENGTH = 14


def partition_picture(
    network: Network,
    labels: Int[np.ndarray, " nodes"],
    layout: RingsAndWedges | None,
    names: Sequence[int | str],
    times: PartTimes,
    title: str,
    image_format: str,
) -> bytes:
    """A whole picture, with title and legends, in a format that Matplotlib writes."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG's viewer has more fonts
        shown = _drawable_names(names)
        assert network.xy is not None
        figure, map_axes, bar_axes = _figure(network.xy[framed_nodes(network, labels)])
        draw_partition(map_axes, network, labels, layout, shown)
        draw_time_bars(bar_axes, times, shown, part_colours(network, labels))
        if image_format != "svg":
            title = "\n".join(filter(_can_draw, title.split("\n")))
        figure.suptitle(title, y=0.985, parse_math=False)
        legend = [
            Line2D([], [], color="black", linewidth=2.5, label="cut link, as wide as its traffic")
        ]
        if layout is not None:
            legend.append(Line2D([], [], label="rings and wedges of the start", **GUIDE_STYLE))
        figure.legend(handles=legend, loc="lower left", ncols=2, frameon=False)
        image = io.BytesIO()
        undated = {"Date": None} if image_format == "svg" else None
        figure.savefig(image, format=image_format, dpi=150, metadata=undated)
    return image.getvalue()


def _figure(framed: Float[np.ndarray, "nodes 2"]) -> tuple[Figure, Axes, Axes]:
    """The map has about the same area, in inches, whether the city is wide or tall."""
    east, north = np.ptp(framed, axis=0)
    tallness = np.sqrt(np.clip(north / east, 0.6, 2.4)) if east else 1.0
    across, up = 8.7 / tallness, 8.7 * tallness
    size = np.array([across + 5.4, up + 1.2])
    figure = Figure(figsize=tuple(size))
    boxes = np.array([(0.15, 0.5, across, up), (across + 1.7, 1.2, 3.3, up - 0.8)])
    map_axes, bar_axes = (figure.add_axes(tuple(box)) for box in boxes / np.tile(size, 2))
    return figure, map_axes, bar_axes


def _drawable_names(names: Sequence[int | str]) -> list[str]:
    """The names, but for those that would be drawn as boxes: they give way to the part's number."""
    shown = list(map(str, names))
    lacking = [
        part for part, name in enumerate(names) if isinstance(name, str) and not _can_draw(name)
    ]
    if lacking:
        examples = ", ".join(f"{part} is {names[part]!r}" for part in lacking[:8])
        message = "the map's font lacks the letters of some parts' names, so it shows their numbers"
        more = ", ..." if len(lacking) > 8 else ""
        warnings.warn(f"{message}: {examples}{more}", InputWarning, stacklevel=3)
    for part in lacking:
        shown[part] = str(part)
    return shown


def _can_draw(text: str) -> bool:
    fonts = [get_font(findfont(FontProperties(weight=weight))) for weight in ("normal", "bold")]
    return all(font.get_char_index(ord(letter)) for font in fonts for letter in text)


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
