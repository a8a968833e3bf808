"""Spider webs: concentric circles of equally spaced nodes, with weights drawn from a key."""

from collections.abc import Sequence
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from rwjax.backend.compilation import jit
from rwjax.backend.keys import key_of
from rwjax.graphs.network import Network

WebKind = Literal["random", "planted"]


def web_ends(
    size: int, used: Int[Array, ""] | int
) -> tuple[Int[Array, "2 edges"], Int[Array, "2 edges"], Array]:
    """The circle and the spoke of each edge's ends, the inner end first, and which edges exist.

    The web has `used` circles of `used` nodes, in arrays that would hold `size` of each.
    """
    circle, spoke = jnp.divmod(jnp.arange(size * size), size)
    next_spoke = jnp.where(spoke + 1 < used, spoke + 1, 0)
    next_circle = jnp.minimum(circle + 1, size - 1)
    circles = jnp.stack([jnp.tile(circle, 2), jnp.concatenate([circle, next_circle])])
    spokes = jnp.stack([jnp.tile(spoke, 2), jnp.concatenate([next_spoke, spoke])])
    exists = jnp.concatenate([circle < used, circle + 1 < used]) & (spokes[0] < used)
    return circles, spokes, exists


def web_weights(
    key: PRNGKeyArray, kind: WebKind, size: int, used: Int[Array, ""] | int, k: Int[Array, ""] | int
) -> Float[Array, " edges"]:
    """Weights in the order of `web_ends`. A planted web hides `k` parts."""
    circles, spokes, exists = web_ends(size, used)
    weight_key, layout_key = jax.random.split(key)
    uniform = jax.random.uniform(weight_key, exists.shape)
    if kind == "random":
        return jnp.where(exists, 1 + 9 * uniform, 0)
    part = _planted_parts(layout_key, size, used, k)[circles, spokes]
    level = jnp.floor(3 * uniform)
    return jnp.where(exists, jnp.where(part[0] == part[1], 10 + 5 * level, 2 + 2 * level), 0)


def _planted_parts(
    key: PRNGKeyArray, size: int, used: Int[Array, ""] | int, k: Int[Array, ""] | int
) -> Int[Array, "circles spokes"]:
    count_key, ring_key, wedge_key = jax.random.split(key, 3)
    rings = jax.random.randint(count_key, (), 0, k - 1)
    token = jnp.arange(size)

    def cuts_before(key: PRNGKeyArray, count: Array, allowed: Array) -> Int[Array, " size"]:
        lot = jnp.where(allowed, jax.random.uniform(key, (size,)), 2.0)
        return jnp.cumsum(allowed & (jnp.argsort(jnp.argsort(lot)) < count))

    ring = cuts_before(ring_key, rings, (token > 0) & (token < used))[:, None]
    wedge = cuts_before(wedge_key, k - rings, token < used) % (k - rings)
    return jnp.where(ring < rings, ring, rings + wedge)


@jit("kind", "size")
def _drawn_web(seed: UInt32[Array, " 2"], kind: WebKind, size: int, k: int) -> tuple[Array, ...]:
    return *web_ends(size, size), web_weights(key_of(seed), kind, size, size, k)


def web_network(kind: WebKind, size: int, seed: int | Sequence[int], k: int = 6) -> Network:
    """A `size` x `size` web on the host."""
    key = np.random.SeedSequence(seed).generate_state(2)
    circles, spokes, exists, weights = map(np.asarray, _drawn_web(key, kind, size, k))
    circle, spoke = np.divmod(np.arange(size * size), size)
    angle = 2 * np.pi * spoke / size
    xy = (circle + 1)[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    return Network.from_arrays((circles * size + spokes).T[exists], weights[exists], xy)
