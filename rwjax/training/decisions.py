"""One pass of an actor and its critic: to act, and again to learn from that action."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.config.model import ModelConfig
from rwjax.env.observations import Scene, View
from rwjax.models.activations import Activations
from rwjax.models.heads import apply_actor, apply_actor_keeping, apply_critic
from rwjax.models.initial import Params
from rwjax.models.layers import Embeddings
from rwjax.training.distributions import Categorical


@pytree
class Decision:
    """The actions that were taken in one state, and what learning from them needs."""

    action: Int[Array, "..."]
    log_prob: Float[Array, "..."]
    value: Float[Array, "..."]
    view: View | None = None  # None: the actor is frozen
    activations: Activations | None = None  # spare the second forward pass
    embeddings: Float[Array, "... tokens hidden"] | None = None  # of a frozen actor, for its critic


def sampled(
    model: ModelConfig,
    params: Params,
    scene: Scene,
    view: View,
    noise: Float[Array, "*actions tokens"],
    keep_activations: bool,
) -> Decision:
    """An action for each row of Gumbel noise."""
    logits, embeddings, activations = apply_actor_keeping(model, params["actor"], scene, view)
    policy = Categorical(logits)
    action = (jnp.broadcast_to(logits, noise.shape) + noise).argmax(axis=-1)
    return Decision(
        action=action,
        log_prob=policy.log_prob(action),
        value=apply_critic(params["critic"], embeddings, scene),
        view=view,
        activations=activations if keep_activations else None,
    )


def greedy(model: ModelConfig, params: Params, scene: Scene, view: View) -> Decision:
    """A frozen actor plays its best, which adds no noise to the other actor's reward."""
    logits, embeddings = apply_actor(model, params["actor"], scene, view)
    embeddings = embeddings.astype(model.dtype)  # they are stored for every step
    value = apply_critic(params["critic"], embeddings, scene)
    action = logits.argmax()
    return Decision(action=action, log_prob=jnp.float32(0), value=value, embeddings=embeddings)


def revisited(
    model: ModelConfig, params: Params, scene: Scene, taken: Decision
) -> tuple[Categorical | None, Float[Array, ""]]:
    """The policy and the value that `params` now give in the decision's state."""
    policy: Categorical | None = None
    embeddings: Embeddings | None = taken.embeddings
    if taken.view is not None:
        logits, embeddings = apply_actor(
            model, params["actor"], scene, taken.view, taken.activations
        )
        policy = Categorical(logits)
    return policy, apply_critic(params["critic"], embeddings, scene)
