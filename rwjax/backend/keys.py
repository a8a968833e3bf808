"""Random keys of one kind, whatever JAX's default is."""

import jax
from jaxtyping import Array, UInt32

from rwjax.errors import InputError


def key_of(bits: UInt32[Array, " 2"]) -> jax.Array:
    """The same bits give the same numbers under every setting of JAX."""
    return jax.random.wrap_key_data(bits, impl="threefry2x32")


def bits_of(key: jax.Array) -> UInt32[Array, " 2"]:
    """A caller's key, of any kind and in the old style or the new."""
    try:
        bits = jax.random.key_data(key)
    except TypeError:
        raise InputError(f"a key such as jax.random.key(0) is needed, not {key!r}") from None
    if bits.ndim != 1:
        raise InputError("one key is needed: use jax.vmap for several")
    return bits[-2:]
