"""Refinement as users get it: connected parts, and never a worse partition than it was given.

It borrows the search's kernels that connect parts, and none of its annealing.
"""

from functools import partial

import numpy as np
from jaxtyping import Int

from rwjax.graphs.network import Network
from rwjax.graphs.objective import excess_and_cut
from rwjax.graphs.pieces import connected_pieces, piece_labels
from rwjax.solvers.refine.balancing import rebalanced
from rwjax.solvers.refine.split_merge import load_capacity, split_and_merge
from rwjax.solvers.search.connectivity import connect_parts
from rwjax.solvers.search.costs import MAXIMUM, Goal, cut_problem, judge
from rwjax.solvers.search.graph import Labels, SearchGraph, contracted, sums_of


def refined(
    network: Network, labels: Int[np.ndarray, " nodes"], k: int, max_imbalance: float | None
) -> Int[np.ndarray, " nodes"]:
    """The best of three ways to connect the parts, each brought back within the limit.

    A stray piece joins a neighbouring part whole, or node by node, or by the paper's rule.
    If all three are worse than `labels`, only those stray pieces move that do no harm.
    """
    rank = partial(excess_and_cut, network, max_imbalance=max_imbalance)
    given = rank(labels)
    if given[0] == 0 and connected_pieces(network, labels).max() + 1 == k:
        return labels
    graph, goal = cut_problem(network, k, max_imbalance)
    piece, pieces, part_of = _pieces(network, graph, labels)
    connected = (
        connect_parts(pieces, part_of)[piece],
        split_and_merge(network, labels, k, max_imbalance),
        connect_parts(graph, part_of[piece]),
    )
    capacity = load_capacity(network, k, max_imbalance)
    best = min((rebalanced(network, each, k, capacity) for each in connected), key=rank)
    if rank(best) <= given:
        return best
    piece, pieces, part_of = _pieces(network, graph, rebalanced(network, labels, k, capacity))
    careful = _after_harmless_moves(pieces, part_of, k, goal)[piece].astype(np.int64)
    return min(careful, labels, key=rank)


def _pieces(
    network: Network, graph: SearchGraph, labels: Int[np.ndarray, " nodes"]
) -> tuple[Labels, SearchGraph, Labels]:
    """Each node's connected piece, the graph of those pieces, and each piece's part."""
    piece = connected_pieces(network, labels).astype(np.int32)
    part_of = piece_labels(piece, labels).astype(np.int32)
    return piece, contracted(graph, piece, len(part_of)), part_of


def _after_harmless_moves(pieces: SearchGraph, part_of: Labels, k: int, goal: Goal) -> Labels:
    def rank(labels: Labels) -> tuple[float, float]:
        return judge(sums_of(pieces, labels, k), goal, MAXIMUM)

    hosts, moved, given = connect_parts(pieces, part_of), part_of.copy(), rank(part_of)
    for stray in np.flatnonzero(hosts != part_of):
        moved[stray] = hosts[stray]
        if rank(moved) > given:
            moved[stray] = part_of[stray]
    return moved
