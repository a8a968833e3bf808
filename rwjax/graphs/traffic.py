"""Traffic for generated cities: trips routed along quickest ways, as an assignment gives it."""

import numpy as np
from jaxtyping import Float, Int, Real
from scipy.sparse.csgraph import dijkstra

from rwjax.graphs.network import both_ways
from rwjax.graphs.routing import branch_sums

ROUNDS = 32
LARGE_CITY_NODES, LARGE_CITY_ROUNDS = 50_000, 10  # each round searches the whole city


def assign_traffic(
    edges: Int[np.ndarray, "edges 2"],
    travel_time: Float[np.ndarray, " edges"],
    demand: Float[np.ndarray, " nodes"],
    rng: np.random.Generator,
) -> Float[np.ndarray, " edges"]:
    """In each round all nodes send their `demand` to the nearest of some destinations.

    Rounds with one destination make long trips, and rounds with many make short ones.
    """
    nodes, origins = len(demand), np.flatnonzero(demand)
    doubt = rng.uniform(0.1, 0.6)  # drivers disagree on the quickest way, which spreads them out
    short_trips = rng.uniform(0.2, 0.8)
    flows = np.zeros(len(edges))
    rounds = ROUNDS if nodes < LARGE_CITY_NODES else LARGE_CITY_ROUNDS
    for count in np.geomspace(1, max(len(origins) / 4, 1), rounds):
        destinations = np.unique(rng.choice(nodes, round(count), p=demand / demand.sum()))
        cost = travel_time * rng.lognormal(0, doubt, len(edges))
        graph = both_ways(nodes, edges, cost)
        parent = dijkstra(graph, indices=destinations, min_only=True, return_predecessors=True)[1]
        # Damping keeps a round's few destinations from dwarfing every other place.
        flows += tree_flows(edges, parent, demand) ** 0.7 * count ** (short_trips / 2)
    return flows


def tree_flows(
    edges: Int[np.ndarray, "edges 2"],
    parent: Int[np.ndarray, " nodes"],
    demand: Real[np.ndarray, " nodes"],
) -> Float[np.ndarray, " edges"]:
    """The flow on each edge when every node's demand travels to its root (parent below 0)."""
    below = branch_sums(parent, demand)
    first, second = edges.T
    return below[first] * (parent[first] == second) + below[second] * (parent[second] == first)
