"""Rejax's PPO on the shared task. Graphs are drawn only when episodes end, not at every step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from benchmarks.trainer import task
from benchmarks.trainer.rejax_ppo import SharedNetwork, SharedPPO, device_keys, on_all_devices
from rwjax.backend.compilation import compiler_options
from rwjax.env import environment
from rwjax.models.initial import draw_params

SETTINGS = task.CONFIG.ppo


def _begin(keys: PRNGKeyArray, _: None) -> tuple[Any, Any]:
    state, scene = task.begin_batch(keys[0], len(keys))
    return (scene, jax.vmap(task.view)(state)), (state, scene)


def _step(keys: PRNGKeyArray, carried: Any, actions: Array, _: None) -> tuple[Any, ...]:
    state = jax.vmap(environment.step_wedge)(carried[0], actions)
    done = state.cuts.sum(axis=1) == task.WEDGES
    reward = jax.vmap(task.reward)(state) * done
    state, scene = jax.lax.cond(
        done[0], lambda: task.begin_batch(keys[0], len(keys)), lambda: (state, carried[1])
    )
    return (scene, jax.vmap(task.view)(state)), (state, scene), reward, done, {}


class TaskPPO(SharedPPO):
    vmap_reset = property(lambda self: _begin)
    vmap_step = property(lambda self: _step)

    def calculate_gae(self, trajectories: Any, last_value: Array) -> Any:
        """Every episode ends with the rollout, so no pass has to value its last state."""
        return super().calculate_gae(trajectories, jnp.zeros(last_value.shape))


def updater(minibatches: int, options: dict[str, Any]) -> Callable[[], object]:
    """A function that runs one update and waits for it."""
    network = SharedNetwork(task.CONFIG, lambda observation: observation)
    algorithm = TaskPPO(
        env=None,
        env_params=None,
        eval_callback=None,
        actor=network,
        critic=network,
        first_params=lambda key: draw_params(task.CONFIG.model, key)["wedge"],
        learning_rate=SETTINGS.learning_rate,
        num_envs=SETTINGS.environments // jax.device_count(),
        num_steps=task.WEDGES,
        num_minibatches=minibatches,
        num_epochs=SETTINGS.epochs,
        gamma=SETTINGS.discount,
        gae_lambda=SETTINGS.gae_lambda,
    )
    quickly = compiler_options() | {"xla_backend_optimization_level": 0}
    state = on_all_devices(algorithm.init_state, quickly)(device_keys(0))
    update = on_all_devices(algorithm.train_iteration, options)
    return lambda: jax.block_until_ready(update(state))
