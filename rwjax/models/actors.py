"""An actor is an encoder, which runs once for a boundary, and a head that scores each choice.

In the paper's model, and for the one choice of a boundary, the head does all the work.
"""

from functools import partial
from typing import Any, Literal, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.config.model import ModelConfig
from rwjax.env.observations import Scene, View, uncut_view
from rwjax.models.backbones import apply_backbone
from rwjax.models.layers import Embeddings, dense, masked, normalised, relu

Kind = Literal["ring", "wedge"]
Logits = Float[Array, " tokens"]
ENCODER = "encoder"  # the key of its parameters, beside those of the head
# Sharp choices need logits tens apart. With this gain, the weights get there in few updates.
_LOGIT_GAIN = 4.0
_FAINT = nn.initializers.normal(0.002)


@pytree
class Encoding:
    first_cut: Float[Array, "*batch tokens"]
    terms: Float[Array, "width *batch tokens"]  # each token's addition to the head's hidden layer


class WholeModel(nn.Module):
    """The paper's model: the backbone runs again for every choice."""

    config: ModelConfig

    @nn.compact
    def __call__(self, scene: Scene, view: View, _: None = None) -> tuple[Logits, Embeddings]:
        config = self.config
        features = jnp.concatenate([scene.features, view.features]).T
        x = dense(config, config.hidden, "embed")(features).astype(jnp.float32)
        x = normalised(apply_backbone(config, x, scene, view))
        return masked(_scores(self, x), view.legal), x


class BoundaryHead(nn.Module):
    config: ModelConfig

    @nn.compact
    def __call__(self, scene: Scene, view: View, _: None = None) -> tuple[Logits, Embeddings]:
        x = scene.features.T
        for name in "embed", "inner":
            x = relu(_linear(self.config, self.config.hidden, name)(x))
        return masked(_scores(self, x), view.legal), x


class Encoder(nn.Module):
    config: ModelConfig

    @nn.compact
    def __call__(self, scene: Scene) -> Encoding:
        config = self.config
        x = relu(_linear(config, config.hidden, "embed")(scene.features.T)).astype(jnp.float32)
        x = apply_backbone(config, x, scene, uncut_view(scene.occupied))
        return Encoding(
            first_cut=_scores(self, relu(_linear(config, config.hidden, "first")(x))),
            terms=_linear(config, -(-config.hidden // 2), "terms")(x).T,
        )


class CutHead(nn.Module):
    """One layer, on each token by itself. It takes a batch as it is, with the features first."""

    config: ModelConfig

    @nn.compact
    def __call__(
        self, _: Scene, view: View, encoding: Encoding
    ) -> tuple[Float[Array, "*batch tokens"], Float[Array, "*batch tokens width"]]:
        width, shape, dtype = len(encoding.terms), view.legal.shape, self.config.dtype
        kernel = self.param(
            "embed", nn.initializers.lecun_normal(-1, -2), (width, len(view.features))
        )
        score = self.param("score", _FAINT, (1, width))
        own = jnp.tensordot(kernel.astype(dtype), computed_once(view.features).astype(dtype), 1)
        x = computed_once(relu(computed_once(own + jnp.broadcast_to(encoding.terms, own.shape))))
        later = _LOGIT_GAIN * jnp.tensordot(score.astype(dtype), x, 1)[0].astype(jnp.float32)
        assert view.started is not None
        logits = jnp.where(
            view.started[..., None], later, jnp.broadcast_to(encoding.first_cut, shape)
        )
        return masked(logits, view.legal), jnp.moveaxis(x, 0, -1)


class Critic(nn.Module):
    """Predicts the reward from the head's last layer."""

    @nn.compact
    def __call__(self, x: Embeddings, occupied: Bool[Array, " tokens"]) -> Float[Array, ""]:
        x, hidden = x.astype(jnp.float32), x.shape[-1]
        query = self.param("query", nn.initializers.zeros, (hidden,))
        pooled = jax.nn.softmax(masked(x @ query, occupied)) @ x
        inner = nn.relu(nn.Dense(hidden, name="inner")(pooled))
        return nn.Dense(1, kernel_init=nn.initializers.zeros, name="value")(inner)[0]


def _linear(config: ModelConfig, size: int, name: str) -> nn.Dense:
    return dense(config, size, name, use_bias=False)


def _scores(module: nn.Module, x: Embeddings) -> Logits:
    return _LOGIT_GAIN * (x.astype(jnp.float32) @ module.param("score", _FAINT, x.shape[1:]))


def head_of(config: ModelConfig, kind: Kind) -> nn.Module:
    if not config.encodes_once:
        return WholeModel(config)
    return BoundaryHead(config) if kind == "ring" else CutHead(config)


# Each `jit` here is inlined in its caller. It spares tracing the layers again for every use.
@partial(jax.jit, static_argnums=0)
def encode(config: ModelConfig, params: dict[str, Any], scene: Scene) -> Encoding | None:
    if ENCODER not in params:
        return None
    return cast(Encoding, Encoder(config).apply({"params": params[ENCODER]}, scene))


@partial(jax.jit, static_argnums=(0, 1))
def apply_head(
    config: ModelConfig,
    kind: Kind,
    params: dict[str, Any],
    scene: Scene,
    view: View,
    encoding: Encoding | None = None,
) -> tuple[Float[Array, "*batch tokens"], Float[Array, "*batch tokens width"]]:
    """The logits, and the layer that the critic reads."""
    head = head_of(config, kind)
    return cast(tuple[Array, Array], head.apply({"params": params}, scene, view, encoding))


def encode_all(config: ModelConfig, params: dict[str, Any], scenes: Scene) -> Encoding | None:
    """For scenes of [graphs, boundaries], with an axis of 1 added for the rollouts."""
    made = jax.vmap(jax.vmap(partial(encode, config, params)))(scenes)
    if made is None:
        return None
    return Encoding(
        first_cut=made.first_cut[:, :, None],
        terms=computed_once(jnp.moveaxis(made.terms, 2, 0))[:, :, :, None],
    )


def apply_heads(
    config: ModelConfig,
    kind: Kind,
    params: dict[str, Any],
    scenes: Scene,
    views: View,
    encodings: Encoding | None,
) -> tuple[Float[Array, "*batch tokens"], Float[Array, "*batch tokens width"]]:
    """`apply_head` for a batch of views. Its last axis may be one that the scenes lack."""
    if encodings is not None:
        return apply_head(config, kind, params, scenes, views, encodings)

    def head(
        scene: Scene, features: Array, segment: Array | None, legal: Array
    ) -> tuple[Array, Array]:
        return apply_head(
            config, kind, params, scene, View(features=features, segment=segment, legal=legal)
        )

    for axis in reversed(range(views.legal.ndim - 1)):
        head = jax.vmap(head, (0 if axis < scenes.occupied.ndim - 1 else None, 1, 0, 0))
    return head(scenes, views.features, views.segment, views.legal)


@jax.jit
def apply_critics(
    params: dict[str, Any], x: Float[Array, "*batch tokens width"], scenes: Scene
) -> Float[Array, "*batch"]:
    occupied = scenes.occupied
    occupied = jnp.expand_dims(occupied, range(occupied.ndim - 1, x.ndim - 2))
    critic = partial(Critic().apply, {"params": params})
    return jnp.vectorize(critic, signature="(t,w),(t)->()")(x, occupied)
