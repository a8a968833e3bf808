"""Any k parts of about even load, for networks that no rings and wedges can split."""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from rwjax.graphs.network import Network, adjacency, node_loads


def bisected(network: Network, k: int) -> Int[np.ndarray, " nodes"]:
    """Halve the network again and again, each time by growing one half from its rim."""
    return _bisected(adjacency(network), node_loads(network), k)


def _bisected(graph: csr_array, loads: Float[np.ndarray, " nodes"], k: int) -> np.ndarray:
    labels = np.zeros(len(loads), dtype=np.int64)
    if k == 1:
        return labels
    rim = breadth_first_order(graph, 0, return_predecessors=False)[-1]
    reached = breadth_first_order(graph, rim, return_predecessors=False)
    order = np.concatenate([reached, np.setdiff1d(np.arange(len(loads)), reached)])
    near = k // 2
    grown = np.cumsum(loads[order])
    size = int(np.abs(grown - grown[-1] * near / k).argmin()) + 1
    size = min(max(size, near), len(loads) - (k - near))  # a node for each part, on both sides
    for half, first, parts in (order[:size], 0, near), (order[size:], near, k - near):
        labels[half] = first + _bisected(graph[half][:, half], loads[half], parts)
    return labels
