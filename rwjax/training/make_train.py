"""Training as one pure function, for the caller's own `jit` and `vmap`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from rwjax.backend.compilation import in_32_bits
from rwjax.backend.keys import bits_of
from rwjax.backend.pytrees import pytree
from rwjax.config import schema
from rwjax.config.idle_keys import warn_of_idle_values
from rwjax.config.sections import Config
from rwjax.config.stages import Stage, stages_of
from rwjax.config.sweeps import TRACED_KEYS
from rwjax.errors import InputError
from rwjax.models.actors import Params
from rwjax.models.policy import Policy, policy_of
from rwjax.training import nudging, ppo
from rwjax.training.batches import Batching, batching
from rwjax.training.learner import Learner, start_of_stage
from rwjax.training.sources import Pool


class Trainer(NamedTuple):
    """How a stage learns. The functions take the arguments of `batching` and `ppo.train`."""

    batching: Callable[..., Batching]
    train: Callable[..., tuple[Learner, ppo.Metrics]]
    scatters: bool = False  # see `compiler_options`


def trainer_of(stage: Stage) -> Trainer:
    if stage.learns_bending:
        return Trainer(nudging.batching, partial(ppo.train, update=nudging.update), scatters=True)
    return Trainer(batching, ppo.train)


@pytree
class TrainResult:
    policy: Policy
    metrics: dict[str, Array]  # [updates], of all stages in order


def training_function(
    config: Config, first_actors: Params | None, pool: Pool
) -> Callable[..., TrainResult]:
    """What `rwjax.make_train` returns, once all that the config names is loaded."""

    @jax.jit
    def stages(
        seed: UInt32[Array, " 2"],
        hyperparameters: dict[str, Float[Array, ""]],
        actors: Params | None,
        pool: Pool,
    ) -> TrainResult:
        tuned = schema.updated(config, hyperparameters)
        logs = []
        for number, stage in enumerate(stages_of(config)):
            learner = start_of_stage(tuned, stage, seed, number, actors)
            trainer, updates = trainer_of(stage), jnp.arange(stage.updates)
            split = trainer.batching(config, jax.local_devices()[0])
            learner, log = trainer.train(tuned, stage, split, pool, learner, updates)
            actors = policy_of(config.model, learner.params).params
            logs.append(log | {"stage": jnp.full(stage.updates, number)})
        metrics = jax.tree.map(lambda *columns: jnp.concatenate(columns), *logs)
        metrics["episodes"] = (jnp.arange(len(metrics["stage"])) + 1) * config.ppo.environments
        return TrainResult(policy=policy_of(config.model, learner.params), metrics=metrics)

    def train(key: jax.Array, hyperparameters: Mapping[str, Any] | None = None) -> TrainResult:
        given = bits_of(key), _checked(config, hyperparameters or {})
        return in_32_bits(stages)(*given, first_actors, pool)

    return train


def _checked(config: Config, hyperparameters: Mapping[str, Any]) -> dict[str, Float[Array, ""]]:
    values, known = {}, {}
    for key, value in schema.flatten(Config, hyperparameters).items():
        if key not in TRACED_KEYS:
            raise InputError(
                f"{key} changes the compiled program, so it belongs in the config. "
                f"These may vary: {', '.join(TRACED_KEYS)}"
            )
        if jnp.ndim(value):
            raise InputError(f"{key} must be one number: use jax.vmap for several")
        is_traced = isinstance(value, jax.core.Tracer)
        known[key] = None if is_traced else schema.checked(Config, {key: value})[key]
        values[key] = jnp.asarray(value if is_traced else known[key], jnp.float32)
    warn_of_idle_values(config, known)
    return values
