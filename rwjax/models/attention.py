"""Attention between tokens, plain or partition-aware."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.config.model import ModelConfig, TiledModel
from rwjax.env.observations import Scene, View
from rwjax.models.activations import kept
from rwjax.models.layers import SMALL, Embeddings, dense, masked

_BIAS_GAIN = 4.0  # the few slopes must travel further than other weights
_TILE = 128  # the width of a TPU's matrix unit


@jax.custom_jvp
def _as_softmax_of(
    _: Float[Array, "*shape"], weights: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Gives `weights` the derivative of a softmax, which needs nothing but its output."""
    return weights


@_as_softmax_of.defjvp
def _softmax_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    weights = primals[1]
    change = tangents[0] * weights
    return weights, change - weights * change.sum(axis=-1, keepdims=True)


class Attention(nn.Module):
    """With both options it is partition-aware: biased by the sector between two tokens."""

    config: ModelConfig
    biased: bool = False  # by the scene's pairs
    within_segments: bool = False

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        config = self.config
        heads, size = config.heads, config.hidden // config.heads
        if isinstance(config, TiledModel) and heads > 1 and max(x.shape) <= _TILE:
            return self._all_heads_at_once(x.astype(config.dtype), scene, view)

        def project(name: str) -> Float[Array, "tokens heads size"]:
            projected = dense(config, config.hidden, name, use_bias=False)(x)
            return kept(self, f"{name}_rows", projected).reshape(len(x), heads, size)

        query = project("query")
        if heads == 1:  # the key and value projections would fold into the query and the output
            key = value = x.astype(config.dtype)[:, None]
        else:
            key, value = project("key"), project("value")
        logits = jnp.einsum("qhd,khd->hqk", query * size**-0.5, key).astype(jnp.float32)
        if self.biased:
            for slope, pair in zip(*self._slopes_and_pairs(scene), strict=True):
                logits += slope[:, None, None] * pair
        allowed = self._allowed(scene.occupied, view.segment, view.segment[:, None])
        # What is masked gets a weight of 0, so the gradient needs no mask of its own.
        weights = jax.nn.softmax(computed_once(masked(jax.lax.stop_gradient(logits), allowed)))
        weights = kept(self, "weights", weights.astype(config.dtype))
        weights = _as_softmax_of(logits, weights.astype(jnp.float32)).astype(config.dtype)
        mixed = kept(self, "mixed", jnp.einsum("hqk,khd->qhd", weights, value).reshape(x.shape))
        return dense(config, config.hidden, "out", use_bias=False, kernel_init=SMALL)(mixed)

    def _all_heads_at_once(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        """The same result, with a row for each pair of a query and a head.

        The keys' projection moves into the queries', and the values' into the output's, so every
        head attends to `x` itself. That is more arithmetic, but a TPU spends about as long on a
        small product as on one that fills a tile.
        """
        (tokens, hidden), heads = x.shape, self.config.heads
        query, key, value, out = (
            self.variables["params"][name]["kernel"] for name in ("query", "key", "value", "out")
        )
        query, key, value, out = (w.reshape(hidden, heads, -1) for w in (query, key, value, out.T))
        ask = jnp.einsum("ihd,jhd->ihj", query * key.shape[-1] ** -0.5, key).astype(x.dtype)
        answer = jnp.einsum("ihd,jhd->hij", value, out).astype(x.dtype)
        queries = (x @ ask.reshape(hidden, -1)).reshape(tokens * heads, hidden)
        # With the many rows last, the compiler lays them along the lanes and fills its tiles.
        logits = jnp.einsum("kd,rd->kr", x, queries).astype(jnp.float32)
        if self.biased:  # as a product too, since repeating the pairs for each head costs more
            slopes, pairs = self._slopes_and_pairs(scene)
            spread = jnp.kron(jnp.eye(tokens), slopes[:, None])
            logits += jnp.einsum("pqk,pqr->kr", pairs.astype(x.dtype), spread.astype(x.dtype))
        of_rows = jnp.repeat(view.segment, heads)
        allowed = self._allowed(scene.occupied[:, None], view.segment[:, None], of_rows)
        logits = masked(logits, allowed)
        # The softmax divides after mixing, which spares the gradient a pass over the weights.
        weights = jnp.exp(logits - jax.lax.stop_gradient(logits.max(axis=0))).astype(x.dtype)
        share = 1 / weights.sum(axis=0, dtype=jnp.float32)
        mixed = (jnp.einsum("kr,kd->rd", weights, x) * share[:, None]).astype(x.dtype)
        return mixed.reshape(tokens, -1) @ answer.reshape(-1, hidden)

    def _allowed(
        self,
        key_occupied: Bool[Array, "*keys"],
        key_segment: Int[Array, "*keys"],
        query_segment: Int[Array, "*queries"],
    ) -> Bool[Array, "..."]:
        """The keys that each query may attend to. The caller gives the two their own axes."""
        if not self.within_segments:
            return key_occupied
        return key_occupied & (key_segment == query_segment)

    def _slopes_and_pairs(
        self, scene: Scene
    ) -> tuple[Float[Array, "features heads"], Float[Array, "features tokens tokens"]]:
        assert scene.pairs is not None
        shape = len(scene.pairs), self.config.heads
        return _BIAS_GAIN * self.param("bias", nn.initializers.normal(0.3), shape), scene.pairs
