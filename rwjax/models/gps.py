"""GPS (Rampášek et al.): message passing beside global attention, in every layer."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import jraph
from jaxtyping import Array, Float

from rwjax.env.scenes import Scene, View
from rwjax.models.attention import Attention
from rwjax.models.layers import SMALL, Blocks, Embeddings, FeedForward, last_layer, normalised

Messages = Float[Array, "links hidden"]


def token_graph(scene: Scene) -> jraph.GraphsTuple:
    """The tokens' bins and their links. A link of weight 0 is padding."""
    assert scene.pairs is not None
    assert scene.neighbours is not None
    tokens, degree = scene.neighbours.shape
    return jraph.GraphsTuple(
        nodes=None,
        edges=jnp.take_along_axis(scene.pairs[0], scene.neighbours, axis=1).reshape(-1, 1),
        senders=scene.neighbours.ravel(),
        receivers=jnp.repeat(jnp.arange(tokens), degree),
        globals=None,
        n_node=jnp.array([tokens]),
        n_edge=jnp.array([tokens * degree]),
    )


class MessagePassing(nn.Module):
    """A message depends on the sender, the receiver and the link's weight. Messages add up."""

    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, graph: jraph.GraphsTuple) -> Embeddings:
        def dense(name: str, **options: Any) -> nn.Dense:
            return nn.Dense(self.config.hidden, dtype=self.config.dtype, name=name, **options)

        def send(weight: Array, sender: tuple, receiver: tuple, _globals: None) -> Messages:
            return jnp.where(
                weight > 0, nn.relu(sender[0] + receiver[1] + dense("weight")(weight)), 0
            )

        def receive(_own: tuple, _sent: Array, received: Array, _globals: None) -> Embeddings:
            return dense("out", use_bias=False, kernel_init=last_layer(self.config, SMALL))(
                received
            )

        nodes = dense("sender", use_bias=False)(x), dense("receiver", use_bias=False)(x)
        return jraph.GraphNetwork(send, receive)(graph._replace(nodes=nodes)).nodes


class GPS(nn.Module):
    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        graph = token_graph(scene)
        for layer in range(self.config.layers):
            messages = MessagePassing(self.config, name=f"messages_{layer}")
            attention = Attention(self.config, name=f"attention_{layer}")
            scaled = normalised(x)
            x += jnp.float32(messages(scaled, graph)) + attention(scaled, scene, view)
            x += FeedForward(self.config, name=f"feed_forward_{layer}")(normalised(x))
        return x
