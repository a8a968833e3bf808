"""What one member carries from update to update, and how a gradient changes it."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, UInt32

from rwjax.backend.keys import key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.model import ModelConfig
from rwjax.config.sections import PPOConfig
from rwjax.config.stages import Stage
from rwjax.models.initial import Params, draw_params

Flat = Float[Array, " parameters"]


@pytree
class Learner:
    params: Params
    optimiser: optax.OptState
    key: UInt32[Array, " 2"]  # constant in a stage; each update folds its number in


def fresh_draw(
    model: ModelConfig, seed: UInt32[Array, " 2"], stage_number: Int[Array, ""] | int
) -> tuple[Params, UInt32[Array, " 2"]]:
    """New networks, and the key of a stage's episodes."""
    network_key, episode_key = jax.random.split(jax.random.fold_in(key_of(seed), stage_number))
    return draw_params(model, network_key), jax.random.key_data(episode_key)


def with_actors(fresh: Params, actors: Params | None) -> Params:
    """A stage takes over the actors so far, and starts with fresh critics."""
    if actors is None:
        return fresh
    return {name: network | {"actor": actors[name]} for name, network in fresh.items()}


def trainable(stage: Stage, params: Params) -> Params:
    """A frozen actor is left out, so neither a gradient nor the optimiser ever touches it."""
    wedge = params["wedge"] if stage.learns_wedges else {"critic": params["wedge"]["critic"]}
    return {"wedge": wedge} | ({"ring": params["ring"]} if stage.learns_rings else {})


def optimiser(config: PPOConfig) -> optax.GradientTransformation:
    """It works on one flat vector, which compiles and runs faster than a tree of small arrays."""
    return optax.chain(
        optax.clip_by_global_norm(config.max_gradient_norm), optax.scale_by_adam(b2=0.99, eps=1e-6)
    )


def blank_moments(config: PPOConfig, stage: Stage, params: Params) -> optax.OptState:
    """The shapes of the optimiser's state, which starts as zeros."""
    size = sum(leaf.size for leaf in jax.tree.leaves(trainable(stage, params)))
    return jax.eval_shape(optimiser(config).init, jax.ShapeDtypeStruct((size,), jnp.float32))


def learning_rate(
    config: PPOConfig, update: Int[Array, ""], updates: Int[Array, ""] | int
) -> Float[Array, ""]:
    """A short warm-up, then a straight line down."""
    warm_up = jnp.minimum((update + 1) / jnp.maximum(0.03 * updates, 1), 1.0)
    return (
        config.learning_rate * warm_up * (1 - (1 - config.final_learning_rate) * update / updates)
    )


def descend(
    config: PPOConfig, stage: Stage, learner: Learner, gradient: Flat, rate: Float[Array, ""]
) -> Learner:
    """One step of Adam. `gradient` is that of `trainable`, flattened."""
    flat, unflatten = ravel_pytree(trainable(stage, learner.params))
    direction, moments = optimiser(config).update(gradient, learner.optimiser)
    learned = unflatten(flat - rate * direction)
    params = {name: old | learned.get(name, {}) for name, old in learner.params.items()}
    return replace(learner, params=params, optimiser=moments)
