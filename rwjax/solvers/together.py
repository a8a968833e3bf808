"""The groups of nodes that a user wants in one part, checked and merged."""

from collections.abc import Iterable, Mapping
from numbers import Integral

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.graphs.contraction import Clusters, clusters_of

Groups = Iterable[Iterable[int]]
Ties = Int[np.ndarray, "ties 2"]  # pairs of nodes that share a part

_FORM = "together must be a list of groups of node indices, such as [[4, 5, 9], [1, 2]]"


def checked_ties(groups: Groups | None) -> Ties:
    if groups is None:
        return ties_within([])
    if not _is_collection(groups):
        raise InputError(f"{_FORM}, not a {type(groups).__name__}")
    listed = []
    for number, group in enumerate(groups):
        if not _is_collection(group):
            raise InputError(f"{_FORM}, but together[{number}] is {group!r}")
        listed.append(list(group))
        for node in listed[-1]:
            if isinstance(node, bool) or not isinstance(node, Integral) or not 0 <= node < 2**31:
                raise InputError(
                    f"together[{number}] has {node!r}, which is no node's index. Indices count "
                    "from 0, in the order of the network's ids"
                )
    return ties_within(listed)


def ties_within(groups: Iterable[Iterable[int]]) -> Ties:
    """Each node of a group with that group's first."""
    ties = [(nodes[0], node) for nodes in map(list, groups) for node in nodes]
    return np.array(ties, dtype=np.int64).reshape(-1, 2)


def tied_clusters(nodes: int, ties: Ties, k: int) -> Clusters | None:
    """The sets that the ties make, or None if there are no ties."""
    if len(ties) == 0:
        return None
    if ties.max() >= nodes:
        raise InputError(
            f"together names node {ties.max()}, but the network's nodes are 0 to {nodes - 1}"
        )
    cluster = clusters_of(nodes, ties)
    if (sets := int(cluster.max()) + 1) < k:
        raise InputError(
            f"fewer groups than parts: k is {k}, but the groups that stay together and the nodes "
            f"outside them make only {sets}"
        )
    return cluster


def _is_collection(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar
