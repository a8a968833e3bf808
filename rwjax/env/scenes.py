"""The form in which a model gets its inputs, and what `observations.py` and `outlook/` share."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Shaped

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.env.sparse import SparseSectors

Tokens = Float[Array, " tokens"]
Pairs = Float[Array, "tokens tokens"]
PairFeatures = Float[Array, "pair_features tokens tokens"] | None
# One value, or one a token. Stored policies depend on the order.
Features = dict[str, Shaped[Array, "..."]]
SUMMARY_LENGTHS = (0.125, 0.25, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5)  # in even shares of the bins
SUMMARY_BEST = 3


@pytree
class Scene:
    """The part of the input that stays the same all through an episode."""

    features: Float[Array, "features tokens"]
    pairs: Float[Array, "pair_features tokens tokens"] | None  # for the attention bias
    occupied: Bool[Array, " tokens"]
    neighbours: Int[Array, "tokens degree"] | None = None  # for message passing
    memo: Any = None  # what the inputs of each cut reuse


@pytree
class View:
    """The part of the input that each cut changes."""

    features: Float[Array, "features *batch tokens"]
    segment: Int[Array, "*batch tokens"] | None  # the same between the same two cuts
    legal: Bool[Array, "*batch tokens"]
    started: Bool[Array, "*batch"] | None = None  # a cut has been made


def uncut_view(legal: Bool[Array, "*batch tokens"]) -> View:
    return View(features=jnp.zeros((0, *legal.shape)), segment=None, legal=legal)


def segments(cuts: Bool[Array, " tokens"]) -> Int[Array, " tokens"]:
    cuts_before = jnp.cumsum(cuts)
    return computed_once(jnp.where(cuts_before == cuts.sum(), 0, cuts_before))


def rows(features: Features, like: Shaped[Array, " tokens"]) -> Float[Array, "features tokens"]:
    wide = [jnp.broadcast_to(row, like.shape).astype(jnp.float32) for row in features.values()]
    return computed_once(jnp.stack(wide))


def before_and_after(name: str, sides: Float[Array, "2 tokens"] | list[Tokens]) -> Features:
    return {f"{name}_before": sides[0], f"{name}_after": sides[1]}


def stacked(pairs: list[Pairs]) -> Float[Array, "pair_features tokens tokens"]:
    return computed_once(jnp.stack(computed_once(pairs)))


def log_over(value: Array, reference: Array | float) -> Array:
    return jnp.log(jnp.clip(value / reference, 0.02, 20.0))


def circle_pairs(excess: Pairs, share: Pairs) -> Float[Array, "3 tokens tokens"]:
    """Of the smaller sector between two tokens: its ratio, its size and its direction."""
    forwards = share < share.T
    shorter = jnp.minimum(jnp.minimum(share, share.T), 3.0)
    pairs = [
        jnp.where(forwards, excess, excess.T),
        jnp.abs(shorter - 1),
        jnp.where(forwards, shorter, -shorter),
    ]
    return stacked(pairs)


def line_position(occupied: Bool[Array, " tokens"]) -> list[Tokens]:
    return [jnp.arange(len(occupied)) / occupied.sum()]


def circle_position(occupied: Bool[Array, " tokens"]) -> list[Tokens]:
    angle = (
        2 * jnp.pi * jnp.float32(jnp.cumsum(occupied)) / jnp.float32(jnp.maximum(occupied.sum(), 1))
    )
    return [jnp.cos(angle), jnp.sin(angle)]


def summary(
    sectors: SparseSectors, parts: Int[Array, ""], estimate: Float[Array, ""], circular: bool
) -> Features:
    """The NC summary: the mean, highest and lowest few ratios of sectors that end at the token."""
    occupied = sectors.occupied
    count = jnp.maximum(occupied.sum(), 1)
    bins_before = jnp.cumsum(occupied) - jnp.int32(occupied)
    (token_of_bin,) = jnp.nonzero(occupied, size=len(occupied))

    def excess(share: Float[Array, ""]) -> Tokens:
        first = bins_before - jnp.clip(
            jnp.rint(share * jnp.float32(count) / jnp.float32(parts)).astype(jnp.int32), 1, count
        )
        start = token_of_bin[first % count if circular else jnp.maximum(first, 0)]
        return log_over(sectors.ending(start)[0], estimate)

    ordered = jnp.sort(jax.lax.map(excess, jnp.array(SUMMARY_LENGTHS)), axis=0)
    lowest = {f"summary_lowest_{place + 1}": ordered[place] for place in range(SUMMARY_BEST)}
    return {"summary_mean": ordered.mean(axis=0), "summary_highest": ordered[-1], **lowest}
