"""The Flax modules of which the actors and the critic are made."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.config.model import ModelConfig
from rwjax.env.scenes import Scene, View, uncut_view
from rwjax.models.backbones import apply_backbone
from rwjax.models.layers import Blocks, Embeddings, dense, masked, normalised, relu

Logits = Float[Array, " tokens"]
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
    def __call__(self, scene: Scene, view: View) -> tuple[Logits, Embeddings]:
        config = self.config
        features = jnp.concatenate([scene.features, view.features]).T
        x = dense(config, config.hidden, "embed")(features).astype(jnp.float32)
        x = normalised(apply_backbone(Blocks(**vars(config)), x, scene, view))
        return masked(_scores(self, x), view.legal), x


class BoundaryHead(nn.Module):
    config: ModelConfig

    @nn.compact
    def __call__(self, scene: Scene, view: View) -> tuple[Logits, Embeddings]:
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
        # Blocks that started at random would only disturb the inputs.
        blocks = Blocks(**vars(config), start_as_identity=True, have_bias=False)
        x = apply_backbone(blocks, x, scene, uncut_view(scene.occupied))
        return Encoding(
            first_cut=_scores(self, relu(_linear(config, config.hidden, "first")(x))),
            terms=_linear(config, -(-config.hidden // 2), "terms")(x).T,
        )


class CutHead(nn.Module):
    """One layer, on each token by itself. It takes a batch as it is, with the features first."""

    config: ModelConfig

    @nn.compact
    def __call__(
        self, encoding: Encoding, view: View
    ) -> tuple[Float[Array, "*batch tokens"], Float[Array, "*batch tokens width"]]:
        width, shape, dtype = len(encoding.terms), view.legal.shape, self.config.dtype
        kernel = self.param(
            "embed", nn.initializers.lecun_normal(-1, -2), (width, len(view.features))
        )
        score = self.param("score", _FAINT, (1, width))
        own = jnp.tensordot(kernel.astype(dtype), computed_once(view.features).astype(dtype), 1)
        x = relu(computed_once(own + jnp.broadcast_to(encoding.terms, own.shape)))
        later = _weighted_rows(score[0].astype(dtype), computed_once(x))
        later = _LOGIT_GAIN * computed_once(later).astype(jnp.float32)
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


@jax.custom_jvp
def _weighted_rows(
    weights: Float[Array, " rows"], x: Float[Array, "rows *shape"]
) -> Float[Array, "*shape"]:
    return jnp.tensordot(weights[None], x, 1)[0]


@_weighted_rows.defjvp
def _weighted_rows_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    """JAX's own rule would make the gradient of `x` transposed, and then turn it back."""
    (weights, x), (of_weights, of_x) = primals, tangents
    scaled = jnp.expand_dims(weights, range(1, x.ndim)) * of_x
    change = (of_weights @ x.reshape(len(x), -1)).reshape(x.shape[1:]) + scaled.sum(axis=0)
    return _weighted_rows(weights, x), change


def _linear(config: ModelConfig, size: int, name: str) -> nn.Dense:
    return dense(config, size, name, use_bias=False)


def _scores(module: nn.Module, x: Embeddings) -> Logits:
    return _LOGIT_GAIN * (x.astype(jnp.float32) @ module.param("score", _FAINT, x.shape[1:]))
