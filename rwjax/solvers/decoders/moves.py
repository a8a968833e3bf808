"""What every decoder does: ask the actors, choose a token, and keep the best rollout."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.env import environment
from rwjax.env.cuts import Cuts
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.sectors import as_share
from rwjax.models.actors import actor_of
from rwjax.models.layers import masked
from rwjax.models.policy import Policy

Scores = Float[Array, " tokens"]
Mask = Bool[Array, " tokens"]


@pytree
class BestRollout:
    """The best rollout so far with one ring count, or the cost that one must beat."""

    cost: Float[Array, ""]  # the normalized cut or, over the load limit, 1 plus the largest load
    boundary: Int[Array, ""]
    cuts: Mask
    passes: Int[Array, ""]  # of the heads, in all rollouts so far


def ring_logits(policy: Policy, start: RingState) -> tuple[Scores, Mask]:
    """The ring actor's logits, and the legal boundaries."""
    actor = actor_of(policy.config)
    scene, view = actor.inputs.ring_scene(start)
    return actor.boundaries(policy.params["ring"], scene, view)[0], view.legal


def wedge_actor(policy: Policy, outer: WedgeState) -> Callable[[Cuts], tuple[Scores, Mask]]:
    """Encodes a boundary. The result gives the logits and the legal tokens after any cuts."""
    actor, params = actor_of(policy.config), policy.params["wedge"]
    scene = actor.inputs.wedge_scene(outer)
    encoding = actor.encode(params, scene)

    def logits(cuts: Cuts) -> tuple[Scores, Mask]:
        view = actor.inputs.wedge_view(scene, outer, cuts)
        return actor.cuts(params, scene, encoding, view)[0], view.legal

    return logits


def choose(scores: Scores, allowed: Mask) -> Int[Array, ""]:
    # Huge weights can overflow, and the choice must still be allowed.
    return masked(jnp.nan_to_num(scores).clip(-1e30, 1e30), allowed).argmax()


def keep_better(best: BestRollout, end: WedgeState) -> BestRollout:
    """An unfinished rollout is never better."""
    cost = _cost(end)
    better = (end.cuts.count == end.task.wedge_steps) & (cost < best.cost)
    new = BestRollout(cost=cost, boundary=end.boundary, cuts=end.cuts.at, passes=best.passes)
    return jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best)


def _cost(end: WedgeState) -> Float[Array, ""]:
    assert end.task.max_load is not None
    load_before = end.circle.load_before
    after = end.cuts.after
    load = (
        load_before[after]
        - load_before[:-1]
        + jnp.where(after <= jnp.arange(len(after)), load_before[-1], 0)
    )
    largest = jnp.where(end.cuts.at | (end.cuts.count == 0), load, 0).max()
    overload = jnp.where(largest > end.task.max_load, 1 + as_share(largest), 0.0)
    return jnp.maximum(environment.normalized_cut(end), overload)
