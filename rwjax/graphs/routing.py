"""Quickest paths for many trips on a directed graph, and the flows that they make."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

_BATCH = 1 << 21  # vertices of all the trees that are in memory at once
_CORE_SHARE = 0.1  # of the largest strong component; a smaller one is a dead end


class Arcs(NamedTuple):
    """What a vertex stands for is the caller's affair: a node, or a link where turns matter."""

    vertices: int
    tails: Int[np.ndarray, " arcs"]
    heads: Int[np.ndarray, " arcs"]
    costs: Float[np.ndarray, " arcs"]

    def backwards(self) -> "Arcs":
        return self._replace(tails=self.heads, heads=self.tails)


class Trips(NamedTuple):
    origins: Int[np.ndarray, " trips"]
    destinations: Int[np.ndarray, " trips"]
    amounts: Float[np.ndarray, " trips"]

    def only(self, chosen: np.ndarray) -> "Trips":
        return Trips(*(values[chosen] for values in self))

    def backwards(self) -> "Trips":
        return Trips(self.destinations, self.origins, self.amounts)


def quickest_flows(
    arcs: Arcs, trips: Trips, searched: Callable[[int], object] = int
) -> tuple[Float[np.ndarray, " arcs"], Bool[np.ndarray, " trips"]]:
    """The flows when all trips take a quickest path, and which trips have one.

    There is a search from each origin, and `searched` hears how many more are done.
    """
    from scipy.sparse.csgraph import dijkstra  # here, so that only a demand waits for SciPy

    graph = _Graph(arcs)
    flows, found = np.zeros(len(arcs.costs)), np.zeros(len(trips.amounts), bool)
    order = np.argsort(trips.origins, kind="stable")
    origins, starts = np.unique(trips.origins[order], return_index=True)
    starts = np.append(starts, len(order))
    size = max(1, _BATCH // arcs.vertices)
    for first in range(0, len(origins), size):
        roots = origins[first : first + size]
        chosen = order[starts[first] : starts[first + len(roots)]]
        batch = trips.only(chosen)
        parents = dijkstra(graph.matrix, indices=roots, return_predecessors=True)[1]
        trees = np.searchsorted(roots, batch.origins)
        stays = batch.origins == batch.destinations
        found[chosen] = stays | (parents[trees, batch.destinations] >= 0)
        flows += graph.flows(parents, trees, batch.destinations, batch.amounts)
        searched(len(roots))
    return flows, found


def grouped_origins(
    arcs: Arcs, trips: Trips, groups: int, rng: np.random.Generator
) -> tuple[Trips, Float[np.ndarray, " arcs"]]:
    """The trips, each moved to start at the nearest of some origins that are drawn by their trips.

    A trip first drives out of its zone or one-way feeder, as no group could start there and
    reach all that its members reach. Also returns the flows of that first stretch.
    """
    from scipy.sparse.csgraph import connected_components

    back = _Graph(arcs.backwards())
    component = connected_components(back.matrix, connection="strong")[1]
    sizes = np.bincount(component)
    core = np.flatnonzero(sizes[component] >= _CORE_SHARE * sizes.max())
    onward, entry = back.nearest(core)
    origins = entry[trips.origins]
    flows = back.flows(onward[None], np.zeros_like(origins), trips.origins, trips.amounts)

    demand = np.bincount(origins, trips.amounts, arcs.vertices)[core]
    if count := min(groups, int(np.count_nonzero(demand))):
        hubs = rng.choice(core, count, replace=False, p=demand / demand.sum())
        hub = back.nearest(hubs)[1][origins]
        origins = np.where(component[hub] == component[origins], hub, origins)
    return trips._replace(origins=origins), flows


class _Graph:
    """Of parallel arcs only the cheapest, since a matrix would add their costs up."""

    def __init__(self, arcs: Arcs) -> None:
        from scipy.sparse import csr_array

        self._size, self._count = arcs.vertices, len(arcs.costs)
        keys = arcs.tails.astype(np.int64) * arcs.vertices + arcs.heads
        order = np.lexsort((arcs.costs, keys))
        self._keys, cheapest = np.unique(keys[order], return_index=True)
        self._arcs = kept = order[cheapest]
        starts = np.searchsorted(arcs.tails[kept], np.arange(arcs.vertices + 1))
        content = arcs.costs[kept], arcs.heads[kept].astype(np.int32), starts.astype(np.int32)
        self.matrix = csr_array(content, shape=(arcs.vertices, arcs.vertices))

    def nearest(
        self, roots: Int[np.ndarray, " roots"]
    ) -> tuple[Int[np.ndarray, " vertices"], Int[np.ndarray, " vertices"]]:
        """Each vertex's parent, and its nearest root. One that no root reaches is its own."""
        from scipy.sparse.csgraph import dijkstra

        _, parents, root = dijkstra(
            self.matrix, indices=roots, min_only=True, return_predecessors=True
        )
        return parents, np.where(root < 0, np.arange(self._size), root)

    def flows(
        self,
        parents: Int[np.ndarray, "trees vertices"],
        trees: Int[np.ndarray, " trips"],
        ends: Int[np.ndarray, " trips"],
        amounts: Float[np.ndarray, " trips"],
    ) -> Float[np.ndarray, " arcs"]:
        """All trips walk from their ends to the roots of their trees, a step at a time."""
        parent, passing = parents.ravel(), np.zeros(parents.size)
        offsets = trees.astype(np.intp) * self._size
        while len(ends):
            places = offsets + ends
            np.add.at(passing, places, amounts)
            ends = parent[places]
            if not (goes_on := ends >= 0).all():
                offsets, ends, amounts = offsets[goes_on], ends[goes_on], amounts[goes_on]
        used = np.flatnonzero((passing > 0) & (parent >= 0))
        keys = parent[used].astype(np.int64) * self._size + used % self._size
        arcs = self._arcs[np.searchsorted(self._keys, keys)]
        return np.bincount(arcs, passing[used], self._count)
