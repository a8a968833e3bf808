"""The cut and volume of every sector, from prefix sums. Exact on any graph.

Sector `(i, j)` holds bins `i` to `j - 1`. It wraps round when `j <= i`, so `(i, i)` is everything
and, on the line, `(i, 0)` is all from `i` outwards. The sums are whole numbers: a cut is a small
difference of large sums, and float32 would lose it. The finished tables are float32.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from rwjax.backend.fusion import computed_once
from rwjax.backend.pytrees import pytree
from rwjax.backend.tables import Index, looked_up, running_sum, summed_into
from rwjax.env.graph import WEIGHT_BITS, RankedGraph

UNIT = 2.0**-WEIGHT_BITS  # the share of the total weight that one whole weight is
Measures = tuple[Float[Array, "*shape"], Float[Array, "*shape"]]  # ratios and volumes


@pytree
class Sectors:
    links: Int[Array, "tokens tokens"]  # the weight between two bins, in the upper triangle
    cut: Float[Array, "tokens tokens"]
    volume: Float[Array, "tokens tokens"]
    load_before: Int[Array, " tokens+1"]  # prefix sums, in whole weights
    crossing: Float[Array, " tokens"]  # the weight that passes over each token
    occupied: Bool[Array, " tokens"]  # the bin after the token holds a node

    def between(self, start: Index, end: Index) -> Measures:
        """The ratio and the volume of sectors."""
        cut, volume = self.sums(start, end)
        return ratio(cut, volume), volume

    def sums(self, start: Index, end: Index) -> Measures:
        """The cut and the volume of sectors."""
        return looked_up(self.cut, start, end), looked_up(self.volume, start, end)

    @property
    def total_volume(self) -> Float[Array, ""]:
        return self.volume[0, 0]

    def whole(self) -> Measures:
        return ratio(self.cut[0, 0], self.total_volume), self.total_volume

    def starting(self, end: Int[Array, " tokens"] | int) -> Measures:
        """The sector from each token to `end`."""
        if isinstance(end, int):
            return ratio(self.cut[:, end], self.volume[:, end]), self.volume[:, end]
        return self.between(jnp.arange(len(self.occupied)), end)

    def ending(self, start: Int[Array, " tokens"]) -> Measures:
        """The sector from `start` to each token."""
        return self.between(start, jnp.arange(len(self.occupied)))

    def around(self, before: Int[Array, " tokens"], after: Int[Array, " tokens"]) -> Measures:
        """Two rows: the sectors from `before` to each token, and from each token to `after`."""
        token = jnp.arange(len(self.occupied))
        return self.between(jnp.stack([before, token]), jnp.stack([token, after]))


def as_share(whole: Int[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Whole weights as shares of the graph's total weight."""
    return jnp.float32(whole) * UNIT


def wrapping(tokens: int) -> Bool[np.ndarray, "tokens tokens"]:
    """The sectors that pass the end of the circle."""
    return np.tri(tokens, dtype=bool)


