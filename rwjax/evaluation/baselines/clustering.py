"""ClusterNet, DMoN, MinCutPool and Ortho: soft assignments, trained on a relaxed objective.

Unlike the originals, DMoN uses ReLU and another skip connection, and MinCutPool pools nothing.
ClusterNet's centres start at nodes that lie far apart. None has dropout or batch normalization.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from rwjax.evaluation.baselines.layers import (
    FEATURES,
    PaddedGraph,
    Parameters,
    as_graph,
    convolve,
    dense,
    dense_layers,
    propagate,
)
from rwjax.evaluation.baselines.scoring import Labels
from rwjax.graphs.network import Network

Assignment = Float[Array, "nodes k"]  # rows add up to 1, and to 0 on padding
Scalar = Float[Array, ""]

EMBEDDING = 8  # ClusterNet's least number of dimensions
SHARPNESS = 30.0  # the inverse temperature of its soft k-means
KMEANS_STEPS = 8


def modularity(graph: PaddedGraph, assignment: Assignment) -> Scalar:
    total = graph.loads.sum()
    inside = _quadratic_form(graph, jnp.sqrt(graph.loads)[:, None] * assignment)
    return inside / total - jnp.square(graph.loads @ assignment / total).sum()


def clusternet_loss(graph: PaddedGraph, assignment: Assignment) -> Scalar:
    return -modularity(graph, assignment)


def dmon_loss(graph: PaddedGraph, assignment: Assignment) -> Scalar:
    shares = assignment.sum(axis=0) / graph.real.sum()
    collapse = len(shares) ** 0.5 * jnp.linalg.norm(shares) - 1
    return collapse - modularity(graph, assignment)


def ortho_loss(graph: PaddedGraph, assignment: Assignment) -> Scalar:
    overlap = assignment.T @ assignment
    error = overlap / jnp.linalg.norm(overlap) - jnp.eye(len(overlap)) / len(overlap) ** 0.5
    # The root's slope is infinite at a perfect assignment.
    return jnp.sqrt(jnp.square(error).sum() + 1e-12)


def mincut_loss(graph: PaddedGraph, assignment: Assignment) -> Scalar:
    degrees = propagate(graph, graph.real[:, None])
    kept = _quadratic_form(graph, assignment) / (degrees * jnp.square(assignment)).sum()
    return ortho_loss(graph, assignment) - kept


def _quadratic_form(graph: PaddedGraph, values: Float[Array, "nodes k"]) -> Scalar:
    """trace(V' A V). A is symmetric, so the gradient 2 A V needs no second pass over the edges."""
    fixed = jax.lax.stop_gradient(values)
    return ((2 * values - fixed) * propagate(graph, fixed)).sum()


@dataclass(frozen=True)
class Pooling:
    """One graph convolution and a softmax: the network of DMoN, MinCutPool and Ortho."""

    k: int
    objective: Callable[[PaddedGraph, Assignment], Scalar]

    def initial(self, hidden: int, rng: np.random.Generator) -> Parameters:
        first = (FEATURES, hidden)
        return dense_layers(rng, own=first, neighbours=first, parts=(hidden, self.k))

    def logits(self, parameters: Parameters, graph: PaddedGraph) -> Float[Array, "nodes k"]:
        hidden = convolve(parameters["own"], parameters["neighbours"], graph, graph.links.nodes)
        return dense(parameters["parts"], jax.nn.relu(hidden))

    def prepare(self, network: Network, seed: int) -> PaddedGraph:
        return as_graph(network)

    def batch(
        self, parameters: Parameters, prepared: PaddedGraph, rng: np.random.Generator
    ) -> PaddedGraph:
        return prepared

    def loss(self, parameters: Parameters, batch: PaddedGraph) -> Scalar:
        assignment = jax.nn.softmax(self.logits(parameters, batch))
        return self.objective(batch, assignment * batch.real[:, None])

    def labels(self, parameters: Parameters, prepared: PaddedGraph) -> Labels:
        return np.asarray(_logits(self, parameters, prepared)).argmax(axis=1)


@partial(jax.jit, static_argnums=0)
def _logits(model: Pooling, parameters: Parameters, graph: PaddedGraph) -> Float[Array, "nodes k"]:
    return model.logits(parameters, graph)


@dataclass(frozen=True)
class ClusterNet(Pooling):
    """Two graph convolutions, then soft k-means on the unit sphere."""

    objective: Callable[[PaddedGraph, Assignment], Scalar] = clusternet_loss

    def initial(self, hidden: int, rng: np.random.Generator) -> Parameters:
        first, second = (FEATURES, hidden), (hidden, max(EMBEDDING, self.k))
        return dense_layers(rng, own=first, neighbours=first, own_2=second, neighbours_2=second)

    def logits(self, parameters: Parameters, graph: PaddedGraph) -> Float[Array, "nodes k"]:
        hidden = convolve(parameters["own"], parameters["neighbours"], graph, graph.links.nodes)
        points = convolve(
            parameters["own_2"], parameters["neighbours_2"], graph, jax.nn.relu(hidden)
        )
        points *= jax.lax.rsqrt(jnp.square(points).sum(axis=1, keepdims=True) + 1e-12)

        def moved(centres: Array, points: Array) -> Float[Array, "k width"]:
            shares = jax.nn.softmax(SHARPNESS * points @ centres.T) * graph.real[:, None]
            return shares.T @ points / (shares.sum(axis=0)[:, None] + 1e-6)

        # As in the original, only the last k-means step carries a gradient.
        fixed = jax.lax.stop_gradient(points)
        start = _far_apart(fixed, graph.real, self.k)
        centres = jax.lax.fori_loop(0, KMEANS_STEPS, lambda _, c: moved(c, fixed), start)
        return SHARPNESS * points @ moved(centres, points).T


def _far_apart(
    points: Float[Array, "nodes width"], real: Float[Array, " nodes"], k: int
) -> Float[Array, "k width"]:
    """Unit vectors, each the farthest from those before it."""

    def pick(closeness: Array, _: None) -> tuple[Array, Array]:
        chosen = points[closeness.argmin()]
        return jnp.maximum(closeness, points @ chosen), chosen

    return jax.lax.scan(pick, jnp.where(real > 0, -1.0, 2.0).astype(points.dtype), length=k)[1]
