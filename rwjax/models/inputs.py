"""What each actor is shown. `Inputs` is the paper's model's, and the others change parts of it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.config.model import ModelConfig
from rwjax.env import environment, observations, scenes
from rwjax.env.cuts import Cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.outlook import boundary, circle, cut
from rwjax.env.scenes import Features, PairFeatures, Scene, View, rows
from rwjax.env.sectors import Sectors, outer_crossings

NEIGHBOURS = 6  # that send messages to a token: those of its heaviest links
# Cheaper to learn from than a bias of each layer.
_BIAS: dict[str, Any] = {"one": np.ones((), np.float32)}


@dataclass(frozen=True)
class Inputs:
    config: ModelConfig
    least_bytes_a_token: ClassVar[int] = 8  # in a view

    @property
    def shows_ring_links(self) -> bool:
        return self.config.sees_links

    def reset(self, graph: RankedGraph, task: Task, most_rings: int | None = None) -> RingState:
        return environment.reset(graph, task, self.config.is_linear, most_rings)

    def ring_features(self, state: RingState) -> tuple[Features, PairFeatures]:
        return observations.ring_features(state, self.config.inputs)

    def wedge_features(self, state: WedgeState) -> tuple[Features, PairFeatures, Any]:
        """Those that no cut changes, and a memo for `cut_features`."""
        return *observations.wedge_features(state, self.config.inputs), None

    def cut_features(self, state: WedgeState, memo: Any) -> Features:
        return observations.cut_features(state, self.config.inputs)

    def ring_scene(self, state: RingState) -> tuple[Scene, View]:
        features, pairs = self.ring_features(state)
        line = state.line
        scene = Scene(features=rows(features, line.occupied), pairs=pairs, occupied=line.occupied)
        if self.shows_ring_links:
            assert isinstance(line, Sectors)
            scene = with_links(self.config, scene, link_weights(line.links), circular=False)
        return scene, scenes.uncut_view(environment.legal_boundaries(state))

    def wedge_scene(self, state: WedgeState) -> Scene:
        features, pairs, memo = self.wedge_features(state)
        sectors, occupied = state.circle, state.circle.occupied
        scene = Scene(features=rows(features, occupied), pairs=pairs, occupied=occupied, memo=memo)
        if self.config.sees_links:
            assert isinstance(sectors, Sectors)
            scene = with_links(self.config, scene, link_weights(sectors.links), circular=True)
        return scene

    def wedge_view(self, scene: Scene, outer: WedgeState, cuts: Cuts) -> View:
        """Of one rollout, or of [graphs, boundaries, rollouts] with a scene for each boundary."""

        def see(scene: Scene, outer: WedgeState, cuts: Cuts) -> tuple:
            state = replace(outer, cuts=cuts)
            features = self.cut_features(state, scene.memo).values()
            wide = [jnp.broadcast_to(row, cuts.at.shape).astype(jnp.float32) for row in features]
            return wide, self._segments(cuts), environment.legal_cuts(state)

        see_all = jax.vmap(jax.vmap(jax.vmap(see, (None, None, 0)))) if cuts.count.ndim else see
        wide, segment, legal = see_all(scene, outer, cuts)
        features = computed_once(jnp.stack(wide))  # outside `vmap`, so that the features come first
        return View(features=features, segment=segment, legal=legal, started=cuts.count > 0)

    def _segments(self, cuts: Cuts) -> Int[Array, " tokens"] | None:
        return scenes.segments(cuts.at)


class EncoderInputs(Inputs):
    """The same for an actor that encodes once, whose heads take each token by itself."""

    @property
    def shows_ring_links(self) -> bool:
        return False

    def ring_features(self, state: RingState) -> tuple[Features, PairFeatures]:
        return super().ring_features(state)[0] | _BIAS, None

    def wedge_features(self, state: WedgeState) -> tuple[Features, PairFeatures, Any]:
        features, pairs, memo = super().wedge_features(state)
        return features | _BIAS, pairs, memo

    def cut_features(self, state: WedgeState, memo: Any) -> Features:
        # With no attention after a cut, only the shares tell a token where the cuts lie.
        return super().cut_features(state, memo) | observations.share_features(state)

    def _segments(self, cuts: Cuts) -> None:
        return None


class OutlookInputs(EncoderInputs):
    """The features of `env/outlook/`."""

    least_bytes_a_token = 40

    def reset(self, graph: RankedGraph, task: Task, most_rings: int | None = None) -> RingState:
        state = super().reset(graph, task, most_rings)
        if self.config.is_linear:
            return state
        return replace(state, outer_crossings=outer_crossings(graph))

    def ring_features(self, state: RingState) -> tuple[Features, PairFeatures]:
        return boundary.ring_features(state) | _BIAS, None

    def wedge_features(self, state: WedgeState) -> tuple[Features, PairFeatures, Any]:
        features, pairs, outlook = circle.wedge_features(state)
        return features | _BIAS, pairs, outlook

    def cut_features(self, state: WedgeState, memo: Any) -> Features:
        return cut.cut_features(state, memo)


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
        position = scenes.circle_position if circular else scenes.line_position
        features = jnp.vstack([scene.features, *position(scene.occupied)])
    neighbours = None
    if config.backbone == "gps":
        _, neighbours = jax.lax.top_k(weights, min(NEIGHBOURS, len(weights)))
    return replace(scene, features=features, pairs=weights[None], neighbours=neighbours)
