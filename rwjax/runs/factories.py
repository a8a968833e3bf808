"""`make_train` and `make_env`: they load what a config names, and hand it to the pure code."""

from collections.abc import Callable

from rwjax.config.idle_keys import warn_of_idle_keys
from rwjax.config.loading import ConfigSource, load_config
from rwjax.config.sections import Config
from rwjax.errors import InputError
from rwjax.models.actors import Params
from rwjax.runs.datasets import training_pool
from rwjax.runs.start import starting_point
from rwjax.training.make_env import Environment
from rwjax.training.make_train import TrainResult, training_function


def make_train(config: ConfigSource) -> Callable[..., TrainResult]:
    """A pure function `train(key, hyperparameters=None)` that runs every stage of `config`.

    `jax.random.key(seed)` gives the run that the command gives for that seed. `hyperparameters`
    maps real-valued keys, such as "ppo.learning_rate", to values that may be traced. The result
    has `policy` and `metrics`, with a value for each update.
    """
    config, first_actors = _single_setting(config, "make_train")
    warn_of_idle_keys(config)
    return training_function(config, first_actors, training_pool(config.data))


def make_env(config: ConfigSource) -> Environment:
    """The task of `config` as an environment with gymnax's calling convention.

    An episode has a new training graph. The first action is the outer boundary of the inner rings
    (token 0 if there are none), and each later one cuts a wedge. The only reward comes at the end.
    An action that `obs["legal"]` rules out ends the episode with the worst reward.
    """
    config = _single_setting(config, "make_env")[0]
    return Environment(config, training_pool(config.data))


def _single_setting(source: ConfigSource, caller: str) -> tuple[Config, Params | None]:
    """A config without a sweep, and the actors that its `init` names."""
    config = load_config(source)
    if config.sweep:
        raise InputError(
            f"{caller} takes one setting, but the config sweeps {', '.join(config.sweep)}: "
            'load it with {"sweep": {}}, and sweep with jax.vmap'
        )
    return starting_point(config)
