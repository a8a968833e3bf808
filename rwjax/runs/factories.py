"""`make_train` and `make_env`: they load what a config names, and hand it to the pure code."""

from collections.abc import Callable, Sequence

import numpy as np

from rwjax.config.idle_keys import warn_of_idle_keys
from rwjax.config.loading import ConfigSource, load_config
from rwjax.config.sections import Config, DataConfig
from rwjax.env.polar import polar_ranks
from rwjax.errors import InputError
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy
from rwjax.runs.datasets import padded, training_pool, usable
from rwjax.runs.pools import pool_of
from rwjax.runs.start import starting_point
from rwjax.training.make_env import Environment, GivenGraphs
from rwjax.training.make_train import TrainResult, training_function
from rwjax.training.sources import Pool


def make_train(config: ConfigSource) -> Callable[..., TrainResult]:
    """A pure function `train(key, hyperparameters=None)` that runs every stage of `config`.

    `jax.random.key(seed)` gives the run that the command gives for that seed. `hyperparameters`
    maps real-valued keys, such as "ppo.learning_rate", to values that may be traced. The result
    has `policy` and `metrics`, with a value for each update.
    """
    config, start = _single_setting(config, "make_train")
    warn_of_idle_keys(config)
    return training_function(config, start.params if start else None, pool_of(config, start))


def make_env(
    config: ConfigSource, *, networks: Network | Sequence[Network] | None = None
) -> Environment:
    """The task of `config` as an environment with gymnax's calling convention.

    An episode has a new training graph. The first action is the outer boundary of the inner rings
    (token 0 if there are none), and each later one cuts a wedge. The only reward comes at the end.
    An action that `obs["legal"]` rules out ends the episode with the worst reward.

    `networks` take the place of the config's graphs. Then `params.graph` picks one by its index,
    and `info["labels"]` has each node's part once the episode is done.
    """
    config = _single_setting(config, "make_env")[0]
    if networks is None:
        return Environment(config, Pool(districts=training_pool(config.data)))
    return Environment(config, _given_graphs(networks, config.data))


def _given_graphs(networks: Network | Sequence[Network], data: DataConfig) -> GivenGraphs:
    given = [networks] if isinstance(networks, Network) else networks
    if isinstance(given, str) or not isinstance(given, Sequence) or not given:
        raise InputError(f"networks is a Network or a list of them, not {networks!r}")
    ranked = []
    for index, one in enumerate(given):
        try:
            network = usable(one)
            if network.num_nodes < max(data.parts):
                raise InputError(f"it has fewer nodes than the {max(data.parts)} in data.parts")
        except InputError as error:
            raise InputError(f"network {index}: {error}") from None
        ranked.append((network, polar_ranks(network, tokens=data.tokens)))
    bins = np.full((len(given), 2, max(one.num_nodes for one in given)), -1, np.int32)
    for row, (network, polar) in zip(bins, ranked, strict=True):
        row[:, : network.num_nodes] = polar.ring, polar.wedge
    return GivenGraphs(ranked=padded(ranked), bins=bins)  # type: ignore[arg-type]


def _single_setting(source: ConfigSource, caller: str) -> tuple[Config, Policy | None]:
    """A config without a sweep, and the policy that its `init` names."""
    config = load_config(source)
    if config.sweep:
        raise InputError(
            f"{caller} takes one setting, but the config sweeps {', '.join(config.sweep)}: "
            'load it with {"sweep": {}}, and sweep with jax.vmap'
        )
    return starting_point(config)
