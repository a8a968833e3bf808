"""How an action is drawn, and what is kept of each to learn from."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.backend.tables import running_sum
from rwjax.env.scenes import Scene, View

# What decides a draw: Gumbel noise for each token, or one uniform number.
Lots = Float[Array, "*batch numbers"]
Logits = Float[Array, "*#batch tokens"]  # several actions may share a state


@pytree
class Judgement:
    """What the learner thinks of some states."""

    log_probs: Float[Array, "... tokens"]
    value: Float[Array, "..."]  # 0 without a critic


@pytree
class Decision:
    action: Int[Array, "..."]
    log_prob: Float[Array, "..."]
    value: Float[Array, "..."]


@pytree
class RingDecision:
    scene: Scene  # leading [graphs]
    view: View
    taken: Decision  # leading [graphs, boundaries]


@pytree
class CutDecisions:
    """As `cutting.py` records and replays them."""

    scene: Scene  # leading [graphs, boundaries]
    opening: list[Decision]  # those that needed no view
    views: View  # of the later ones, leading [later cuts, graphs, boundaries, rollouts]
    later: Decision

    def all_values(self) -> Float[Array, "cuts graphs boundaries rollouts"]:
        shape = 1, *self.later.value.shape[1:]
        first = [jnp.broadcast_to(taken.value[None], shape) for taken in self.opening]
        return jnp.concatenate([*first, self.later.value])


@pytree
class Outcome:
    normalized_cut: Float[Array, "*rollouts"]  # [graphs, boundaries, rollouts]
    reward: Float[Array, "*rollouts"]


@pytree
class Episodes:
    ring: RingDecision | None  # None where the boundary is random
    cuts: CutDecisions
    outcome: Outcome  # of the parts that the stage rewards
    cut_outcome: Outcome  # of those that `stages.wedge_reward` names
    playable: Bool[Array, "*graphs"]  # it is no padding, and has enough ranks for the task


def log_probabilities(logits: Logits) -> Logits:
    below = computed_once(logits - jax.lax.stop_gradient(logits.max(axis=-1, keepdims=True)))
    return computed_once(below - jnp.log(jnp.exp(below).sum(axis=-1, keepdims=True)))


def decide(now: Judgement, lots: Lots | None) -> Decision:
    """An action for each lot. With none, the greedy action."""
    action = now.log_probs.argmax(axis=-1) if lots is None else drawn(now.log_probs, lots)
    return Decision(action=action, log_prob=chosen(now.log_probs, action), value=now.value)


def drawn(logits: Logits, lots: Lots) -> Int[Array, "*batch"]:
    if lots.shape[-1] > 1:
        return (logits + lots).argmax(axis=-1)
    # In whole numbers, the running sum stands exactly still at a masked token.
    odds = jnp.exp(logits - logits.max(axis=-1, keepdims=True)) * (2.0**30 / logits.shape[-1])
    reached = running_sum(odds.astype(jnp.int32))
    total = reached[..., -1:]
    mark = jnp.minimum((lots * total.astype(jnp.float32)).astype(jnp.int32), total - 1)
    return (reached <= mark).sum(axis=-1)


def chosen(values: Logits, action: Int[Array, "*batch"]) -> Float[Array, "*batch"]:
    """The value at each action, with a gradient that needs no scatter."""
    token = jax.lax.broadcasted_iota(jnp.int32, values.shape, action.ndim)
    return (values * (token == action[..., None]).astype(jnp.float32)).sum(axis=-1)
