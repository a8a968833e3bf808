"""Rejax's PPO with rwjax's model.

Rejax collects, estimates advantages, shuffles and scans. It is spared its second model: as in
rwjax, the critic reads the actor's last layer. It knows one model of one observation, so the
encoder runs at every step.
"""

from collections.abc import Callable
from typing import Any

import distrax
import jax
import jax.numpy as jnp
import optax
import rejax
from flax import struct
from flax.training.train_state import TrainState
from jaxtyping import Array, PRNGKeyArray
from rejax.algos.algorithm import register_init

from rwjax.models.actors import Params

Judge = Callable[[Params, Any], tuple[Array, Array]]  # the logits and the value of an observation


class SharedModel:
    """Stands in for both of Rejax's modules. The critic's answer comes from the actor's pass."""

    value: Array

    def __init__(self, judge: Judge) -> None:
        self.judge = jax.vmap(judge, (None, 0))

    def apply(self, params: Params, seen: Any, key: PRNGKeyArray | None = None, **_: str) -> Any:
        if key is None:
            return vars(self).pop("value") if "value" in vars(self) else self.judge(params, seen)[1]
        logits, self.value = self.judge(params, seen)
        return distrax.Categorical(logits).sample_and_log_prob(seed=key)


class SharedPPO(rejax.PPO):
    first_params: Callable[[PRNGKeyArray], Params] = struct.field(pytree_node=False, default=None)
    discrete = property(lambda self: True)
    # Rejax reads these at the start. They describe flat observations, and stay unused.
    action_dim = action_space = obs_space = config = None

    @register_init
    def initialize_obs_rms_state(self, _: PRNGKeyArray) -> dict[str, None]:
        return {"obs_rms_state": None}

    @register_init
    def initialize_network_params(self, rng: PRNGKeyArray) -> dict[str, TrainState]:
        adam = optax.adam(self.learning_rate, b2=0.99, eps=1e-6)
        tx = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), adam))
        state = TrainState.create(apply_fn=(), params=self.first_params(rng), tx=tx)
        return {"actor_ts": state, "critic_ts": state}

    def update(self, ts: Any, batch: Any) -> Any:
        steps = batch.trajectories
        advantage = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-6)

        def loss(params: Params) -> Array:
            logits, value = self.actor.judge(params, steps.obs)
            policy = distrax.Categorical(logits)
            change = jnp.exp(policy.log_prob(steps.action) - steps.log_prob)
            clipped = change.clip(1 - self.clip_eps, 1 + self.clip_eps)
            gain = jnp.minimum(change * advantage, clipped * advantage)
            error = jnp.square(value - batch.targets)
            return (self.vf_coef * error - gain - self.ent_coef * policy.entropy()).mean()

        state = ts.actor_ts.apply_gradients(grads=jax.grad(loss)(ts.actor_ts.params))
        return ts.replace(actor_ts=state, critic_ts=state)
