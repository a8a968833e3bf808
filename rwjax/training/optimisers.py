"""The optimiser that a config names, and how its rate and the entropy bonus fall over a stage."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import optax
from jaxtyping import Array, Int

from rwjax.config import schema
from rwjax.config.python_values import name_of
from rwjax.config.sections import PPOConfig
from rwjax.errors import InputError

_WARM_UP = 0.03  # of a stage
# Each treats every parameter by itself, so it can take them all as one vector.
_DIRECTIONS: dict[str, Callable[[], optax.GradientTransformation]] = {
    "adam": lambda: optax.scale_by_adam(b2=0.99, eps=1e-6),
    "adamw": lambda: optax.scale_by_adam(b2=0.99, eps=1e-6),
    "adagrad": optax.scale_by_rss,
    "lion": optax.scale_by_lion,
    "radam": lambda: optax.scale_by_radam(b2=0.99, eps=1e-6),
    "rmsprop": optax.scale_by_rms,
    "sgd": lambda: optax.trace(0.9),
}


def optimiser(ppo: PPOConfig) -> optax.GradientTransformation:
    """At the rate `ppo.learning_rate`, which the caller has scheduled already."""
    rate = ppo.learning_rate
    if not callable(ppo.optimizer):
        return optax.chain(_DIRECTIONS[ppo.optimizer](), optax.scale(-rate))
    try:
        # A schedule that ignores the optimiser's own count, which a longer stage would outdate.
        made = ppo.optimizer(rate if ppo.schedule == "constant" else lambda _: jnp.asarray(rate))
    except (TypeError, AttributeError) as error:
        raise InputError(
            f"ppo.optimizer {name_of(ppo.optimizer)} is called with one argument, the learning "
            f"rate's schedule (or the rate, with ppo.schedule=constant): {error}"
        ) from error
    if not (hasattr(made, "init") and hasattr(made, "update")):  # `MultiSteps` is a class apart
        raise InputError(f"ppo.optimizer must return an Optax optimiser, not {made!r}")

    def update(gradient: Any, state: Any, params: Any = None) -> Any:
        try:
            return made.update(gradient, state, params)
        except TypeError as error:
            raise InputError(
                f"ppo.optimizer {name_of(ppo.optimizer)} cannot take a step from the gradient and "
                "the parameters, which are all that it is given. One that needs the loss itself, "
                f"as a line search does, cannot be used (optax.lbfgs has linesearch=None): {error}"
            ) from error

    return optax.GradientTransformation(made.init, update)


def scheduled(ppo: PPOConfig, update: Int[Array, ""], updates: Int[Array, ""] | int) -> PPOConfig:
    """With this update's entropy bonus and rate, which rises briefly before it falls."""
    now, end = jnp.float32(update), jnp.float32(updates)
    values = {"entropy": ppo.entropy * (1 - (1 - ppo.final_entropy) * now / end)}
    if ppo.schedule != "constant":
        warm_up = jnp.minimum((now + 1) / jnp.maximum(_WARM_UP * end, 1), 1.0)
        fallen = now / end if ppo.schedule == "linear" else (1 - jnp.cos(jnp.pi * now / end)) / 2
        share = warm_up * (1 - (1 - ppo.final_learning_rate) * fallen)
        values["learning_rate"] = ppo.learning_rate * share
    return schema.updated(ppo, values)
