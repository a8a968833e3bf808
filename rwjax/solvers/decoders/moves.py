"""What every decoder does: ask the actors, choose a token, and keep the best rollout."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.env import environment, observations
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.observations import Scene
from rwjax.env.sectors import UNIT
from rwjax.models import inputs
from rwjax.models.heads import apply_actor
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
    passes: Int[Array, ""]  # of the networks, in all rollouts so far


def ring_logits(policy: Policy, start: RingState) -> tuple[Scores, Mask]:
    """The ring actor's logits, and the legal boundaries."""
    scene, view = inputs.ring_inputs(policy.config, start)
    return _finite(apply_actor(policy.config, policy.params["ring"], scene, view)[0]), view.legal


def wedge_logits(policy: Policy, scene: Scene, state: WedgeState) -> tuple[Scores, Mask]:
    """The wedge actor's logits, and the legal cuts."""
    view = observations.wedge_view(state, policy.config.inputs)
    return _finite(apply_actor(policy.config, policy.params["wedge"], scene, view)[0]), view.legal


def choose(scores: Scores, allowed: Mask) -> Int[Array, ""]:
    return masked(scores, allowed).argmax()


def keep_better(best: BestRollout, end: WedgeState) -> BestRollout:
    """An unfinished rollout is never better."""
    cost = _cost(end)
    better = (end.cuts.sum() == end.task.wedge_steps) & (cost < best.cost)
    new = BestRollout(cost=cost, boundary=end.boundary, cuts=end.cuts, passes=best.passes)
    return jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best)


def _finite(logits: Scores) -> Scores:
    """The weights of a diverged run give NaN, and its choices must still be legal."""
    return jnp.nan_to_num(logits).clip(-1e30, 1e30)


def _cost(end: WedgeState) -> Float[Array, ""]:
    assert end.task.max_load is not None
    load_before = end.circle.load_before
    _, after = environment.neighbouring_cuts(end.cuts)
    load = (
        load_before[after] - load_before[:-1] + (after <= jnp.arange(len(after))) * load_before[-1]
    )
    largest = jnp.where(end.cuts | ~end.cuts.any(), load, 0).max()
    overload = jnp.where(largest > end.task.max_load, 1 + largest * UNIT, 0.0)
    return jnp.maximum(environment.normalized_cut(end), overload)
