"""Bring overloaded parts within the limit by handing boundary nodes to their neighbours."""

import heapq
from collections import defaultdict
from itertools import count

import numpy as np
from jaxtyping import Int

from rwjax.graphs.contraction import without_loops
from rwjax.graphs.network import Network, adjacency, node_loads
from rwjax.solvers.kernels import kernel
from rwjax.solvers.search.connectivity import stays_connected
from rwjax.solvers.search.graph import Labels, SearchGraph, from_network

LOOK_AROUND = 800  # nodes visited to see whether a part holds together without one of them
HUB = 400  # neighbours
MAX_SWEEPS = 32


def rebalanced(
    network: Network, labels: Int[np.ndarray, " nodes"], k: int, capacity: float
) -> Int[np.ndarray, " nodes"]:
    """No part is emptied or torn, and the largest load never grows."""
    balancer = _Balancer(network, labels, k, capacity)
    load, goal = balancer.load, capacity
    for _ in range(MAX_SWEEPS):
        before = load.copy()
        for part in np.argsort(-load, kind="stable").tolist():
            if load[part] > capacity:
                balancer.shed(part, goal)
        if np.array_equal(load, before):
            break
        # What is left has to pass through full parts, so these now make room for it.
        goal = max(capacity - np.maximum(load - capacity, 0).sum(), load.mean())
    return balancer.labels.astype(np.int64)


class _Balancer:
    def __init__(
        self, network: Network, labels: Int[np.ndarray, " nodes"], k: int, capacity: float
    ) -> None:
        self.graph, self.node_load = adjacency(without_loops(network)), node_loads(network)
        self.degree = np.diff(self.graph.indptr)
        self.labels, self.capacity = labels.astype(np.int32), capacity
        self.lists, self.front_of = from_network(network), np.full(len(labels), -1, np.int32)
        self.load = np.bincount(labels, self.node_load, k)
        self.size = np.bincount(labels, minlength=k)
        self.arrival = count()  # equal moves go in turn, which keeps the boundary smooth

    def shed(self, part: int, goal: float) -> None:
        """Make the cheapest moves out of `part`. A full neighbour may take half the difference."""
        members = np.flatnonzero(self.labels == part)
        links = self.graph[members].tocoo()
        boundary = np.unique(members[links.row[self.labels[links.col] != part]])
        moves = sorted(move for node in boundary.tolist() for move in self._moves(node))
        while moves and self.load[part] > goal:
            was_full, price, _, node, host = heapq.heappop(moves)
            if self.labels[node] != part:
                continue
            if not was_full and self._is_full(host, self.node_load[node]):
                heapq.heappush(moves, (True, price, next(self.arrival), node, host))
                continue
            if self.load[host] + self.node_load[node] >= self.load[part]:
                continue
            leaving = _leaving_with(self.lists, self.labels, node, self.front_of)
            load = self.node_load[leaving].sum()
            if len(leaving) in (0, self.size[part]) or self.load[host] + load >= self.load[part]:
                continue
            self.labels[leaving] = host
            self.load[[part, host]] += -load, load
            self.size[[part, host]] += -len(leaving), len(leaving)
            for neighbour in self._neighbours_in(part, node):
                if self.degree[neighbour] < HUB:  # a hub is too dear to price each time
                    for move in self._moves(neighbour):
                        heapq.heappush(moves, move)

    def _moves(self, node: int) -> list[tuple[bool, float, int, int, int]]:
        """For each part beside `node`: is it full, and the cut that a unit of load would add."""
        links = slice(*self.graph.indptr[node : node + 2])
        pull: defaultdict[int, float] = defaultdict(float)
        parts = self.labels[self.graph.indices[links]].tolist()
        for part, weight in zip(parts, self.graph.data[links].tolist(), strict=True):
            pull[part] += weight
        own, load = pull.pop(int(self.labels[node]), 0.0), float(self.node_load[node])
        return [
            (
                self._is_full(host, load),
                (own - weight) / (load or 1),
                next(self.arrival),
                node,
                host,
            )
            for host, weight in pull.items()
        ]

    def _is_full(self, host: int, load: float) -> bool:
        return bool(self.load[host] + load > self.capacity)

    def _neighbours_in(self, part: int, node: int) -> list[int]:
        neighbours = self.graph.indices[self.graph.indptr[node] : self.graph.indptr[node + 1]]
        return neighbours[self.labels[neighbours] == part].tolist()


@kernel
def _leaving_with(graph: SearchGraph, labels: Labels, node: int, front_of: Labels) -> list[int]:
    """`node` and the dead ends behind it, or nothing if its part might come apart."""
    part, scratch, leaving = labels[node], np.empty((3, LOOK_AROUND), np.int32), [node]
    while True:
        safe, seen = stays_connected(graph, labels, node, front_of, scratch)
        if safe or seen == 0:
            break
        # The front that was looked at last had nowhere left to go, unless it looked too far.
        done = begin = len(leaving)
        leaving.append(np.int64(scratch[0, seen - 1]))  # type: ignore[arg-type]
        labels[leaving[done]] = -1
        while done < len(leaving) < begin + LOOK_AROUND:
            for other in graph.head[graph.first[leaving[done]] : graph.first[leaving[done] + 1]]:
                if labels[other] == part and other != node:
                    labels[other] = -1
                    leaving.append(np.int64(other))  # type: ignore[arg-type]
            done += 1
        if done < len(leaving):
            break
    for each in leaving:
        labels[each] = part
    return leaving if safe else leaving[:0]
