"""Costs that no rollout can get below, whatever it does next. They tell what not to play.

All rest on one fact: splitting a sector leaves a part whose ratio is at least the sector's own.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from rwjax.backend.tables import running_sum, summed_into
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.sectors import Sectors, as_share, ratio, sector_loads

Bounds = Float[Array, " tokens"]
_ROUNDING = 1 - 1e-5  # keeps a bound below the float32 ratios of the tables


def least_crossing(graph: RankedGraph) -> Bounds:
    """For each boundary, a weight that every wedge cut outside it severs at least.

    Only edges between neighbouring bins count, since no two cuts can share one of those.
    """
    tokens, bins = len(graph.outermost), (graph.outermost >= 0).sum()
    low, high = graph.wedge.min(axis=0), graph.wedge.max(axis=0)
    token = jnp.where(high - low == 1, high, 0)
    weights = jnp.where((high - low == 1) | (high - low == bins - 1), graph.weights, 0)
    by_ring = summed_into((tokens, tokens), weights, graph.ring[0], token)
    outside = as_share(running_sum(by_ring, axis=-2, reverse=True))
    occupied = graph.outermost[None] >= jnp.arange(tokens)[:, None]
    return outside.min(axis=1, where=occupied, initial=1.0)


def boundary_bounds(start: RingState, crossing: Bounds) -> Bounds:
    """For each boundary: its inner rings, or even wedges whose cuts all sever only `crossing`."""
    outer_ratio, volume = start.line.starting(0)
    severed = jnp.float32(start.task.wedge_steps) * crossing
    wedges = ratio(outer_ratio * volume + 2 * severed, volume + severed)
    return jnp.maximum(start.inner_cost, wedges * _ROUNDING)


def wedge_bound(state: WedgeState) -> Float[Array, ""]:
    """Some wedge has at most an even share of the load, so the best such sector is a bound."""
    circle = state.circle
    if not isinstance(circle, Sectors):
        return state.inner_cost
    load, total = sector_loads(circle.load_before), circle.load_before[-1]
    small = (load <= total // state.task.wedges) & circle.occupied[None] & circle.occupied[:, None]
    least = ratio(circle.cut, circle.volume).min(where=small, initial=jnp.inf)
    return jnp.maximum(state.inner_cost, least)


def cut_bounds(state: WedgeState) -> Bounds:
    """For each token, the worse of the two sectors that a cut there would leave."""
    ratios, _ = state.circle.around(state.cuts.before, state.cuts.after)
    return ratios.max(axis=0)
