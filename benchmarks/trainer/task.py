"""The task that rwjax and its peers share: six wedges on a new random 50 x 50 web each episode.

Episodes of one length and a graph of their own suit the peers, which have neither rwjax's
schedule of ring counts nor its shared rollouts.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from rwjax.config.loading import load_config
from rwjax.env import environment, observations
from rwjax.env import reward as rewards
from rwjax.env.environment import Task, WedgeState
from rwjax.env.graph import RankedGraph, ranked_web
from rwjax.env.observations import Scene, View

SIZE, WEDGES = 50, 6
# At this decay, 99% of rwjax's minibatches have no ring, and the rest have five wedges.
CONFIG = load_config("ring6", ["ppo.rollouts_per_graph=1", "stages.ring_decay=0.01"])


def draw(key: PRNGKeyArray) -> RankedGraph:
    return ranked_web(key, "random", SIZE, SIZE, WEDGES)


def begin(graph: RankedGraph) -> tuple[WedgeState, Scene]:
    task = Task(rings=jnp.int32(0), wedges=jnp.int32(WEDGES))
    state = environment.step_ring(environment.reset(graph, task), jnp.int32(0))
    return state, observations.wedge_scene(state, "look_ahead")


def view(state: WedgeState) -> View:
    return observations.wedge_view(state, "look_ahead")


def reward(state: WedgeState) -> Float[Array, ""]:
    return rewards.reward("log", rewards.wedge_episode(state, WEDGES))


def begin_batch(key: PRNGKeyArray, count: int) -> tuple[WedgeState, Scene]:
    return jax.vmap(lambda key: begin(draw(key)))(jax.random.split(key, count))
