"""An actor: its inputs, an encoder that runs once for a boundary, and heads that score tokens.

`actor_of` chooses the kind, and all other code sees only `Actor`. It holds no parameters. Each
method takes those of the policy's "ring" or "wedge", and either one state or a batch. A batch has
a scene for each graph, or for each boundary of each graph, and views with one more axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from rwjax.backend.fusion import computed_once
from rwjax.config.model import ModelConfig
from rwjax.env.environment import RingState, Task, WedgeState, step_ring
from rwjax.env.graph import ranked_web
from rwjax.env.scenes import Scene, View
from rwjax.models.inputs import EncoderInputs, Inputs, OutlookInputs
from rwjax.models.layers import masked
from rwjax.models.networks import BoundaryHead, Critic, CutHead, Encoder, Encoding, WholeModel
from rwjax.models.stiffness import new_bend_params

# A learner's are {"ring" | "wedge" | "bend": {"actor" | "critic": Flax's}}.
Params = dict[str, Any]
# The logits, and the layer that a critic reads.
Scores = tuple[Float[Array, "*batch tokens"], Float[Array, "*batch tokens width"]]
ENCODER = "encoder"  # the key of its parameters, beside those of the head


@dataclass(frozen=True)
class Actor(ABC):
    config: ModelConfig
    inputs: Inputs
    backbones: ClassVar[int]

    @abstractmethod
    def boundaries(self, params: Params, scene: Scene, view: View) -> Scores: ...

    @abstractmethod
    def encode(self, params: Params, scene: Scene) -> Any:
        """What `cuts` reuses at every cut outside one boundary."""

    @abstractmethod
    def cuts(self, params: Params, scene: Scene, encoding: Any, view: View) -> Scores: ...

    @abstractmethod
    def opening(self, scene: Scene, encoding: Any) -> list[Float[Array, "*batch 1 tokens"]]:
        """For a batch, the logits of those first cuts that need no view: `cuts` gives the same."""

    @abstractmethod
    def passes(self, rollouts: int) -> int:
        """Through the backbone, side by side, for so many rollouts of one boundary."""

    @abstractmethod
    def new_ring_params(self, key: Array, scene: Scene, view: View) -> tuple[Scores, Params]: ...

    @abstractmethod
    def new_wedge_params(self, key: Array, scene: Scene, view: View) -> tuple[Scores, Params]: ...


class EveryCut(Actor):
    """The paper's model. It encodes nothing, and its head holds the backbone."""

    backbones = 2  # the ring's and the wedge's

    def boundaries(self, params: Params, scene: Scene, view: View) -> Scores:
        return _for_each_view(partial(apply_head, WholeModel(self.config), params), scene, view)

    def encode(self, params: Params, scene: Scene) -> None:
        return None

    def cuts(self, params: Params, scene: Scene, encoding: None, view: View) -> Scores:
        return self.boundaries(params, scene, view)

    def opening(self, scene: Scene, encoding: None) -> list[Array]:
        return []

    def passes(self, rollouts: int) -> int:
        return rollouts

    def new_ring_params(self, key: Array, scene: Scene, view: View) -> tuple[Scores, Params]:
        return _new(WholeModel(self.config), key, scene, view)

    new_wedge_params = new_ring_params


