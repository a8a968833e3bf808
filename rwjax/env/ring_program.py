"""The dynamic program that places the inner rings, given their outer boundary.

With sector tables, a ring may start at any token. With sparse sectors it starts at one of a fixed
number of anchors, which keeps the program linear. The outer boundary is free in both.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.env.sectors import Sectors, as_share, ratio
from rwjax.env.sparse import SparseSectors

ANCHORS = 32
Costs = Float[Array, "starts tokens"]
Starts = Int[Array, " starts"] | slice
_EVERY_TOKEN = slice(None)


def ring_starts(line: Sectors | SparseSectors) -> Starts:
    """Where a ring may start: every token, or the cheapest token of each of `ANCHORS` spans."""
    if isinstance(line, Sectors):
        return _EVERY_TOKEN
    span = jnp.arange(len(line.occupied)) * ANCHORS // jnp.maximum(line.occupied.sum(), 1)
    crossing = jnp.where(span[None] == jnp.arange(ANCHORS)[:, None], line.crossing[None], jnp.inf)
    return jax.lax.cummax(crossing.argmin(axis=1))  # an empty span repeats the anchor before


def ring_costs(line: Sectors | SparseSectors, max_load: Int[Array, ""] | None) -> Costs:
    """Each ring's ratio. One over the load limit costs more than any ratio, an empty one `inf`."""
    starts = ring_starts(line)
    if isinstance(line, Sectors):
        cost = ratio(line.cut, line.volume)
    else:
        cost = line.from_anchors(jnp.asarray(starts))
    if max_load is not None:
        load = line.load_before[None, :-1] - line.load_before[:-1][starts, None]
        cost = jnp.where(load > max_load, 1 + as_share(load), cost)
    token = jnp.arange(len(line.occupied))
    return jnp.where((token[starts, None] < token[None]) & line.occupied[None], cost, jnp.inf)


def _no_rings(tokens: int) -> Float[Array, " tokens"]:
    return jnp.where(jnp.arange(tokens) == 0, jnp.float32(0), jnp.inf)


def ring_values(
    costs: Costs, rings: Int[Array, ""], starts: Starts = _EVERY_TOKEN, most: int | None = None
) -> Float[Array, " tokens"]:
    """The least worst cost of `rings` rings that end at each token; `inf` if they do not fit.

    With the `most` rings that there can be, the loop has a fixed length.
    """

    def add_ring(ring: Array, value: Array) -> Array:
        return jnp.where(ring < rings, jnp.maximum(value[starts, None], costs).min(axis=0), value)

    return jax.lax.fori_loop(
        0, rings if most is None else most, add_ring, _no_rings(costs.shape[1])
    )


def ring_cuts(
    costs: Costs, rings: Int[Array, ""], boundary: Int[Array, ""], starts: Starts = _EVERY_TOKEN
) -> Bool[Array, " tokens"]:
    """The tokens that bound the best `rings` rings, the last of which ends at `boundary`."""
    tokens = costs.shape[1]

    def add_ring(ring: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        value, chosen = carry
        worst = jnp.maximum(value[starts, None], costs)
        return worst.min(axis=0), chosen.at[ring].set(worst.argmin(axis=0))

    none_chosen = jnp.zeros(costs.shape, jnp.int32)  # no more rings fit than there are starts
    _, chosen = jax.lax.fori_loop(0, rings, add_ring, (_no_rings(tokens), none_chosen))
    start_of = chosen if isinstance(starts, slice) else starts[chosen]

    def step_inwards(done: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        cuts, end = carry
        return cuts.at[end].set(True), start_of[rings - 1 - done, end]

    return jax.lax.fori_loop(0, rings, step_inwards, (jnp.zeros(tokens, bool), boundary))[0]
