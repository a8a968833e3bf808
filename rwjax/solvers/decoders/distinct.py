"""The default decoder: rollouts that all begin differently, and stop when they cannot win.

The actors make every choice. After the greedy rollout, they are only offered the tokens that could
still beat the best rollout so far.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from rwjax.backend.pytrees import pytree
from rwjax.env import environment
from rwjax.env.cuts import Cuts, with_cut
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.sectors import UNIT, Sectors, ratio, wrapping
from rwjax.models.policy import Policy
from rwjax.solvers.decoders import bounds, moves
from rwjax.solvers.decoders.bounds import Bounds
from rwjax.solvers.decoders.moves import BestRollout, Mask, Scores

# Chosen on validation webs and generated cities.
_VISIT_PENALTY = 6.0  # on a boundary's logit: other boundaries gain more than other cuts do
_AIM, _AIM_SPREAD = 0.93, 0.05  # the ratio that room is measured for, over the best cost so far
_USED_PENALTY = 1e3  # on a first cut that an earlier rollout has made: in effect, a ban

Count = Int[Array, ""]


@pytree
class _Played:
    """What the rollouts with one ring count have done so far."""

    best: BestRollout
    rollouts: Count
    bounds: Bounds  # by boundary; `inf` where nothing is left to try
    visits: Int[Array, " tokens"]  # by boundary
    used: Float[Array, " tokens"]  # how many rollouts have cut each wedge token


def distinct_rollouts(
    policy: Policy,
    start: RingState,
    boundary_bounds: Bounds,
    samples: Count,
    best: BestRollout,
    key: PRNGKeyArray,
) -> BestRollout:
    """Play up to `samples` rollouts with one ring count. One that is given up counts too."""
    logits, legal = moves.ring_logits(policy, start)

    def unfinished(now: _Played) -> Bool[Array, ""]:
        return (now.rollouts < samples) & (now.bounds < now.best.cost).any()

    def play(now: _Played) -> _Played:
        greedy, to_beat = now.rollouts == 0, now.best.cost
        # The greedy boundary has its next turn at once, since only that turn is shown the room.
        turns = jnp.float32(now.visits) - jnp.float32(greedy_boundary & (now.visits > 0))
        boundary = moves.choose(logits - _VISIT_PENALTY * turns, now.bounds < to_beat)
        outer = environment.step_ring(start, boundary)
        bound = jnp.where(start.task.wedge_steps > 0, bounds.wedge_bound(outer), jnp.inf)

        def wedges() -> tuple[Cuts, Count]:
            noise = jax.random.gumbel(jax.random.fold_in(key, now.rollouts), (len(logits) + 1,))
            aim = to_beat * _AIM * jnp.exp(_AIM_SPREAD * (noise[-1] - np.euler_gamma))
            shown = _shown(outer, aim, as_it_is=greedy | (to_beat > 1))
            first_bonus = jnp.where(
                now.visits[boundary] > 0, noise[:-1] - _USED_PENALTY * now.used, 0
            )
            return _rollout(policy, outer, shown, greedy, first_bonus, to_beat)

        cuts, passes = jax.lax.cond(bound < to_beat, wedges, lambda: (outer.cuts, jnp.int32(0)))
        best = moves.keep_better(now.best, replace(outer, cuts=cuts))
        return _Played(
            best=replace(best, passes=best.passes + passes),
            rollouts=now.rollouts + 1,
            bounds=now.bounds.at[boundary].max(bound),
            visits=now.visits.at[boundary].add(1),
            used=now.used + jnp.float32(cuts.at),
        )

    none = jnp.zeros(len(logits), jnp.int32)
    greedy_boundary = jnp.arange(len(logits)) == moves.choose(logits, legal)
    begin = _Played(
        best=replace(best, passes=best.passes + 1),
        # If the greedy boundary cannot win, its rollout has ended already.
        rollouts=(greedy_boundary & (boundary_bounds >= best.cost)).sum(),
        bounds=jnp.where(legal, boundary_bounds, jnp.inf),
        visits=none,
        used=jnp.float32(none),
    )
    return jax.lax.while_loop(unfinished, play, begin).best


def _shown(outer: WedgeState, aim: Float[Array, ""], as_it_is: Bool[Array, ""]) -> WedgeState:
    """The state that the wedge actor sees. Measuring room needs the sector tables."""
    if not isinstance(outer.circle, Sectors):
        return outer
    roomy = replace(outer, circle=measured_by_room(outer.circle, aim))
    return jax.tree.map(partial(jnp.where, as_it_is), outer, roomy)


def _rollout(
    policy: Policy,
    outer: WedgeState,
    shown: WedgeState,
    greedy: Bool[Array, ""],
    first_bonus: Scores,
    to_beat: Float[Array, ""],
) -> tuple[Cuts, Count]:
    """The cuts of one rollout until it ends or cannot win, and the passes that it took."""
    actor = moves.wedge_actor(policy, shown)
    Carry = tuple[Cuts, Mask, Count]  # the cuts, the next ones that could win, and the passes

    def cut(carry: Carry) -> Carry:
        cuts, promising, passes = carry
        logits, legal = actor(cuts)
        token = moves.choose(
            logits + jnp.where(passes == 0, first_bonus, 0), legal & (promising | greedy)
        )
        alive = (legal & promising)[token]
        state = replace(outer, cuts=with_cut(cuts, jnp.where(alive, token, -1)))
        goes_on = alive & (passes + 1 < outer.task.wedge_steps)
        free = outer.circle.occupied & ~state.cuts.at
        return state.cuts, goes_on & free & (bounds.cut_bounds(state) < to_beat), passes + 1

    begin = outer.cuts, outer.circle.occupied, jnp.int32(0)
    cuts, _, passes = jax.lax.while_loop(lambda carry: carry[1].any(), cut, begin)
    return cuts, passes


def measured_by_room(circle: Sectors, aim: Float[Array, ""]) -> Sectors:
    """The same ratios and the same whole volume, with the volume spread anew over the bins.

    The actor shares out its cuts by volume. That suits a web, but in a city a wedge needs far more
    volume to reach a given ratio among busy roads than among quiet ones.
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
