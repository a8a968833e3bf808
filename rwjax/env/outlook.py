"""The inputs of a model that encodes once: what even wedges would cost after each choice.

All are look-ups and reductions over the sectors. They hold no position and no scale, and most are
relative to the best token's, so that small differences between good tokens stand out.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.env import environment, observations
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.observations import Features, Outlook, PairFeatures, Pairs, Tokens
from rwjax.env.sectors import Sectors, outer_crossing

Sides = Float[Array, "2 tokens"]  # of the sectors before and after a token
_TINY = 1e-9
_WORST = 2.0  # no value of `_relative` is higher


def ring_features(state: RingState) -> Features:
    line, task = state.line, state.task
    parts = task.rings + task.wedges
    outer_ratio, volume = line.starting(0)
    typical = _typical_crossings(state)
    inner = jnp.minimum(state.inner_cost, 1.0)
    wedges = computed_once(
        _even(outer_ratio * volume, volume, jnp.stack(list(typical.values())), task.wedge_steps)
    )
    higher = jnp.maximum(inner, wedges[0])
    best = jnp.where(environment.legal_boundaries(state), higher, 1.0).min()
    inner, higher, wedges = computed_once([_relative(one, best) for one in (inner, higher, wedges)])
    return {
        **_coarse_and_fine("higher_ratio", higher),
        "higher_ratio_finest": _fine(higher, 30),
        **_coarse_and_fine("inner_ratio", inner),
        "wedge_ratio": wedges[0],
        **{f"wedge_ratio_{name}": _fine(row) for name, row in zip(typical, wedges, strict=True)},
        "inner_over_wedge_ratio": _fine(inner - wedges[0]),
        "crossing": _relative(line.crossing, _mean(line.crossing, line.occupied)),
        "outer_ratio": _relative(outer_ratio, best),
        "outer_share": _relative(volume * parts / task.wedges, 1.0),
        "estimate": best,
        "rings_over_parts": task.rings / parts,
        "one_over_wedges": 1 / task.wedges,
        "one_over_rings": 1 / jnp.maximum(task.rings, 1),
    }


def _typical_crossings(state: RingState) -> dict[str, Tokens]:
    """For each boundary, guesses at the weight that a wedge cut will sever. The first is best."""
    crossing = state.outer_crossings
    if crossing is None:
        return {"mean": outer_crossing(state.graph)}
    token = np.arange(len(crossing))
    occupied = state.graph.outermost >= token[:, None]
    mean, light, least = jax.vmap(_mean_light_and_least)(crossing, occupied)
    # A comb is a cut at every even share of the tokens. Each of its teeth may give by one token.
    count = jnp.maximum(occupied[0].sum(), 1)
    spacing = count / state.task.wedges
    ahead = token[:, None] - token
    ahead = jnp.where(ahead < 0, ahead + count, ahead) + 0.499
    teeth = (ahead - jnp.floor(ahead / spacing) * spacing < 1) & (token < count)[:, None]
    stiff = jnp.where(occupied, crossing, mean[:, None])
    beside = stiff[:, (token + count - 1) % count], stiff[:, (token + 1) % count]
    loose = jnp.minimum(stiff, jnp.minimum(*beside))
    combs = jnp.matmul(
        jnp.stack([stiff, loose]), teeth / jnp.maximum(teeth.sum(axis=0), 1), precision="highest"
    )
    stiff, loose, between = jnp.where(
        token < count, jnp.concatenate([combs, combs.mean(axis=0)[None]]), 1.0
    ).min(axis=-1)
    return {
        "comb": between,
        "stiff_comb": stiff,
        "loose_comb": loose,
        "light": light,
        "mean": mean,
        "least": least,
    }


def outlook(state: WedgeState) -> Outlook:
    circle = state.circle
    mean, light, _ = _mean_light_and_least(circle.crossing, circle.occupied)
    ratio, volume = circle.whole()
    estimate = _even(ratio * volume, volume, light, state.task.wedges)
    return computed_once(
        Outlook(
            mean_crossing=mean,
            light_crossing=light,
            estimate=estimate,
            shares=state.task.wedges / (volume + _TINY),
        )
    )


def wedge_features(state: WedgeState, seen: Outlook) -> tuple[Features, PairFeatures]:
    """Those that no cut changes."""
    circle, wedges = state.circle, state.task.wedges
    crossing = _relative(circle.crossing, seen.mean_crossing)
    features = {
        "crossing": crossing,
        "crossing_fine": _fine(crossing, 4),
        "one_over_wedges": 1 / wedges,
        "estimate": seen.estimate,
        "outer_ratio": _relative(circle.whole()[0], seen.estimate),
        "light_crossing": _relative(seen.light_crossing, seen.mean_crossing),
    }
    if not isinstance(circle, Sectors):
        return features | observations.summary(circle, wedges, seen.estimate, circular=True), None
    real = circle.occupied & circle.occupied[:, None]
    share = circle.volume * seen.shares
    excess = _relative(_even(circle.cut, circle.volume, 0.0, 0), seen.estimate)
    excess = computed_once(jnp.where(real, excess, _WORST))
    features |= _best_sectors(excess, share)
    features |= _wedges_either_side(state, seen, excess)
    features |= _light_cuts_ahead(state, crossing, share, real)
    return features, observations.circle_pairs(excess, share)


def _best_sectors(excess: Pairs, share: Pairs) -> Features:
    """How good a wedge of about one share can start, or end, at the token."""
    features = {}
    for name, priced in {
        "even": jnp.where(share <= 1.05, excess, _WORST),
        "large": jnp.maximum(excess, share - 1),
        "roomy": jnp.maximum(excess, 3 * (share - 1)),
    }.items():
        after, before = computed_once((priced.min(axis=1), priced.min(axis=0)))
        features |= {
            f"best_{name}_after_fine": _fine(after),
            f"best_{name}_before_fine": _fine(before),
        }
        if name == "large":
            features |= {"best_large_after": after, "best_large_before": before}
    return features


def _wedges_either_side(state: WedgeState, seen: Outlook, excess: Pairs) -> Features:
    """The best wedge after the token and the best before it, and even wedges in between.

    A wedge is judged by the higher of its own ratio and that of even wedges in all the rest.
    """
    circle, wedges = state.circle, state.task.wedges
    assert isinstance(circle, Sectors)
    token = np.arange(len(excess))

    def even(cut: Array, volume: Array, count: Array) -> Array:
        cuts = jnp.maximum(count - 1, 0)
        return _relative(_even(cut, volume, seen.light_crossing, cuts), seen.estimate)

    rest = even(circle.cut, circle.volume, wedges - 1).T
    judged = computed_once(jnp.where(token == token[:, None], _WORST, jnp.maximum(excess, rest)))
    after, before = computed_once((judged.min(axis=1), judged.min(axis=0)))
    last = len(token) - 1
    end = jnp.where(judged <= after[:, None], token, last).min(axis=1)
    start = jnp.where(judged <= before, token[:, None], last).min(axis=0)
    between = even(circle.cut[end, start], circle.volume[end, start], wedges - 2)
    three = computed_once(
        jnp.stack(
            [excess[token, end], excess[start, token], jnp.where(wedges > 2, between, -_WORST)]
        )
    )
    scores = computed_once(jnp.stack([three.max(axis=0), three.mean(axis=0), after, before]))
    behind = _fine(
        scores - jnp.where(circle.occupied, scores, _WORST).min(axis=1, keepdims=True), 12
    )
    return {
        **dict(
            zip(
                ("highest_of_three", "mean_of_three", "judged_after", "judged_before"),
                behind,
                strict=True,
            )
        ),
        **dict(zip(("wedge_after", "wedge_before", "wedges_between"), _fine(three), strict=True)),
        "highest_of_three_fine": _fine(scores[0]),
    }


def _light_cuts_ahead(
    state: WedgeState, crossing: Tokens, share: Pairs, real: Bool[Array, "tokens tokens"]
) -> Features:
    """How light the tokens are that lie near whole shares ahead."""
    wedges, features = state.task.wedges, {}
    off = share - jnp.floor(share + 0.5)
    lightness = computed_once(jnp.exp(-8 * crossing))
    counted = jnp.where(real & (share > 0.5) & (share < wedges - 0.5), lightness, 0.0)
    near = jnp.maximum(wedges - 1, 1) * state.circle.occupied.sum() / wedges + _TINY
    for name, width in ("narrow", 0.12), ("wide", 0.3):
        total = (jnp.square(jnp.maximum(1 - jnp.square(off / width), 0)) * counted).sum(axis=1)
        features[f"light_ahead_{name}"] = -jnp.log(computed_once(total) / (near * width) + 0.01) / 2
    return features


def cut_features(state: WedgeState, seen: Outlook) -> Features:
    """The two sectors that a cut at each token would leave."""
    cuts = state.cuts.at
    left = state.task.wedges - state.cuts.count
    ratios, volumes = state.circle.around(state.cuts.before, state.cuts.after)
    excess, shares = computed_once((_relative(ratios, seen.estimate), volumes * seen.shares))
    worst = jnp.where(cuts, excess[1], -_WORST).max()
    higher = jnp.maximum(*excess)
    off = shares - jnp.floor(shares + 0.5)
    features = {
        "one_over_cuts_left": 1 / jnp.maximum(left, 1),
        "last_cut": left == 1,
        **observations.before_and_after("ratio", excess),
        **_coarse_and_fine("higher_ratio", higher),
        "higher_over_worst_ratio": _fine(higher - worst, 4),
        "worst_ratio": worst,
        **observations.before_and_after("share", _relative(shares, 1.0)),
        **observations.before_and_after(
            "share_over_whole", _fine(8 * off * (1 - 2 * jnp.abs(off)), 1)
        ),
        **observations.before_and_after("share_from_whole", 4 * jnp.abs(off) - 1),
    }
    # The sector's wedges are shared between the two sides, and each side is cut evenly.
    free = state.circle.occupied & ~cuts
    counts = _shared_out(shares, left)
    sides = _even(ratios * volumes, volumes, seen.light_crossing, counts - 1)
    features |= _judged_sides("even", sides, free) | {"whole_wedge": (counts == 1).any(axis=0)}
    return features


def _shared_out(sizes: Sides, cuts_left: Int[Array, ""]) -> Sides:
    """How many wedges each side of a cut gets, by its size in wedges."""
    both = sizes[0] + sizes[1] + _TINY
    count = jnp.clip(jnp.floor(both + 0.5), 2, cuts_left.astype(jnp.float32) + 1)
    first = jnp.clip(jnp.floor(sizes[0] / both * count + 0.5), 1, count - 1)
    return computed_once(jnp.stack([first, count - first]))


def _judged_sides(name: str, ratios: Sides, free: Bool[Array, " tokens"]) -> Features:
    before, after = computed_once(ratios)
    higher = jnp.maximum(before, after)
    best = jnp.where(free, higher, 1.0).min()
    higher = _relative(higher, best)
    return {
        **_coarse_and_fine(f"higher_{name}_ratio", higher),
        f"higher_{name}_ratio_finest": _fine(higher, 30),
        f"lower_{name}_ratio": _fine(_relative(jnp.minimum(before, after), best)),
    }


def _mean_light_and_least(
    crossing: Tokens, occupied: Bool[Array, " tokens"]
) -> tuple[Float[Array, ""], ...]:
    """Of the crossing weights. The light one is a soft minimum."""
    mean, least = _mean(crossing, occupied), jnp.where(occupied, crossing, 1.0).min()
    odds = jnp.exp(jnp.minimum(2 * (least - crossing) / (jnp.abs(mean - least) + _TINY), 0.0))
    return mean, _mean(crossing, occupied * odds), least


def _mean(values: Tokens, weights: Array) -> Float[Array, ""]:
    weights = weights.astype(jnp.float32)
    return (values * weights).sum() / (weights.sum() + _TINY)


def _even(cut: Array, volume: Array, crossing: ArrayLike, cuts: ArrayLike) -> Array:
    """The ratio of even wedges, after so many further cuts of this weight in a sector."""
    severed = cuts * crossing
    return jax.lax.clamp(1e-4, (cut + 2 * severed + _TINY) / (volume + severed + _TINY), 1.0)


def _relative(value: Array, reference: ArrayLike) -> Array:
    """About the logarithm of their ratio, but cheaper, and within 2 of 0."""
    return 2 * (value - reference) / (value + reference + _TINY)


def _fine(value: Array, gain: float = 8) -> Array:
    """Cities differ by factors and webs by per cents. One input cannot serve both."""
    return jax.lax.clamp(-1.0, gain * value, 1.0)


def _coarse_and_fine(name: str, value: Tokens) -> Features:
    return {name: value, f"{name}_fine": _fine(value)}
