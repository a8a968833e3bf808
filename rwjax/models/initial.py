"""Fresh parameters."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from rwjax.config.model import ModelConfig
from rwjax.env.environment import RingState, Task, WedgeState, step_ring
from rwjax.env.graph import ranked_web
from rwjax.env.observations import Scene, View
from rwjax.models import inputs
from rwjax.models.actors import ENCODER, Critic, Encoder, Kind, head_of

Params = dict[str, Any]  # {"ring" | "wedge": {"actor" | "critic": Flax parameters}}


@partial(jax.jit, static_argnums=(0, 2))
def draw_params(config: ModelConfig, key: jax.Array, critics: bool = False) -> Params:
    params: Params = {}
    for kind, (scene, view) in _small_inputs(config, key).items():
        key, actor_key, critic_key = jax.random.split(key, 3)
        encoding, encoder = None, {}
        if config.encodes_once and kind == "wedge":
            encoding, made = Encoder(config).init_with_output(
                jax.random.fold_in(actor_key, 1), scene
            )
            encoder = {ENCODER: made["params"]}
        (_, last_layer), head = head_of(config, kind).init_with_output(
            actor_key, scene, view, encoding
        )
        params[kind] = {"actor": head["params"] | encoder}
        if critics:
            params[kind]["critic"] = Critic().init(critic_key, last_layer, scene.occupied)["params"]
    return params


def small_episode(config: ModelConfig, key: jax.Array) -> tuple[RingState, WedgeState]:
    """From which to learn the shapes of a model's inputs."""
    graph = ranked_web(key, "random", 4, 4, 3)
    start = inputs.reset(config, graph, Task(rings=jnp.int32(1), wedges=jnp.int32(2)))
    return start, step_ring(start, jnp.int32(1))


def _small_inputs(config: ModelConfig, key: jax.Array) -> dict[Kind, tuple[Scene, View]]:
    start, outer = small_episode(config, key)
    scene = inputs.wedge_scene(config, outer)
    return {
        "ring": inputs.ring_inputs(config, start),
        "wedge": (scene, inputs.wedge_view(config, scene, outer, outer.cuts)),
    }
