"""Sectors without a token-by-token table: the same numbers, in time linear in edges and tokens.

There is no look-up of any one sector. The environment only ever asks for a family with one sector
a token, whose starts and ends both advance round the circle. An edge then lies within one run of
the family's sectors, so adding its weight where the run begins and taking it away where the run
ends gives them all in one prefix sum.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.pytrees import pytree
from rwjax.backend.tables import summed_into
from rwjax.env.graph import RankedGraph
from rwjax.env.sectors import Measures, as_share, prefix, ratio


@pytree
class SparseSectors:
    """It answers what `Sectors` answers, apart from `between` and the tables."""

    low: Int[Array, " edges"]  # the bins of each edge's ends
    high: Int[Array, " edges"]
    weights: Int[Array, " edges"]  # 0 where an end lies in the inner rings
    crossing: Float[Array, " tokens"]
    load_before: Int[Array, " tokens+1"]
    occupied: Bool[Array, " tokens"]

    @property
    def total_volume(self) -> Float[Array, ""]:
        return self.whole()[1]

    def whole(self) -> Measures:
        return _measures(self.load_before[-1], self.weights.sum())

    def starting(self, end: Int[Array, " tokens"] | int) -> Measures:
        """The sector from each token to `end`, which must never step back as the token advances."""
        tokens = len(self.occupied)
        token = jnp.arange(tokens)
        return self._family(token, jnp.where(end <= token, end + tokens, end))

    def ending(self, start: Int[Array, " tokens"]) -> Measures:
        """The sector from `start` to each token, under the same condition."""
        tokens = len(self.occupied)
        token = jnp.arange(tokens)
        return self._family(jnp.where(start < token, start + tokens, start), token + tokens)

    def around(self, before: Int[Array, " tokens"], after: Int[Array, " tokens"]) -> Measures:
        ratios, volumes = zip(self.ending(before), self.starting(after), strict=True)
        return jnp.stack(ratios), jnp.stack(volumes)

    def from_anchors(self, anchors: Int[Array, " anchors"]) -> Float[Array, "anchors tokens"]:
        """The ratio of the sector from each anchor to each later token. Anchors ascend from 0."""
        tokens = len(self.occupied)
        last_anchor = (anchors[:, None] <= jnp.arange(tokens)[None]).sum(axis=0) - 1
        links = summed_into((len(anchors), tokens), self.weights, last_anchor[self.low], self.high)
        from_row = jax.lax.cumsum(links, axis=0, reverse=True)
        load = self.load_before[None, :-1] - self.load_before[anchors, None]
        return _measures(load, jnp.cumsum(from_row, axis=1) - from_row)[0]

    def _family(self, start: Int[Array, " tokens"], end: Int[Array, " tokens"]) -> Measures:
        """Both ascend along two turns of the circle, and no sector is longer than one."""
        tokens = len(start)
        # Where both are constants, XLA would spend seconds on summing them as it compiles.
        bounds = jax.lax.optimization_barrier(jnp.append(start, end + 2 * tokens))
        counts = summed_into((4 * tokens,), jnp.ones_like(bounds), bounds).reshape(2, -1)
        started, ended = jnp.cumsum(counts, axis=1)
        # An edge lies on the first turn, on the second, or the other way round across the seam.
        first = jnp.concatenate([self.low, self.low + tokens, self.high])
        last = jnp.concatenate([self.high, self.high + tokens, self.low + tokens])
        enters, leaves = ended[last], started[first]
        weights = jnp.where(enters < leaves, jnp.tile(self.weights, 3), 0)
        steps = summed_into(
            (tokens + 1,), jnp.append(weights, -weights), jnp.append(enters, leaves)
        )
        twice_round = jnp.append(self.load_before[:-1], self.load_before + self.load_before[-1])
        return _measures(twice_round[end] - twice_round[start], jnp.cumsum(steps)[:-1])


def sparse_ring_sectors(graph: RankedGraph) -> SparseSectors:
    tokens = len(graph.outermost)
    low, high = graph.ring
    leaving, arriving = (summed_into((tokens,), graph.weights, end) for end in (low, high))
    return SparseSectors(
        low=low,
        high=high,
        weights=graph.weights,
        load_before=prefix(leaving + arriving),
        crossing=as_share(prefix(leaving - arriving)[:-1]),
        occupied=jnp.arange(tokens) <= graph.outermost.max(),
    )


def sparse_wedge_sectors(graph: RankedGraph, boundary: Int[Array, ""]) -> SparseSectors:
    tokens = len(graph.outermost)
    at_ends = jnp.where(graph.ring >= boundary, graph.weights[None], 0)
    weights = at_ends[0]  # if the inner end is outside the boundary, both are
    low, high = graph.wedge.min(axis=0), graph.wedge.max(axis=0)
    wraps = 2 * (high - low) > (graph.outermost >= 0).sum()  # the shorter way round
    signed = jnp.where(wraps, -weights, weights)
    steps = summed_into((tokens,), jnp.append(signed, -signed), jnp.append(low, high))
    return SparseSectors(
        low=low,
        high=high,
        weights=weights,
        load_before=prefix(summed_into((tokens,), at_ends.ravel(), graph.wedge.ravel())),
        crossing=as_share(prefix(steps)[:-1] + weights.sum(where=wraps)),
        occupied=graph.outermost >= boundary,
    )


def _measures(load: Int[Array, "*shape"], within: Int[Array, "*shape"]) -> Measures:
    volume = as_share(load - within)
    return ratio(as_share(load - 2 * within), volume), volume
