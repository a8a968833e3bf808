"""The whole policy method as one JAX function, and as a `jax.export` file that needs no rwjax."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import jax
import jax.numpy as jnp
import jraph
from jaxtyping import Array, Float, Int

from rwjax.config.sections import DEFAULT_DECODER
from rwjax.env.device_polar import centred, ranked_on_device
from rwjax.env.polar import TOKEN_LIMIT
from rwjax.models.policy import Policy, bending_of
from rwjax.models.stiffness import bent_plane
from rwjax.solvers.decoders.ring_counts import Request, decode
from rwjax.solvers.planes import BENT_TOKENS

PLATFORMS = ("cpu", "cuda", "tpu")
SAMPLES = 10
NO_PART = -1

Labels = Int[Array, " nodes"]


def policy_labels(
    policy: Policy,
    bend: bool,
    edges: Int[Array, "edges 2"],
    weights: Float[Array, " edges"],
    xy: Float[Array, "nodes 2"],
    k: Int[Array, ""],
    seed: Int[Array, ""],
) -> Labels:
    """The best rollout over all ring counts, with parts numbered as in a `Layout`.

    A compiled program cannot raise. Bad input, or too few ranks for k parts, gives all NO_PART.
    """
    plane = _bent(policy, edges, weights, centred(xy), k) if bend else centred(xy)
    tokens = BENT_TOKENS if bend else TOKEN_LIMIT
    graph, ring_bins, wedge_bins = ranked_on_device(edges, weights, plane, tokens)
    valid = (
        ((edges >= 0) & (edges < xy.shape[0])).all()
        & (jnp.isfinite(weights) & (weights >= 0)).all()
        & jnp.isfinite(xy).all()
    )
    request = Request(
        parts=jnp.where(valid & (k <= tokens), k, 0),
        samples=jnp.int32(SAMPLES),
        key=jax.random.key_data(jax.random.key(seed, impl="threefry2x32")),
    )
    best = decode(DEFAULT_DECODER, policy, request, graph, 2 * graph.weights.sum())
    rings = best.ring_cuts.sum()
    ring = jnp.cumsum(best.ring_cuts)[ring_bins]
    wedge = (jnp.cumsum(best.wedge_cuts)[wedge_bins] - 1) % (k - rings)
    return jnp.where(best.found, jnp.where(ring < rings, ring, ring + wedge), NO_PART)


def _bent(
    policy: Policy,
    edges: Int[Array, "edges 2"],
    weights: Float[Array, " edges"],
    xy: Float[Array, "nodes 2"],
    k: Int[Array, ""],
) -> Float[Array, "nodes 2"]:
    """Around the centre of the traffic, as with `centres=1`."""
    weights = jnp.where(edges[:, 0] == edges[:, 1], 0, weights / weights.max())
    xy /= jnp.abs(xy).max()
    counts = (jnp.array([size, 0], jnp.int32) for size in (xy.shape[0], edges.shape[0]))
    graph = jraph.GraphsTuple(xy, weights, edges[:, 1], edges[:, 0], None, *counts)
    centre = (weights[:, None] * xy[edges].mean(axis=1)).sum(axis=0) / weights.sum()
    return bent_plane(*bending_of(policy), graph, centre, k)


def serialised(policy: Policy, bend: bool = False) -> bytes:
    """`policy_labels` for any number of nodes and edges, with the parameters inside."""
    nodes, edges = jax.export.symbolic_shape("nodes, edges")
    arguments = [
        jax.ShapeDtypeStruct((edges, 2), jnp.int32),
        jax.ShapeDtypeStruct((edges,), jnp.float32),
        jax.ShapeDtypeStruct((nodes, 2), jnp.float32),
        jax.ShapeDtypeStruct((), jnp.int32),
        jax.ShapeDtypeStruct((), jnp.int32),
    ]
    on_device = Policy(policy.config, jax.tree.map(jnp.asarray, policy.params))
    function = jax.jit(partial(policy_labels, on_device, bend))
    with _without_source_paths(), jax.enable_x64(False):
        return bytes(jax.export.export(function, platforms=PLATFORMS)(*arguments).serialize())


@contextmanager
def _without_source_paths() -> Iterator[None]:
    option = "jax_traceback_in_locations_limit"
    before = getattr(jax.config, option)
    jax.config.update(option, 0)
    try:
        yield
    finally:
        jax.config.update(option, before)