class Once(Actor):
    """The backbone is in the encoder, and the heads take each token by itself."""

    backbones = 1

    def boundaries(self, params: Params, scene: Scene, view: View) -> Scores:
        return _for_each_view(partial(apply_head, BoundaryHead(self.config), params), scene, view)

    def encode(self, params: Params, scene: Scene) -> Encoding:
        encoder = partial(_apply_encoder, Encoder(self.config), params[ENCODER])
        if scene.occupied.ndim == 1:
            return encoder(scene)
        made = jax.vmap(jax.vmap(encoder))(scene)
        terms = computed_once(jnp.moveaxis(made.terms, 2, 0))
        return Encoding(first_cut=made.first_cut[:, :, None], terms=terms[:, :, :, None])

    def cuts(self, params: Params, scene: Scene, encoding: Encoding, view: View) -> Scores:
        return apply_head(CutHead(self.config), params, encoding, view)

    def opening(self, scene: Scene, encoding: Encoding) -> list[Array]:
        return [masked(encoding.first_cut, scene.occupied[..., None, :])]

    def passes(self, rollouts: int) -> int:
        return 1

    def new_ring_params(self, key: Array, scene: Scene, view: View) -> tuple[Scores, Params]:
        return _new(BoundaryHead(self.config), key, scene, view)

    def new_wedge_params(self, key: Array, scene: Scene, view: View) -> tuple[Scores, Params]:
        encoding, encoder = _new(Encoder(self.config), jax.random.fold_in(key, 1), scene)
        scores, head = _new(CutHead(self.config), key, encoding, view)
        return scores, head | {ENCODER: encoder}


def actor_of(config: ModelConfig) -> Actor:
    if config.encode == "every_cut":
        return EveryCut(config, Inputs(config))
    inputs = OutlookInputs if config.inputs == "look_ahead" else EncoderInputs
    return Once(config, inputs(config))


@partial(jax.jit, static_argnums=(0, 2))
def draw_params(config: ModelConfig, key: jax.Array, critics: bool = False) -> Params:
    """Fresh parameters of a learner."""
    actor, params = actor_of(config), {}
    start, outer = small_episode(actor.inputs, key)
    circle = actor.inputs.wedge_scene(outer)
    for kind, new_params, scene, view in (
        ("ring", actor.new_ring_params, *actor.inputs.ring_scene(start)),
        (
            "wedge",
            actor.new_wedge_params,
            circle,
            actor.inputs.wedge_view(circle, outer, outer.cuts),
        ),
    ):
        key, actor_key, critic_key = jax.random.split(key, 3)
        (_, last_layer), drawn = new_params(actor_key, scene, view)
        params[kind] = {"actor": drawn}
        if critics:
            params[kind]["critic"] = _new(Critic(), critic_key, last_layer, scene.occupied)[1]
    if config.bends:
        params["bend"] = {"actor": new_bend_params(config.bend, key)}
    return params


def small_episode(inputs: Inputs, key: jax.Array) -> tuple[RingState, WedgeState]:
    """From which to learn the shapes of an actor's inputs."""
    graph = ranked_web(key, "random", 4, 4, 3)
    start = inputs.reset(graph, Task(rings=jnp.int32(1), wedges=jnp.int32(2)))
    return start, step_ring(start, jnp.int32(1))


# Each `jit` here is inlined in its caller. It spares tracing the layers again for every use.
@partial(jax.jit, static_argnums=0)
def apply_head(head: nn.Module, params: Params, *given: Any) -> Any:
    return head.apply({"params": params}, *given)


@partial(jax.jit, static_argnums=0)
def _apply_encoder(encoder: nn.Module, params: Params, scene: Scene) -> Any:
    return encoder.apply({"params": params}, scene)


@jax.jit
def apply_critics(
    params: Params, x: Float[Array, "*batch tokens width"], scenes: Scene
) -> Float[Array, "*batch"]:
    occupied = scenes.occupied
    occupied = jnp.expand_dims(occupied, range(occupied.ndim - 1, x.ndim - 2))
    critic = partial(Critic().apply, {"params": params})
    return jnp.vectorize(critic, signature="(t,w),(t)->()")(x, occupied)


def _new(module: nn.Module, key: Array, *given: Any) -> tuple[Any, Params]:
    output, variables = module.init_with_output(key, *given)
    return output, variables["params"]


def _for_each_view(head: Callable[[Scene, View], Scores], scenes: Scene, views: View) -> Scores:
    def one(scene: Scene, features: Array, segment: Array | None, legal: Array) -> Scores:
        return head(scene, View(features=features, segment=segment, legal=legal))

    for axis in reversed(range(views.legal.ndim - 1)):
        one = jax.vmap(one, (0 if axis < scenes.occupied.ndim - 1 else None, 1, 0, 0))
    return one(scenes, views.features, views.segment, views.legal)
