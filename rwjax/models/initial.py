"""Fresh parameters."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env import environment, observations
from rwjax.env.graph import ranked_web
from rwjax.models import inputs
from rwjax.models.heads import Actor, Critic

Params = dict[str, Any]  # {"ring" | "wedge": {"actor" | "critic": Flax parameters}}


@jit("config", runs_once=True)
def initial_params(config: ModelConfig, key: jax.Array) -> Params:
    return draw_params(config, key)


@partial(jax.jit, static_argnums=0)
def draw_params(config: ModelConfig, key: jax.Array) -> Params:
    """`initial_params`, for use inside another compiled function."""
    graph = ranked_web(key, "random", 4, 4, 3)
    start = inputs.reset(config, graph, environment.Task(rings=jnp.int32(1), wedges=jnp.int32(2)))
    outer = environment.step_ring(start, jnp.int32(1))
    seen = {
        "ring": inputs.ring_inputs(config, start),
        "wedge": (
            inputs.wedge_scene(config, outer),
            observations.wedge_view(outer, config.inputs),
        ),
    }
    params = {}
    for name, (scene, view) in seen.items():
        key, actor_key, critic_key = jax.random.split(key, 3)
        (_, embeddings), actor = Actor(config).init_with_output(actor_key, scene, view)
        critic = Critic().init(critic_key, embeddings, scene.occupied)
        params[name] = {"actor": actor["params"], "critic": critic["params"]}
    return params
