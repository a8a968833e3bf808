"""The small pieces that the backbones and the heads share."""

from dataclasses import dataclass
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from rwjax.backend.fusion import computed_once
from rwjax.config.model import ModelConfig

Embeddings = Float[Array, "tokens hidden"]
SMALL = nn.initializers.variance_scaling(0.1, "fan_in", "normal")


@dataclass(frozen=True)
class Blocks(ModelConfig):
    """A backbone's shape, with what the actor that holds it asks of its blocks."""

    start_as_identity: bool = False
    have_bias: bool = True


def masked(logits: Float[Array, "*shape"], allowed: Bool[Array, "..."]) -> Float[Array, "*shape"]:
    """A finite floor, because `-inf` gives NaN in entropies and gradients."""
    return jnp.where(allowed, logits, jnp.finfo(logits.dtype).min)


@jax.custom_jvp
def relu(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return jnp.maximum(x, 0)


@relu.defjvp
def _relu_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Arithmetic in place of a choice, which would branch for every number on a CPU."""
    result = relu(*primals)
    return result, tangents[0] * jnp.minimum(result * 1e30, 1)


def last_layer(config: Blocks, usual: nn.initializers.Initializer) -> nn.initializers.Initializer:
    return nn.initializers.zeros if config.start_as_identity else usual


def normalised(x: Embeddings) -> Embeddings:
    """RMS norm with no weights of its own: the next layer has them."""
    return x * jax.lax.rsqrt(jnp.square(x).mean(axis=-1, keepdims=True) + 1e-6)


def dense(config: ModelConfig, size: int, name: str, **options: Any) -> nn.Dense:
    return nn.Dense(size, dtype=config.dtype, dot_general=_product, name=name, **options)


def _product(
    x: Float[Array, "tokens inputs"], kernel: Float[Array, "inputs outputs"], *_: Any, **__: Any
) -> Float[Array, "tokens outputs"]:
    """`x @ kernel`, in the one form whose gradient XLA hands to its quickest CPU routine.

    Without the barrier, XLA folds the transpose away and takes nearly three times as long.
    """
    return jnp.einsum("ti,oi->to", x, computed_once(kernel.T))


class FeedForward(nn.Module):
    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings) -> Embeddings:
        config = self.config
        wide = dense(config, config.feed_forward, "up", use_bias=config.have_bias)(x)
        return dense(
            config,
            config.hidden,
            "down",
            use_bias=False,
            kernel_init=last_layer(config, nn.initializers.lecun_normal()),
        )(relu(wide)).astype(jnp.float32)
