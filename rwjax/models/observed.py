"""One observation for both kinds of action, as `make_env` gives it and `Policy.logits` reads it."""

from collections import OrderedDict
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from rwjax.config.model import ModelConfig
from rwjax.env import scenes
from rwjax.env.environment import RingState, WedgeState
from rwjax.env.scenes import Features, Scene, View
from rwjax.env.sectors import Sectors
from rwjax.errors import InputError
from rwjax.models.actors import Params, actor_of, small_episode
from rwjax.models.inputs import link_weights, with_links
from rwjax.models.networks import Logits

Observation = dict[str, Array]


def observe(
    config: ModelConfig,
    start: RingState,
    outer: WedgeState,
    cutting: Bool[Array, ""],
    legal: Bool[Array, " tokens"],
) -> tuple[Features, Observation]:
    """The features by name, and the observation. `outer` counts only while `cutting`."""
    inputs = actor_of(config).inputs
    ring, ring_pairs = inputs.ring_features(start)
    wedge, pairs, memo = inputs.wedge_features(outer)
    wedge |= inputs.cut_features(outer, memo)
    features: Features = OrderedDict(
        [
            ("choosing_boundary", ~cutting),
            *(
                (f"ring.{name}", jnp.where(cutting, 0, jnp.float32(row)))
                for name, row in ring.items()
            ),
            *(
                (f"wedge.{name}", jnp.where(cutting, jnp.float32(row), 0))
                for name, row in wedge.items()
            ),
        ]
    )
    observation = {
        "features": scenes.rows(features, legal).T,
        "legal": legal,
        "occupied": jnp.where(cutting, outer.circle.occupied, start.line.occupied),
        "segment": jnp.where(cutting, scenes.segments(outer.cuts.at), 0),
    }
    if pairs is not None:
        of_rings = jnp.zeros_like(pairs)
        if ring_pairs is not None:
            of_rings = of_rings.at[: len(ring_pairs)].set(ring_pairs)
        observation["pairs"] = jnp.where(cutting, pairs, of_rings)
    if config.sees_links:
        assert isinstance(start.line, Sectors) and isinstance(outer.circle, Sectors)
        observation["links"] = link_weights(
            jnp.where(cutting, outer.circle.links, start.line.links)
        )
    return features, observation


def logits_of(config: ModelConfig, params: Params, observation: Mapping[str, Any]) -> Logits:
    actor, names = actor_of(config), input_names(config)
    widths = 1, len(names.ring), len(names.wedge), len(names.cut)
    _check(config, observation, sum(widths))
    given = {name: jnp.asarray(array) for name, array in observation.items()}
    legal, occupied = given["legal"].astype(bool), given["occupied"].astype(bool)
    flag, ring, wedge, cut = jax.lax.split(given["features"].astype(jnp.float32).T, widths)
    pairs = given.get("pairs")
    of_rings = pairs[: names.ring_pairs] if pairs is not None and names.ring_pairs else None
    line = Scene(features=ring, pairs=of_rings, occupied=occupied)
    circle = Scene(features=wedge, pairs=pairs, occupied=occupied)
    if config.sees_links:
        circle = with_links(config, circle, given["links"], circular=True)
    if actor.inputs.shows_ring_links:
        line = with_links(config, line, given["links"], circular=False)
    view = View(
        features=cut, segment=given["segment"], legal=legal, started=(occupied & ~legal).any()
    )
    boundaries, _ = actor.boundaries(params["ring"], line, scenes.uncut_view(legal))
    cuts, _ = actor.cuts(params["wedge"], circle, actor.encode(params["wedge"], circle), view)
    return jnp.where(flag[0, 0] > 0, boundaries, cuts)


class InputNames(NamedTuple):
    """A model's features, in the order that its layers take them."""

    ring: tuple[str, ...]
    wedge: tuple[str, ...]
    cut: tuple[str, ...]
    ring_pairs: int


@cache
def input_names(config: ModelConfig) -> InputNames:
    def features() -> tuple[Any, ...]:
        inputs = actor_of(config).inputs
        start, outer = small_episode(inputs, jax.random.key(0))
        ring, ring_pairs = inputs.ring_features(start)
        wedge, _, memo = inputs.wedge_features(outer)
        cut = inputs.cut_features(outer, memo)
        return *map(OrderedDict, (ring, wedge, cut)), () if ring_pairs is None else ring_pairs

    ring, wedge, cut, ring_pairs = jax.eval_shape(features)
    return InputNames(tuple(ring), tuple(wedge), tuple(cut), len(ring_pairs))


def _check(config: ModelConfig, observation: Mapping[str, Any], features: int) -> None:
    if not isinstance(observation, Mapping) or "features" not in observation:
        raise InputError("logits takes an observation of make_env, which is a dictionary of arrays")
    shape = jnp.shape(observation["features"])
    if len(shape) != 2:
        raise InputError(
            f"logits takes one observation, not features of {list(shape)}: use jax.vmap"
        )
    needed = {"legal", "occupied", "segment"}
    needed |= {"links"} if config.sees_links else set() if config.is_linear else {"pairs"}
    if shape[1] != features or not needed <= observation.keys():
        raise InputError(
            f"the observation is not of this policy's inputs (model.encode={config.encode}, "
            f"model.inputs={config.inputs}, {features} features). Make the environment for it: "
            'rwjax.make_env(rwjax.load_config(CONFIG, {"init": policy}))'
        )
