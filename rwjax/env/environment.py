"""The environment, for one graph: `reset`, one `step_ring`, then a `step_wedge` for each cut.

The two steps are separate functions because, under `vmap`, a `cond` would run both.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.backend.tables import looked_up, running_sum, summed_into
from rwjax.env.cuts import Cuts, no_cuts, with_cut
from rwjax.env.graph import RankedGraph
from rwjax.env.ring_program import ring_costs, ring_starts, ring_values
from rwjax.env.sectors import (
    Sectors,
    as_share,
    mean_crossing,
    outer_crossing,
    ratio,
    ring_sectors,
    wedge_sectors,
)
from rwjax.env.sparse import SparseSectors, sparse_ring_sectors, sparse_wedge_sectors


@pytree
class Task:
    rings: Int[Array, ""]  # inner rings, from 0 to k - 1
    wedges: Int[Array, ""]  # k - rings
    max_load: Int[Array, ""] | None = None  # of a part, in whole weights

    @property
    def wedge_steps(self) -> Int[Array, ""]:
        """Two or more wedges need as many cuts. One needs none."""
        return jnp.where(self.wedges > 1, self.wedges, 0)


@pytree
class RingState:
    graph: RankedGraph
    task: Task
    line: Sectors | SparseSectors
    inner_cost: Float[Array, " tokens"]  # the ring program's value at each boundary
    outer_crossings: Float[Array, "tokens tokens"] | None = None  # for the models that read them


@pytree
class WedgeState:
    task: Task
    boundary: Int[Array, ""]
    circle: Sectors | SparseSectors
    inner_cost: Float[Array, ""]
    cuts: Cuts


def reset(
    graph: RankedGraph, task: Task, sparse: bool = False, most_rings: int | None = None
) -> RingState:
    """A `sparse` episode makes no token-by-token array, in any step or observation."""
    line = sparse_ring_sectors(graph) if sparse else ring_sectors(graph)
    inner_cost = ring_values(
        ring_costs(line, task.max_load), task.rings, ring_starts(line), most_rings
    )
    return RingState(graph=graph, task=task, line=line, inner_cost=inner_cost)


def with_rings(state: RingState, rings: Int[Array, ""]) -> RingState:
    """The same start, for as many parts with another number of rings."""
    task, line = state.task, state.line
    task = replace(task, rings=rings, wedges=task.rings + task.wedges - rings)
    inner_cost = ring_values(ring_costs(line, task.max_load), rings, ring_starts(line))
    return replace(state, task=task, inner_cost=inner_cost)


def outer_bins(state: RingState) -> Int[Array, " tokens"]:
    """For each boundary, the wedge bins that hold a node outside it."""
    outermost = state.graph.outermost
    reaching = summed_into(outermost.shape, jnp.int32(outermost >= 0), jnp.maximum(outermost, 0))
    return running_sum(reaching, reverse=True)


def legal_boundaries(state: RingState) -> Bool[Array, " tokens"]:
    """Boundaries that leave every part a node. Without inner rings, that is token 0 alone."""
    legal = jnp.isfinite(state.inner_cost) & (outer_bins(state) >= state.task.wedges)
    if state.task.max_load is None:
        return legal
    outer_load = state.line.load_before[-1] - state.line.load_before[:-1]
    worst = jnp.maximum(state.inner_cost - 1, as_share(outer_load) / jnp.float32(state.task.wedges))
    return _least_over(legal, worst, as_share(state.task.max_load))


def step_ring(state: RingState, boundary: Int[Array, ""]) -> WedgeState:
    sectors = wedge_sectors if isinstance(state.line, Sectors) else sparse_wedge_sectors
    circle = sectors(state.graph, boundary)
    return WedgeState(
        task=state.task,
        boundary=boundary,
        circle=circle,
        inner_cost=looked_up(state.inner_cost, boundary),
        cuts=no_cuts(len(circle.occupied)),
    )


def legal_cuts(state: WedgeState) -> Bool[Array, " tokens"]:
    """Tokens before an occupied bin: any set of these leaves every wedge a node."""
    legal = state.circle.occupied & ~state.cuts.at
    if state.task.max_load is None:
        return legal
    return jax.lax.cond(
        state.task.max_load >= state.circle.load_before[-1],  # then no wedge can be over it
        lambda: legal,
        lambda: _least_over(
            legal, jnp.float32(_wedges_needed(state)), jnp.float32(state.task.wedges)
        ),
    )


def step_wedge(state: WedgeState, token: Int[Array, ""]) -> WedgeState:
    """Cut at `token`. A finished episode absorbs further steps."""
    unfinished = state.cuts.count < state.task.wedge_steps
    return replace(state, cuts=with_cut(state.cuts, jnp.where(unfinished, token, -1)))


def worst_wedge(state: WedgeState) -> Float[Array, ""]:
    """The highest ratio among the wedges so far."""
    ratios, _ = state.circle.starting(state.cuts.after)
    return jnp.where(state.cuts.at | (state.cuts.count == 0), ratios, 0.0).max()


def normalized_cut(state: WedgeState) -> Float[Array, ""]:
    """The objective of a finished episode. The paper's reward is its negative."""
    return jnp.maximum(state.inner_cost, worst_wedge(state))


