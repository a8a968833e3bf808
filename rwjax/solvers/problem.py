"""What a method is asked to solve, with its constraints, and what it answers."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from rwjax.graphs.contraction import Clusters, contracted_network
from rwjax.graphs.coordinates import graph_coordinates, is_degenerate, with_coordinates
from rwjax.graphs.network import Network
from rwjax.graphs.pieces import linked_nodes
from rwjax.graphs.speedup import RunModel
from rwjax.solvers.islands import Joined, join_islands
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.sumo_rules import SumoRules


@dataclass(frozen=True)
class Constraints:
    together: Clusters | None = None  # at least k sets of nodes, none of which may be split
    rules: SumoRules | None = None  # kept as far as they leave a good split


@dataclass(frozen=True)
class Problem:
    network: Network  # with coordinates
    model: RunModel
    constraints: Constraints
    joined: Joined  # what methods work on: each island and each set is within one node
    is_redrawn: bool = False  # the user's coordinates were of no use


@dataclass(frozen=True)
class Solution:
    """For the nodes of a problem's `joined` network."""

    labels: Int[np.ndarray, " nodes"]
    start: str  # the first solution, which refinement or search improved
    start_normalized_cut: float | None = None  # None: nothing changed after the start
    layout: Layout | None = None
    bent: Float[np.ndarray, "nodes 2"] | None = None  # the layout's plane, if it is not the map
    is_bisected: bool = False  # for want of rings and wedges


def prepare(
    network: Network,
    model: RunModel,
    constraints: Constraints,
    settings: PartitionSettings,
    redraw: bool = False,
) -> Problem:
    """With `redraw`, coordinates that are of no use are replaced."""
    is_redrawn = redraw and has_poor_coordinates(network)
    network = replace(network, xy=graph_coordinates(network)) if is_redrawn else network
    network = with_coordinates(network)
    joined = _joined(network, constraints.together, settings)
    return Problem(network, model, constraints, joined, is_redrawn)


def has_poor_coordinates(network: Network) -> bool:
    return network.xy is not None and is_degenerate(network.xy[linked_nodes(network)])


def with_sets(problem: Problem, together: Clusters, settings: PartitionSettings) -> Problem:
    """The problem with other sets of nodes that stay together."""
    return replace(
        problem,
        constraints=replace(problem.constraints, together=together),
        joined=_joined(problem.network, together, settings),
    )


def _joined(network: Network, together: Clusters | None, settings: PartitionSettings) -> Joined:
    if together is not None:
        network = contracted_network(network, together)
    joined = join_islands(network, settings.k, network.work if settings.for_speedup else None)
    return joined if together is None else replace(joined, stand_in=joined.stand_in[together])
