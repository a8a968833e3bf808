"""The paper's post-refinement: split parts into connected pieces, then merge the worst ones."""

import heapq

import numpy as np
from jaxtyping import Int

from rwjax.graphs.network import Network, subnetwork
from rwjax.graphs.objective import max_load_share, part_sums
from rwjax.graphs.pieces import connected_pieces
from rwjax.solvers.refine.bisection import bisected


def split_and_merge(
    network: Network, labels: Int[np.ndarray, " nodes"], k: int, max_imbalance: float | None = None
) -> Int[np.ndarray, " nodes"]:
    """Exactly k parts, each connected if the network is.

    The piece with the highest ratio joins the neighbour with which its ratio is lowest, among
    those that have room for it. Like any greedy rule this can end worse than it began.
    """
    piece = connected_pieces(network, labels)
    while piece.max() + 1 < k:
        largest = np.flatnonzero(piece == np.bincount(piece).argmax())
        piece[largest[bisected(subnetwork(network, largest), 2) == 1]] = piece.max() + 1
        piece = connected_pieces(network, piece)
    pieces = PieceGraph(network, piece)
    capacity = load_capacity(network, k, max_imbalance)
    worst_first = [pieces.priority(one) for one in pieces.neighbours]
    heapq.heapify(worst_first)
    while len(pieces.neighbours) > k and worst_first:
        priority = heapq.heappop(worst_first)
        worst = priority[-1]
        if pieces.neighbours.get(worst) and priority == pieces.priority(worst):
            merged = pieces.merge(worst, pieces.best_host(worst, capacity))
            heapq.heappush(worst_first, pieces.priority(merged))
    # Only a network of more than k components gets here with pieces to spare.
    by_load = sorted(pieces.neighbours, key=lambda one: -pieces.load[one])
    for spare in by_load[k:]:
        pieces.merge(spare, min(by_load[:k], key=pieces.load.__getitem__))
    return pieces.labels()[piece]


def load_capacity(network: Network, k: int, max_imbalance: float | None) -> float:
    """The most load that a part may carry."""
    return 2 * float(network.weights.sum()) * max_load_share(k, max_imbalance)


def cut_ratio(cut: float, load: float) -> float:
    return 2 * cut / (load + cut) if load > 0 else 1.0


class PieceGraph:
    """The graph whose nodes are the pieces. A merged piece goes by the name of either half."""

    def __init__(self, network: Network, piece: Int[np.ndarray, " nodes"]) -> None:
        sums = part_sums(network, piece)
        self.cut: list[float] = sums.cut.tolist()
        self.load: list[float] = sums.load.tolist()
        self.merges: list[tuple[int, int]] = []
        self.neighbours: dict[int, dict[int, float]] = {one: {} for one in range(len(self.cut))}
        ends = piece[network.edges]
        crossing = ends[:, 0] != ends[:, 1]
        for (a, b), weight in zip(
            ends[crossing].tolist(), network.weights[crossing].tolist(), strict=True
        ):
            self._link(a, b, weight)

    def priority(self, one: int) -> tuple[float, float, int]:
        return -cut_ratio(self.cut[one], self.load[one]), self.load[one], one

    def best_host(self, guest: int, capacity: float) -> int:
        def outcome(host: int) -> tuple[float, float]:
            shared = self.neighbours[guest][host]
            load = self.load[guest] + self.load[host]
            cut = max(self.cut[guest] + self.cut[host] - 2 * shared, 0.0)
            overload = load - max(capacity, self.load[host])
            return max(overload, 0.0), cut_ratio(cut, load)

        return min(self.neighbours[guest], key=outcome)

    def merge(self, guest: int, host: int) -> int:
        if len(self.neighbours[guest]) > len(self.neighbours[host]):  # copy the shorter list
            guest, host = host, guest
        shared = self.neighbours[guest].get(host, 0.0)
        self.cut[host] = max(self.cut[host] + self.cut[guest] - 2 * shared, 0.0)
        self.load[host] += self.load[guest]
        for other, weight in self.neighbours.pop(guest).items():
            del self.neighbours[other][guest]
            if other != host:
                self._link(host, other, weight)
        self.merges.append((guest, host))
        return host

    def labels(self) -> Int[np.ndarray, " pieces"]:
        labels = np.zeros(len(self.cut), dtype=np.int64)
        labels[list(self.neighbours)] = np.arange(len(self.neighbours))
        for guest, host in reversed(self.merges):
            labels[guest] = labels[host]
        return labels

    def _link(self, a: int, b: int, weight: float) -> None:
        self.neighbours[a][b] = self.neighbours[b][a] = self.neighbours[a].get(b, 0.0) + weight
