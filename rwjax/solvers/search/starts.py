"""Where a search begins: rings and wedges around many centres, and cells around random nodes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from rwjax.env.polar import polar_ranks
from rwjax.graphs.coordinates import graph_coordinates
from rwjax.graphs.network import Network, node_loads
from rwjax.graphs.spectrum import spectral_coordinates
from rwjax.solvers.exact import exact_layout
from rwjax.solvers.layout import Layout
from rwjax.solvers.search.connectivity import connect_parts, spread
from rwjax.solvers.search.graph import Labels, SearchGraph, arc_tails

if TYPE_CHECKING:
    from rwjax.models.policy import Policy

TOKENS = 32  # a start is refined anyway, and few tokens keep it cheap
POLICY_SAMPLES = 2


@dataclass(frozen=True, eq=False)
class Start:
    name: str
    labels: Labels  # k connected parts of the whole network
    layout: Layout | None = None  # only where it can be drawn on the map


@dataclass(frozen=True)
class Viewpoint:
    """A network in some coordinates, and a centre in those."""

    name: str
    network: Network
    centre: Float[np.ndarray, " 2"] | None = None  # None: the centroid
    on_map: bool = True

    def start(self, solver: str, layout: Layout | None, graph: SearchGraph) -> Start | None:
        if layout is None:
            return None
        labels = connect_parts(graph, layout.labels.astype(np.int32))
        return Start(f"{solver}, {self.name}", labels, layout if self.on_map else None)


def weighted_by_work(network: Network) -> Network:
    """Each node's work spread over its links, so that rings and wedges of even load share it."""
    share = network.work / network.work.sum() / np.bincount(network.edges.ravel())
    return replace(network, weights=share[network.edges].sum(axis=1))


def map_viewpoints(network: Network, count: int, rng: np.random.Generator) -> list[Viewpoint]:
    """Around the centroid, the centre of the traffic, and places where there is traffic."""
    assert network.xy is not None
    share = node_loads(network) / (2 * network.weights.sum())
    middle = np.average(network.xy, axis=0, weights=share)
    viewpoints = [
        Viewpoint("around the centroid", network),
        Viewpoint("around the traffic", network, middle),
    ]
    for node in rng.choice(network.num_nodes, max(count - 2, 0), p=share):
        centre = middle + rng.uniform(0.3, 1) * (network.xy[node] - middle)
        viewpoints.append(Viewpoint("around a random centre", network, centre))
    return viewpoints[:count]


def graph_viewpoints(network: Network, small: SearchGraph, coarse_node: Labels) -> list[Viewpoint]:
    """In coordinates that follow the links, which suit coasts and cities of many centres."""
    tails = arc_tails(small)
    once = tails < small.head
    edges = np.stack([tails[once], small.head[once]], axis=1)
    outline = Network(len(small.mass), edges, small.weight[once] + 1)
    drawings = {
        "graph-distance": graph_coordinates(outline),
        "spectral": spectral_coordinates(outline),
    }
    return [
        Viewpoint(f"in {name} coordinates", replace(network, xy=xy[coarse_node]), on_map=False)
        for name, xy in drawings.items()
        if xy is not None
    ]


def exact_start(
    viewpoint: Viewpoint, graph: SearchGraph, k: int, max_imbalance: float | None, tokens: int
) -> Start | None:
    layout = exact_layout(
        viewpoint.network, k, max_imbalance=max_imbalance, centre=viewpoint.centre, tokens=tokens
    )
    return viewpoint.start("exact", layout, graph)


def policy_starts(
    viewpoints: list[Viewpoint],
    graph: SearchGraph,
    k: int,
    max_imbalance: float | None,
    policy: "Policy | None",
    seed: int,
) -> list[Start | None]:
    """All viewpoints in one vmapped batch. Nothing else in the search imports JAX."""
    from rwjax.models.policy import load_policy
    from rwjax.solvers.decoders.rollouts import batch_layouts

    layouts = batch_layouts(
        [
            (viewpoint.network, polar_ranks(viewpoint.network, viewpoint.centre, TOKENS))
            for viewpoint in viewpoints
        ],
        k,
        load_policy() if policy is None else policy,
        samples=POLICY_SAMPLES,
        max_imbalance=max_imbalance,
        seed=seed,
    )
    return [
        viewpoint.start("policy", layout, graph)
        for viewpoint, layout in zip(viewpoints, layouts, strict=True)
    ]


def random_cells(
    graph: SearchGraph, k: int, rng: np.random.Generator, by_mass: bool = False
) -> Labels:
    """Each node joins the nearest of k random nodes, drawn evenly or where the mass is."""
    labels = np.full(len(graph.mass), -1, np.int32)
    odds = graph.mass + graph.mass.mean() / 100
    centres = rng.choice(len(labels), k, replace=False, p=odds / odds.sum() if by_mass else None)
    labels[centres] = np.arange(k)
    spread(graph, labels)
    return labels