def ratio(cut: Float[Array, "*shape"], volume: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return jnp.where(volume > 0, cut / jnp.maximum(volume, UNIT), 1.0)


def mean_crossing(
    crossing: Float[Array, " tokens"], occupied: Bool[Array, " tokens"]
) -> Float[Array, ""]:
    return crossing.sum(where=occupied) / jnp.maximum(occupied.sum(dtype=jnp.float32), 1)


def ring_sectors(graph: RankedGraph) -> Sectors:
    tokens = len(graph.outermost)
    pairs = summed_into((tokens, tokens), graph.weights, *graph.ring)
    cut, volume, load_before = _tables(pairs, jnp.zeros(tokens, jnp.int32))
    return Sectors(
        links=pairs,
        cut=cut,
        volume=volume,
        load_before=load_before,
        crossing=cut[0],
        occupied=jnp.arange(tokens) <= graph.outermost.max(),
    )


def wedge_sectors(graph: RankedGraph, boundary: Int[Array, ""]) -> Sectors:
    """Sectors of the ring outside `boundary`. Their cuts include the edges to the inner rings."""
    tokens = len(graph.outermost)
    first_outside, second_outside = graph.ring >= boundary
    # No index depends on the boundary, so several boundaries share one pass over the edges.
    pair = graph.wedge.min(axis=0), graph.wedge.max(axis=0)
    pairs = summed_into((tokens, tokens), jnp.where(first_outside, graph.weights, 0), *pair)
    entering = jnp.where(second_outside & ~first_outside, graph.weights, 0)
    from_inside = summed_into((tokens,), entering, graph.wedge[1])
    cut, volume, load_before = _tables(pairs, from_inside)

    token = jnp.arange(tokens)
    wraps = (
        2 * (token[None] - token[:, None]) > (graph.outermost >= 0).sum()
    )  # the shorter way round
    signed = jnp.where(wraps, -pairs, pairs)
    crossing = prefix(signed.sum(axis=1) - signed.sum(axis=0))[:-1] + pairs.sum(where=wraps)
    return Sectors(
        links=pairs,
        cut=cut,
        volume=volume,
        load_before=load_before,
        crossing=computed_once(as_share(crossing)),
        occupied=graph.outermost >= boundary,
    )


def outer_crossing(graph: RankedGraph) -> Float[Array, " tokens"]:
    """For each boundary, the mean weight that passes over a wedge token outside it."""
    bins = (graph.outermost >= 0).sum()
    span = jnp.abs(graph.wedge[0] - graph.wedge[1])
    passed = (
        as_share(graph.weights) * jnp.float32(jnp.minimum(span, bins - span)) / jnp.float32(bins)
    )
    whole = jnp.rint(passed / UNIT).astype(jnp.int32)
    by_ring = summed_into(graph.outermost.shape, whole, graph.ring[0])
    return as_share(running_sum(by_ring, reverse=True))


def outer_crossings(graph: RankedGraph) -> Float[Array, "tokens tokens"]:
    """For each boundary, the weight that passes over each wedge token outside it."""
    tokens = len(graph.outermost)
    low, high = graph.wedge.min(axis=0), graph.wedge.max(axis=0)
    wraps = 2 * (high - low) > (graph.outermost >= 0).sum()  # the shorter way round
    signed, ring = jnp.where(wraps, -graph.weights, graph.weights), graph.ring[0]
    after_low, after_high = (
        summed_into((tokens, tokens), signed, ring, end) for end in (low, high)
    )
    over_all = summed_into((tokens,), jnp.where(wraps, graph.weights, 0), ring)
    steps = after_low - after_high
    by_ring = running_sum(steps) - steps + over_all[:, None]
    return computed_once(as_share(running_sum(by_ring, axis=-2, reverse=True)))


def _tables(
    pairs: Int[Array, "tokens tokens"], from_inside: Int[Array, " tokens"]
) -> tuple[Float[Array, "tokens tokens"], Float[Array, "tokens tokens"], Int[Array, " tokens+1"]]:
    """Cut, volume and load prefix, from the upper triangle of weights between bins."""
    own = pairs.sum(axis=0) + pairs.sum(axis=1)
    own_before, load_before = computed_once(jax.vmap(prefix)(jnp.stack([own, own + from_inside])))
    from_row = running_sum(pairs, axis=-2, reverse=True)
    within = computed_once(running_sum(from_row) - from_row)  # both ends in [i, j)
    # What lies within a sector that wraps is all that does not touch its complement.
    touches_complement = own_before[:-1, None] - own_before[None, :-1] - within.T
    wraps = wrapping(len(pairs))
    within = jnp.where(wraps, own_before[-1] // 2 - touches_complement, within)
    load = sector_loads(load_before)
    return computed_once((as_share(load - 2 * within), as_share(load - within), load_before))


def sector_loads(load_before: Int[Array, " bounds"]) -> Int[Array, "bounds-1 bounds-1"]:
    before = load_before[:-1]
    return before[None] - before[:, None] + jnp.where(wrapping(len(before)), load_before[-1], 0)


def prefix(values: Int[Array, " n"]) -> Int[Array, " n+1"]:
    return jnp.pad(running_sum(values), (1, 0))
