"""The map: parts in colour, cut links in black, rings and wedges dashed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from jaxtyping import Bool, Float, Int
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from scipy.spatial import KDTree

from rwjax.formats.writing.colours import part_colours
from rwjax.graphs.network import Network
from rwjax.graphs.pieces import is_cut, linked_nodes

GUIDE_STYLE: dict[str, Any] = {
    "color": "0.35",
    "linestyle": (0, (5, 4)),
    "linewidth": 1.0,
    "zorder": 3,
}
_WIDTHS = 6  # classes of line width: one long path for each draws far faster than a path a link
_MAX_VECTOR_LINKS = 150_000
_MAX_NAMED_PARTS = 128
_NAME_RADIUS = 0.13  # inches
_CUT_WIDTHS = 16
_OUTSKIRTS = 0.03  # of the nodes, on each side of the map


class RingsAndWedges(Protocol):
    @property
    def centre(self) -> Float[np.ndarray, " 2"]: ...
    @property
    def radii(self) -> Float[np.ndarray, " rings"]: ...
    @property
    def angles(self) -> Float[np.ndarray, " cuts"]: ...


def draw_partition(
    axes: Axes,
    network: Network,
    labels: Int[np.ndarray, " nodes"],
    layout: RingsAndWedges | None = None,
    names: Sequence[int | str] | None = None,
) -> None:
    """Draw a network with coordinates, whose parts are numbered from 0. Width shows traffic."""
    assert network.xy is not None
    xy, crossing = network.xy, is_cut(network, labels)
    colours = part_colours(network, labels)
    palette, shade = np.unique(colours, return_inverse=True)
    node_shade = shade[labels]
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    pen = float(np.clip(6 * inches / np.sqrt(len(network.edges)), 0.25, 1.6))
    usual = np.quantile(network.weights[network.weights > 0], [0.5, 0.98])
    traffic = np.minimum(network.weights / max(usual[1], 4 * usual[0]), 1)
    width = np.rint(np.sqrt(traffic) * (_WIDTHS - 1)).astype(np.int64)
    style = node_shade[network.edges[:, 0]] * _WIDTHS + width
    raster = len(network.edges) > _MAX_VECTOR_LINKS
    for one in np.unique(style[~crossing]):
        path = _broken_line(xy[network.edges[(style == one) & ~crossing]])
        thickness = pen * (0.45 + 0.45 * (one % _WIDTHS))
        axes.plot(*path, color=palette[one // _WIDTHS], linewidth=thickness, rasterized=raster)

    # Without a dot, a node whose links are all cut would not show its part.
    is_bare = np.bincount(network.edges[~crossing].ravel(), minlength=len(xy)) == 0
    dot_colours = palette[node_shade[is_bare]]
    x, y = xy[is_bare].T
    axes.scatter(x, y, s=(3 * pen) ** 2, c=dot_colours, linewidths=0, zorder=5)
    _draw_cut_links(axes, xy[network.edges[crossing]], network.weights[crossing], pen)

    is_framed = framed_nodes(network, labels)
    framed = xy[is_framed]
    low, high = framed.min(axis=0), framed.max(axis=0)
    span = float((high - low).max()) or 1.0
    if layout is not None:
        _draw_layout(axes, layout, reach=float(np.hypot(*(framed - layout.centre).T).max()))
    if len(colours) <= _MAX_NAMED_PARTS:
        inches_a_unit = min(axes.bbox.size / np.maximum(high - low, 1e-3 * span)) / axes.figure.dpi
        places = _name_places(network, labels, is_framed, _NAME_RADIUS / inches_a_unit)
        _name_parts(axes, places, names or range(len(colours)), colours)
    low, high = low - 0.03 * span, high + 0.03 * span
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def framed_nodes(network: Network, labels: Int[np.ndarray, " nodes"]) -> Bool[np.ndarray, " nodes"]:
    """The nodes that the map must show, with some of each part.

    A few far away, at the ends of long links or at (0, 0), must not shrink the city.
    """
    assert network.xy is not None
    linked = linked_nodes(network)
    low = np.quantile(network.xy[linked], _OUTSKIRTS, axis=0, method="higher")
    high = np.quantile(network.xy[linked], 1 - _OUTSKIRTS, axis=0, method="lower")
    beyond = np.maximum(low - network.xy, network.xy - high).max(axis=1)
    margin = np.interp(len(linked), [15, 40, 200], [10, 1, 0.2])  # in a small network, all count
    allowed = margin * (high - low).max() or np.inf
    is_framed = np.zeros(network.num_nodes, bool)
    is_framed[linked] = beyond[linked] <= allowed
    nearest_first = np.argsort(beyond, kind="stable")
    is_framed[nearest_first[np.unique(labels[nearest_first], return_index=True)[1]]] = True
    return is_framed


def _draw_cut_links(
    axes: Axes, links: Float[np.ndarray, "cut 2 2"], weights: Float[np.ndarray, " cut"], pen: float
) -> None:
    """Width is in proportion to traffic. Round ends let a short link show too."""
    busiest = weights.max(initial=0) or 1
    widest = max(4 * pen, 3.5) if weights.min(initial=busiest) < busiest else max(1.2 * pen, 1)
    thinnest = min(0.5 + 0.2 * pen, 2 * pen)
    width = np.rint(weights / busiest * _CUT_WIDTHS) / _CUT_WIDTHS
    for one in np.unique(width):
        path, thickness = _broken_line(links[width == one]), thinnest + one * widest
        axes.plot(*path, color="black", linewidth=thickness, solid_capstyle="round", zorder=4)


def _broken_line(links: Float[np.ndarray, "links 2 2"]) -> Float[np.ndarray, "2 points"]:
    return np.concatenate([links, np.full((len(links), 1, 2), np.nan)], axis=1).reshape(-1, 2).T


def _draw_layout(axes: Axes, layout: RingsAndWedges, reach: float) -> None:
    for radius in layout.radii:
        axes.add_patch(Circle(tuple(layout.centre), radius, fill=False, **GUIDE_STYLE))
    from_and_to = np.array([[layout.radii.max(initial=0)], [reach]])
    for angle in layout.angles:
        ray = layout.centre + from_and_to * [np.cos(angle), np.sin(angle)]
        axes.plot(*ray.T, **GUIDE_STYLE)


def _name_places(
    network: Network,
    labels: Int[np.ndarray, " nodes"],
    is_framed: Bool[np.ndarray, " nodes"],
    radius: float,
) -> Iterator[Float[np.ndarray, "2 2"]]:
    """For each part, a node deep inside it, and the nearest place for its name.

    If it can be helped, a name of this radius covers neither a border nor another name.
    """
    assert network.xy is not None
    borders = KDTree(network.xy[np.unique(network.edges[is_cut(network, labels)])])
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    around = np.c_[np.cos(turns), np.sin(turns)]
    offsets = radius * np.concatenate([[[0, 0]], *(step * around for step in (2, 3.5, 5, 7))])
    frame, taken = network.xy[is_framed], np.full((1, 2), np.inf)
    for part in range(labels.max() + 1):
        xy = network.xy[(labels == part) & is_framed]
        inner = xy[np.hypot(*(xy - np.median(xy, axis=0)).T).argsort()[: (len(xy) + 1) // 2]]
        node = inner[borders.query(inner)[0].argmax()]
        places = (node + offsets).clip(frame.min(axis=0), frame.max(axis=0))
        is_free = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1) > 2 * radius
        place = places[(2 * is_free + (borders.query(places)[0] > radius)).argmax()]
        taken = np.vstack([taken, place])
        yield np.stack([node, place])


def _name_parts(
    axes: Axes,
    places: Iterable[Float[np.ndarray, "2 2"]],
    names: Sequence[int | str],
    colours: list[str],
) -> None:
    for (node, place), name, colour in zip(places, names, colours, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            str(name),
            tuple(node),
            tuple(place),
            arrowprops=leader if (node != place).any() else None,
            size=10 if len(names) <= 8 else 8 if len(names) <= 24 else 7,
            weight="bold",
            color="white",
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.2", "facecolor": colour, "edgecolor": "white"},
            parse_math=False,
            clip_on=True,
            zorder=6,
        )
