"""The head's inputs: the two sectors that a cut at each token would leave."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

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
from rwjax.env.scenes import Features, Tokens, before_and_after
from rwjax.env.sectors import Sectors

Ends = Int[Array, " tokens"]  # where the sector of each token begins, or ends


def cut_features(state: WedgeState, seen: Outlook) -> Features:
    """Each list holds the sector before the token, and the one after. A stack would be slower."""
    circle, cuts = state.circle, state.cuts
    left, free = jnp.float32(state.task.wedges - cuts.count), circle.occupied & ~cuts.at
    sides = computed_once([circle.ending(cuts.before), circle.starting(cuts.after)])
    excess = [relative(ratio, seen.estimate) for ratio, _ in sides]
    shares = [volume * seen.shares for _, volume in sides]
    worst, higher = jnp.where(cuts.at, excess[1], -WORST).max(), jnp.maximum(*excess)
    counts = _shared_out(shares, left)
    evenly = [
        even_ratio(ratio * volume, volume, seen.light_crossing, count - 1)
        for (ratio, volume), count in zip(sides, counts, strict=True)
    ]
    features = {
        "one_over_cuts_left": 1 / jnp.maximum(left, 1),
        **before_and_after("ratio", excess),
        **coarse_and_fine("higher_ratio", higher),
        "higher_over_worst_ratio": fine(higher - worst, 4),
        "worst_ratio": worst,
        **before_and_after("share", [relative(share, 1.0) for share in shares]),
        "leaves_a_wedge": (counts[0] == 1) | (counts[1] == 1),
        **coarse_and_fine("higher_even_ratio", _over_the_best(evenly, free)[0]),
    }
    if not isinstance(circle, Sectors):
        return features
    token = jnp.arange(len(free), dtype=jnp.int32)
    guided = [
        jnp.where(count == 1, ratio, _with_a_best_wedge(circle, seen, *ends, volume, count))
        for ends, (ratio, volume), count in zip(
            [(cuts.before, token), (token, cuts.after)], sides, counts, strict=True
        )
    ]
    higher, lower = _over_the_best(guided, free)
    return features | {
        **coarse_and_fine("higher_guided_ratio", higher),
        "higher_guided_ratio_finest": fine(higher, 30),
        "lower_guided_ratio": fine(lower),
    }


def _shared_out(shares: list[Tokens], cuts_left: Float[Array, ""]) -> list[Tokens]:
    """How many wedges each side gets, by its volume."""
    both = shares[0] + shares[1] + TINY
    count = jnp.clip(jnp.floor(both + 0.5), 2, cuts_left + 1)
    first = jnp.clip(jnp.floor(shares[0] / both * count + 0.5), 1, count - 1)
    return computed_once([first, count - first])


def _with_a_best_wedge(
    circle: Sectors, seen: Outlook, first: Ends, last: Ends, volume: Tokens, count: Tokens
) -> Tokens:
    """A side's ratio if it begins, or ends, with the encoder's best wedge. The rest is even."""
    assert seen.best_end is not None and seen.best_start is not None
    end, start = looked_up(seen.best_end, first), looked_up(seen.best_start, last)

    def judged(wedge: tuple[Ends, Ends], rest: tuple[Ends, Ends]) -> Tokens:
        ratio, own = circle.between(*wedge)
        others = even_ratio(*circle.sums(*rest), seen.light_crossing, jnp.maximum(count - 2, 0))
        return jnp.where(own < volume, jnp.maximum(ratio, others), 1.0)

    return jnp.minimum(judged((first, end), (end, last)), judged((start, last), (first, start)))


def _over_the_best(ratios: list[Tokens], free: Bool[Array, " tokens"]) -> tuple[Array, Array]:
    """The higher and the lower side, relative to the least higher side of any token."""
    before, after = computed_once(ratios)
    higher = jnp.maximum(before, after)
    best = jnp.where(free, higher, 1.0).min()
    return relative(higher, best), relative(jnp.minimum(before, after), best)
