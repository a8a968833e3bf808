"""The number of real arcs between each two parts, from which their neighbours are counted."""

import numpy as np
from jaxtyping import Int

from rwjax.solvers.kernels import inner_loop, subroutine
from rwjax.solvers.search.graph import NEIGHBOURS, Labels, SearchGraph, Sums

Borders = Int[np.ndarray, "inner_parts parts"]  # the halo's parts have columns, but no rows


@subroutine
def count_borders(graph: SearchGraph, labels: Labels, parts: int) -> Borders:
    borders = np.empty((parts - graph.halo, parts), np.int32)
    for part in range(len(borders)):
        for other in range(parts):
            borders[part, other] = 0
    for node in range(len(labels)):
        for arc in range(graph.first[node], graph.first[node + 1]):
            borders[labels[node], labels[graph.head[arc]]] += graph.weight[arc] > 0
    return borders


@subroutine
def add_neighbours(graph: SearchGraph, labels: Labels, sums: Sums, sign: float) -> None:
    """Add to `sums`, or take from them, the neighbours that this graph's arcs make."""
    borders = count_borders(graph, labels, sums.shape[1])
    for part in range(len(borders)):
        for other in range(sums.shape[1]):
            if other != part and borders[part, other] > 0:
                sums[NEIGHBOURS, part] += sign
                sums[NEIGHBOURS, other] += sign * (other >= len(borders))


@inner_loop
def shift_borders(
    graph: SearchGraph, labels: Labels, node: int, target: int, borders: Borders, sums: Sums
) -> None:
    """Bring `borders` and the neighbours in `sums` up to date, just before a move."""
    source = labels[node]
    for arc in range(graph.first[node], graph.first[node + 1]):
        other = labels[graph.head[arc]]
        for part, change in ((source, -1), (np.int32(target), 1)):
            if other != part and graph.weight[arc] > 0:
                before = borders[part, other]
                borders[part, other] = after = before + change
                if other < len(borders):
                    borders[other, part] = after
                gained = (after > 0) - (before > 0)
                sums[NEIGHBOURS, part] += gained
                sums[NEIGHBOURS, other] += gained
