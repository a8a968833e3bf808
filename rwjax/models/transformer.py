"""The ring-wedge transformer, and the plain one: pre-norm blocks of attention."""

import flax.linen as nn

from rwjax.env.scenes import Scene, View
from rwjax.models.attention import Attention
from rwjax.models.layers import Blocks, Embeddings, FeedForward, normalised


class Transformer(nn.Module):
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
