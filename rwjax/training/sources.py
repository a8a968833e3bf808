"""Draws each episode's task, graph and random boundary, on the device."""

from dataclasses import replace
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Integer, Key, PRNGKeyArray

from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config, DataConfig, GraphKind
from rwjax.env.bending import Roads
from rwjax.env.environment import RingState, Task, legal_boundaries
from rwjax.env.graph import WEIGHT_BITS, RankedGraph, ranked_web
from rwjax.models.layers import masked

# Odd multiples of 2^32 / g, 2^32 / g^2 and 2^32 / g^3, where g^4 = g + 1. Counting in these
# steps spreads three choices evenly over any few minibatches, which random draws would not.
_EVEN_STEPS = (3518319155, 2882110345, 2360945575)
_GOLDEN_STEP = 2654435769  # 2^32 over the golden ratio, for a fourth choice


@pytree
class Pool:
    """The graphs that the host prepares, each kind stacked. Straight webs are drawn anew."""

    districts: RankedGraph | None = None
    bent: RankedGraph | None = None  # planes for the entries of `data.parts`, which take turns
    roads: Roads | None = None  # for the stage that learns to bend


@pytree
class Assignment:
    task: Task
    kind: Int[Array, ""]  # an index into `data.graphs`
    entry: Int[Array, ""]  # of `data.parts`
    is_bent: Bool[Array, ""]  # if the pool has bent planes


def assignment(
    config: Config, minibatch: Integer[Array, ""], rings_from: int, wedges_from: int
) -> Assignment:
    """What all episodes of one minibatch share.

    With one number of wedges a minibatch, its episodes end together and no step is wasted. The
    schedule does not depend on the seed, so that holds for all members of a sweep at once.
    """
    steps = jnp.array((*_EVEN_STEPS, _GOLDEN_STEP), jnp.uint32)
    spread = jnp.float32(minibatch.astype(jnp.uint32) * steps >> 8) / 2**24
    parts = jnp.array(config.data.parts)
    entry = (spread[1] * len(parts)).astype(jnp.int32)
    k = parts[entry]
    rings = jnp.arange(max(config.data.parts))
    possible = (rings >= rings_from) & (rings <= k - wedges_from)
    odds = jax.nn.softmax(jnp.float32(rings) * jnp.log(config.stages.ring_decay), where=possible)
    chosen = jnp.clip((jnp.cumsum(odds) <= spread[0]).sum(), rings_from, k - wedges_from)
    kind = (spread[2] * len(config.data.graphs)).astype(jnp.int32)
    task, is_bent = Task(rings=chosen, wedges=k - chosen), spread[3] < config.bending.share
    if config.model.bends and (limit := config.bending.max_imbalance) is not None:
        share = jnp.where(is_bent, jnp.minimum((1 + limit) / jnp.float32(k), 2), 2)  # 2: no limit
        task = replace(task, max_load=(share * 2 ** (WEIGHT_BITS + 1)).astype(jnp.int32))
    return Assignment(task=task, kind=kind, entry=entry, is_bent=is_bent)


def draw_graph(
    data: DataConfig, pool: Pool, assigned: Assignment, key: PRNGKeyArray
) -> RankedGraph:
    """A new web, or a graph from the pool, in a shape that fits every kind in the mix."""
    k = assigned.task.rings + assigned.task.wedges

    def row_of(graphs: RankedGraph | None, first: Array | int = 0, step: int = 1) -> RankedGraph:
        assert graphs is not None
        row = first + step * jax.random.randint(key, (), 0, len(graphs.weights) // step)
        return jax.tree.map(lambda field: jnp.asarray(field)[row], graphs)

    def draw(kind: GraphKind | Literal["bent"]) -> RankedGraph:
        if kind == "districts":
            return row_of(pool.districts)
        if kind == "bent":
            return row_of(pool.bent, assigned.entry, len(data.parts))
        least, most = data.sizes
        size_key, web_key = jax.random.split(key)
        used = most if least == most else jax.random.randint(size_key, (), least, most + 1)
        return ranked_web(web_key, kind, most, used, k)

    kinds = [*sorted(set(data.graphs)), *(() if pool.bent is None else ("bent",))]
    if len(kinds) == 1:
        return draw(kinds[0])
    shapes = [jax.eval_shape(lambda kind=kind: draw(kind)) for kind in kinds]
    edges = max(len(shape.weights) for shape in shapes)
    tokens = max(len(shape.outermost) for shape in shapes)
    branch = jnp.array([kinds.index(kind) for kind in data.graphs])[assigned.kind]
    if pool.bent is not None:
        branch = jnp.where(assigned.is_bent, kinds.index("bent"), branch)
    return jax.lax.switch(
        branch, [lambda kind=kind: _padded(draw(kind), tokens, edges) for kind in kinds]
    )


def draw_graphs(
    data: DataConfig,
    pool: Pool,
    assigned: Assignment,
    key: PRNGKeyArray,
    numbers: Int[Array, " graphs"],
) -> tuple[RankedGraph, Key[Array, " graphs"]]:
    """The graphs of a minibatch with these numbers, and a key for the episodes of each."""
    keys = jax.vmap(lambda number: jax.random.split(jax.random.fold_in(key, number)))(numbers)
    return jax.vmap(partial(draw_graph, data, pool, assigned))(keys[:, 0]), keys[:, 1]


def random_boundary_logits(state: RingState, max_radius: float) -> Float[Array, " tokens"]:
    """Even chances within `max_radius`, as a share of the ranks, if any legal boundary is."""
    legal = legal_boundaries(state)
    beyond = jnp.arange(len(legal), dtype=jnp.float32) > max_radius * state.line.occupied.sum(
        dtype=jnp.float32
    )
    return masked(jnp.where(beyond, jnp.float32(-1e3), 0), legal)


def _padded(graph: RankedGraph, tokens: int, edges: int) -> RankedGraph:
    more = (0, edges - len(graph.weights))
    return RankedGraph(
        ring=jnp.pad(graph.ring, ((0, 0), more)),
        wedge=jnp.pad(graph.wedge, ((0, 0), more)),
        weights=jnp.pad(graph.weights, more),
        outermost=jnp.pad(graph.outermost, (0, tokens - len(graph.outermost)), constant_values=-1),
    )
