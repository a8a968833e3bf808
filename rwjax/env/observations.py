"""What the paper's model sees.

The paper's inputs are the crossing weight, the cuts so far and the position. The look-ahead
inputs are table look-ups around each token, relative to a rough estimate of the outcome. They
hold no position and no scale, so the policy does not care about rotation or size.
"""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Int

from rwjax.backend.fusion import computed_once
from rwjax.env import environment
from rwjax.env.environment import RingState, WedgeState, layout_estimate, wedge_estimate
from rwjax.env.scenes import (
    Features,
    PairFeatures,
    Pairs,
    Tokens,
    before_and_after,
    circle_pairs,
    circle_position,
    line_position,
    log_over,
    stacked,
    summary,
)
from rwjax.env.sectors import UNIT, Sectors, mean_crossing, ratio
from rwjax.env.sparse import SparseSectors

Inputs = Literal["look_ahead", "paper"]


def ring_features(state: RingState, inputs: Inputs) -> tuple[Features, PairFeatures]:
    line, task = state.line, state.task
    parts = task.rings + task.wedges
    if inputs == "paper":
        features = {
            "crossing": _crossing_over_mean(line),
            "position": line_position(line.occupied)[0],
        }
    else:
        estimate, wedge_ratio = layout_estimate(state)
        outer_ratio, outer_volume = line.starting(0)
        excess = log_over(jnp.minimum(state.inner_cost, 1.0), estimate)
        wedge_excess = log_over(wedge_ratio, estimate)
        features = {
            **_coarse_and_fine("inner_ratio", excess),
            **_coarse_and_fine("wedge_ratio", wedge_excess),
            **_coarse_and_fine("crossing", log_over(_crossing_over_mean(line), 1.0)),
            "inner_over_wedge_ratio": jnp.tanh(4 * (excess - wedge_excess)),
            "outer_ratio": log_over(outer_ratio, estimate),
            "outer_share": log_over(
                outer_volume * jnp.float32(parts) / jnp.float32(task.wedges), 1.0
            ),
            "outer_volume": outer_volume,
            "outer_bins": environment.outer_bins(state) / line.occupied.sum(),
            "estimate": estimate,
        }
    features |= {
        "rings_over_parts": task.rings / parts,
        "one_over_wedges": 1 / task.wedges,
        "one_over_rings": 1 / jnp.maximum(task.rings, 1),
    }
    if isinstance(line, Sectors):
        return features, stacked(_ring_pairs(line, parts, inputs))
    return features | summary(line, parts, layout_estimate(state)[0], circular=False), None


def wedge_features(state: WedgeState, inputs: Inputs) -> tuple[Features, PairFeatures]:
    """Those that no cut changes."""
    circle, wedges = state.circle, state.task.wedges
    crossing = _crossing_over_mean(circle)
    if inputs == "paper":
        cos, sin = circle_position(circle.occupied)
        features = {"crossing": crossing, "cos": cos, "sin": sin, "one_over_wedges": 1 / wedges}
    else:
        estimate = wedge_estimate(state)
        features = {
            **_coarse_and_fine("crossing", log_over(crossing, 1.0)),
            "one_over_wedges": 1 / wedges,
            "estimate": estimate,
            "outer_ratio": log_over(circle.whole()[0], estimate),
        }
    if not isinstance(circle, Sectors):
        return features | summary(circle, wedges, wedge_estimate(state), circular=True), None

    share = circle.volume / jnp.maximum(circle.total_volume, UNIT)
    if inputs == "paper":
        return features, stacked([share])
    excess = log_over(ratio(circle.cut, circle.volume), estimate)
    share, excess = computed_once((share * jnp.float32(wedges), excess))
    # How good a wedge of up to so many even shares can start, or end, at the token.
    real = circle.occupied[None] & circle.occupied[:, None]
    for size, most in ("small", 0.5), ("even", 1.0), ("large", 1.5):
        small = jnp.where(real & (share <= most), excess, 3.0)
        features[f"best_{size}_after"] = small.min(axis=1)
        features[f"best_{size}_before"] = small.min(axis=0)
    return features, circle_pairs(excess, share)


def cut_features(state: WedgeState, inputs: Inputs) -> Features:
    circle, wedges, cuts = state.circle, state.task.wedges, state.cuts.at
    made = state.cuts.count
    features = {"is_cut": cuts, "share_of_cuts_left": (wedges - made) / wedges}
    if inputs == "paper":
        return features
    ratios, volumes = circle.around(state.cuts.before, state.cuts.after)
    excess = log_over(ratios, wedge_estimate(state))
    shares = volumes * jnp.float32(wedges) / jnp.maximum(circle.total_volume, UNIT)
    excess, shares = computed_once((excess, shares))
    started = made > 0
    worst = jnp.where(cuts, excess[1], -3.0).max()
    higher = excess.max(axis=0)
    look_ahead = {
        **before_and_after("ratio", excess),
        **_coarse_and_fine("higher_ratio", higher),
        "higher_over_worst_ratio": jnp.tanh(4 * (higher - worst)),
        "worst_ratio": worst,
        **before_and_after("share", jnp.log(shares + 0.1)),
        **before_and_after("share_sin", jnp.sin(2 * jnp.pi * shares)),
        **before_and_after("share_cos", jnp.cos(2 * jnp.pi * shares)),
    }
    return features | {
        "started": started,
        "last_cut": wedges - made == 1,
        "one_over_cuts_left": 1 / jnp.maximum(wedges - made, 1),
        **{name: jnp.where(started, feature, 0) for name, feature in look_ahead.items()},
    }


def share_features(state: WedgeState) -> Features:
    """The volumes of the two sectors that a cut at each token would leave."""
    _, volumes = state.circle.around(state.cuts.before, state.cuts.after)
    shares = volumes * jnp.float32(state.task.wedges) / jnp.maximum(state.circle.total_volume, UNIT)
    return before_and_after("share", jnp.log(shares + 0.1))


def _ring_pairs(line: Sectors, parts: Int[Array, ""], inputs: Inputs) -> list[Pairs]:
    token = jnp.arange(len(line.occupied))
    ahead = token[None] - token[:, None]
    volume = jnp.where(ahead == 0, 0, jnp.where(ahead > 0, line.volume, line.volume.T))
    if inputs == "paper":
        return [volume]
    return [jnp.minimum(volume * jnp.float32(parts), 3.0), jnp.float32(jnp.sign(ahead))]


def _crossing_over_mean(sectors: Sectors | SparseSectors) -> Tokens:
    return sectors.crossing / jnp.maximum(mean_crossing(sectors.crossing, sectors.occupied), UNIT)


def _coarse_and_fine(name: str, value: Tokens) -> Features:
    """Cities differ by factors and webs by per cents. One input cannot serve both."""
    return {name: value, f"{name}_fine": jnp.tanh(8 * value)}
