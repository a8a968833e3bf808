"""What one member carries from update to update, and how a gradient changes it."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int, UInt32

from rwjax.backend.keys import key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config, PPOConfig
from rwjax.config.stages import Stage
from rwjax.models.actors import Params, draw_params
from rwjax.models.backbones import in_backbone
from rwjax.training.advantages import advantages_of
from rwjax.training.optimisers import optimiser

Flat = Float[Array, " parameters"]


@pytree
class Learner:
    params: Params
    optimiser: tuple[Array, ...]  # the leaves of its state, so that any can be stored
    key: UInt32[Array, " 2"]  # constant in a stage; each update folds its number in


def start_of_stage(
    config: Config,
    stage: Stage,
    seed: UInt32[Array, " 2"],
    number: Int[Array, ""] | int,
    actors: Params | None,
) -> Learner:
    """The actors so far, or new ones, with fresh critics and a fresh optimiser."""
    model_key, episode_key = jax.random.split(jax.random.fold_in(key_of(seed), number))
    params = draw_params(config.model, model_key, advantages_of(config.ppo).learns_values)
    if actors is not None:
        for kind, own in actors.items():  # those of bending may be a rule without its network
            params[kind] |= {"actor": params[kind]["actor"] | own}
    flat, unflatten = ravel_pytree(trainable(stage, params))
    state = optimiser(config.ppo).init(unflatten(flat) if callable(config.ppo.optimizer) else flat)
    # A weakly typed leaf would change its type in the scan.
    leaves = tuple(jnp.asarray(leaf, jnp.result_type(leaf)) for leaf in jax.tree.leaves(state))
    return Learner(params=params, optimiser=leaves, key=jax.random.key_data(episode_key))


def trainable(stage: Stage, params: Params) -> Params:
    """A frozen actor is left out, so neither a gradient nor the optimiser ever touches it."""
    if stage.learns_bending:
        return {"bend": params["bend"]}
    wedge = {
        name: one
        for name, one in params["wedge"].items()
        if stage.learns_wedges or name == "critic"
    }
    return {"wedge": wedge} | ({"ring": params["ring"]} if stage.learns_rings else {})


def with_trained(params: Params, trained: Params) -> Params:
    """`params` with new values for those that `trainable` gave."""
    return {kind: old | trained.get(kind, {}) for kind, old in params.items()}


def descend(
    ppo: PPOConfig, stage: Stage, learner: Learner, gradient: Flat
) -> tuple[Learner, Bool[Array, ""]]:
    """One step down the flattened gradient of `trainable`, and whether its result is finite."""
    learning = trainable(stage, learner.params)
    flat, unflatten = ravel_pytree(learning)
    if ppo.max_gradient_norm is not None:
        gradient, _ = optax.clip_by_global_norm(ppo.max_gradient_norm).update(
            gradient, optax.EmptyState()
        )
    # One vector compiles and runs faster, but a user's optimiser may go by names and shapes.
    given = (unflatten(gradient), learning) if callable(ppo.optimizer) else (gradient, flat)
    chosen = optimiser(ppo)
    state = jax.tree.unflatten(
        jax.tree.structure(jax.eval_shape(chosen.init, given[1])), learner.optimiser
    )
    with jax.numpy_dtype_promotion("standard"):  # Optax mixes its counts with real numbers
        change, state = chosen.update(given[0], state, given[1])
    change = ravel_pytree(change)[0] - ppo.learning_rate * ppo.weight_decay * flat
    slower = [
        np.full(leaf.size, in_backbone(path)) for path, leaf in jax.tree.leaves_with_path(learning)
    ]
    flat += change * jnp.where(np.concatenate(slower), ppo.backbone_rate, 1.0)
    params, leaves = with_trained(learner.params, unflatten(flat)), tuple(jax.tree.leaves(state))
    return replace(learner, params=params, optimiser=leaves), jnp.isfinite(flat).all()
