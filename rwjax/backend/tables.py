"""Look-ups in tables, sums into them and running sums, each in the form that suits the platform.

A TPU is slow at indexing, so it takes products with one-hot rows. XLA's code for a CPU is slow at
cumulative sums, so it adds shifted copies. All forms give the same numbers, to the bit.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array, Int, Shaped

from rwjax.backend.fusion import computed_once

_SHORT = 256  # the longest running sum that a CPU does in its own way
_FEW = 256  # numbers, for which the time to compile counts most
_WIDEST_DENSE = 512  # a one-hot row costs its length, so larger tables are indexed everywhere
Index = Int[Array, "..."] | np.ndarray | int
Form = Callable[..., Array]


def looked_up(table: Shaped[Array, "..."], *index: Index) -> Shaped[Array, "..."]:
    """`table[*index]`, for indices from 0 within it. With two axes, it must hold finite floats."""
    at = [jnp.asarray(one, jnp.int32) for one in index]
    shape = jnp.broadcast_shapes(*(one.shape for one in at))
    forms = {"tpu": _dense_look_up} if max(table.shape) <= _WIDEST_DENSE else {}
    return _by_platform(_look_up, forms, shape, jnp.asarray(table), *at)


def summed_into(
    shape: tuple[int, ...], weights: Int[Array, " edges"], *index: Int[Array, " edges"]
) -> Int[Array, "..."]:
    """A table of one or two axes, each of whose cells sums the weights with its index."""
    forms = {"tpu": _dense_sum} if max(shape) <= _WIDEST_DENSE else {}
    return _by_platform(_sum, forms, shape, weights, *index, shape=shape)


def running_sum(
    values: Int[Array, "*shape"], axis: int = -1, reverse: bool = False
) -> Int[Array, "*shape"]:
    on_a_cpu = _triangle_product if values.size <= _FEW else _shifted_sums
    forms = {"cpu": on_a_cpu} if values.shape[axis] <= _SHORT else {}
    options = {"axis": axis % values.ndim, "reverse": reverse}
    return _by_platform(jax.lax.cumsum, forms, values.shape, values, **options)


def _look_up(table: Array, *index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _dense_look_up(table: Array, *index: Array) -> Array:
    *row, column = jnp.broadcast_arrays(*index)
    if row:  # at the highest precision, a product with 1 keeps every bit
        rows = _one_hot(row[0], len(table)).astype(table.dtype)
        table = jnp.tensordot(rows, table, 1, precision="highest")
    chosen = _one_hot(column, table.shape[-1])
    kept = jax.lax.select(
        chosen, jnp.broadcast_to(table, chosen.shape), jnp.zeros_like(chosen, table.dtype)
    )
    return kept.sum(axis=-1, dtype=table.dtype)


def _sum(weights: Array, *index: Array, shape: tuple[int, ...]) -> Array:
    cell = index[0] * shape[1] + index[1] if len(shape) == 2 else index[0]
    sums = jax.ops.segment_sum(weights, cell, math.prod(shape), mode="promise_in_bounds")
    return sums.reshape(shape)


def _dense_sum(weights: Array, *index: Array, shape: tuple[int, ...]) -> Array:
    """A TPU multiplies bytes exactly, so each weight is split into four signed digits."""
    shifts = np.arange(0, 32, 8, dtype=np.int32)[:, None]
    offsets = np.array([[128], [128], [128], [0]], np.int32)  # the top digit has the sign itself
    digits = (((weights + 0x808080)[None] >> shifts) & 255) - offsets
    *row, column = (_one_hot(at, size) for at, size in zip(index, shape, strict=True))
    spread = digits.astype(jnp.int8)[..., None]  # [digits, edges, rows]
    if row:
        spread = jnp.where(row[0][None], spread, np.int8(0))
    sums = jnp.einsum(
        "der,ec->drc", spread, column.astype(jnp.int8), preferred_element_type=jnp.int32
    )
    return (sums << shifts[..., None]).sum(axis=0).reshape(shape)


def _one_hot(index: Array, size: int) -> Array:
    return index[..., None] == jax.lax.broadcasted_iota(jnp.int32, (*index.shape, size), index.ndim)


def _triangle_product(values: Array, axis: int, reverse: bool) -> Array:
    ones = (np.tril if reverse else np.triu)(np.ones((values.shape[axis],) * 2, values.dtype))
    return jnp.moveaxis(jax.lax.dot_general(values, ones, (([axis], [0]), ([], []))), -1, axis)


def _shifted_sums(values: Array, axis: int, reverse: bool) -> Array:
    """First the sums of short runs, and then the sums of such runs laid end to end."""
    length = values.shape[axis]
    run = math.isqrt(length - 1) + 1
    zeros = [(0, 0)] * values.ndim
    zeros[axis] = (0, run * run - 1) if reverse else (run * run - 1, 0)
    values = jnp.pad(computed_once(values), zeros)
    for step, kept in (1, length + run * run - run), (run, length):
        part = partial(jax.lax.slice_in_dim, computed_once(values), axis=axis)
        values = reduce(jax.lax.add, (part(step * at, step * at + kept) for at in range(run)))
    return computed_once(values)


# A primitive, because only lowering knows the platform. `lax.platform_dependent` would trace every
# form of every call. The result has the type of the first array.
_chosen_form = Primitive("by_platform")
_chosen_form.def_abstract_eval(lambda first, *_, result, **__: first.update(shape=result))


def _by_platform(
    usual: Form, special: dict[str, Form], result: tuple[int, ...], *arrays: Any, **options: Any
) -> Array:
    forms, given = (("", usual), *special.items()), map(jnp.asarray, arrays)
    return _chosen_form.bind(
        *given, forms=forms, result=result, options=tuple(options.items()), mapped=()
    )


def _applied(
    platform: str, *arrays: Array, forms: Any, options: Any, mapped: Any, **_: Any
) -> Array:
    form: Form = partial(dict(forms).get(platform, forms[0][1]), **dict(options))
    for axes in mapped:
        form = jax.vmap(form, axes)
    return form(*arrays)


def _batched(arrays: Any, axes: Any, *, result: Any, mapped: Any, **rest: Any) -> tuple[Array, int]:
    size = next(one.shape[axis] for one, axis in zip(arrays, axes, strict=True) if axis is not None)
    grown = {"result": (size, *result), "mapped": (*mapped, tuple(axes))}
    return _chosen_form.bind(*arrays, **grown, **rest), 0


_chosen_form.def_impl(partial(_applied, ""))
batching.primitive_batchers[_chosen_form] = _batched
for _platform in "", "cpu", "tpu":
    _lowered = mlir.lower_fun(partial(_applied, _platform), multiple_results=False)
    mlir.register_lowering(_chosen_form, _lowered, platform=_platform or None)
