"""What each backbone is shown."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from rwjax.config.model import ModelConfig
from rwjax.env import environment, observations
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.observations import Scene, View
from rwjax.env.sectors import Sectors
from rwjax.env.sparse import SparseSectors

NEIGHBOURS = 6  # that send messages to a token: those of its heaviest links
_SHOWN_LINKS = ("plain_transformer", "gps")


def reset(config: ModelConfig, graph: RankedGraph, task: Task) -> RingState:
    return environment.reset(graph, task, sparse=config.is_linear)


def ring_inputs(config: ModelConfig, state: RingState) -> tuple[Scene, View]:
    scene, view = observations.observe_rings(state, config.inputs)
    if config.backbone in _SHOWN_LINKS:
        scene = _with_links(config, scene, state.line, observations.line_position(state.line))
    return scene, view


def wedge_scene(config: ModelConfig, state: WedgeState) -> Scene:
    scene = observations.wedge_scene(state, config.inputs)
    if config.backbone in _SHOWN_LINKS:
        scene = _with_links(config, scene, state.circle, observations.circle_position(state.circle))
    return scene


def _with_links(
    config: ModelConfig,
    scene: Scene,
    sectors: Sectors | SparseSectors,
    position: list[Float[Array, " tokens"]],
) -> Scene:
    """Coordinates and edge weights, in the place of the paper's pre-calculated cuts and volumes."""
    assert isinstance(sectors, Sectors)
    if config.inputs == "paper":
        features = scene.features[1:]  # all but the crossing weight
    else:
        features = jnp.vstack([scene.features, *position])
    links = jnp.triu(sectors.links, 1).astype(jnp.float32)
    links += links.T
    weights = jnp.log1p(links * (links > 0).sum() / jnp.maximum(links.sum(), 1))
    neighbours = None
    if config.backbone == "gps":
        _, neighbours = jax.lax.top_k(weights, min(NEIGHBOURS, len(weights)))
    return replace(scene, features=features, pairs=weights[None], neighbours=neighbours)
