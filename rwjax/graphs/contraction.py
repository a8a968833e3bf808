"""Sets of nodes made single nodes, so that no solver can part them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from rwjax.graphs.network import Network, components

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
