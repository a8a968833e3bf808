"""What each model is shown."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.config.model import ModelConfig
from rwjax.env import environment, observations
from rwjax.env.cuts import Cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.observations import Features, Outlook, PairFeatures, Scene, View, rows
from rwjax.env.outlook import boundary, circle, cut
from rwjax.env.sectors import Sectors, outer_crossings

NEIGHBOURS = 6  # that send messages to a token: those of its heaviest links
_BIAS: dict[str, Any] = {
    "one": np.ones((), np.float32)
}  # cheaper to learn from than a bias of each layer


def reset(
    config: ModelConfig, graph: RankedGraph, task: Task, most_rings: int | None = None
) -> RingState:
    state = environment.reset(graph, task, config.is_linear, most_rings)
    if config.has_outlook and not config.is_linear:
        return replace(state, outer_crossings=outer_crossings(graph))
    return state


def ring_features(config: ModelConfig, state: RingState) -> tuple[Features, PairFeatures]:
    if config.has_outlook:
        return boundary.ring_features(state) | _BIAS, None
    features, pairs = observations.ring_features(state, config.inputs)
    return (features | _BIAS, None) if config.encodes_once else (features, pairs)


def wedge_features(
    config: ModelConfig, state: WedgeState
) -> tuple[Features, PairFeatures, Outlook | None]:
    if config.has_outlook:
        features, pairs, seen = circle.wedge_features(state)
    else:
        seen, (features, pairs) = None, observations.wedge_features(state, config.inputs)
    return features | (_BIAS if config.encodes_once else {}), pairs, seen


def cut_features(config: ModelConfig, state: WedgeState, seen: Outlook | None) -> Features:
    if seen is not None:
        return cut.cut_features(state, seen)
    features = observations.cut_features(state, config.inputs)
    # With no attention after a cut, only these tell a token where the cuts lie.
    return features | (observations.share_features(state) if config.encodes_once else {})


def ring_inputs(config: ModelConfig, state: RingState) -> tuple[Scene, View]:
    features, pairs = ring_features(config, state)
    line = state.line
    scene = Scene(features=rows(features, line.occupied), pairs=pairs, occupied=line.occupied)
    if config.sees_links and not config.encodes_once:
        assert isinstance(line, Sectors)
        scene = with_links(config, scene, link_weights(line.links), circular=False)
    return scene, observations.uncut_view(environment.legal_boundaries(state))


def wedge_scene(config: ModelConfig, state: WedgeState) -> Scene:
    features, pairs, seen = wedge_features(config, state)
    sectors = state.circle
    scene = Scene(
        features=rows(features, sectors.occupied),
        pairs=pairs,
        occupied=sectors.occupied,
        outlook=seen,
    )
    if config.sees_links:
        assert isinstance(sectors, Sectors)
        scene = with_links(config, scene, link_weights(sectors.links), circular=True)
    return scene


def wedge_view(config: ModelConfig, scene: Scene, outer: WedgeState, cuts: Cuts) -> View:
    """Of one rollout, or of [graphs, boundaries, rollouts] with a scene for each boundary."""

    def see(scene: Scene, outer: WedgeState, cuts: Cuts) -> tuple:
        state = replace(outer, cuts=cuts)
        features = cut_features(config, state, scene.outlook).values()
        segment = None if config.encodes_once else observations.segments(cuts.at)
        wide = [jnp.broadcast_to(row, cuts.at.shape).astype(jnp.float32) for row in features]
        return wide, segment, environment.legal_cuts(state)

    see_all = jax.vmap(jax.vmap(jax.vmap(see, (None, None, 0)))) if cuts.count.ndim else see
    wide, segment, legal = see_all(scene, outer, cuts)
    features = computed_once(jnp.stack(wide))  # outside `vmap`, so that the features come first
    return View(features=features, segment=segment, legal=legal, started=cuts.count > 0)


def link_weights(links: Int[Array, "tokens tokens"]) -> Float[Array, "tokens tokens"]:
    weights = jnp.triu(links, 1).astype(jnp.float32)
    weights += weights.T
    return jnp.log1p(weights * (weights > 0).sum(dtype=jnp.float32) / jnp.maximum(weights.sum(), 1))


def with_links(
    config: ModelConfig, scene: Scene, weights: Float[Array, "tokens tokens"], circular: bool
) -> Scene:
    """Coordinates and edge weights, in the place of the paper's pre-calculated cuts and volumes."""
    if config.inputs == "paper":
        features = scene.features[1:]  # all but the crossing weight
    else:
        position = observations.circle_position if circular else observations.line_position
        features = jnp.vstack([scene.features, *position(scene.occupied)])
    neighbours = None
    if config.backbone == "gps":
        _, neighbours = jax.lax.top_k(weights, min(NEIGHBOURS, len(weights)))
    return replace(scene, features=features, pairs=weights[None], neighbours=neighbours)
