"""The peers' task: one gradient step of `ring6`, on rwjax's own compiled environment.

They share graphs and boundaries as rwjax does. Every episode has three cuts, so that all end
together, where `ring6` makes 3.3 on average.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.config.loading import load_config
from rwjax.env import environment, reward
from rwjax.env.cuts import Cuts, no_cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import ranked_web
from rwjax.env.scenes import Scene, View
from rwjax.models.actors import actor_of

CONFIG = load_config("ring6")
MODEL, PPO = CONFIG.model, CONFIG.ppo
ACTOR = actor_of(MODEL)
SIZE, PARTS, CUTS = CONFIG.data.size[0], CONFIG.data.parts[0], 3
SHAPE = PPO.graphs, PPO.boundaries, PPO.rollouts // PPO.boundaries
EPISODES = PPO.graphs * PPO.rollouts


def begin(key: PRNGKeyArray, graphs: int = PPO.graphs) -> tuple[RingState, Scene, View]:
    def one(key: PRNGKeyArray) -> tuple[RingState, Scene, View]:
        task = Task(rings=jnp.int32(PARTS - CUTS), wedges=jnp.int32(CUTS))
        start = ACTOR.inputs.reset(ranked_web(key, "random", SIZE, SIZE, PARTS), task)
        return start, *ACTOR.inputs.ring_scene(start)

    return jax.vmap(one)(jax.random.split(key, graphs))


def enter(
    start: RingState, boundaries: Int[Array, "graphs boundaries"]
) -> tuple[WedgeState, Scene, Cuts]:
    outer = jax.vmap(jax.vmap(environment.step_ring, (None, 0)))(start, boundaries)
    scenes = jax.vmap(jax.vmap(ACTOR.inputs.wedge_scene))(outer)
    return outer, scenes, no_cuts(len(boundaries), *SHAPE[1:], SIZE)


def rewards(outer: WedgeState, cuts: Cuts) -> Float[Array, "graphs boundaries rollouts"]:
    def one(outer: WedgeState, cuts: Cuts) -> Array:
        return reward.reward("log", reward.wedge_episode(outer.replace(cuts=cuts), PARTS))  # type: ignore[attr-defined]

    return jax.vmap(jax.vmap(jax.vmap(one, (None, 0))))(outer, cuts)
