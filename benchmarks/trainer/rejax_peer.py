"""Rejax's PPO on the peers' task. It is spared the choice of a boundary, and a reset each step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from benchmarks.trainer import task
from benchmarks.trainer.rejax_ppo import SharedModel, SharedPPO
from rwjax.backend.compilation import jit
from rwjax.env.cuts import with_cut
from rwjax.env.scenes import View
from rwjax.models.actors import Params, apply_critics, draw_params


def _new_episodes(key: PRNGKeyArray) -> Any:
    boundaries = jax.random.randint(key, task.SHAPE[:2], task.PARTS, task.SIZE)
    return task.enter(task.begin(key)[0], boundaries)


def _observed(state: Any) -> Any:
    """A row for each episode."""
    outer, scenes, cuts = state
    view = task.ACTOR.inputs.wedge_view(scenes, outer, cuts)
    of_rollouts = jnp.moveaxis(view.features, 0, -2), view.legal, view.started
    repeated = jax.tree.map(lambda leaf: jnp.repeat(leaf[:, :, None], task.SHAPE[2], 2), scenes)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[3:]), (repeated, *of_rollouts))


def _reset(keys: PRNGKeyArray, _: None) -> tuple[Any, Any]:
    state = _new_episodes(keys[0])
    return _observed(state), state


def _step(keys: PRNGKeyArray, state: Any, actions: Array, _: None) -> tuple[Any, ...]:
    outer, scenes, cuts = state
    cuts = with_cut(cuts, actions.reshape(task.SHAPE))
    done = cuts.count.ravel() == task.CUTS
    reward = task.rewards(outer, cuts).ravel() * done
    state = jax.lax.cond(done[0], lambda: _new_episodes(keys[0]), lambda: (outer, scenes, cuts))
    return _observed(state), state, reward, done, {}


def _judge(params: Params, observation: Any) -> tuple[Array, Array]:
    scene, features, legal, started = observation
    view = View(features=features, segment=None, legal=legal, started=started)
    encoding = task.ACTOR.encode(params["actor"], scene)
    logits, last_layer = task.ACTOR.cuts(params["actor"], scene, encoding, view)
    return logits, apply_critics(params["critic"], last_layer, scene)


class TaskPPO(SharedPPO):
    vmap_reset = property(lambda self: _reset)
    vmap_step = property(lambda self: _step)

    def calculate_gae(self, trajectories: Any, last_value: Array) -> Any:
        """Every episode ends with the rollout, so no pass has to value its last state."""
        return super().calculate_gae(trajectories, jnp.zeros(last_value.shape))


def updater(minibatches: int, options: dict[str, Any]) -> Callable[[], object]:
    """A function that runs one update and waits for it."""
    model = SharedModel(_judge)
    algorithm = TaskPPO(
        env=None,
        env_params=None,
        eval_callback=None,
        actor=model,
        critic=model,
        first_params=lambda key: draw_params(task.MODEL, key, True)["wedge"],
        num_envs=task.EPISODES,
        num_steps=task.CUTS,
        num_minibatches=minibatches,
        num_epochs=1,
    )
    state = jit(runs_once=True)(algorithm.init_state)(jax.random.PRNGKey(0))
    update = jax.jit(algorithm.train_iteration, compiler_options=options)
    return lambda: jax.block_until_ready(update(state))
