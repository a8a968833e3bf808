"""The actor, which scores each token, and the critic, which pools the actor's embeddings."""

from functools import partial
from typing import Any, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.config.model import ModelConfig
from rwjax.env.observations import Scene, View
from rwjax.errors import InputError
from rwjax.models.activations import COLLECTION, Activations, kept
from rwjax.models.layers import Embeddings, dense, masked, normalised
from rwjax.models.mamba import Mamba
from rwjax.models.transformer import Transformer

# Sharp choices need logits tens apart. With this gain, the weights get there in few updates.
_LOGIT_GAIN = 4.0


def _backbone(config: ModelConfig) -> type[nn.Module]:
    if callable(config.backbone):
        return CustomBackbone
    if config.backbone == "gps":
        from rwjax.models.gps import GPS  # no other path needs jraph

        return GPS
    return Mamba if config.backbone == "mamba" else Transformer


class CustomBackbone(nn.Module):
    """Holds a user's module, which sees the embedded tokens and which of them are not padding."""

    config: ModelConfig

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, _: View) -> Embeddings:
        assert callable(self.config.backbone)
        # The name is fixed, so that a stored policy outlives a change to the class's name.
        result = self.config.backbone().copy(parent=self, name="custom")(x, scene.occupied)
        if jnp.shape(result) != x.shape:
            raise InputError(
                f"model.backbone was given the shape {list(x.shape)} (tokens, model.hidden), "
                f"and must return it, not {list(jnp.shape(result))}"
            )
        return result.astype(jnp.float32)


class Actor(nn.Module):
    config: ModelConfig

    @nn.compact
    def __call__(self, scene: Scene, view: View) -> tuple[Float[Array, " tokens"], Embeddings]:
        config = self.config
        features = jnp.concatenate([scene.features, view.features]).T
        x = kept(self, "embedded", dense(config, config.hidden, "embed")(features)).astype(
            jnp.float32
        )
        x = normalised(_backbone(config)(config, name="backbone")(x, scene, view))
        score = self.param("score", nn.initializers.normal(0.002), (config.hidden,))
        return masked(_LOGIT_GAIN * (x @ score), view.legal), x


class Critic(nn.Module):
    @nn.compact
    def __call__(self, x: Embeddings, occupied: Bool[Array, " tokens"]) -> Float[Array, ""]:
        x, hidden = x.astype(jnp.float32), x.shape[-1]
        query = self.param("query", nn.initializers.zeros, (hidden,))
        pooled = jax.nn.softmax(masked(x @ query, occupied)) @ x
        inner = nn.relu(nn.Dense(hidden, name="inner")(pooled))
        return nn.Dense(1, kernel_init=nn.initializers.zeros, name="value")(inner)[0]


# Each `jit` here is inlined in its caller. It spares tracing the network again for every use.
@partial(jax.jit, static_argnums=0)
def apply_actor(
    config: ModelConfig,
    params: dict[str, Any],
    scene: Scene,
    view: View,
    activations: Activations | None = None,
) -> tuple[Float[Array, " tokens"], Embeddings]:
    """`activations` are those of `apply_actor_keeping`, for the same arguments."""
    variables = {"params": params, COLLECTION: activations or {}}
    return cast(tuple[Array, Array], Actor(config).apply(variables, scene, view))


@partial(jax.jit, static_argnums=0)
def apply_actor_keeping(
    config: ModelConfig, params: dict[str, Any], scene: Scene, view: View
) -> tuple[Float[Array, " tokens"], Embeddings, Activations]:
    (logits, x), made = Actor(config).apply({"params": params}, scene, view, mutable=COLLECTION)
    return logits, x, made[COLLECTION]


@jax.jit
def apply_critic(params: dict[str, Any], x: Embeddings, scene: Scene) -> Float[Array, ""]:
    return cast(Array, Critic().apply({"params": params}, x, scene.occupied))
