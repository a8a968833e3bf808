"""One pass of a head and its critic: to act, and again to learn from that action."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.backend.running_sum import running_sum
from rwjax.config.model import ModelConfig
from rwjax.env.observations import Scene, View
from rwjax.models.actors import Encoding, Kind, apply_critics, apply_heads
from rwjax.models.initial import Params
from rwjax.models.layers import masked

# What decides a draw: Gumbel noise for each token, or one uniform number.
Shape = tuple[int, ...]
Lots = Float[Array, "*batch numbers"]
Logits = Float[Array, "*#batch tokens"]  # several actions may share a state


@pytree
class Decision:
    """The actions that were taken in one step, and what learning from them needs."""

    action: Int[Array, "..."]
    log_prob: Float[Array, "..."]
    value: Float[Array, "..."]  # 0 without a critic
    view: View


def independent_lots(
    key: PRNGKeyArray, shape: Shape, tokens: int
) -> Float[Array, "steps boundaries rollouts tokens"]:
    from rwjax.training.distributions import Gumbel  # distrax is slow to import

    return Gumbel(0.0, 1.0).sample(seed=key, sample_shape=(*shape, tokens))


def stratified_lots(key: PRNGKeyArray, shape: Shape) -> Float[Array, "steps boundaries rollouts 1"]:
    """A graph's boundaries, and a boundary's first cuts, each spread over their distribution."""
    lots, (_, boundaries, rollouts) = jax.random.uniform(key, (*shape, 1)), shape
    step, boundary, rollout = (
        jax.lax.broadcasted_iota(jnp.float32, lots.shape, axis) for axis in range(3)
    )
    spread = jnp.where(step == 0, (boundary + lots) / boundaries, (rollout + lots) / rollouts)
    return jnp.where(step < 2, spread, lots)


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


def judged(
    model: ModelConfig,
    kind: Kind,
    params: Params,
    scenes: Scene,
    views: View,
    encodings: Encoding | None = None,
) -> tuple[Logits, Float[Array, "*batch"]]:
    """The log-probabilities and the value in each state."""
    logits, last_layer = apply_heads(model, kind, params["actor"], scenes, views, encodings)
    log_probs = _log_probabilities(logits)
    if "critic" not in params:
        return log_probs, jnp.zeros(logits.shape[:-1])
    return log_probs, apply_critics(params["critic"], last_layer, scenes)


def judged_by_encoder(encodings: Encoding, views: View) -> tuple[Logits, Float[Array, "*batch"]]:
    """The same for a boundary's first cut, which needs no head if there is no critic."""
    logits = masked(encodings.first_cut, views.legal)
    return _log_probabilities(logits), jnp.zeros(logits.shape[:-1])


def _log_probabilities(logits: Logits) -> Logits:
    below = computed_once(logits - jax.lax.stop_gradient(logits.max(axis=-1, keepdims=True)))
    return computed_once(below - jnp.log(jnp.exp(below).sum(axis=-1, keepdims=True)))


def decide(
    log_probs: Float[Array, "... tokens"], value: Float[Array, "..."], view: View, lots: Lots | None
) -> Decision:
    """An action for each lot. With none, the greedy action."""
    action = log_probs.argmax(axis=-1) if lots is None else drawn(log_probs, lots)
    return Decision(action=action, log_prob=chosen(log_probs, action), value=value, view=view)
