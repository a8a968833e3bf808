"""A whole run: compiled chunks, with log lines and a checkpoint after each, then a ranking."""

import hashlib
import os
import signal
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import jax
from tqdm import tqdm

from rwjax.config.loading import ConfigSource, load_config
from rwjax.config.run_folder import POLICY
from rwjax.config.sections import Config, DataConfig
from rwjax.config.sweeps import members_of
from rwjax.env.graph import RankedGraph
from rwjax.errors import InputError, InputWarning
from rwjax.files import local_path
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy, policy_of, write_policy
from rwjax.runs import hosts
from rwjax.runs.chunks import Pools, train_chunks
from rwjax.runs.plan import Chunk, plan_of, warn_of_few_updates
from rwjax.runs.ranking import Rows, rank, write_ranking
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.logs import VALIDATION_GAP, Line, Logs
from rwjax.runs.records.recorder import Recorder
from rwjax.runs.records.tensorboard import check_tensorboard
from rwjax.runs.stopping import StopRequest
from rwjax.training.datasets import check_validation_graphs, training_pool
from rwjax.training.start import initial_policy, ready_to_train

if TYPE_CHECKING:
    from rwjax.runs.validation import Validation


@dataclass(frozen=True, eq=False)
class Run:
    """What `train` returns."""

    policy: Policy  # of the best member
    metrics: list[Line] = field(repr=False)  # the rows of metrics.jsonl
    updates: list[Line] = field(repr=False)  # the rows of updates.jsonl
    policies: dict[int, Policy] = field(repr=False)  # by member, without those that turned NaN
    ranking: Rows = field(repr=False)  # a row a member, best first
    settings: Rows = field(repr=False)  # a row a setting, over its seeds, best first


def train(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    *,
    networks: Network | Sequence[Network] | None = None,
    quiet: bool = False,
) -> Run:
    """Train a policy, as `rwjax train` does.

    Args:
        config: What `load_config` returned, or anything that it takes.
        out: The run folder. With None, nothing is written.
        resume: Continue the run in `out`, or start one there if there is none.
        networks: Train on these, in place of the config's graphs. It sets `data.network`.
        quiet: Show no progress bar.

    With `out`, an interrupt first saves the chunk under way, then raises `KeyboardInterrupt`.
    """
    config = load_config(config, None if networks is None else _training_on(networks))
    if resume and out is None:
        raise InputError("resume=True needs out, the folder of the run")
    run = None if out is None else local_path(out)
    stop = StopRequest()
    try:
        return train_and_rank(config, run, resume, stop, quiet)
    finally:
        if stop.signal == signal.SIGTERM:  # it was held back only until the run was saved
            signal.raise_signal(signal.SIGTERM)


def train_and_rank(
    config: Config, run: Path | None, resume: bool, stop: StopRequest, quiet: bool = False
) -> Run:
    policies, logs = train_members(config, run, resume, stop, quiet)
    by_member, by_setting = hosts.by_leader(partial(_finish, config, run, policies, logs))
    best = policies[by_member[0]["member"]]
    return Run(best, logs.metrics, logs.updates, policies, by_member, by_setting)


def train_members(
    config: Config, run: Path | None, resume: bool, stop: StopRequest, quiet: bool = False
) -> tuple[dict[int, Policy], Logs]:
    """Train to the end. Returns the policy of each member that did not fail, and the logs.

    `stop` listens while there is something to save. After a signal, `KeyboardInterrupt` is raised.
    """
    started = time.monotonic()
    config, start = _checked(config, run, resume)
    pools, digest = _training_pools(config)  # bad data is refused before the folder is made
    validations = _validations(config)

    with ExitStack() as stack:
        recorder = Recorder(config, run, stack) if run else None
        progress, logs = Progress(), Logs()
        if recorder:
            stack.enter_context(stop)
            progress, logs = hosts.by_leader(partial(recorder.open, resume, digest, start))
        started -= progress.seconds
        plan = list(plan_of(config, progress))
        if not progress.chunks:
            warn_of_few_updates(config)
        elif plan:
            _warn_of_other_devices(progress.devices)
        progress.devices = jax.device_count()

        bar = stack.enter_context(_progress_bar(config, plan, quiet))
        chunks = train_chunks(plan, pools, start.params if start else None, progress)
        for chunk, new in stack.enter_context(closing(chunks)):
            _complete(new, chunk, progress, validations, started)
            logs.extend(new)
            if recorder:
                hosts.by_leader(partial(recorder.record, progress, new))
            _show(bar, chunk, new.metrics)
            if hosts.largest_anywhere(stop.signal):
                break
        if recorder:
            hosts.by_leader(recorder.wait)
    _stop_if_signalled(stop, run)
    return {
        member.number: policy_of(member.config.model, progress.learners[member.number].params)
        for member in members_of(config)
        if member.number not in progress.failed
    }, logs


def _training_on(networks: Network | Sequence[Network]) -> dict[str, object]:
    keys = {"data.graphs": "districts", "data.nodes": None, "data.weights": None}
    return {**keys, "data.network": networks}


