"""The graph that the kernels work on, and its contraction."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.graphs.contraction import without_loops
from rwjax.graphs.network import Network, adjacency, node_loads
from rwjax.solvers.kernels import kernel

Labels = Int[np.ndarray, " nodes"]  # always int32, so that each kernel compiles once
Sums = Float[np.ndarray, "3 parts"]
CUT, MASS, NEIGHBOURS = 0, 1, 2  # the rows of Sums; the last is kept up only if it costs time


class SearchGraph(NamedTuple):
    """Adjacency lists. A node stands for a connected set of the network's nodes.

    Weights and masses are whole numbers that float64 adds exactly, so running sums never drift.
    An arc of weight 0 holds a part together, but makes no two parts neighbours.
    """

    first: Int[np.ndarray, " nodes_and_one"]  # where each node's arcs begin
    head: Int[np.ndarray, " arcs"]
    weight: Float[np.ndarray, " arcs"]
    mass: Float[np.ndarray, " nodes"]  # what the parts share out: load, or work
    cut: Float[np.ndarray, " nodes"]  # of the node alone, with edges that leave this graph
    pinned: Bool[np.ndarray, " nodes"]  # may not change its part
    halo: int = 0  # this many last nodes are whole parts, which arcs enter and never leave


def from_network(
    network: Network,
    mass: Float[np.ndarray, " nodes"] | None = None,
    invented: Bool[np.ndarray, " edges"] | None = None,
) -> SearchGraph:
    """The network as a graph. Without `mass`, a node's mass is its load.

    Given which links are `invented`, every other weighs at least 1, the least that there is.
    """
    rounded = Network(network.num_nodes, network.edges, whole_numbers(network.weights))
    whole_mass = node_loads(rounded) if mass is None else whole_numbers(mass)
    if invented is not None:
        rounded = replace(rounded, weights=np.maximum(rounded.weights, ~invented))
    links = without_loops(rounded)
    matrix, pinned = adjacency(links), np.zeros(network.num_nodes, np.bool_)
    first, head = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return SearchGraph(first, head, matrix.data, whole_mass, node_loads(links), pinned)


def with_weights(graph: SearchGraph, weight: Float[np.ndarray, " arcs"]) -> SearchGraph:
    """For a whole graph, in which each arc has its reverse."""
    return graph._replace(weight=weight, cut=np.bincount(graph.head, weight, len(graph.mass)))


def arc_tails(graph: SearchGraph) -> Int[np.ndarray, " arcs"]:
    return np.repeat(np.arange(len(graph.mass)), np.diff(graph.first))


def whole_numbers(values: Float[np.ndarray, " count"]) -> Float[np.ndarray, " count"]:
    """Scaled by a power of two, which keeps whole numbers in exact proportion."""
    return np.maximum(np.rint(np.ldexp(values, 50 - np.frexp(values.sum())[1])), values > 0)


def contracted(graph: SearchGraph, cluster: Labels, count: int) -> SearchGraph:
    return contract(graph, np.arange(len(cluster), dtype=np.int32), cluster, count, 0)


def sums_of(graph: SearchGraph, labels: Labels, k: int) -> Sums:
    parts = contracted(graph, labels, k)
    neighbours = np.bincount(parts.head, parts.weight > 0, k)
    return np.stack([parts.cut, parts.mass, neighbours])


@kernel
def contract(
    graph: SearchGraph, kept: Labels, cluster: Labels, count: int, halo: int
) -> SearchGraph:
    """Make each of `count` clusters of the nodes `kept` one node.

    Arcs to nodes of cluster -1 are dropped. The last `halo` clusters are the new halo.
    """
    first, head, weight, mass, cut, pinned, _ = graph
    member = np.empty(count, np.int32)  # with `following`, a linked list for each cluster
    following = np.empty(len(kept), np.int32)
    slot = np.empty(count, np.int32)  # the latest arc into each cluster
    for new in range(count):
        member[new] = slot[new] = -1
    arcs = 0
    for index in range(len(kept)):
        node = kept[index]
        following[index] = member[cluster[node]]
        member[cluster[node]] = index
        arcs += np.int64(first[node + 1] - first[node])  # type: ignore[assignment]

    new_first, new_head = np.empty(count + 1, np.uint32), np.empty(arcs, np.uint32)
    new_weight, new_pinned = np.empty(arcs, np.float64), np.empty(count, np.bool_)
    new_mass, new_cut = np.empty(count, np.float64), np.empty(count, np.float64)
    arcs = 0
    for new in range(count):
        new_first[new] = begin = arcs
        mass_sum, cut_sum, any_pinned = 0.0, 0.0, False
        index = member[new]
        while index >= 0:
            node = kept[index]
            mass_sum += mass[node]
            cut_sum += cut[node]
            any_pinned |= pinned[node]
            for arc in range(first[node], first[node + 1]):
                other = cluster[head[arc]]
                if other == new:
                    cut_sum -= weight[arc]
                elif other >= 0 and slot[other] >= begin:
                    new_weight[slot[other]] += weight[arc]
                elif other >= 0:
                    slot[other], new_head[arcs], new_weight[arcs] = arcs, other, weight[arc]
                    arcs += 1
            index = following[index]
        new_mass[new], new_cut[new], new_pinned[new] = mass_sum, cut_sum, any_pinned
    new_first[count] = arcs
    return SearchGraph(
        new_first, new_head[:arcs], new_weight[:arcs], new_mass, new_cut, new_pinned, halo
    )
