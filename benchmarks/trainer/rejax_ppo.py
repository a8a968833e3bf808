"""Rejax's PPO with rwjax's network, on every device.

Rejax collects, estimates advantages, shuffles and scans. It is spared its second network: as in
rwjax, the critic reads the actor's embeddings. Each device has its share of the environments, and
their gradients are averaged.
"""

from collections.abc import Callable
from typing import Any

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import optax
import rejax
from flax import struct
from flax.training.train_state import TrainState
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, PRNGKeyArray
from rejax.algos.algorithm import register_init

from rwjax.config.sections import Config
from rwjax.env.observations import Scene, View
from rwjax.models.heads import apply_actor, apply_critic
from rwjax.models.initial import Params
from rwjax.training.decisions import Decision
from rwjax.training.ppo import Targets, decision_loss


class SharedNetwork:
    """Stands in for both of Rejax's modules. The critic's answer comes from the actor's pass."""

    value: Array

    def __init__(self, config: Config, inputs: Callable[[Any], tuple[Scene, View]]) -> None:
        self.config, self.inputs = config, inputs  # `inputs` reads one observation

    def apply(self, params: Params, seen: Any, key: PRNGKeyArray | None = None, **_: str) -> Any:
        def one(observation: Any) -> tuple[Array, Array]:
            scene, view = self.inputs(observation)
            logits, embeddings = apply_actor(self.config.model, params["actor"], scene, view)
            return logits, apply_critic(params["critic"], embeddings, scene)

        if key is None:
            return self.__dict__.pop("value") if "value" in vars(self) else jax.vmap(one)(seen)[1]
        logits, self.value = jax.vmap(one)(seen)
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
        params = self.first_params(jax.lax.pmin(rng, "devices"))  # the same on every device
        adam = optax.adam(self.learning_rate, b2=0.99, eps=1e-6)
        tx = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), adam))
        state = TrainState.create(apply_fn=(), params=params, tx=tx)
        return {"actor_ts": state, "critic_ts": state}

    def update(self, ts: Any, batch: Any) -> Any:
        advantage = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-6)

        def one(params: Params, step: Any, wanted: Targets) -> Array:
            scene, view = self.actor.inputs(step.obs)
            taken = Decision(
                view=view, action=step.action, log_prob=step.log_prob, value=step.value
            )
            return decision_loss(self.actor.config, params, scene, taken, wanted)[0]

        def loss(params: Params) -> Array:
            wanted = Targets(advantage=advantage, value=batch.targets)
            return jax.vmap(one, (None, 0, 0))(params, batch.trajectories, wanted).mean()

        flat, unflatten = ravel_pytree(jax.grad(loss)(ts.actor_ts.params))
        state = ts.actor_ts.apply_gradients(grads=unflatten(jax.lax.pmean(flat, "devices")))
        return ts.replace(actor_ts=state, critic_ts=state)


def on_all_devices(function: Callable[[Any], Any], options: dict[str, Any]) -> Callable[[Any], Any]:
    """Compiles `function` for one device's state. States have a leading [devices]."""

    def own(rows: Any) -> Any:
        result = function(jax.tree.map(lambda leaf: leaf[0], rows))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], result)

    mesh, split = Mesh(np.array(jax.devices()), ("devices",)), PartitionSpec("devices")
    sharded = jax.shard_map(own, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    return jax.jit(sharded, compiler_options=options)


def device_keys(seed: int) -> Array:
    return jax.random.split(jax.random.PRNGKey(seed), jax.device_count())