def _checked(config: Config, run: Path | None, resume: bool) -> tuple[Config, Policy | None]:
    """The config as it is trained, and the policy to start from. Nothing is written."""
    hosts.check_same_config(config)
    resumes = run is not None and hosts.by_leader(partial(folder.check_folder, run, resume))
    start = config.init
    if not isinstance(start, Policy | None):
        start = hosts.by_leader(partial(initial_policy, config, run))
    config = ready_to_train(config, start)
    if run and resumes:
        hosts.by_leader(lambda: bool(folder.resumed_config(run, config)))
    if run and config.logging.tensorboard:
        hosts.by_leader(check_tensorboard)
    members = members_of(config)
    if len(members) > 1:
        for member in members:
            check_validation_graphs(member.config.data)
    return config, start


def _training_pools(config: Config) -> tuple[Pools, str]:
    """The districts of each group, and a digest of them all."""
    pools: dict[DataConfig, RankedGraph | None] = {}

    def load() -> str:
        digest = hashlib.sha256()
        for data in _data_configs(config):
            pools[data] = training_pool(data)
            for leaf in jax.tree.leaves(pools[data]):
                digest.update(leaf.tobytes())
        return digest.hexdigest()

    digests = hosts.gathered(load)
    if len(set(digests)) > 1:
        raise InputError("the hosts have different training districts: give each the same files")
    return pools, digests[0]


def _validations(config: Config) -> dict[DataConfig, "Validation"]:
    if not config.logging.validation_graphs:
        return {}
    from rwjax.runs.validation import Validation

    count = config.logging.validation_graphs
    return {data: Validation(data, count) for data in _data_configs(config)}


def _data_configs(config: Config) -> list[DataConfig]:
    return list(dict.fromkeys(member.config.data for member in members_of(config)))


def _warn_of_other_devices(before: int) -> None:
    if before != jax.device_count():
        message = f"the number of devices was {before} and is {jax.device_count()}"
        warnings.warn(f"{message}, so sums will round differently", InputWarning, stacklevel=2)


def _complete(
    logs: Logs,
    chunk: Chunk,
    progress: Progress,
    validations: Mapping[DataConfig, "Validation"],
    started: float,
) -> None:
    """Add to a chunk's lines what the devices do not know, and count them."""
    for member, line in zip(chunk.members, logs.metrics, strict=True) if validations else ():
        policy = policy_of(member.config.model, progress.learners[member.number].params)
        gap = partial(validations[member.config.data].greedy_gap, policy)
        line[VALIDATION_GAP] = None if line["failed"] else hosts.by_leader(gap)
    progress.seconds = round(time.monotonic() - started, 3)
    for line in logs.metrics:
        line["seconds"] = progress.seconds
    progress.log_lines += len(logs.metrics)
    progress.update_lines += len(logs.updates)


def _progress_bar(config: Config, plan: Sequence[Chunk], quiet: bool) -> tqdm:
    total = sum(chunk.episodes for chunk in plan_of(config, Progress()))
    return tqdm(
        total=total,
        initial=total - sum(chunk.episodes for chunk in plan),
        desc="compiling" if plan else "finished",
        unit=" episodes",
        disable=quiet or not hosts.is_leader(),
        dynamic_ncols=True,
        smoothing=0.5,
    )


def _show(bar: tqdm, chunk: Chunk, lines: Sequence[Line]) -> None:
    cuts = [line["normalized_cut"] for line in lines if not line["failed"]]
    gaps = [line[VALIDATION_GAP] for line in lines if line.get(VALIDATION_GAP) is not None]
    gap = f", validation gap {min(gaps):.2%}" if gaps else ""
    bar.set_description(f"{chunk.stage.name} stage", refresh=False)
    bar.set_postfix_str(f"NC {min(cuts, default=float('nan')):.4f}{gap}", refresh=False)
    bar.update(chunk.episodes)


def _stop_if_signalled(stop: StopRequest, run: Path | None) -> None:
    """If a signal has reached any process, stop them all."""
    if number := hosts.largest_anywhere(stop.signal):
        stop.signal = number
        raise KeyboardInterrupt(f"stopped and saved in {run}; continue with resume=True")


def _finish(
    config: Config, run: Path | None, policies: Mapping[int, Policy], logs: Logs
) -> tuple[Rows, Rows]:
    """Rank the members, and write what a finished run holds."""
    if run and (not policies or len(members_of(config)) > 1):
        from rwjax.runs.records.curves import save_learning_curve  # Matplotlib is slow to import

        with folder.writing_to(run):
            save_learning_curve(logs, run)
    if not policies:
        raise InputError("every member turned NaN, so there is no policy: lower ppo.learning_rate")
    by_member, by_setting = rank(config, policies)
    if run:
        with folder.writing_to(run), folder.claimed(run):
            write_ranking(run, by_member, by_setting)
            write_policy(policies[by_member[0]["member"]], run / POLICY)
    return by_member, by_setting