def wedge_estimate(state: WedgeState) -> Float[Array, ""]:
    """The ratio of even wedges that are cut at average tokens."""
    circle = state.circle
    crossing = mean_crossing(circle.crossing, circle.occupied)
    return computed_once(_even_ratio(*circle.whole(), crossing, state.task.wedges))


def layout_estimate(state: RingState) -> tuple[Float[Array, ""], Float[Array, " tokens"]]:
    """An estimate of the episode's normalized cut, and of the wedges' ratio at each boundary."""
    outer = state.line.starting(0)
    wedges = _even_ratio(*outer, outer_crossing(state.graph), state.task.wedges)
    worst = jnp.where(state.line.occupied, jnp.maximum(state.inner_cost, wedges), jnp.inf)
    return jnp.minimum(worst.min(), 1.0), wedges


def _even_ratio(outer_ratio: Array, volume: Array, crossing: Array, wedges: Array) -> Array:
    sides = jnp.where(wedges > 1, jnp.float32(wedges) * crossing, 0.0)
    return jnp.clip(ratio(outer_ratio * volume + 2 * sides, volume + sides), 1e-4, 1.0)


def _least_over(legal: Bool[Array, " n"], amount: Array, limit: Array) -> Bool[Array, " n"]:
    """The legal actions within the limit or, if there are none, those closest to it."""
    least = jnp.where(legal, amount, jnp.inf).min()
    return legal & (amount <= jnp.maximum(least, limit))


def _wedges_needed(state: WedgeState) -> Int[Array, " tokens"]:
    """After a cut at each token, the fewest wedges that keep to the load limit."""
    assert state.task.max_load is not None
    tokens = len(state.cuts.at)
    token = jnp.arange(tokens)
    load_before = state.circle.load_before
    twice_round = jnp.concatenate([load_before[:-1], load_before + load_before[-1]])
    furthest = jnp.searchsorted(twice_round, load_before[:-1] + state.task.max_load, "right") - 1
    stride = jnp.maximum(furthest - token, 1)

    before, after = state.cuts.before, state.cuts.after
    start, end = jnp.stack([before, token]), jnp.stack([token, after])
    end = jnp.where(end <= start, end + tokens, end)

    def add_wedge(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        position, count = carry
        return position + stride[position % tokens], count + (position < end).astype(jnp.int32)

    _, (left, right) = jax.lax.fori_loop(
        0, state.task.wedges + 1, add_wedge, (start, jnp.zeros_like(start))
    )
    others = right.sum(where=state.cuts.at) - right[before]
    return jnp.where(state.cuts.count > 0, others + left + right, right)
