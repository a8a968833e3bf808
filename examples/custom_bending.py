"""Bend the plane with a graph network of your own.

python examples/custom_bending.py OUT [KEY=VALUE ...]
"""

import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph

import rwjax


class Messages(nn.Module):
    """Each link hears of the links at its ends. It has 70 weights, and nudging bears about 100."""

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> jax.Array:
        own = jnp.tanh(nn.Dense(5)(graph.edges))
        ends = jnp.concatenate([graph.senders, graph.receivers])
        at_nodes = jraph.segment_mean(jnp.concatenate([own, own]), ends, graph.nodes.shape[0])
        heard = at_nodes[graph.senders] + at_nodes[graph.receivers]
        # Zeros, so that training begins with the tuned rule.
        last = nn.Dense(2, use_bias=False, kernel_init=nn.initializers.zeros)
        return last(jnp.concatenate([own, heard], axis=1))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    out, *settings = sys.argv[1:]
    config = rwjax.load_config(rwjax.load_config("bend", settings), {"model.bend": Messages})
    rwjax.train(config, out)

    policy = rwjax.load_policy(out, bend=Messages)  # the folder holds only the name
    graphs, k = rwjax.load_graphs(config, "test", 10), config.data.parts[0]
    for name, bend in ("straight", False), ("bent", True):
        results = rwjax.partition(graphs, k, method="policy", policy=policy, bend=bend)
        print(f"{name}: {sum(result.normalized_cut for result in results) / len(graphs):.4f}")
