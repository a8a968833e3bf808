"""The inputs for choosing the boundary."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.env import environment
from rwjax.env.environment import RingState
from rwjax.env.outlook.estimates import (
    coarse_and_fine,
    even_ratio,
    fine,
    mean_and_light,
    relative,
    weighted_mean,
)
from rwjax.env.scenes import Features, Tokens
from rwjax.env.sectors import outer_crossing


def ring_features(state: RingState) -> Features:
    line = state.line
    rings, wedges = jnp.float32(state.task.rings), jnp.float32(state.task.wedges)
    outer_ratio, volume = line.starting(0)
    typical = _typical_crossings(state)
    crossings = jnp.stack(list(typical.values()))
    outer = even_ratio(
        (outer_ratio * volume)[None], volume[None], crossings, state.task.wedge_steps
    )
    inner, outer = jnp.minimum(state.inner_cost, 1.0), computed_once(outer)
    higher = jnp.maximum(inner, outer[0])
    best = jnp.where(environment.legal_boundaries(state), higher, 1.0).min()
    inner, higher, outer = computed_once([relative(one, best) for one in (inner, higher, outer)])
    mean_crossing = weighted_mean(line.crossing, line.occupied.astype(jnp.float32))
    return {
        **coarse_and_fine("higher_ratio", higher),
        "higher_ratio_finest": fine(higher, 30),
        **coarse_and_fine("inner_ratio", inner),
        "wedge_ratio": outer[0],
        **{f"wedge_ratio_{name}": fine(row) for name, row in zip(typical, outer, strict=True)},
        "inner_over_wedge_ratio": fine(inner - outer[0]),
        "crossing": relative(line.crossing, mean_crossing),
        "outer_ratio": relative(outer_ratio, best),
        "outer_share": relative(volume * (rings + wedges) / wedges, 1.0),
        "estimate": best,
        "rings_over_parts": rings / (rings + wedges),
        "one_over_wedges": 1 / wedges,
        "one_over_rings": 1 / jnp.maximum(rings, 1),
    }


def _typical_crossings(state: RingState) -> dict[str, Tokens]:
    """For each boundary, guesses at the weight that a wedge cut will sever. The first is best."""
    crossing = state.outer_crossings
    if crossing is None:
        return {"mean": outer_crossing(state.graph)}
    occupied = state.graph.outermost[None] >= np.arange(len(crossing), dtype=np.int32)[:, None]
    mean, light = jax.vmap(mean_and_light)(crossing, occupied)
    combs = _lightest_combs(
        jnp.where(occupied, crossing, mean[:, None]), occupied[0], jnp.float32(state.task.wedges)
    )
    return {
        "comb": combs[2],
        "stiff_comb": combs[0],
        "loose_comb": combs[1],
        "light": light,
        "mean": mean,
    }


def _lightest_combs(
    crossing: Float[Array, "tokens tokens"], real: Bool[Array, " tokens"], teeth: Float[Array, ""]
) -> Float[Array, "3 tokens"]:
    """A comb cuts at every even share of the tokens. A loose one's teeth give by one token.

    The rows are the mean weight under a stiff comb, a loose one, and one halfway between.
    """
    token, count = jnp.arange(len(real), dtype=jnp.int32), jnp.maximum(real.sum(), 1)
    ahead = token[:, None] - token[None]
    ahead = jnp.float32(jnp.where(ahead < 0, ahead + count, ahead)) + 0.499
    spacing = jnp.float32(count) / teeth
    under = jnp.float32((ahead - jnp.floor(ahead / spacing) * spacing < 1) & real[:, None])
    before = crossing[:, jnp.where(token == 0, count, token) - 1]
    after = crossing[:, jnp.where(token + 1 >= count, 0, token + 1)]
    both = jnp.stack([crossing, jnp.minimum(crossing, jnp.minimum(before, after))])
    shares = under / jnp.maximum(under.sum(axis=0, keepdims=True), 1)
    combs = jnp.tensordot(both, shares, 1, precision="highest")
    combs = jnp.concatenate([combs, combs.mean(axis=0, keepdims=True)])
    return jnp.where(real[None, None], combs, 1.0).min(axis=-1)
