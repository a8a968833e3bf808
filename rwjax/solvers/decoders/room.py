"""Shows the wedge actor a circle whose sectors are measured by their room for wedges.

The actor shares out its cuts by volume. That suits a web, but in a city a wedge needs far more
volume to reach a given ratio among busy roads than among quiet ones.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from rwjax.env.sectors import UNIT, Sectors, ratio, wrapping


def measured_by_room(circle: Sectors, aim: Float[Array, ""]) -> Sectors:
    """The same ratios and the same whole volume, with the volume spread anew over the bins.

    A bin's room is its load over the volume of the smallest sector around it that reaches `aim`.
    """
    ratios, whole = ratio(circle.cut, circle.volume), circle.total_volume
    good = (ratios <= aim) & circle.occupied[None] & circle.occupied[:, None]
    smallest = _least_around(jnp.where(good, circle.volume, whole))
    room = jnp.float32(jnp.diff(circle.load_before)) / jnp.maximum(smallest, UNIT)
    before = (jnp.cumsum(room) - room) / jnp.maximum(room.sum(), 1.0)
    share = before[None] - before[:, None] + np.float32(wrapping(len(room)))
    volume = jnp.maximum(share * whole, UNIT)
    return replace(circle, cut=ratios * volume, volume=volume)


def _least_around(values: Float[Array, "tokens tokens"]) -> Float[Array, " tokens"]:
    """For each bin, the least value among the sectors that hold it."""
    wraps = wrapping(len(values))
    # A sector that wraps holds the bins from its start on, and those before its end.
    round_the_end = jnp.where(wraps, values, jnp.inf)
    from_start = jax.lax.cummin(round_the_end.min(axis=1))
    begun = jax.lax.cummin(jnp.where(wraps, jnp.inf, values))  # [bin, end]: begun by that bin
    before_end = jnp.minimum(begun, round_the_end.min(axis=0, keepdims=True)).min(
        axis=1, where=~wraps, initial=jnp.inf
    )
    return jnp.minimum(from_start, before_end)
