"""The objective from labels and edges, in float64. Every reported figure comes from here."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from rwjax.errors import InputError
from rwjax.graphs.network import Network, checked_weights

ROUNDING = 1e-12  # of an even share: a load this far above the limit is on the limit


@dataclass(frozen=True)
class PartSums:
    """Sums for each part, in ascending order of label."""

    nodes: Int[np.ndarray, " parts"]
    cut: Float[np.ndarray, " parts"]  # edges with exactly one end in the part
    volume: Float[np.ndarray, " parts"]  # edges with at least one end in it
    load: Float[np.ndarray, " parts"]  # its weighted degrees

    @property
    def ratio(self) -> Float[np.ndarray, " parts"]:
        """Cut over volume. A part without volume scores 1."""
        return np.divide(self.cut, self.volume, out=np.ones(len(self.cut)), where=self.volume > 0)

    @property
    def normalized_cut(self) -> float:
        return float(self.ratio.max())

    @property
    def imbalance(self) -> float:
        # Whole loads stay exact up to the division, so a part on the limit reports the limit.
        load = np.ldexp(self.load, -np.frexp(self.load.max())[1])
        return max(float((len(load) * load.max() - load.sum()) / load.sum()), 0.0)


def max_load_share(k: int, max_imbalance: float | None) -> float:
    """The share of the whole load that one of k parts may carry. Every solver's limit is this."""
    return 1.0 if max_imbalance is None else min((1 + max_imbalance + ROUNDING) / k, 1.0)


def part_numbers(network: Network, labels: ArrayLike) -> Int[np.ndarray, " nodes"]:
    """Each distinct label is a part. They are numbered from 0, in ascending order of label."""
    try:
        given = np.asarray(labels)
    except ValueError:
        raise InputError(f"labels must have the shape [{network.num_nodes}]") from None
    if given.shape != (network.num_nodes,):
        raise InputError(
            f"labels must have the shape [{network.num_nodes}], not {list(given.shape)}"
        )
    # Among names, NumPy would make the name "nan" of a missing value.
    values = given if given.dtype.kind in "biuf" else np.asarray(labels, object)
    if given.dtype.kind not in "biu" and any(missing := list(map(_is_missing, values.tolist()))):
        raise InputError(f"labels must be given, but node {missing.index(True)} has NaN or None")
    if given.dtype.kind == "f" and not (np.isfinite(given) & (given == np.floor(given))).all():
        raise InputError("labels must be whole numbers")
    try:
        return np.unique(given, return_inverse=True)[1]
    except TypeError:
        raise InputError("labels must be all whole numbers or all names") from None


def _is_missing(label: object) -> bool:
    return label is None or (isinstance(label, float | np.floating) and math.isnan(label))


def part_sums(network: Network, labels: ArrayLike) -> PartSums:
    part = part_numbers(network, labels)
    nodes = np.bincount(part)
    first, second = part[network.edges.T]
    crossing = np.where(first != second, network.weights, 0.0)
    # Cut and inside are summed apart: as a difference, a small cut would drown in a large load.
    cut = np.bincount(first, crossing, len(nodes)) + np.bincount(second, crossing, len(nodes))
    inside = np.bincount(first, network.weights - crossing, len(nodes))
    return PartSums(nodes, cut, cut + inside, cut + 2 * inside)


def normalized_cut(network: Network, labels: ArrayLike) -> float:
    """The worst part's cut over volume, in [0, 1]."""
    checked_weights(network.weights, len(network.edges))  # they may have been edited in place
    return part_sums(network, labels).normalized_cut


def excess_and_cut(
    network: Network, labels: Int[np.ndarray, " nodes"], max_imbalance: float | None
) -> tuple[float, float]:
    """Lower is better: first the imbalance beyond the limit, then the normalized cut."""
    sums = part_sums(network, labels)
    k = len(sums.load)
    excess = k * (sums.load.max() / sums.load.sum() - max_load_share(k, max_imbalance))
    return round(max(float(excess), 0.0), 9), sums.normalized_cut  # rounded, so that equals tie
