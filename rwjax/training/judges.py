"""How good a bent plane is for so many parts. A judge never teaches the actors anything."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.config.sections import DEFAULT_DECODER, Config
from rwjax.env.device_polar import ranked_on_device
from rwjax.graphs.network import Network
from rwjax.graphs.objective import excess_and_cut
from rwjax.models.policy import Policy
from rwjax.solvers.decoders.ring_counts import Request, decode
from rwjax.solvers.planes import BENT_TOKENS

_ROLLOUTS = 8
_PRICE_OF_EXCESS = 2.0  # in the logarithm of the cut, for each even share beyond the limit

# The graph's nodes hold the plane. The result is a normalized cut, or more beyond the limit.
Judge = Callable[
    [Config, Policy, jraph.GraphsTuple, Int[Array, ""], PRNGKeyArray], Float[Array, ""]
]


def bent_tokens(config: Config) -> int:
    """Of a bent plane in training."""
    most_parts = max(*config.data.parts, *config.bending.parts or config.data.parts)
    return max(min(config.data.tokens, BENT_TOKENS), 2 * most_parts)


def by_actors(
    config: Config,
    policy: Policy,
    graph: jraph.GraphsTuple,
    parts: Int[Array, ""],
    key: PRNGKeyArray,
) -> Float[Array, ""]:
    """Their best rollout. It never leaves the device."""
    ends = jnp.stack([graph.senders, graph.receivers], axis=1)
    ranked, _, _ = ranked_on_device(ends, graph.edges, graph.nodes, bent_tokens(config))
    share = jnp.minimum((1 + _limit(config)) / jnp.float32(parts), 1)
    max_load = (2 * share * jnp.float32(ranked.weights.sum())).astype(jnp.int32)
    request = Request(parts=parts, samples=jnp.int32(_ROLLOUTS), key=jax.random.key_data(key))
    return jnp.minimum(decode(DEFAULT_DECODER, policy, request, ranked, max_load).cost, 2)


def by_exact_solver(
    config: Config, _: Policy, graph: jraph.GraphsTuple, parts: Int[Array, ""], key: PRNGKeyArray
) -> Float[Array, ""]:
    """The optimum, which is the more precise, and on a CPU the quicker. It calls the host."""
    on_host, result = partial(_optimum, bent_tokens(config)), jax.ShapeDtypeStruct((), jnp.float32)
    return jax.pure_callback(
        on_host, result, graph, parts, _limit(config), vmap_method="sequential"
    )


def _limit(config: Config) -> Float[Array, ""]:
    limit = config.bending.max_imbalance
    return jnp.float32(jnp.inf if limit is None else limit)


def _optimum(tokens: int, graph: jraph.GraphsTuple, parts: Array, limit: Array) -> np.float32:
    from rwjax.solvers.exact import exact_layout  # Numba is slow to import

    graph = jax.tree.map(np.asarray, graph)
    nodes, links, k, most = graph.n_node[0], graph.n_edge[0], int(parts), float(limit)
    ends = np.stack([graph.senders[:links], graph.receivers[:links]], axis=1).astype(np.int64)
    weights, xy = graph.edges[:links].astype(np.float64), graph.nodes[:nodes].astype(np.float64)
    if not np.isfinite(xy).all():  # parameters of NaN, which the run reports
        return np.float32(np.nan)
    network = Network(int(nodes), ends, weights, xy)
    layout = exact_layout(network, k, max_imbalance=most, centre=(0, 0), tokens=tokens)
    excess, cut = (0.0, 1.0) if layout is None else excess_and_cut(network, layout.labels, most)
    return np.float32(cut * np.exp(_PRICE_OF_EXCESS * excess))


JUDGES: dict[str, Judge] = {"actors": by_actors, "exact": by_exact_solver}
