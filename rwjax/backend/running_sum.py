"""Running sums of whole numbers that a CPU compiles quickly.

XLA makes five loops of a cumulative sum there. A short one is as quick as a single product with a
triangle of ones. It is a primitive because only lowering knows the platform.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array, Int

_SHORT = 64
Numbers = Int[Array, "*shape"]


def running_sum(values: Numbers, axis: int = -1, reverse: bool = False) -> Numbers:
    """`axis` counts from the end, so that a batch does not move it."""
    return _sum.bind(jnp.asarray(values), axis=axis, reverse=reverse)


def _cumulative(values: Numbers, axis: int, reverse: bool) -> Numbers:
    return jax.lax.cumsum(values, values.ndim + axis, reverse)


def _on_a_cpu(values: Numbers, axis: int, reverse: bool) -> Numbers:
    length = values.shape[axis]
    if length > _SHORT:
        return _cumulative(values, axis, reverse)
    ones = (np.tril if reverse else np.triu)(np.ones((length, length), values.dtype))
    summed = jax.lax.dot_general(values, ones, (([values.ndim + axis], [0]), ([], [])))
    return jnp.moveaxis(summed, -1, axis)


_sum = Primitive("running_sum")
_sum.def_impl(_cumulative)
_sum.def_abstract_eval(lambda values, **_: values)
batching.primitive_batchers[_sum] = lambda arrays, axes, **options: (
    _sum.bind(jnp.moveaxis(arrays[0], axes[0], 0), **options),
    0,
)
_lowering = partial(mlir.lower_fun, multiple_results=False)
mlir.register_lowering(_sum, _lowering(_cumulative))
mlir.register_lowering(_sum, _lowering(_on_a_cpu), platform="cpu")
