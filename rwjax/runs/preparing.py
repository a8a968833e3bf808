"""All that a run checks and loads before it writes or trains anything."""

import hashlib
import warnings
from functools import partial
from pathlib import Path

import jax

from rwjax.config.idle_keys import warn_of_idle_keys
from rwjax.config.loading import check_samples
from rwjax.config.sections import Config
from rwjax.config.sweeps import data_configs, groups_of, members_of
from rwjax.errors import InputError, InputWarning
from rwjax.models.policy import Policy
from rwjax.runs import hosts, limits
from rwjax.runs.datasets import check_validation_graphs
from rwjax.runs.plan import Chunk, plan_of, warn_of_few_updates, with_episode_0
from rwjax.runs.pools import pool_key, pool_of
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.tensorboard import check_tensorboard
from rwjax.runs.start import initial_policy, ready_to_train
from rwjax.training.sources import Pool

Pools = dict[int, Pool]  # by the number of a group's first member


def checked(config: Config, run: Path | None, resume: bool) -> tuple[Config, Policy | None]:
    """The config as it is trained, and the policy to start from."""
    hosts.check_same_config(config)
    resumes = run is not None and hosts.in_leader(folder.check_folder)(run, resume)
    start = config.init
    if not isinstance(start, Policy | None):
        start = hosts.in_leader(initial_policy)(config, run)
    config = ready_to_train(config, start)
    if run:
        _check_can_record(config, run, resumes)
    if not resumes:
        check_samples(config)
    hosts.gathered(partial(limits.check_run_fits, config))
    if len(members_of(config)) > 1:
        for data in data_configs(config):
            check_validation_graphs(data)
    warn_of_idle_keys(config)
    if config.logging.tensorboard and not run:
        message = "logging.tensorboard has no effect: without out, nothing is written"
        warnings.warn(message, InputWarning, stacklevel=2)
    return config, start


@hosts.in_leader
def _check_can_record(config: Config, run: Path, resumes: bool) -> None:
    if resumes:
        folder.check_same_experiment(run, config)
    if config.logging.tensorboard:
        check_tensorboard()


def training_pools(config: Config, start: Policy | None) -> tuple[Pools, str]:
    """The graphs of each group, and a digest of them all."""
    pools: Pools = {}

    def load() -> str:
        digest, shared = hashlib.sha256(), {}
        for first, *_ in groups_of(config):
            if (key := pool_key(first.config)) not in shared:
                pool = shared[key] = pool_of(first.config, start)
                # Not of the bent planes, which round differently on another machine.
                for leaf in jax.tree.leaves((pool.districts, pool.roads)):
                    digest.update(leaf.tobytes())
            pools[first.number] = shared[key]
        return digest.hexdigest()

    digests = hosts.gathered(load)
    if len(set(digests)) > 1:
        raise InputError("the hosts have different training districts: give each the same files")
    return pools, digests[0]


def plan(config: Config, progress: Progress) -> list[Chunk]:
    """The chunks that are left, with warnings of what may spoil them."""
    chunks = list(plan_of(config, progress))
    if not progress.chunks:
        warn_of_few_updates(config)
    elif chunks and progress.devices != jax.device_count():
        message = f"the number of devices was {progress.devices} and is {jax.device_count()}"
        warnings.warn(f"{message}, so sums will round differently", InputWarning, stacklevel=2)
    progress.devices = jax.device_count()
    return list(with_episode_0(chunks, progress)) if config.logging.validation_graphs else chunks
