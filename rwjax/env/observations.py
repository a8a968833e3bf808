"""What the paper's model sees.

The paper's inputs are the crossing weight, the cuts so far and the position. The look-ahead
inputs are table look-ups around each token, relative to a rough estimate of the outcome. They
hold no position and no scale, so the policy does not care about rotation or size.
"""

from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Shaped

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.env import environment
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.sectors import UNIT, Sectors, outer_crossing, ratio
from rwjax.env.sparse import SparseSectors

Inputs = Literal["look_ahead", "paper"]
Tokens = Float[Array, " tokens"]
Pairs = Float[Array, "tokens tokens"]
PairFeatures = Float[Array, "pair_features tokens tokens"] | None
# One value, or one a token. Stored policies depend on the order.
Features = dict[str, Shaped[Array, "..."]]
SUMMARY_LENGTHS = (0.125, 0.25, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5)  # in even shares of the bins
SUMMARY_BEST = 3


@pytree
class Outlook:
    """What `outlook/` expects of the wedges outside one boundary."""

    light_crossing: Float[Array, ""]  # that of a well-chosen cut
    estimate: Float[Array, ""]  # the ratio of even wedges with such cuts
    shares: Float[Array, ""]  # turns a volume into even shares
    # The other end of the best wedge that starts, or ends, at each token. It needs the tables.
    best_end: Int[Array, " tokens"] | None = None
    best_start: Int[Array, " tokens"] | None = None


@pytree
class Scene:
    """The part of the input that stays the same all through an episode."""

    features: Float[Array, "features tokens"]
    pairs: Float[Array, "pair_features tokens tokens"] | None  # for the attention bias
    occupied: Bool[Array, " tokens"]
    neighbours: Int[Array, "tokens degree"] | None = None  # for message passing
    outlook: Outlook | None = None


@pytree
class View:
    """The part of the input that each cut changes."""

    features: Float[Array, "features *batch tokens"]
    segment: Int[Array, "*batch tokens"] | None  # the same between the same two cuts
    legal: Bool[Array, "*batch tokens"]
    started: Bool[Array, "*batch"] | None = None  # a cut has been made


def wedge_estimate(state: WedgeState) -> Float[Array, ""]:
    """The ratio of even wedges that are cut at average tokens."""
    circle = state.circle
    return computed_once(
        _even_ratio(*circle.whole(), _mean(circle.crossing, circle), state.task.wedges)
    )


def layout_estimate(state: RingState) -> tuple[Float[Array, ""], Tokens]:
    """An estimate of the episode's normalized cut, and of the wedges' ratio at each boundary."""
    outer = state.line.starting(0)
    wedges = _even_ratio(*outer, outer_crossing(state.graph), state.task.wedges)
    worst = jnp.where(state.line.occupied, jnp.maximum(state.inner_cost, wedges), jnp.inf)
    return jnp.minimum(worst.min(), 1.0), wedges


def uncut_view(legal: Bool[Array, "*batch tokens"]) -> View:
    return View(features=jnp.zeros((0, *legal.shape)), segment=None, legal=legal)


def segments(cuts: Bool[Array, " tokens"]) -> Int[Array, " tokens"]:
    cuts_before = jnp.cumsum(cuts)
    return computed_once(jnp.where(cuts_before == cuts.sum(), 0, cuts_before))


