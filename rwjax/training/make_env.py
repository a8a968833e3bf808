"""The environment for any agent: one `step` for both kinds of action, as gymnax calls it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray
from numpy.typing import ArrayLike

from rwjax.backend.compilation import in_32_bits
from rwjax.backend.keys import bits_of, key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config
from rwjax.env import environment, reward
from rwjax.env.cuts import Cuts, no_cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.scenes import Features
from rwjax.errors import InputError
from rwjax.models.actors import actor_of
from rwjax.models.observed import Observation, observe
from rwjax.training.sources import assignment, draw_graph

if TYPE_CHECKING:
    from rwjax.env import spaces

_LARGEST_FEATURE = 1e5  # no crossing weight is more than the number of tokens times the mean


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvParams:
    max_steps_in_episode: int = field(metadata={"static": True})  # which no episode exceeds
    rings: Any = -1  # inner rings, at most k - 1; below 0: drawn for each episode

    def replace(self, **changes: Any) -> "EnvParams":
        return replace(self, **changes)


@pytree
class EnvState:
    start: RingState
    boundary: Array  # -1 until it is chosen
    cuts: Cuts
    legal: Bool[Array, "... tokens"]


class Environment:
    name = "RingsAndWedges"

    def __init__(self, config: Config, pool: RankedGraph | None) -> None:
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
        return in_32_bits(self._compiled_reset)(self._pool, bits_of(key), self._rings(params))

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
        given = bits_of(key), self._rings(params), state, token.astype(jnp.int32)
        return in_32_bits(self._compiled_step)(self._pool, *given)

    def _rings(self, params: EnvParams | None) -> Array:
        return jnp.asarray((params or self.default_params).rings, jnp.int32)

    def _reset(
        self, pool: RankedGraph | None, bits: Array, rings: Array
    ) -> tuple[Observation, EnvState]:
        state = self._new_episode(pool, bits, rings)
        return self._observation(state, environment.step_ring(state.start, jnp.int32(0)))[1], state

    def _step(
        self, pool: RankedGraph | None, bits: Array, rings: Array, state: EnvState, token: Array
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

        going_on = EnvState(
            start=state.start,
            boundary=outer.boundary,
            cuts=outer.cuts,
            legal=environment.legal_cuts(outer),
        )
        new = self._new_episode(pool, bits, rings)
        state = jax.tree.map(lambda a, b: jnp.where(done, a, b), new, going_on)
        _, observation = self._observation(state, outer)
        return observation, state, jnp.where(illegal, worst, jnp.where(done, earned, 0)), done, info

    def _new_episode(self, pool: RankedGraph | None, bits: Array, rings: Array) -> EnvState:
        task_key, graph_key = jax.random.split(key_of(bits))
        lot = jax.random.bits(task_key, dtype=jnp.uint32)
        assigned = assignment(self._config, lot, rings_from=0, wedges_from=1)
        k = assigned.task.rings + assigned.task.wedges
        rings = jnp.where(rings < 0, assigned.task.rings, jnp.minimum(rings, k - 1))
        graph = draw_graph(self._config.data, pool, assigned, graph_key)
        start = actor_of(self._config.model).inputs.reset(
            graph, Task(rings=rings, wedges=k - rings)
        )
        legal = environment.legal_boundaries(start)
        return EnvState(start=start, boundary=jnp.int32(-1), cuts=no_cuts(len(legal)), legal=legal)

    def _observation(self, state: EnvState, outer: WedgeState) -> tuple[Features, Observation]:
        """`outer` counts only once the boundary is chosen."""
        return observe(self._config.model, state.start, outer, state.boundary >= 0, state.legal)

    @cached_property
    @in_32_bits
    def _shapes(self) -> tuple[Features, dict[str, jax.ShapeDtypeStruct]]:
        def observed(pool: RankedGraph | None, bits: Array) -> tuple[Features, Observation]:
            state = self._new_episode(pool, bits, jnp.int32(0))
            return self._observation(state, environment.step_ring(state.start, jnp.int32(0)))

        return jax.eval_shape(observed, self._pool, np.zeros(2, np.uint32))
