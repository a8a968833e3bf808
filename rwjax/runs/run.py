"""A whole run: compiled chunks, with log lines and a checkpoint after each, then a ranking."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from tqdm import tqdm

from rwjax.config.loading import ConfigSource, load_config
from rwjax.config.sections import Config
from rwjax.config.sweeps import members_of
from rwjax.errors import InputError
from rwjax.files import local_path
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy
from rwjax.progress import progress_bar
from rwjax.runs import hosts, preparing, ranking, validation
from rwjax.runs.chunks import train_chunks
from rwjax.runs.compiled import warming_up
from rwjax.runs.plan import Chunk, plan_of
from rwjax.runs.ranking import Rows
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.logs import VALIDATION_GAP, Line
from rwjax.runs.records.recorder import Recorder
from rwjax.runs.stopping import Callback, StopRequest, asks_to_stop


@dataclass(frozen=True, eq=False)
class Run:
    """What `train` returns."""

    policy: Policy  # of the best member
    metrics: list[Line] = field(repr=False)  # the rows of metrics.jsonl
    updates: list[Line] = field(repr=False)  # the rows of updates.jsonl
    policies: dict[int, Policy] = field(repr=False)  # by member, without those that turned NaN
    ranking: Rows = field(repr=False)  # a row a member, best first
    settings: Rows = field(repr=False)  # a row a setting, over its seeds, best first
    _config: Config = field(default_factory=Config, repr=False)  # of the best member
    stopped_by: str | None = None  # "callback", if that ended the run

    @cached_property
    def validation_gap(self) -> float | None:
        """Of `policy`, greedy. None if no validation graph has an optimum that cuts anything."""
        return validation.for_gaps(self._config).greedy_gap(self.policy)


def train(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    *,
    networks: Network | Sequence[Network] | None = None,
    quiet: bool = False,
    callback: Callback | None = None,
) -> Run:
    """Train a policy, as `rwjax train` does.

    Args:
        config: What `load_config` returned, or anything that it takes.
        out: The run folder. With None, nothing is written.
        resume: Continue the run in `out`, or start one there if there is none.
        networks: Train on these, in place of the config's graphs. It sets `data.network`.
        quiet: Show no progress bar.
        callback: Called with each new line of metrics.jsonl and its member's policy. A true
            result ends the run as if it were finished, and sets the run's `stopped_by`.

    With `out`, an interrupt or an error in `callback` is raised once the last chunk is saved.
    """
    config = load_config(config, None if networks is None else _training_on(networks))
    if resume and out is None:
        raise InputError("resume=True needs out, the folder of the run")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback is a function of a row and a policy, not {callback!r}")
    run = None if out is None else local_path(out)
    stop = StopRequest()
    try:
        return train_and_rank(config, run, resume, stop, quiet, callback)
    finally:
        if stop.signal == signal.SIGTERM:  # it was held back only until the run was saved
            signal.raise_signal(signal.SIGTERM)


def train_and_rank(
    config: Config,
    run: Path | None,
    resume: bool,
    stop: StopRequest,
    quiet: bool = False,
    callback: Callback | None = None,
) -> Run:
    members = members_of(config)
    policies, record = train_members(config, run, resume, stop, quiet, callback, len(members) > 1)
    with _phase("ranking", quiet):
        by_member, by_setting = ranking.finish(record, policies)
    best, logs = members[by_member[0]["member"]], record.logs
    return Run(
        policies[best.number],
        logs.metrics,
        logs.updates,
        policies,
        by_member,
        by_setting,
        best.config,
        record.stopped_by,
    )


def train_members(
    config: Config,
    run: Path | None,
    resume: bool,
    stop: StopRequest,
    quiet: bool = False,
    callback: Callback | None = None,
    ranks: bool = False,
) -> tuple[dict[int, Policy], Recorder]:
    """Train to the end. Returns the policy of each member that has one, and the run's record.

    `stop` listens while there is something to save. After a signal, `KeyboardInterrupt` is raised.
    If the caller `ranks` the members next, the code for that is compiled on the way.
    """
    record = Recorder(run)
    with _phase("preparing graphs", quiet):  # bad input is refused before a folder is made
        config, start = preparing.checked(config, run, resume)
        pools, digest = preparing.training_pools(config, start)
        judge = validation.Judge(config)

    with ExitStack() as stack:
        if run:
            stack.enter_context(stop)
        stack.enter_context(record).open(config, resume, digest, start)
        progress = record.progress
        plan = preparing.plan(config, progress)

        bar = stack.enter_context(_training_bar(config, plan, quiet))
        judge.review(progress)
        warm_up = partial(warming_up, writes=run is not None, ranks=ranks)
        chunks = train_chunks(plan, pools, start, progress, warm_up)
        for chunk, logs in stack.enter_context(closing(chunks)):
            policies = [progress.latest_policy(member) for member in chunk.members]
            judge.score(chunk.members, logs.metrics, progress)
            record.add(logs)
            _show(bar, chunk, logs.metrics)
            if asks_to_stop(callback, logs.metrics, policies):
                record.stopped_by = "callback"
            if record.stopped_by or stop.reached_any_process():
                break
        record.wait()
    if record.stopped_by and not quiet and hosts.is_leader():
        played = f"{bar.n} of {bar.total} episodes"
        print(f"rwjax: the callback stopped the run after {played}", file=sys.stderr)
    if stop.reached_any_process():
        raise KeyboardInterrupt(f"stopped and saved in {run}; continue with resume=True")
    return ranking.final_policies(config, progress), record


def _training_on(networks: Network | Sequence[Network]) -> dict[str, object]:
    keys = {"data.graphs": "districts", "data.nodes": None, "data.weights": None}
    return {**keys, "data.network": networks}


def _phase(name: str, quiet: bool) -> AbstractContextManager[tqdm]:
    """A name and a clock, for work of unknown length that takes over a second."""
    shown = not quiet and hosts.is_leader()
    return progress_bar(name, shown=shown, delay=1, leave=False, bar_format="{desc} [{elapsed}]")


def _training_bar(
    config: Config, plan: Sequence[Chunk], quiet: bool
) -> AbstractContextManager[tqdm]:
    total = sum(chunk.episodes for chunk in plan_of(config, Progress()))
    return progress_bar(
        "compiling" if plan else "finished",
        shown=not quiet and hosts.is_leader(),
        total=total,
        initial=total - sum(chunk.episodes for chunk in plan),
        unit=" episodes",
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
    if chunk.ends_group and bar.n < bar.total:
        bar.set_description("compiling")
