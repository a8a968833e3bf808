"""Ringness and Wedgeness: how close a partition is to rings and wedges around a centre.

A part covers the radii from its innermost to its outermost node. Its arc is the smallest one that
holds the angles of all its nodes.
"""

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from rwjax.env.polar import TIE
from rwjax.errors import InputError
from rwjax.graphs.network import Network


def ringness(network: Network, labels: ArrayLike, centre: ArrayLike | None = None) -> float:
    """How well one step, from 1 to its highest value, fits the number of parts at each radius."""
    part, offsets = _parts_and_offsets(network, labels, centre)
    bounds, count = _radial_profile(part, np.hypot(*offsets.T), np.ones(part.max() + 1))
    # The space between two rings holds no node, yet one of them would own it.
    count = np.maximum(count, 1)
    widths = np.diff(np.clip(bounds, 0, 1))
    error_before = np.append(0, np.cumsum(widths * (count - 1)))
    shortfall = np.append(0, np.cumsum(widths * (count.max() - count)))
    error = (error_before + shortfall[-1] - shortfall).min()
    return float(np.clip(1 - error / (0.5 * count.max()), 0, 1))


def wedgeness(network: Network, labels: ArrayLike, centre: ArrayLike | None = None) -> float:
    """A full turn over the largest sum, at any radius, of the arcs of the parts present there."""
    part, offsets = _parts_and_offsets(network, labels, centre)
    radii = np.hypot(*offsets.T)
    has_angle = radii > TIE
    angles = np.arctan2(offsets[has_angle, 1], offsets[has_angle, 0])
    arcs = _smallest_arcs(part[has_angle], angles, part.max() + 1)
    _, covered = _radial_profile(part, radii, arcs)
    return float(2 * np.pi / max(covered.max(), 2 * np.pi))


def _parts_and_offsets(
    network: Network, labels: ArrayLike, centre: ArrayLike | None
) -> tuple[Int[np.ndarray, " nodes"], Float[np.ndarray, "nodes 2"]]:
    """Parts numbered from 0, and positions from the centre in units of the largest radius."""
    if network.xy is None:
        raise InputError("Ringness and Wedgeness need coordinates, and the network has none")
    given = np.asarray(labels)
    if given.shape != (network.num_nodes,):
        raise InputError(f"there are {given.size} labels for {network.num_nodes} nodes")
    origin = network.xy.mean(axis=0) if centre is None else np.asarray(centre, dtype=np.float64)
    if origin.shape != (2,) or not np.isfinite(origin).all():
        raise InputError(f"the centre must be two finite numbers, not {origin.tolist()}")
    offsets = network.xy - origin
    return np.unique(given, return_inverse=True)[1], offsets / (np.hypot(*offsets.T).max() or 1)


def _radial_profile(
    part: Int[np.ndarray, " nodes"],
    radii: Float[np.ndarray, " nodes"],
    values: Float[np.ndarray, " parts"],
) -> tuple[Float[np.ndarray, " bounds"], Float[np.ndarray, " bounds-1"]]:
    """The sum of `values` over the parts that cover each radius, as a step function."""
    inner, outer = np.full(len(values), np.inf), np.zeros(len(values))
    np.minimum.at(inner, part, radii)
    np.maximum.at(outer, part, radii)
    # Parts that reach the same radius, up to rounding, overlap there.
    bounds = np.concatenate([inner - TIE / 2, outer + TIE / 2])
    order = np.argsort(bounds, kind="stable")
    return bounds[order], np.cumsum(np.concatenate([values, -values])[order])[:-1]


def _smallest_arcs(
    part: Int[np.ndarray, " nodes"], angles: Float[np.ndarray, " nodes"], parts: int
) -> Float[np.ndarray, " parts"]:
    """A full turn less the widest space between the angles of each part."""
    arcs = np.zeros(parts)
    if len(part) == 0:
        return arcs
    # Parts lie two turns apart on one axis, so one plain sort orders both part and angle.
    keys = np.sort(4 * np.pi * part + angles)
    sizes = np.bincount(part, minlength=parts)
    last = np.cumsum(sizes)[sizes > 0] - 1
    first = np.append(0, last[:-1] + 1)
    spaces = np.append(np.diff(keys), 0)
    spaces[last] = 2 * np.pi - (keys[last] - keys[first])
    arcs[sizes > 0] = 2 * np.pi - np.maximum.reduceat(spaces, first)
    return arcs
