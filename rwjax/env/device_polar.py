"""The transforms of `polar` in JAX, for a program that runs without rwjax.

No shape depends on a value, so the node and edge counts may be symbolic. It works in float32:
coordinates must be given from an origin near the network, or their rounding breaks ties.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from rwjax.env.graph import WEIGHT_BITS, RankedGraph
from rwjax.env.polar import TIE

Bins = Int[Array, " nodes"]


def ranked_on_device(
    edges: Int[Array, "edges 2"],
    weights: Float[Array, " edges"],
    xy: Float[Array, "nodes 2"],
    tokens: int,
) -> tuple[RankedGraph, Bins, Bins]:
    """The graph around the origin, padded to `tokens`, and each node's ring and wedge bin."""
    ends = edges.T
    whole = _whole_weights(jnp.where(ends[0] == ends[1], 0, weights))
    x, y = xy.T
    radius = jnp.hypot(x, y)
    radius_tie = TIE * radius.max()
    angle = jnp.where(radius <= radius_tie, 0.0, jnp.arctan2(y, x))
    angle = jnp.where(angle < -TIE / 2, angle + 2 * jnp.pi, angle)

    ring = _pruned(_ranks(radius, radius_tie), ends, whole, tokens, circular=False)
    wedge = _pruned(_ranks(angle, TIE), ends, whole, tokens, circular=True)
    ends = jnp.where((ring[ends[0]] <= ring[ends[1]])[None], ends, ends[::-1])
    outermost = jnp.full(tokens, -1, jnp.int32).at[wedge].max(ring)
    graph = RankedGraph(ring=ring[ends], wedge=wedge[ends], weights=whole, outermost=outermost)
    return graph, ring, wedge


def _whole_weights(weights: Float[Array, " edges"]) -> Int[Array, " edges"]:
    tiny = jnp.finfo(weights.dtype).tiny
    scaled = weights / jnp.maximum(weights.max(), tiny)  # so that the sum cannot overflow
    share = scaled / jnp.maximum(scaled.sum(), tiny)
    return jnp.maximum(jnp.rint(share * 2.0**WEIGHT_BITS), jnp.sign(weights)).astype(jnp.int32)


def centred(xy: Float[Array, "nodes 2"]) -> Float[Array, "nodes 2"]:
    """With the centroid as the origin.

    A float32 mean errs by enough to part equal angles, so whole numbers carry most of it.
    """
    nodes = jnp.float32(xy.shape[0])
    near = xy - (xy.min(axis=0) / 2 + xy.max(axis=0) / 2)[None]
    _, exponent = jnp.frexp(jnp.abs(near).max() * nodes)
    step = jnp.ldexp(jnp.float32(1), exponent - 30)
    steps = jnp.rint(near / step)
    total = jnp.float32(steps.astype(jnp.int32).sum(axis=0)) * step + (near - steps * step).sum(
        axis=0
    )
    return near - total[None] / nodes


def _ranks(values: Float[Array, " nodes"], tie: Float[Array, ""] | float) -> Bins:
    order = jnp.argsort(values)
    ordered = values[order]
    opens_rank = ordered - jnp.roll(ordered, 1) > tie
    return jnp.zeros_like(order).at[order].set(jnp.cumsum(opens_rank, dtype=order.dtype))


def _pruned(
    ranks: Bins,
    ends: Int[Array, "2 edges"],
    weights: Int[Array, " edges"],
    tokens: int,
    circular: bool,
) -> Bins:
    """Bins between the tokens that `polar` keeps. With at most `tokens` ranks, that is all."""
    token = jnp.arange(ranks.shape[0])
    count = ranks.max() + 1
    real = token < count
    never = jnp.iinfo(jnp.int32).max
    low, high = ranks[ends].min(axis=0), ranks[ends].max(axis=0)

    wraps = circular & (2 * (high - low) > count)
    signed = jnp.where(wraps, -weights, weights)
    steps = jnp.zeros_like(token).at[low].add(signed).at[high].add(-signed)
    cost = jnp.where(real, jnp.cumsum(steps) - steps + weights.sum(where=wraps), never)

    load = jnp.zeros_like(token).at[low].add(weights).at[high].add(weights)
    load_before = (jnp.cumsum(load) - load) / jnp.maximum(load.sum(), 1)
    span = jnp.minimum(((token / count + load_before) * (tokens / 2)).astype(int), tokens - 1)
    least = jax.ops.segment_min(cost, span, tokens)
    cheapest = jax.ops.segment_min(jnp.where(cost == least[span], token, never), span, tokens)
    order = jnp.argsort(jnp.where(real & (token == cheapest[span]), -1, cost), stable=True)
    kept = jnp.zeros_like(real).at[order].set(token < tokens) & real
    return ((jnp.cumsum(kept) - 1) % jnp.minimum(count, tokens))[ranks]
