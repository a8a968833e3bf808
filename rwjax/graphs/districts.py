"""Districts: connected pieces of a larger network, grown breadth first."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.graphs.network import Network, adjacency, components, subnetwork

SPLITS = ("training", "validation", "test")
_SPLIT_SHARES = (0.6, 0.15, 0.25)
_MOST_MISSES = 200


def region(network: Network, split: str) -> Network:
    """The slice of the city, by angle, that belongs to a split. No two slices share a node."""
    assert network.xy is not None
    x, y = (network.xy - np.median(network.xy, axis=0)).T
    by_angle = np.argsort(np.arctan2(y, x), kind="stable")
    borders = (np.cumsum(_SPLIT_SHARES)[:-1] * network.num_nodes).astype(int)
    return subnetwork(network, np.sort(np.split(by_angle, borders)[SPLITS.index(split)]))


def fingerprints(network: Network) -> dict[bytes, Int[np.ndarray, " edges"]]:
    """Digests of the links, of which two copies of a city share one, whatever their weights.

    Files number the nodes as they please, so there is one each for the nodes in order of index,
    of place and of name. Each comes with the order in which it takes the links.
    """
    nodes = network.num_nodes
    orders = [np.arange(nodes)]
    if network.xy is not None:
        orders.append(np.lexsort(network.xy.T))
    if network.ids is not None:
        orders.append(np.argsort(np.array(list(network.ids), str), kind="stable"))
    is_web, found = _is_web(network), {}
    for order in orders:
        low, high = np.sort(np.argsort(order)[network.edges], axis=1).T
        links = np.argsort(low * nodes + high)
        digest = hashlib.sha256(np.stack([low[links], high[links]]).tobytes())
        if is_web:  # all of one size have the same links, and only their weights tell them apart
            digest.update((network.weights[links] / network.weights.max()).round(4).tobytes())
        found[digest.digest()] = links
    return found


def _is_web(network: Network) -> bool:
    size = math.isqrt(network.num_nodes)
    low, high = network.edges.T
    on_a_circle = (low // size == high // size) & np.isin(high - low, (1, size - 1))
    return len(low) == size * (2 * size - 1) and bool((on_a_circle | (high - low == size)).all())


def sample_districts(
    network: Network, count: int, sizes: tuple[int, int], seed: int | Sequence[int]
) -> list[Network]:
    """Districts around random nodes, each with a number of nodes drawn from `sizes`, inclusive."""
    rng = np.random.default_rng(seed)
    component = components(network)
    roots = np.flatnonzero(np.bincount(component)[component] >= sizes[1])
    if len(roots) == 0:
        raise InputError(
            f"districts of {sizes[1]} nodes do not fit: the largest connected piece that is set "
            f"aside for them has {np.bincount(component).max()} nodes"
        )
    matrix = adjacency(network)
    matrix.sort_indices()
    starts, neighbours = matrix.indptr.tolist(), matrix.indices.tolist()
    first_edge = np.searchsorted(network.edges[:, 0], np.arange(network.num_nodes + 1))
    districts: list[Network] = []
    misses = 0
    while len(districts) < count:
        size = int(rng.integers(sizes[0], sizes[1] + 1))
        nodes = _breadth_first(starts, neighbours, int(rng.choice(roots)), size)
        district = _induced(network, nodes, first_edge)
        misses = 0 if district.weights.any() else misses + 1
        if misses == 0:
            districts.append(district)
        elif misses == _MOST_MISSES:
            raise InputError(f"{_MOST_MISSES} districts in a row have no traffic at all")
    return districts


def _breadth_first(
    starts: list[int], neighbours: list[int], root: int, size: int
) -> Int[np.ndarray, " size"]:
    queue, seen = [root], {root}
    for node in queue:
        if len(queue) >= size:
            break
        new = [other for other in neighbours[starts[node] : starts[node + 1]] if other not in seen]
        queue += new
        seen.update(new)
    return np.sort(queue[:size])


def _induced(
    network: Network, nodes: Int[np.ndarray, " size"], first_edge: Int[np.ndarray, " nodes+1"]
) -> Network:
    """`subnetwork` at a cost that does not grow with the city."""
    assert network.xy is not None
    degrees = first_edge[nodes + 1] - first_edge[nodes]
    offsets = np.repeat(first_edge[nodes] - np.cumsum(degrees) + degrees, degrees)
    candidates = offsets + np.arange(degrees.sum())
    ends = np.searchsorted(nodes, network.edges[candidates]).clip(max=len(nodes) - 1)
    inside = nodes[ends[:, 1]] == network.edges[candidates, 1]
    ids = None if network.ids is None else [network.ids[node] for node in nodes]
    return Network(
        len(nodes), ends[inside], network.weights[candidates[inside]], network.xy[nodes], ids
    )
