"""The encoder's inputs: what lies round the circle outside one boundary, before any cut."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from rwjax.backend.fusion import computed_once
from rwjax.backend.tables import looked_up
from rwjax.env.environment import WedgeState
from rwjax.env.outlook.estimates import (
    TINY,
    WORST,
    Outlook,
    even_ratio,
    fine,
    mean_and_light,
    relative,
)
from rwjax.env.scenes import Features, PairFeatures, Pairs, Tokens, circle_pairs, summary
from rwjax.env.sectors import Sectors


def wedge_features(state: WedgeState) -> tuple[Features, PairFeatures, Outlook]:
    circle, wedges = state.circle, jnp.float32(state.task.wedges)
    mean, light = mean_and_light(circle.crossing, circle.occupied)
    outer_ratio, volume = circle.whole()
    estimate = even_ratio(outer_ratio * volume, volume, light, wedges)
    seen = computed_once(
        Outlook(light_crossing=light, estimate=estimate, shares=wedges / (volume + TINY))
    )
    crossing = relative(circle.crossing, mean)
    features = {
        "crossing": crossing,
        "crossing_fine": fine(crossing, 4),
        "one_over_wedges": 1 / wedges,
        "estimate": seen.estimate,
        "outer_ratio": relative(outer_ratio, seen.estimate),
        "light_crossing": relative(seen.light_crossing, mean),
    }
    if not isinstance(circle, Sectors):
        ratios = summary(circle, state.task.wedges, seen.estimate, circular=True)
        return features | ratios, None, seen

    real = circle.occupied[None] & circle.occupied[:, None]
    share = circle.volume * seen.shares
    excess = relative(even_ratio(circle.cut, circle.volume, 0.0, 0), seen.estimate)
    excess = computed_once(jnp.where(real, excess, WORST))
    # How good a wedge of about one share can start, or end, at the token.
    priced = jnp.maximum(excess, share - 1)
    for side, axis in ("after", 1), ("before", 0):
        best = computed_once(priced.min(axis=axis))
        features |= {f"best_{side}": best, f"best_{side}_fine": fine(best)}
    either_side, seen = _best_wedges(circle, wedges, seen, excess)
    features |= either_side | _light_cuts_ahead(wedges, crossing, share, circle.occupied)
    return features, circle_pairs(excess, share), seen


def _best_wedges(
    circle: Sectors, wedges: Array, seen: Outlook, excess: Pairs
) -> tuple[Features, Outlook]:
    """The best wedge after the token and the best before it, and even wedges in between.

    A wedge is judged by the higher of its own ratio and that of even wedges in all the rest.
    """
    token, last = np.arange(len(excess), dtype=np.int32), len(excess) - 1

    def even(cut: Array, volume: Array, count: Array) -> Array:
        cuts = jnp.maximum(count - 1, 0)
        return relative(even_ratio(cut, volume, seen.light_crossing, cuts), seen.estimate)

    rest = even(circle.cut, circle.volume, wedges - 1).T
    judged = computed_once(jnp.where(token == token[:, None], WORST, jnp.maximum(excess, rest)))
    after, before = computed_once((judged.min(axis=1), judged.min(axis=0)))
    end = jnp.where(judged <= after[:, None], token[None], last).min(axis=1)
    start = jnp.where(judged <= before[None], token[:, None], last).min(axis=0)

    # What is left between those two wedges, and with the next best after, before, or both.
    next_end, next_start = looked_up(end, end), looked_up(start, start)
    cuts, volumes = circle.sums(
        jnp.stack([end, next_end, end, next_end]), jnp.stack([start, start, next_start, next_start])
    )
    left = even(cuts, volumes, wedges - jnp.array([[2.0], [3.0], [3.0], [4.0]]))
    own = looked_up(excess, token, end), looked_up(excess, start, token)
    three = computed_once(jnp.stack([*own, jnp.where(wedges > 2, left[0], -WORST)]))
    next_after, next_before = looked_up(three[0], end), looked_up(three[1], start)
    one_after = jnp.where(volumes[1] < volumes[0], jnp.maximum(next_after, left[1]), WORST)
    one_before = jnp.where(volumes[2] < volumes[0], jnp.maximum(next_before, left[2]), WORST)
    both = jnp.maximum(jnp.maximum(next_after, next_before), left[3])
    both_fit = (volumes[1] < volumes[0]) & (volumes[2] < volumes[0]) & (volumes[3] < volumes[1])
    further = jnp.where(wedges > 3, jnp.minimum(one_after, one_before), three[2])
    further = jnp.where(wedges > 4, jnp.where(both_fit, both, WORST), further)

    five = jnp.maximum(three[:2].max(axis=0), further)
    scores = computed_once(jnp.stack([five, three.max(axis=0), three.mean(axis=0), after, before]))
    behind = scores - jnp.where(circle.occupied[None], scores, WORST).min(axis=1, keepdims=True)
    names = "highest_of_five", "highest_of_three", "mean_of_three", "judged_after", "judged_before"
    return {
        **dict(zip(names, fine(behind, 12), strict=True)),
        **dict(zip(("wedge_after", "wedge_before", "wedges_between"), fine(three), strict=True)),
        "highest_of_five_coarse": fine(behind[0], 3),
        "highest_of_three_over_estimate": fine(scores[1]),
    }, replace(seen, best_end=end, best_start=start)


def _light_cuts_ahead(
    wedges: Array, crossing: Tokens, share: Pairs, occupied: Bool[Array, " tokens"]
) -> Features:
    """How light the tokens are that lie near whole shares ahead."""
    real = occupied[None] & occupied[:, None]
    off = share - jnp.floor(share + 0.5)
    lightness = computed_once(jnp.exp(-8 * crossing))
    counted = jnp.where(real & (share > 0.5) & (share < wedges - 0.5), lightness[None], 0.0)
    expected = jnp.maximum(wedges - 1, 1) * occupied.sum(dtype=jnp.float32) / wedges + TINY
    features = {}
    for name, width in ("narrow", 0.12), ("wide", 0.3):
        total = (jnp.square(jnp.maximum(1 - jnp.square(off / width), 0)) * counted).sum(axis=1)
        features[f"light_ahead_{name}"] = (
            -jnp.log(computed_once(total) / (expected * width) + 0.01) / 2
        )
    return features
