"""A graph as the device sees it: edges between bins, padded to a fixed shape."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.backend.pytrees import pytree
from rwjax.env.polar import Polar, binned_edges, outermost_rings, whole_weights
from rwjax.graphs.network import Network
from rwjax.graphs.webs import WebKind, web_ends, web_weights

# Loads are twice the weights, and prefix sums run twice round the circle: all within int32.
WEIGHT_BITS = 28


@pytree
class RankedGraph:
    ring: Int[Array, "*graphs 2 edges"]  # the ring bin of each end, the inner end first
    wedge: Int[Array, "*graphs 2 edges"]
    weights: Int[Array, "*graphs edges"]  # sum to about 2^WEIGHT_BITS; 0 on padding
    # The highest ring bin with a node, by wedge bin; -1: none.
    outermost: Int[Array, "*graphs tokens"]


def ranked_graph(network: Network, polar: Polar) -> RankedGraph:
    """NumPy arrays, not yet padded."""
    ring, wedge, weights = binned_edges(network, polar)
    outermost = np.full(max(len(polar.radii), len(polar.angles)), -1)
    outermost[: len(polar.angles)] = outermost_rings(polar)
    units = whole_weights(weights, WEIGHT_BITS)
    return _on_host(ring=ring, wedge=wedge, weights=units, outermost=outermost)


def _on_host(**fields: Any) -> RankedGraph:
    """NumPy arrays stand in for JAX's until a compiled function takes them."""
    return RankedGraph(**fields)


def stack_graphs(graphs: list[RankedGraph], tokens: int, edges: int) -> RankedGraph:
    """Pad graphs of NumPy arrays to one shape, and stack them."""

    def stacked(field: str, length: int, fill: int) -> Int[np.ndarray, "graphs ..."]:
        arrays = [getattr(graph, field) for graph in graphs]
        padded = np.full((len(arrays), *arrays[0].shape[:-1], length), fill, dtype=np.int32)
        for row, array in zip(padded, arrays, strict=True):
            row[..., : array.shape[-1]] = array
        return padded

    return _on_host(
        ring=stacked("ring", edges, 0),
        wedge=stacked("wedge", edges, 0),
        weights=stacked("weights", edges, 0),
        outermost=stacked("outermost", tokens, -1),
    )


def ranked_web(
    key: PRNGKeyArray, kind: WebKind, size: int, used: Int[Array, ""] | int, k: Int[Array, ""] | int
) -> RankedGraph:
    """A new web of `used` circles, padded to `size`. Its ranks are its circles and spokes."""
    circles, spokes, _ = web_ends(size, used)
    weights: Float[Array, " edges"] = web_weights(key, kind, size, used, k)
    # Sixteenths of a unit sum exactly, so the scale does not depend on the order of the sum.
    total = jnp.float32(jnp.rint(16 * weights).astype(jnp.int32).sum()) / 16
    return RankedGraph(
        ring=circles,
        wedge=spokes,
        weights=jnp.rint(weights * (2.0**WEIGHT_BITS / total)).astype(jnp.int32),
        outermost=jnp.where(jnp.arange(size) < used, used - 1, -1).astype(jnp.int32),
    )
