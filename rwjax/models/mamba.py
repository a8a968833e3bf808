"""A selective state-space model after Mamba (Gu and Dao), linear in the number of tokens.

Tokens have no arrow of time, so half of the channels scan forwards and half backwards.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rwjax.env.scenes import Scene, View
from rwjax.models.layers import SMALL, Blocks, Embeddings, FeedForward, last_layer, normalised

STATE = 4  # numbers that a channel remembers
_CHUNK = 32  # tokens in one associative scan
Channels = Float[Array, "tokens channels"]
States = Float[Array, "tokens ..."]


@jax.custom_vjp
def recurrence(decay: States, drive: States) -> States:
    """`state[t] = decay[t] * state[t - 1] + drive[t]`, from a state of 0."""

    def join(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
        return early[0] * late[0], late[0] * early[1] + late[1]

    return jax.lax.associative_scan(join, (decay, drive))[1]


def _recurrence_forwards(decay: States, drive: States) -> tuple[States, tuple[States, States]]:
    states = recurrence(decay, drive)
    return states, (decay, states)


def _recurrence_backwards(saved: tuple[States, States], pull: States) -> tuple[States, States]:
    """The same recurrence in reverse, which is far less to compile than the scan's transpose."""
    decay, states = saved
    total = recurrence(jnp.roll(decay, -1, axis=0)[::-1], pull[::-1])[::-1]
    return total * jnp.roll(states, 1, axis=0).at[0].set(0), total


recurrence.defvjp(_recurrence_forwards, _recurrence_backwards)


@jax.jit
def selective_scan(
    signal: Channels,
    step: Channels,
    write: Float[Array, "tokens state"],
    read: Float[Array, "tokens state"],
    rate: Float[Array, "state channels"],
    remembers: Bool[Array, " tokens"],
) -> Channels:
    """Each token scales the state by `exp(-step * rate)`, adds its signal, and reads it.

    The states exist for one chunk at a time, so they stay in the cache at any length.
    """
    tokens = len(signal)
    chunks = -(-tokens // _CHUNK)
    size = -(-tokens // chunks)

    def chunked(rows: Array) -> Array:
        padded = jnp.pad(rows, [(0, chunks * size - tokens)] + [(0, 0)] * (rows.ndim - 1))
        return padded.reshape(chunks, size, *rows.shape[1:])

    def advance(state: Array, chunk: tuple[Array, ...]) -> tuple[Array, Channels]:
        signal, step, write, read, remembers = chunk
        decay = jnp.exp(-step[:, None] * rate[None]) * jnp.float32(remembers)[:, None, None]
        drive = (step * signal)[:, None] * write[:, :, None]
        states = recurrence(decay, drive.at[0].add(decay[0] * state))
        return states[-1], (states * read[:, :, None]).sum(axis=1)

    rows = tuple(map(chunked, (signal, step, write, read, remembers)))
    _, output = jax.lax.scan(advance, jnp.zeros_like(rate), rows)
    return output.reshape(chunks * size, -1)[:tokens]


class SelectiveStateSpace(nn.Module):
    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        config = self.config
        half = -(-config.hidden // 2)

        def dense(name: str, size: int, given: Array, **options: Any) -> Array:
            layer = nn.Dense(size, dtype=config.dtype, name=name, **options)
            return layer(given).astype(jnp.float32)

        def both_ways(rows: Array) -> Float[Array, "2 tokens n"]:
            forwards, backwards = jnp.split(rows, 2, axis=1)
            return jnp.stack([forwards, backwards[::-1]])

        # A token with an empty bin adds nothing and takes a step of 0, so padding has no effect.
        occupied = jnp.float32(scene.occupied)[:, None]
        padded = jnp.pad(dense("in", 2 * half, x) * occupied, ((1, 1), (0, 0)))
        taps = self.param("convolution", nn.initializers.normal(0.6), (3, 2 * half))
        signal = nn.silu(sum(tap[None] * padded[at : at + len(x)] for at, tap in enumerate(taps)))
        # At first the channels of each direction remember from 1 to 100 tokens.
        first_steps = np.log(np.expm1(np.tile(np.geomspace(0.01, 1.0, half), 2)), dtype=np.float32)
        step = nn.softplus(dense("step", 2 * half, signal) + first_steps[None]) * occupied
        first_rates = np.arange(1, STATE + 1, dtype=np.float32)[None, :, None]
        rate = first_rates * jnp.exp(self.param("rate", nn.initializers.zeros, (2, STATE, half)))
        write, read = jnp.split(both_ways(dense("select", 4 * STATE, signal)), 2, axis=-1)

        segment = view.segment
        if segment is None or not config.partition_aware:
            segment = jnp.zeros(len(x), jnp.int32)
        segments = jnp.stack([segment, segment[::-1]])
        remembers = segments == jnp.roll(segments, 1, axis=1)
        forwards, backwards = jax.vmap(selective_scan)(
            both_ways(signal), both_ways(step), write, read, rate, remembers
        )
        mixed = jnp.hstack([forwards, backwards[::-1]]) + signal
        gated = mixed * nn.silu(dense("gate", 2 * half, x))
        return dense(
            "out", config.hidden, gated, use_bias=False, kernel_init=last_layer(self.config, SMALL)
        )


class Mamba(nn.Module):
    config: Blocks

    @nn.compact
    def __call__(self, x: Embeddings, scene: Scene, view: View) -> Embeddings:
        for layer in range(self.config.layers):
            mixer = SelectiveStateSpace(self.config, name=f"state_space_{layer}")
            x += mixer(normalised(x), scene, view)
            x += FeedForward(self.config, name=f"feed_forward_{layer}")(normalised(x))
        return x
