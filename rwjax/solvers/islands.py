"""A connected stand-in for a network of several components, on which every solver can work.

An island becomes one with the nearest node of the mainland: the solver then counts it towards the
right part's volume and limit. Components too heavy to go to one part unasked count as mainland,
and are tied together by invented links of weight 0.
"""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.graphs.contraction import contracted_network
from rwjax.graphs.network import Network, components, node_loads
from rwjax.graphs.pieces import is_cut

MAINLAND_SHARE = 0.5  # of a part's even share


@dataclass(frozen=True)
class Joined:
    network: Network  # connected
    stand_in: Int[np.ndarray, " nodes"]  # for each original node, the one whose part it takes
    land: Int[np.ndarray, " joined_nodes"]  # the mainland component that a node is on

    @property
    def invented(self) -> Bool[np.ndarray, " joined_edges"]:
        return is_cut(self.network, self.land)


def join_islands(
    network: Network, k: int, work: Float[np.ndarray, " nodes"] | None = None
) -> Joined:
    """Needs coordinates. The stand-in has at least k nodes.

    A component is heavy by its `work`, if that is given, and otherwise by its load.
    """
    assert network.xy is not None
    component = components(network)
    if not component.any():
        return Joined(network, np.arange(network.num_nodes), component)
    mass = np.bincount(component, node_loads(network) if work is None else work)
    heaviest_first = np.lexsort((-np.bincount(component), -mass))
    component, mass = np.argsort(heaviest_first)[component], mass[heaviest_first]
    heavy = MAINLAND_SHARE * mass.sum() / k
    size = np.bincount(component)
    is_mainland = (mass >= heavy) | (np.cumsum(size) - size < k)
    while True:
        islands = np.flatnonzero(~is_mainland)
        shore = _shortest_crossings(network.xy, component, is_mainland, ~is_mainland)[:, 1]
        crowded = (np.bincount(shore, mass[islands])[shore] >= heavy) & (mass[islands] > 0)
        if not crowded.any():
            break
        is_mainland[islands[crowded]] = True

    kept = np.flatnonzero(is_mainland[component])
    index = np.cumsum(is_mainland[component]) - 1
    harbour = np.zeros(len(mass), dtype=np.int64)
    harbour[islands] = index[shore]
    stand_in = np.where(is_mainland[component], index, harbour[component])
    land = (np.cumsum(is_mainland) - 1)[component[kept]]
    mainland, bridges = contracted_network(network, stand_in), _bridges(network.xy[kept], land)
    edges = np.concatenate([mainland.edges, np.sort(bridges, axis=1)])
    weights = np.concatenate([mainland.weights, np.zeros(len(bridges))])
    joined = replace(mainland, edges=edges, weights=weights, xy=network.xy[kept])
    return Joined(joined, stand_in, land)


def whole_components(
    joined: Joined, k: int, node_mass: Float[np.ndarray, " joined_nodes"]
) -> Int[np.ndarray, " joined_nodes"] | None:
    """Parts that cut nothing: heaviest first, each component goes to the lightest part."""
    mass = np.bincount(joined.land, node_mass)
    if np.count_nonzero(mass) < k:
        return None
    part, part_mass = np.empty(len(mass), dtype=np.int64), np.zeros(k)
    for one in np.argsort(-mass, kind="stable"):
        part[one] = part_mass.argmin()
        part_mass[part[one]] += mass[one]
    return part[joined.land]


def _bridges(
    xy: Float[np.ndarray, "nodes 2"], component: Int[np.ndarray, " nodes"]
) -> Int[np.ndarray, "bridges 2"]:
    """Short links that make a tree of the components, whose number doubles in each step."""
    order = np.arange(component.max() + 1)
    steps = [
        _shortest_crossings(xy, component, order < 2**step, order >> step == 1)
        for step in range(int(order[-1]).bit_length())
    ]
    return np.concatenate([np.empty((0, 2), dtype=np.int64), *steps])


def _shortest_crossings(
    xy: Float[np.ndarray, "nodes 2"],
    component: Int[np.ndarray, " nodes"],
    is_goal: Bool[np.ndarray, " components"],
    is_origin: Bool[np.ndarray, " components"],
) -> Int[np.ndarray, "origins 2"]:
    """For each origin, the closest pair of one of its nodes and a node of any goal."""
    from scipy.spatial import KDTree  # slow to import, and most networks have no islands

    goals, origins = np.flatnonzero(is_goal[component]), np.flatnonzero(is_origin[component])
    xy = xy.clip(-1e150, 1e150)  # a GIS's mark for 'no data' would overflow when squared
    distance, nearest = KDTree(xy[goals]).query(xy[origins])
    by_distance = np.argsort(distance, kind="stable")
    closest = by_distance[np.unique(component[origins[by_distance]], return_index=True)[1]]
    return np.stack([origins[closest], goals[nearest[closest]]], axis=1)
