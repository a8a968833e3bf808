"""The environment for any agent: one `step` for both kinds of action, as gymnax calls it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from numpy.typing import ArrayLike

from rwjax.backend.compilation import in_32_bits
from rwjax.backend.keys import bits_of, key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config
from rwjax.env import environment, reward
from rwjax.env.cuts import Cuts, no_cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.ring_program import ring_costs, ring_cuts, ring_starts
from rwjax.env.scenes import Features
from rwjax.errors import InputError
from rwjax.models.actors import actor_of
from rwjax.models.observed import Observation, observe
from rwjax.training.sources import Pool, assignment, draw_graph

if TYPE_CHECKING:
    from rwjax.env import spaces

_LARGEST_FEATURE = 1e5  # no crossing weight is more than the number of tokens times the mean


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvParams:
    max_steps_in_episode: int = field(metadata={"static": True})  # which no episode exceeds
    rings: Any = -1  # inner rings, at most k - 1; below 0: drawn for each episode
    graph: Any = -1  # the index of one of the given networks; below 0: drawn for each episode

    def replace(self, **changes: Any) -> "EnvParams":
        return replace(self, **changes)


@pytree
class EnvState:
    start: RingState
    boundary: Array  # -1 until it is chosen
    cuts: Cuts
    legal: Bool[Array, "... tokens"]
    graph: Array  # the index of its network, or -1 if none were given


@pytree
class GivenGraphs:
    ranked: RankedGraph
    bins: Int[Array, "graphs 2 nodes"]  # each node's ring bin and wedge bin; -1 on padding


Graphs = GivenGraphs | Pool
Choice = tuple[Int[Array, ""], Int[Array, ""]]  # the rings and the graph of `EnvParams`


class Environment:
    name = "RingsAndWedges"

    def __init__(self, config: Config, pool: Graphs) -> None:
        self._config, self._pool = config, pool
        self._most_parts = max(config.data.parts)
        self._compiled_reset, self._compiled_step = jax.jit(self._reset), jax.jit(self._step)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._config, self._pool)

    def __deepcopy__(self, _: dict[int, Any]) -> "Environment":
        """A wrapper may replace the copy's methods. The data never change, so they are shared."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def default_params(self) -> EnvParams:
        return EnvParams(max_steps_in_episode=self._most_parts + 1)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of `obs["features"]`. Those of the other kind of action are zeros."""
        return tuple(self._shapes[0])

    @property
    def num_actions(self) -> int:
        return self._shapes[1]["legal"].shape[0]

    def action_space(self, params: EnvParams | None = None) -> "spaces.Discrete":
        from rwjax.env import spaces  # it imports gymnax, which is slow

        return spaces.Discrete(self.num_actions)

    def observation_space(self, params: EnvParams | None = None) -> "spaces.Dict":
        from rwjax.env import spaces

        def box(array: jax.ShapeDtypeStruct) -> spaces.Box:
            bounds = {"b": (0, 1), "i": (0, self._most_parts)}.get(array.dtype.kind)
            low, high = bounds or (-_LARGEST_FEATURE, _LARGEST_FEATURE)
            return spaces.Box(low, high, array.shape, array.dtype)

        return spaces.Dict({name: box(array) for name, array in self._shapes[1].items()})

    def reset(
        self, key: PRNGKeyArray, params: EnvParams | None = None
    ) -> tuple[Observation, EnvState]:
        return in_32_bits(self._compiled_reset)(self._pool, bits_of(key), self._choice(params))

    def step(
        self, key: PRNGKeyArray, state: EnvState, action: ArrayLike, params: EnvParams | None = None
    ) -> tuple[Observation, EnvState, Float[Array, ""], Bool[Array, ""], dict[str, Array]]:
        """When `done`, the observation and the state are those of a new episode, from `key`."""
        token = jnp.asarray(action)
        if token.shape or not jnp.issubdtype(token.dtype, jnp.integer):
            raise InputError(
                f"an action is one whole number, not {token.dtype}{list(token.shape)}; "
                "use jax.vmap for a batch"
            )
        given = bits_of(key), self._choice(params), state, token.astype(jnp.int32)
        return in_32_bits(self._compiled_step)(self._pool, *given)

    def _choice(self, params: EnvParams | None) -> Choice:
        params = params or self.default_params
        graph = params.graph
        if np.ndim(graph) or not jnp.issubdtype(jnp.result_type(graph), jnp.integer):
            raise InputError(f"params.graph is one whole number, not {graph!r}")
        count = len(self._pool.bins) if isinstance(self._pool, GivenGraphs) else 0
        if not isinstance(graph, jax.core.Tracer) and graph >= count:
            raise InputError(f"params.graph is {graph}, but make_env was given {count} networks")
        return jnp.asarray(params.rings, jnp.int32), jnp.asarray(graph, jnp.int32)

    def _reset(self, pool: Graphs, bits: Array, choice: Choice) -> tuple[Observation, EnvState]:
        state = self._new_episode(pool, bits, choice)
        return self._observation(state, environment.step_ring(state.start, jnp.int32(0)))[1], state

    def _step(
        self, pool: Graphs, bits: Array, choice: Choice, state: EnvState, token: Array
    ) -> tuple[Observation, EnvState, Array, Array, dict[str, Array]]:
        illegal = ~(state.legal & (jnp.arange(len(state.legal)) == token)).any()
        token = jnp.where(illegal, 0, token)
        cutting = state.boundary >= 0
        outer = environment.step_ring(state.start, jnp.where(cutting, state.boundary, token))
        outer = environment.step_wedge(
            replace(outer, cuts=state.cuts), jnp.where(cutting, token, -1)
        )
        done = illegal | (outer.cuts.count >= outer.task.wedge_steps)

        played = reward.whole_episode(state.start, outer, self._most_parts)
        forfeited = reward.worst_episode(played.estimate, self._most_parts)
        earned, worst = (reward.reward(self._config.ppo.reward, one) for one in (played, forfeited))
        info = {
            "normalized_cut": jnp.where(illegal, 1.0, jnp.where(done, played.normalized_cut, 0.0)),
            "illegal": illegal,
            "discount": 1 - done.astype(jnp.float32),
        }
        if isinstance(pool, GivenGraphs):
            labels = _labels(state.start, outer, pool.bins[state.graph])
            info |= {"graph": state.graph, "labels": jnp.where(done & ~illegal, labels, -1)}

        going_on = replace(
            state,
            boundary=outer.boundary,
            cuts=outer.cuts,
            legal=environment.legal_cuts(outer),
        )
        new = self._new_episode(pool, bits, choice)
        state = jax.tree.map(lambda a, b: jnp.where(done, a, b), new, going_on)
        _, observation = self._observation(state, outer)
        return observation, state, jnp.where(illegal, worst, jnp.where(done, earned, 0)), done, info

    def _new_episode(self, pool: Graphs, bits: Array, choice: Choice) -> EnvState:
        rings, index = choice
        task_key, graph_key = jax.random.split(key_of(bits))
        lot = jax.random.bits(task_key, dtype=jnp.uint32)
        assigned = assignment(self._config, lot, rings_from=0, wedges_from=1)
        k = assigned.task.rings + assigned.task.wedges
        rings = jnp.where(rings < 0, assigned.task.rings, jnp.minimum(rings, k - 1))
        if isinstance(pool, GivenGraphs):
            count = len(pool.bins)
            index = jnp.where(index < 0, jax.random.randint(graph_key, (), 0, count), index)
            graph = jax.tree.map(lambda field: field[index], pool.ranked)
        else:
            count, index = 0, jnp.int32(-1)
            graph = draw_graph(self._config.data, pool, assigned, graph_key)
        task = Task(rings=rings, wedges=k - rings)
        start = actor_of(self._config.model).inputs.reset(graph, task)
        # A traced index cannot be refused, and JAX would take the last graph for one too high.
        legal = environment.legal_boundaries(start) & (index < count)
        cuts = no_cuts(len(legal))
        return EnvState(start=start, boundary=jnp.int32(-1), cuts=cuts, legal=legal, graph=index)

    def _observation(self, state: EnvState, outer: WedgeState) -> tuple[Features, Observation]:
        """`outer` counts only once the boundary is chosen."""
        return observe(self._config.model, state.start, outer, state.boundary >= 0, state.legal)

    @cached_property
    @in_32_bits
    def _shapes(self) -> tuple[Features, dict[str, jax.ShapeDtypeStruct]]:
        def observed(pool: Graphs, bits: Array) -> tuple[Features, Observation]:
            state = self._new_episode(pool, bits, (jnp.int32(0), jnp.int32(0)))
            return self._observation(state, environment.step_ring(state.start, jnp.int32(0)))

        return jax.eval_shape(observed, self._pool, np.zeros(2, np.uint32))


def _labels(start: RingState, end: WedgeState, bins: Int[Array, "2 nodes"]) -> Int[Array, " nodes"]:
    """Numbered as in a `Layout`: the rings from the centre, then the wedges."""
    line, rings = start.line, start.task.rings
    borders = ring_cuts(ring_costs(line, None), rings, end.boundary, ring_starts(line))
    ring = jnp.cumsum(borders)[bins[0]]
    wedge = (jnp.cumsum(end.cuts.at)[bins[1]] - 1) % start.task.wedges
    return jnp.where(bins[0] < 0, -1, jnp.where(ring < rings, ring, rings + wedge))
