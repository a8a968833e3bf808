"""The reward of a finished episode. No earlier step has one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.env import environment
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.ring_program import ring_costs, ring_cuts, ring_starts
from rwjax.errors import InputError

Parts = Float[Array, " parts"]


@dataclass(frozen=True, eq=False)
class Episode:
    """What a reward function is given.

    Attributes:
        normalized_cut: The worst part's cut over its volume.
        estimate: The normalized cut of even parts that are cut at average places. Dividing by
            it makes rewards on different graphs alike.
        cut, volume, load: A value for each part, as a share of the graph's total weight. The
            arrays have the length `max(data.parts)`, and end in zeros if there are fewer parts.
    """

    normalized_cut: Float[Array, ""]
    estimate: Float[Array, ""]
    _measure_parts: Callable[[], tuple[Parts, Parts]]  # most rewards never ask

    @cached_property
    def _parts(self) -> tuple[Parts, Parts]:
        return self._measure_parts()

    @property
    def cut(self) -> Parts:
        return self._parts[0]

    @property
    def volume(self) -> Parts:
        return self._parts[1]

    @property
    def load(self) -> Parts:
        return 2 * self.volume - self.cut


Reward = Literal["log", "plain"] | Callable[[Episode], Float[Array, ""]]


def reward(kind: Reward, episode: Episode) -> Float[Array, ""]:
    if kind == "plain":
        return -episode.normalized_cut
    if kind == "log":
        # The floor keeps a cut of 0, which zero flows allow, from an infinite reward.
        return -jnp.log(episode.normalized_cut / episode.estimate + 0.01)
    value = jnp.asarray(kind(episode), jnp.float32)
    if value.shape:
        raise InputError(f"ppo.reward must return one number, not the shape {list(value.shape)}")
    return value


def whole_episode(start: RingState, end: WedgeState, most_parts: int) -> Episode:
    """Judged by its rings and its wedges."""

    def measure() -> tuple[Parts, Parts]:
        line, boundary = start.line, end.boundary
        cuts = ring_cuts(ring_costs(line, None), start.task.rings, boundary, ring_starts(line))
        cuts = cuts.at[0].set(True)
        later = jnp.where(cuts, jnp.arange(len(cuts)), len(cuts))
        ends = jnp.roll(jax.lax.cummin(later, reverse=True), -1) % len(cuts)
        rings = line.starting(ends)
        both = zip((cuts.at[boundary].set(False), *rings), _wedges(end), strict=True)
        return _packed(most_parts, *(jnp.concatenate(pair) for pair in both))

    normalized_cut = jnp.minimum(environment.normalized_cut(end), 1.0)
    return Episode(normalized_cut, environment.layout_estimate(start)[0], measure)


def wedge_episode(end: WedgeState, most_parts: int) -> Episode:
    """Judged by its wedges alone, since the rings were not the agent's choice."""
    return Episode(
        environment.worst_wedge(end),
        environment.wedge_estimate(end),
        lambda: _packed(most_parts, *_wedges(end)),
    )


def worst_episode(estimate: Float[Array, ""], most_parts: int) -> Episode:
    """What an illegal action counts as: one part has all the weight, and all of it is cut."""
    first = (jnp.arange(most_parts) == 0).astype(jnp.float32)
    return Episode(jnp.float32(1), estimate, lambda: (first, first))


def _wedges(
    end: WedgeState,
) -> tuple[Bool[Array, " tokens"], Float[Array, " tokens"], Float[Array, " tokens"]]:
    """Where a wedge starts, and the ratio and volume of the sector that starts at each token."""
    cuts = end.cuts
    return cuts.at.at[0].set(cuts.at[0] | (cuts.count == 0)), *end.circle.starting(cuts.after)


def _packed(
    most_parts: int,
    starts: Bool[Array, " sectors"],
    ratios: Float[Array, " sectors"],
    volumes: Float[Array, " sectors"],
) -> tuple[Parts, Parts]:
    (rows,) = jnp.nonzero(starts, size=most_parts)
    volume = jnp.where(jnp.arange(most_parts) < starts.sum(), volumes[rows], 0.0)
    return ratios[rows] * volume, volume
