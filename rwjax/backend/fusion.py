"""Keeps XLA's CPU compiler from computing an array anew for each of its readers.

That compiler fuses a cheap producer into every consumer, however many there are. On other devices
fusion saves trips to memory, so the mark is dropped there. It is a primitive because only lowering
knows the platform, and `lax.platform_dependent` would make each mark a `cond` to trace.
"""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Arrays = TypeVar("Arrays")

_mark = Primitive("computed_once")
_mark.def_impl(lambda array: array)
_mark.def_abstract_eval(lambda array: array)
ad.deflinear2(_mark, lambda cotangent, _: [_mark.bind(ad.instantiate_zeros(cotangent))])
batching.primitive_batchers[_mark] = lambda arrays, axes: (_mark.bind(*arrays), axes[0])
mlir.register_lowering(_mark, lambda _, array: [array])
mlir.register_lowering(
    _mark, mlir.lower_fun(jax.lax.optimization_barrier, multiple_results=False), platform="cpu"
)


def computed_once(arrays: Arrays) -> Arrays:
    """Changes no value."""
    return jax.tree.map(lambda array: _mark.bind(jnp.asarray(array)), arrays)
