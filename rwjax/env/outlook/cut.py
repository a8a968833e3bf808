"""The head's inputs: the two sectors that a cut at each token would leave."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.backend.tables import looked_up
from rwjax.env.environment import WedgeState
from rwjax.env.outlook.estimates import (
    TINY,
    WORST,
    Outlook,
    coarse_and_fine,
    even_ratio,
    fine,
    relative,
)
from rwjax.env.scenes import Features, before_and_after
from rwjax.env.sectors import Sectors

Sides = Float[Array, "2 tokens"]  # the sectors before and after each token


def cut_features(state: WedgeState, seen: Outlook) -> Features:
    circle, cuts = state.circle, state.cuts
    left, free = jnp.float32(state.task.wedges - cuts.count), circle.occupied & ~cuts.at
    ratios, volumes = circle.around(cuts.before, cuts.after)
    excess, shares = computed_once((relative(ratios, seen.estimate), volumes * seen.shares))
    worst, higher = jnp.where(cuts.at, excess[1], -WORST).max(), jnp.maximum(*excess)
    counts = _shared_out(shares, left)
    evenly = even_ratio(ratios * volumes, volumes, seen.light_crossing, counts - 1)
    features = {
        "one_over_cuts_left": 1 / jnp.maximum(left, 1),
        **before_and_after("ratio", excess),
        **coarse_and_fine("higher_ratio", higher),
        "higher_over_worst_ratio": fine(higher - worst, 4),
        "worst_ratio": worst,
        **before_and_after("share", relative(shares, 1.0)),
        "leaves_a_wedge": (counts == 1).any(axis=0),
        **coarse_and_fine("higher_even_ratio", _over_the_best(evenly, free)[0]),
    }
    if not isinstance(circle, Sectors):
        return features
    guided = jnp.where(counts == 1, ratios, _with_a_best_wedge(state, seen, volumes, counts))
    higher, lower = _over_the_best(guided, free)
    return features | {
        **coarse_and_fine("higher_guided_ratio", higher),
        "higher_guided_ratio_finest": fine(higher, 30),
        "lower_guided_ratio": fine(lower),
    }


def _shared_out(shares: Sides, cuts_left: Float[Array, ""]) -> Sides:
    """How many wedges each side gets, by its volume."""
    both = shares[0] + shares[1] + TINY
    count = jnp.clip(jnp.floor(both + 0.5), 2, cuts_left + 1)
    first = jnp.clip(jnp.floor(shares[0] / both * count + 0.5), 1, count - 1)
    return computed_once(jnp.stack([first, count - first]))


def _with_a_best_wedge(state: WedgeState, seen: Outlook, volumes: Sides, counts: Sides) -> Sides:
    """Each side's ratio if it begins, or ends, with the encoder's best wedge. The rest is even."""
    circle, token = state.circle, jnp.arange(volumes.shape[1], dtype=jnp.int32)
    assert isinstance(circle, Sectors) and seen.best_end is not None and seen.best_start is not None
    first, last = jnp.stack([state.cuts.before, token]), jnp.stack([token, state.cuts.after])
    end, start = looked_up(seen.best_end, first), looked_up(seen.best_start, last)

    def judged(wedge: tuple[Array, Array], rest: tuple[Array, Array]) -> Sides:
        ratio, volume = circle.between(*wedge)
        cuts = jnp.maximum(counts - 2, 0)
        others = even_ratio(*circle.sums(*rest), seen.light_crossing, cuts)
        return jnp.where(volume < volumes, jnp.maximum(ratio, others), 1.0)

    return jnp.minimum(judged((first, end), (end, last)), judged((start, last), (first, start)))


def _over_the_best(ratios: Sides, free: Bool[Array, " tokens"]) -> tuple[Array, Array]:
    """The higher and the lower side, relative to the least higher side of any token."""
    before, after = computed_once(ratios)
    higher = jnp.maximum(before, after)
    best = jnp.where(free, higher, 1.0).min()
    return relative(higher, best), relative(jnp.minimum(before, after), best)
