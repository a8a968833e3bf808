"""The arithmetic that the inputs of every choice share."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.env.scenes import Features, Tokens

TINY = 1e-9
WORST = 2.0  # no value of `relative` is higher


@pytree
class Outlook:
    """What is expected of the wedges outside one boundary."""

    light_crossing: Float[Array, ""]  # that of a well-chosen cut
    estimate: Float[Array, ""]  # the ratio of even wedges with such cuts
    shares: Float[Array, ""]  # turns a volume into even shares
    # The other end of the best wedge that starts, or ends, at each token. It needs the tables.
    best_end: Int[Array, " tokens"] | None = None
    best_start: Int[Array, " tokens"] | None = None


def even_ratio(cut: Array, volume: Array, crossing: ArrayLike, cuts: ArrayLike) -> Array:
    """That of even wedges, after so many further cuts of this weight in a sector."""
    severed = jnp.float32(cuts) * crossing
    return jax.lax.clamp(1e-4, (cut + 2 * severed + TINY) / (volume + severed + TINY), 1.0)


def relative(value: Array, reference: ArrayLike) -> Array:
    """About the logarithm of their ratio, but cheaper, and within 2 of 0."""
    return 2 * (value - reference) / (value + reference + TINY)


def fine(value: Array, gain: float = 8) -> Array:
    """Cities differ by factors and webs by per cents. One input cannot serve both."""
    return jax.lax.clamp(-1.0, gain * value, 1.0)


def coarse_and_fine(name: str, value: Tokens) -> Features:
    return {name: value, f"{name}_fine": fine(value)}


def mean_and_light(
    crossing: Tokens, occupied: Bool[Array, " tokens"]
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """Of the crossing weights. The light one is a soft minimum: that of a well-chosen cut."""
    counted = occupied.astype(jnp.float32)
    mean, least = weighted_mean(crossing, counted), jnp.where(occupied, crossing, 1.0).min()
    odds = jnp.exp(jnp.minimum(2 * (least - crossing) / (jnp.abs(mean - least) + TINY), 0.0))
    return mean, weighted_mean(crossing, counted * odds)


def weighted_mean(values: Tokens, weights: Tokens) -> Float[Array, ""]:
    return (values * weights).sum() / (weights.sum() + TINY)
