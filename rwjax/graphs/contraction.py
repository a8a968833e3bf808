"""Sets of nodes made single nodes, so that no solver can part them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from rwjax.graphs.network import Network, components, node_loads

Clusters = Int[np.ndarray, " nodes"]  # the set that each node is in, numbered from 0


def clusters_of(nodes: int, ties: Int[np.ndarray, "ties 2"]) -> Clusters:
    """The sets that these pairs of nodes tie together, directly or through others."""
    return components(Network(nodes, ties, np.ones(len(ties)))).astype(np.int64)


def contracted_network(network: Network, cluster: Clusters) -> Network:
    """A node for each set, at the middle of its nodes and with their work.

    The weight inside a set becomes a loop, so that every part keeps its cut, volume and load.
    Only solvers meet such loops: `Network.from_arrays` drops them.
    """
    size = np.bincount(cluster)
    low, high = np.sort(cluster[network.edges], axis=1).T
    pairs, pair_of_edge = np.unique(low * len(size) + high, return_inverse=True)
    xy = network.xy
    if xy is not None:
        xy = np.stack([np.bincount(cluster, axis / size[cluster]) for axis in xy.T], axis=1)
    return Network(
        len(size),
        np.stack(np.divmod(pairs, len(size)), axis=1),
        np.bincount(pair_of_edge, network.weights, len(pairs)),
        xy,
        given_work=np.bincount(cluster, network.work),
    )


def without_loops(network: Network) -> Network:
    proper = network.edges[:, 0] != network.edges[:, 1]
    if proper.all():
        return network
    return replace(network, edges=network.edges[proper], weights=network.weights[proper])


def closest_pairs(
    network: Network, size: Int[np.ndarray, " nodes"], most_load: float, rng: np.random.Generator
) -> Clusters:
    """Pairs of nodes that are each other's best match, and every other node by itself.

    A good match is small, and its link holds much of one end's weight, as in a dead end or a chain.
    No pair has more than `most_load`.
    """
    links, loads = without_loops(network), node_loads(network)
    weights = links.weights / network.weights.mean() + 1e-3
    outer = np.bincount(links.edges.ravel(), np.repeat(weights, 2), network.num_nodes)
    rating = weights / outer[links.edges].min(axis=1) / np.sqrt(size[links.edges].sum(axis=1))
    order = np.argsort(rating * rng.uniform(1, 1.001, len(rating)))  # ties would match in turn
    ends = links.edges[order][loads[links.edges[order]].sum(axis=1) <= most_load]
    partner = np.arange(network.num_nodes)
    for _ in range(3):  # those who were turned down ask again
        best = np.full(network.num_nodes, -1)
        np.maximum.at(best, ends.ravel(), np.repeat(np.arange(len(ends)), 2))
        first, second = ends[(best[ends] == np.arange(len(ends))[:, None]).all(axis=1)].T
        partner[first], partner[second] = second, first
        ends = ends[(partner[ends] == ends).all(axis=1)]
    return np.unique(np.minimum(partner, np.arange(len(partner))), return_inverse=True)[1]
