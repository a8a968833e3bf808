"""Takes networks to the device to be bent, and brings their planes back."""

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from rwjax.backend.compilation import jit
from rwjax.config.model import Bend
from rwjax.env.bending import Roads, most_steps, packed_roads, steps_needed
from rwjax.graphs.contraction import Clusters, closest_pairs, contracted_network, without_loops
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy, bending_of, load_policy
from rwjax.models.stiffness import BendParams, bent_plane

_LARGEST_KNOT = 1 / 16  # of a part's even share
_LEAST_SHRINKING = 0.97
_FEWEST_ROWS, _COARSE_ROWS = 256, 4096


def bent_coordinates(
    network: Network, centres: Float[np.ndarray, "centres 2"], k: int, policy: Policy | None
) -> Float[np.ndarray, "centres nodes 2"]:
    """The network's plane around each centre, bent for k parts. None is the shipped policy."""
    kind, params = bending_of(load_policy() if policy is None else policy)
    coarse, cluster = _coarsened(network, k)
    roads = packed_roads(coarse, centres, _rows(max(coarse.num_nodes + 1, len(coarse.edges))))
    planes = _bend_around_each(kind, params, roads, np.int32(k))
    return np.asarray(planes, np.float64)[:, cluster]


def _coarsened(network: Network, k: int) -> tuple[Network, Clusters]:
    """Well-joined nodes would come together anyway. Merge them until the steps are enough."""
    cluster, rng = np.arange(network.num_nodes), np.random.default_rng(0)
    most_load = _LARGEST_KNOT * 2 * network.weights.sum() / k
    while True:
        nodes, links, parts = map(
            np.array, (network.num_nodes, len(without_loops(network).edges), k)
        )
        if steps_needed(nodes, links, parts) <= most_steps(parts):
            return network, cluster
        pairs = closest_pairs(network, np.bincount(cluster), most_load, rng)
        if pairs.max() >= _LEAST_SHRINKING * network.num_nodes:  # as around a hub
            return network, cluster
        network, cluster = contracted_network(network, pairs), pairs[cluster]


def _rows(needed: int) -> int:
    """Few shapes, so that compiled code is reused: powers of two, then four steps to each.

    Only the network decides, so that it is bent alike alone and in a list.
    """
    power = max(1 << (needed - 1).bit_length(), _FEWEST_ROWS)
    step = power if power <= _COARSE_ROWS else power // 8
    return -(-needed // step) * step


@jit("kind", scatters=True)
def _bend_around_each(
    kind: Bend, params: BendParams, roads: Roads, parts: Int[Array, ""]
) -> Float[Array, "centres nodes 2"]:
    def around(centre: Float[Array, " 2"]) -> Float[Array, "nodes 2"]:
        return bent_plane(kind, params, roads.graph, centre, parts)

    if jax.default_backend() == "cpu":  # one plane stays in the cache
        return jax.lax.map(around, roads.centres)
    return jax.vmap(around)(roads.centres)
