"""Quickest paths for many trips on a directed graph, and the flows that they make."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

_BATCH = 1 << 21  # vertices of all the trees that are in memory at once
_LONGEST_WALK = 6  # steps for each vertex of a tree, after which summing its branches is quicker
_SHORTEST_STEP = 1000  # a step of fewer trips takes about as long as one of so many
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


def branch_sums(
    parent: Int[np.ndarray, " vertices"], values: Real[np.ndarray, " vertices"]
) -> Float[np.ndarray, " vertices"]:
    """Each vertex's value plus those of all below it. A root's parent is negative."""
    count = len(parent)
    ancestor = np.append(np.where(parent < 0, count, parent), count).astype(np.intp)
    below = np.append(values, 0.0)
    while ancestor.min() < count:  # each pass doubles the generations that `below` covers
        below += np.bincount(ancestor, below, count + 1)
        ancestor = ancestor[ancestor]
    return below[:-1]


def quickest_paths(
    arcs: Arcs, origins: Int[np.ndarray, " trips"], destinations: Int[np.ndarray, " trips"]
) -> Iterator[list[int]]:
    """The vertices of each path. It takes a search for each, so it is for a few trips."""
    graph = None
    for origin, destination in zip(origins, destinations, strict=True):
        graph = graph or _Graph(arcs)
        parents, path = graph.nearest(np.array([origin]))[0], [destination]
        while parents[path[-1]] >= 0:
            path.append(int(parents[path[-1]]))
        yield path[::-1]


class Restricted(NamedTuple):
    arcs: Arcs
    originals: Int[np.ndarray, " arcs"]  # the arc that each one copies, or -1
    after: Int[np.ndarray, " originals"]  # where a trip is that began on an arc
    before: Int[np.ndarray, " originals"]  # where a trip must get to that ends on an arc


def without_sequences(arcs: Arcs, banned: Collection[tuple[int, ...]]) -> Restricted:
    """A graph in which no path takes one of these sequences of arcs, such as a forbidden turn.

    Each start of a sequence gets a vertex of its own, which remembers the arcs just taken.
    """
    starts = dict.fromkeys(ban[:length] for ban in banned for length in range(1, len(ban)))
    vertex_of = {start: arcs.vertices + number for number, start in enumerate(starts)}
    after, before = arcs.heads.copy(), arcs.tails.copy()
    leaving = defaultdict(list)
    for arc in np.flatnonzero(np.isin(arcs.tails, [arcs.heads[s[-1]] for s in starts])).tolist():
        leaving[arcs.tails[arc]].append(arc)
    added, count = [], arcs.vertices + len(starts)
    for node, onward in leaving.items():
        for arc in onward:
            before[arc], count = count, count + 1
            added.append((node, before[arc], -1))
    for start, vertex in vertex_of.items():
        if len(start) == 1:
            after[start[0]] = vertex
        for arc in leaving[arcs.heads[start[-1]]]:
            taken = [(*start[first:], arc) for first in range(len(start) + 1)]  # the longest first
            if not any(sequence in banned for sequence in taken):
                head = next((vertex_of[s] for s in taken if s in vertex_of), arcs.heads[arc])
                added += [(vertex, head, arc), (vertex, before[arc], -1)]
    tails, heads, copied = np.array(added, int).reshape(-1, 3).T
    originals = np.append(np.arange(len(after)), copied)
    costs = np.append(arcs.costs, 0)[originals]
    larger = Arcs(count, np.append(arcs.tails, tails), np.append(after, heads), costs)
    return Restricted(larger, originals, after, before)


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
        """All trips walk from their ends to the roots of their trees, a step at a time.

        Many trips on long paths would walk for long, so the rest of their way is summed at once.
        """
        parent, passing = parents.ravel(), np.zeros(parents.size)
        offsets = trees.astype(np.intp) * self._size
        steps_left = _LONGEST_WALK * parents.size + _SHORTEST_STEP**2 // 10
        while len(ends) and (steps_left := steps_left - max(len(ends), _SHORTEST_STEP)) > 0:
            places = offsets + ends
            np.add.at(passing, places, amounts)
            ends = parent[places]
            if not (goes_on := ends >= 0).all():
                offsets, ends, amounts = offsets[goes_on], ends[goes_on], amounts[goes_on]
        if len(ends):
            in_all = np.where(
                parents < 0, -1, parents + self._size * np.arange(len(parents))[:, None]
            )
            passing += branch_sums(
                in_all.ravel(), np.bincount(offsets + ends, amounts, parent.size)
            )
        used = np.flatnonzero((passing > 0) & (parent >= 0))
        keys = parent[used].astype(np.int64) * self._size + used % self._size
        arcs = self._arcs[np.searchsorted(self._keys, keys)]
        return np.bincount(arcs, passing[used], self._count)
