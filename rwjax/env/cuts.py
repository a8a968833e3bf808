"""The wedge cuts so far, and each token's nearest ones."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from rwjax.backend.pytrees import pytree


@pytree
class Cuts:
    at: Bool[Array, "*batch tokens"]
    # The nearest cut before and after each token, round the circle. With no other: the token.
    before: Int[Array, "*batch tokens"]
    after: Int[Array, "*batch tokens"]
    count: Int[Array, "*batch"]


def no_cuts(*shape: int) -> Cuts:
    """The last size is the number of tokens."""
    token = jax.lax.broadcasted_iota(jnp.int32, shape, len(shape) - 1)
    return Cuts(
        at=jnp.zeros(shape, bool), before=token, after=token, count=jnp.zeros(shape[:-1], jnp.int32)
    )


def with_cut(cuts: Cuts, chosen: Int[Array, "*batch"]) -> Cuts:
    """A token below 0 adds no cut."""
    token, new = no_cuts(*cuts.at.shape).before, chosen[..., None]

    def steps(difference: Int[Array, "*batch tokens"]) -> Int[Array, "*batch tokens"]:
        return jax.lax.select(difference > 0, difference, difference + token.shape[-1])

    nearer_before = (new >= 0) & (steps(token - new) < steps(token - cuts.before))
    nearer_after = (new >= 0) & (steps(new - token) < steps(cuts.after - token))
    return Cuts(
        at=cuts.at | (token == new),
        before=jnp.where(nearer_before, new, cuts.before),
        after=jnp.where(nearer_after, new, cuts.after),
        count=cuts.count + (chosen >= 0).astype(jnp.int32),
    )
