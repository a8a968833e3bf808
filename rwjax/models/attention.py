"""Attention between tokens, plain or partition-aware, and the transformer that is made of it."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.env.scenes import Scene, View
from rwjax.models.layers import (
    SMALL,
    Blocks,
    Embeddings,
    FeedForward,
    dense,
    last_layer,
    masked,
    normalised,
)

_BIAS_GAIN = 4.0  # the few slopes must travel further than other weights


class Attention(nn.Module):
    """With both options it is partition-aware: biased by the sector between two tokens."""

    config: Blocks
    biased: bool = False  # by the scene's pairs
    within_segments: bool = False

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        config = self.config
        heads, size = config.heads, config.hidden // config.heads

        def project(name: str) -> Float[Array, "tokens heads size"]:
            projected = dense(config, config.hidden, name, use_bias=False)(x)
            return projected.reshape(len(x), heads, size)

        query = project("query")
        if heads == 1:  # the key and value projections would fold into the query and the output
            key = value = x.astype(config.dtype)[:, None]
        else:
            key, value = project("key"), project("value")
        logits = jnp.einsum("qhd,khd->hqk", query * size**-0.5, key).astype(jnp.float32)
        if self.biased:
            assert scene.pairs is not None
            slopes = self.param("bias", nn.initializers.normal(0.3), (len(scene.pairs), heads))
            for slope, pair in zip(_BIAS_GAIN * slopes, scene.pairs, strict=True):
                logits += slope[:, None, None] * pair[None]
        allowed = scene.occupied[None]
        if self.within_segments and view.segment is not None:
            allowed &= view.segment[None] == view.segment[:, None]
        weights = _softmax(logits, allowed[None]).astype(config.dtype)
        mixed = jnp.einsum("hqk,khd->qhd", weights, value).reshape(x.shape)
        return dense(
            config, config.hidden, "out", use_bias=False, kernel_init=last_layer(config, SMALL)
        )(mixed).astype(jnp.float32)


@jax.custom_jvp
def _softmax(logits: Float[Array, "*shape"], allowed: Bool[Array, "..."]) -> Float[Array, "*shape"]:
    return jax.nn.softmax(computed_once(masked(logits, allowed)))


@_softmax.defjvp
def _softmax_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """It needs nothing but the weights, and no mask: what is masked has a weight of 0."""
    weights = _softmax(*primals)
    change = tangents[0] * weights
    return weights, change - weights * change.sum(axis=-1, keepdims=True)


class Transformer(nn.Module):
    """Pre-norm blocks of attention."""

    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        plain = self.config.backbone == "plain_transformer"  # its pairs are the edge weights
        aware = self.config.partition_aware and not plain
        for layer in range(self.config.layers):
            attention = Attention(self.config, aware or plain, aware, name=f"attention_{layer}")
            feed_forward = FeedForward(self.config, name=f"feed_forward_{layer}")
            x = x + attention(normalised(x), scene, view)
            x = x + feed_forward(normalised(x))
        return x