def rows(features: Features, like: Shaped[Array, " tokens"]) -> Float[Array, "features tokens"]:
    wide = [jnp.broadcast_to(row, like.shape).astype(jnp.float32) for row in features.values()]
    return computed_once(jnp.stack(wide))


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
        excess = _log_over(jnp.minimum(state.inner_cost, 1.0), estimate)
        wedge_excess = _log_over(wedge_ratio, estimate)
        features = {
            **_coarse_and_fine("inner_ratio", excess),
            **_coarse_and_fine("wedge_ratio", wedge_excess),
            **_coarse_and_fine("crossing", _log_over(_crossing_over_mean(line), 1.0)),
            "inner_over_wedge_ratio": jnp.tanh(4 * (excess - wedge_excess)),
            "outer_ratio": _log_over(outer_ratio, estimate),
            "outer_share": _log_over(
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
        return features, _stacked(_ring_pairs(line, parts, inputs))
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
            **_coarse_and_fine("crossing", _log_over(crossing, 1.0)),
            "one_over_wedges": 1 / wedges,
            "estimate": estimate,
            "outer_ratio": _log_over(circle.whole()[0], estimate),
        }
    if not isinstance(circle, Sectors):
        return features | summary(circle, wedges, wedge_estimate(state), circular=True), None

    share = circle.volume / jnp.maximum(circle.total_volume, UNIT)
    if inputs == "paper":
        return features, _stacked([share])
    excess = _log_over(ratio(circle.cut, circle.volume), estimate)
    share, excess = computed_once((share * jnp.float32(wedges), excess))
    # How good a wedge of up to so many even shares can start, or end, at the token.
    real = circle.occupied[None] & circle.occupied[:, None]
    for size, most in ("small", 0.5), ("even", 1.0), ("large", 1.5):
        small = jnp.where(real & (share <= most), excess, 3.0)
        features[f"best_{size}_after"] = small.min(axis=1)
        features[f"best_{size}_before"] = small.min(axis=0)
    return features, circle_pairs(excess, share)


def circle_pairs(excess: Pairs, share: Pairs) -> Float[Array, "3 tokens tokens"]:
    """Of the smaller sector between two tokens: its ratio, its size and its direction."""
    forwards = share < share.T
    shorter = jnp.minimum(jnp.minimum(share, share.T), 3.0)
    pairs = [
        jnp.where(forwards, excess, excess.T),
        jnp.abs(shorter - 1),
        jnp.where(forwards, shorter, -shorter),
    ]
    return _stacked(pairs)


def cut_features(state: WedgeState, inputs: Inputs) -> Features:
    circle, wedges, cuts = state.circle, state.task.wedges, state.cuts.at
    made = state.cuts.count
    features = {"is_cut": cuts, "share_of_cuts_left": (wedges - made) / wedges}
    if inputs == "paper":
        return features
    ratios, volumes = circle.around(state.cuts.before, state.cuts.after)
    excess = _log_over(ratios, wedge_estimate(state))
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


def line_position(occupied: Bool[Array, " tokens"]) -> list[Tokens]:
    return [jnp.arange(len(occupied)) / occupied.sum()]


def circle_position(occupied: Bool[Array, " tokens"]) -> list[Tokens]:
    angle = (
        2 * jnp.pi * jnp.float32(jnp.cumsum(occupied)) / jnp.float32(jnp.maximum(occupied.sum(), 1))
    )
    return [jnp.cos(angle), jnp.sin(angle)]


def _ring_pairs(line: Sectors, parts: Int[Array, ""], inputs: Inputs) -> list[Pairs]:
    token = jnp.arange(len(line.occupied))
    ahead = token[None] - token[:, None]
    volume = jnp.where(ahead == 0, 0, jnp.where(ahead > 0, line.volume, line.volume.T))
    if inputs == "paper":
        return [volume]
    return [jnp.minimum(volume * jnp.float32(parts), 3.0), jnp.float32(jnp.sign(ahead))]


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
        return _log_over(sectors.ending(start)[0], estimate)

    ordered = jnp.sort(jax.lax.map(excess, jnp.array(SUMMARY_LENGTHS)), axis=0)
    lowest = {f"summary_lowest_{place + 1}": ordered[place] for place in range(SUMMARY_BEST)}
    return {"summary_mean": ordered.mean(axis=0), "summary_highest": ordered[-1], **lowest}


def _even_ratio(outer_ratio: Array, volume: Array, crossing: Array, wedges: Array) -> Array:
    sides = jnp.where(wedges > 1, jnp.float32(wedges) * crossing, 0.0)
    return jnp.clip(ratio(outer_ratio * volume + 2 * sides, volume + sides), 1e-4, 1.0)


def _mean(values: Tokens, sectors: Sectors | SparseSectors) -> Float[Array, ""]:
    return values.sum(where=sectors.occupied) / jnp.maximum(
        sectors.occupied.sum(dtype=jnp.float32), 1
    )


def _crossing_over_mean(sectors: Sectors | SparseSectors) -> Tokens:
    return sectors.crossing / jnp.maximum(_mean(sectors.crossing, sectors), UNIT)


def _log_over(value: Array, reference: Array | float) -> Array:
    return jnp.log(jnp.clip(value / reference, 0.02, 20.0))


def _coarse_and_fine(name: str, value: Tokens) -> Features:
    """Cities differ by factors and webs by per cents. One input cannot serve both."""
    return {name: value, f"{name}_fine": jnp.tanh(8 * value)}


def before_and_after(name: str, sides: Float[Array, "2 tokens"]) -> Features:
    return {f"{name}_before": sides[0], f"{name}_after": sides[1]}


def _stacked(pairs: list[Pairs]) -> Float[Array, "pair_features tokens tokens"]:
    return computed_once(jnp.stack(computed_once(pairs)))
