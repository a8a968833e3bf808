"""The policy method on one graph: rollouts for each ring count that could win."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from rwjax.backend.keys import key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Decoder
from rwjax.env import environment
from rwjax.env.environment import Task
from rwjax.env.graph import RankedGraph
from rwjax.env.ring_program import ring_costs, ring_cuts, ring_starts
from rwjax.models.actors import actor_of
from rwjax.models.policy import Policy
from rwjax.solvers.decoders import bounds
from rwjax.solvers.decoders.distinct import distinct_rollouts
from rwjax.solvers.decoders.moves import BestRollout
from rwjax.solvers.decoders.sampling import sampled_rollouts

ByRingCount = Float[Array, " tokens"]  # there are fewer rings than tokens


@pytree
class Request:
    parts: Int[Array, ""]
    samples: Int[Array, ""]  # rollouts for each ring count
    key: UInt32[Array, " 2"]


@pytree
class Decoded:
    found: Bool[Array, "*graphs"]  # false if there are too few ranks for so many parts
    cost: Float[Array, "*graphs"]  # as in `BestRollout`
    ring_cuts: Bool[Array, "*graphs tokens"]
    wedge_cuts: Bool[Array, "*graphs tokens"]
    passes: Int[Array, "*graphs"]  # of the heads


def decode(
    decoder: Decoder, policy: Policy, request: Request, graph: RankedGraph, max_load: Int[Array, ""]
) -> Decoded:
    """The best rollout. Of two that cost the same, the one with fewer rings.

    The ring counts that look best go first, so that the bounds rule out more of the others.
    """
    tokens = len(graph.outermost)
    no_rings = Task(rings=jnp.int32(0), wedges=request.parts, max_load=max_load)
    whole = actor_of(policy.config).inputs.reset(graph, no_rings)
    costs, starts = ring_costs(whole.line, max_load), ring_starts(whole.line)
    crossing = jnp.zeros(tokens) if policy.config.is_linear else bounds.least_crossing(graph)
    key = key_of(request.key)

    def survey(rings: Int[Array, ""], known: tuple[ByRingCount, ...]) -> tuple[ByRingCount, ...]:
        start = environment.with_rings(whole, rings)
        legal = environment.legal_boundaries(start)
        guess = jnp.maximum(start.inner_cost, environment.layout_estimate(start)[1])
        new = guess, bounds.boundary_bounds(start, crossing)
        return tuple(
            row.at[rings].set(values.min(where=legal, initial=jnp.inf))
            for row, values in zip(known, new, strict=True)
        )

    unknown = jnp.full(tokens, jnp.inf)
    estimate, bound = jax.lax.fori_loop(
        0, jnp.minimum(request.parts, tokens), survey, (unknown, unknown)
    )
    Carry = tuple[BestRollout, Int[Array, ""], Bool[Array, " tokens"]]

    def to_beat(best: BestRollout, best_rings: Int[Array, ""]) -> ByRingCount:
        just_above = jnp.maximum(jnp.nextafter(best.cost, jnp.inf), jnp.finfo(jnp.float32).tiny)
        return jnp.where(jnp.arange(tokens) < best_rings, just_above, best.cost)

    def may_win(carry: Carry) -> Bool[Array, " tokens"]:
        best, best_rings, untried = carry
        return untried & (bound < to_beat(best, best_rings))

    def try_ring_count(carry: Carry) -> Carry:
        best, best_rings, untried = carry
        rings = jnp.where(may_win(carry), estimate, jnp.inf).argmin()
        start, rings_key = environment.with_rings(whole, rings), jax.random.fold_in(key, rings)
        rival = replace(best, cost=to_beat(best, best_rings)[rings])
        if decoder == "sampling":
            new = sampled_rollouts(policy, start, request.samples, rival, rings_key)
        else:
            lowest = bounds.boundary_bounds(start, crossing)
            new = distinct_rollouts(policy, start, lowest, request.samples, rival, rings_key)
        won = new.cost < rival.cost
        best = replace(new, cost=jnp.where(won, new.cost, best.cost))
        return best, jnp.where(won, rings, best_rings), untried.at[rings].set(False)

    zero, no_cuts = jnp.int32(0), jnp.zeros(tokens, bool)
    nothing = BestRollout(cost=jnp.float32(jnp.inf), boundary=zero, cuts=no_cuts, passes=zero)
    best, rings, _ = jax.lax.while_loop(
        lambda carry: may_win(carry).any(), try_ring_count, (nothing, zero, ~no_cuts)
    )
    return Decoded(
        found=jnp.isfinite(best.cost),
        cost=best.cost,
        ring_cuts=ring_cuts(costs, rings, best.boundary, starts),
        wedge_cuts=best.cuts,
        passes=best.passes,
    )
