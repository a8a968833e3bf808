"""The loops inside an update. An episode's number of steps is known only when the program runs."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

State = TypeVar("State")
Tree = TypeVar("Tree")


def recorded_steps(
    function: Callable[[Array, State], tuple[State, Tree]],
    state: State,
    steps: Int[Array, ""] | int,
    most_steps: int,
) -> tuple[State, Tree]:
    """A `lax.scan` that stops after `steps`. The later rows of its record are zeros."""
    function = jax.jit(function)  # so that it is traced once, for its shapes and for the loop

    def advance(step: Array, carry: tuple[State, Tree]) -> tuple[State, Tree]:
        state, row = function(step, carry[0])
        return state, jax.tree.map(
            lambda rows, new: jax.lax.dynamic_update_index_in_dim(rows, new, step, 0), carry[1], row
        )

    _, shapes = jax.eval_shape(function, jnp.int32(0), state)
    blank = jax.tree.map(lambda row: jnp.zeros((most_steps, *row.shape), row.dtype), shapes)
    return jax.lax.fori_loop(np.int32(0), steps, advance, (state, blank))


def repeated(
    function: Callable[[State], tuple[State, Tree]], state: State, times: int
) -> tuple[State, Tree]:
    """The last state, and the stacked records. A single time needs no loop, and gets no axis."""
    if times == 1:
        return function(state)
    return jax.lax.scan(lambda now, _: function(now), state, length=times)


def summed_steps(
    function: Callable[[State, Array], tuple[Float[Array, ""], Tree]],
    inputs: State,
    steps: Int[Array, ""] | int,
) -> tuple[Float[Array, ""], Tree]:
    """The sum of `function(inputs, step)`, whose first result `jax.grad` can follow to `inputs`.

    JAX cannot differentiate a loop of unknown length backwards. So each step adds up its own
    gradient, which also spares keeping its activations. Second derivatives are lost.
    """
    fixed, first = jax.lax.stop_gradient(inputs), np.int32(0)
    one = jax.jit(partial(jax.value_and_grad(function, has_aux=True), fixed))
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, first))
    (total, extra), slopes = jax.lax.fori_loop(
        first, steps, lambda step, sums: jax.tree.map(jnp.add, sums, one(step)), zeros
    )
    # These terms are 0, and have the summed gradient.
    terms = jax.tree.map(
        lambda slope, x, x0: jnp.float32(slope * (x - x0)).sum(), slopes, inputs, fixed
    )
    return total + sum(jax.tree.leaves(terms)), extra


def if_else(
    condition: Bool[Array, ""], function: Callable[[], Tree], otherwise: Tree, always_runs: bool
) -> Tree:
    """A `cond`, unless the device would have to wait for the host to choose the branch."""
    if always_runs:
        return jax.tree.map(
            lambda one, other: jnp.where(condition, one, other), function(), otherwise
        )
    return jax.lax.cond(condition, function, lambda: otherwise)
