"""Partitions from the policy alone: networks go to the device, and layouts come back."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import jax
import numpy as np
from jaxtyping import Array, Int

from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.config.sections import DEFAULT_DECODER, Decoder
from rwjax.env.graph import RankedGraph, ranked_graph, stack_graphs
from rwjax.env.polar import TOKEN_LIMIT, Polar
from rwjax.graphs.network import Network
from rwjax.graphs.objective import max_load_share
from rwjax.models.memory import graphs_that_fit, least_bytes
from rwjax.models.policy import Policy, check_finite, without_bending
from rwjax.solvers.decoders.ring_counts import Decoded, Request, decode
from rwjax.solvers.layout import Layout, layout_from_cuts

_LINEAR_TOKEN_LIMIT = 16_384
_UNKNOWN_MEMORY = 2**32  # bytes, for a device that does not tell


def token_limit(policy: Policy) -> int:
    return _LINEAR_TOKEN_LIMIT if policy.config.is_linear else TOKEN_LIMIT


def batch_layouts(
    views: Sequence[tuple[Network, Polar]],
    k: int,
    policy: Policy,
    *,
    samples: int = 10,
    max_imbalance: float | None = None,
    seed: int = 0,
    decoder: Decoder = DEFAULT_DECODER,
) -> list[Layout | None]:
    """The best rollout for each ranked network. All are padded to one shape."""
    graphs = [ranked_graph(network, polar) for network, polar in views]
    key = np.random.SeedSequence(seed).generate_state(2)
    request = Request(parts=np.int32(k), samples=np.int32(samples), key=key)  # type: ignore[arg-type]
    results = decoded_graphs(decoder, policy, request, graphs, max_load_share(k, max_imbalance))
    return [
        layout_from_cuts(polar, np.asarray(one.ring_cuts), np.asarray(one.wedge_cuts))
        if one.found
        else None
        for (_, polar), one in zip(views, results, strict=True)
    ]


def decoded_graphs(
    decoder: Decoder, policy: Policy, request: Request, graphs: list[RankedGraph], load_share: float
) -> list[Decoded]:
    """`decode` for each graph, in batches that suit the device."""
    check_finite(policy)
    tokens = _token_bucket(max(len(graph.outermost) for graph in graphs))
    edges = max(len(graph.weights) for graph in graphs)
    if policy.config.is_linear:  # every step passes over the edges, so their padding counts
        edges = tokens * _power_above(-(-edges // tokens), 2)
    else:
        edges = _power_above(max(8 * tokens, edges), 2)
    fitting = graphs_at_once(jax.local_devices()[0], policy.config, tokens, edges)
    at_once = min(fitting, _power_above(len(graphs), 2))
    # By way of the host, since a trainer may leave its arrays in float64 or on several devices.
    policy = jax.tree.map(partial(np.asarray, dtype=np.float32), without_bending(policy))
    if len(graphs) > at_once:  # a single call passes them more quickly itself
        policy = jax.device_put(policy)

    batches = []
    for first in range(0, len(graphs), at_once):
        chosen = [graphs[min(row, len(graphs) - 1)] for row in range(first, first + at_once)]
        batch = stack_graphs(chosen, tokens, edges)
        max_load = (2 * load_share * batch.weights.sum(axis=1)).astype(np.int32)
        batches.append(_decode_batch(decoder, policy, request, batch, max_load))
    return [
        jax.tree.map(itemgetter(row), batch)
        for batch in jax.device_get(batches)
        for row in range(at_once)
    ][: len(graphs)]


def graphs_at_once(device: jax.Device, config: ModelConfig, tokens: int, edges: int) -> int:
    """On an accelerator, the largest power of two that fits well within its memory.

    On a CPU, one. A batch gains nothing there, and makes each graph wait for the slowest.
    """
    if device.platform == "cpu":
        return 1
    fitting = graphs_that_fit(device, least_bytes(config, tokens, edges), _UNKNOWN_MEMORY)
    return _power_above(fitting + 1, 2) // 2


def _token_bucket(tokens: int) -> int:
    """Few shapes, so that compiled code is reused: 32, 64, 128, 256, then steps of 256."""
    return max(_power_above(tokens, 2), 32) if tokens <= 256 else -(-tokens // 256) * 256


def _power_above(value: int, base: int) -> int:
    power = 1
    while power < value:
        power *= base
    return power


@jit("decoder")
def _decode_batch(
    decoder: Decoder,
    policy: Policy,
    request: Request,
    graphs: RankedGraph,
    max_load: Int[Array, " graphs"],
) -> Decoded:
    one_graph = partial(decode, decoder, policy, request)
    if len(max_load) > 1:
        return jax.vmap(one_graph)(graphs, max_load)
    # Without `vmap`, the loops need not copy their state at every step.
    result = one_graph(*jax.tree.map(itemgetter(0), (graphs, max_load)))
    return jax.tree.map(itemgetter(None), result)
