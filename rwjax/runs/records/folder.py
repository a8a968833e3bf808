"""The run folder: the names in it, and who may write to it. Nothing here needs JAX."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rwjax.config.changes import Change, differences, in_words
from rwjax.config.loading import CONFIG, load_config
from rwjax.config.python_values import EARLIER_NAMERS
from rwjax.config.sections import SHIPPED_INIT, Config
from rwjax.errors import InputError
from rwjax.files import files_in, try_lock

POLICY = "policy"
INITIAL_POLICY = "initial_policy"
METRICS_FILE = "metrics.jsonl"
UPDATES_FILE = "updates.jsonl"
RANKING = "ranking.json"
CHECKPOINTS = "checkpoints"
TENSORBOARD = "tensorboard"
LEARNING_CURVE = "learning_curve.png"
_CONTENTS = (
    CONFIG,
    METRICS_FILE,
    UPDATES_FILE,
    RANKING,
    CHECKPOINTS,
    POLICY,
    INITIAL_POLICY,
    TENSORBOARD,
)

# These keys do not change what has been learned. The files of the training graphs may move,
# because a checkpoint holds a digest of the graphs themselves.
_FREE_ON_RESUMING = {
    "logging",
    "evaluation",
    "ppo.micro_batch",
    "stages.wedge_episodes",
    "stages.ring_episodes",
    "stages.bend_episodes",
    "data.network",
    "data.nodes",
    "data.weights",
    "data.validation_network",
    "data.test_network",
}


def run_files(run: Path) -> Iterator[Path]:
    """What training stored there, which no other command may replace."""
    for name in _CONTENTS:
        yield from (run / name, *files_in(run / name))


def check_folder(run: Path, resume: bool) -> bool:
    """Refuse a folder that a run must not write to. Returns whether it holds a run."""
    if run.exists() and not run.is_dir():
        raise InputError(f"{run} is a file, not a folder")
    in_use = any((run / name).exists() for name in _CONTENTS)
    if in_use and not resume:
        raise InputError(
            f"{run} already holds a run: continue it with --resume (resume=True from Python), "
            "or choose another --out"
        )
    return in_use


def resumed_config(run: Path, config: Config) -> Config:
    """What the run goes on with. If `init` is gone, the run has its own copy."""
    stored, init = stored_config(run).init, config.init
    if stored and isinstance(init, str) and init != SHIPPED_INIT and not Path(init).exists():
        return replace(config, init=stored)
    return config


def check_same_experiment(run: Path, config: Config) -> list[Change]:
    """Returns the changes that may be none: an older run recorded less of a Python value."""
    stored, config = stored_config(run), resumed_config(run, config)
    changes = [c for c in differences(stored, config) if not {c.key, c.section} & _FREE_ON_RESUMING]
    earlier = [{c.key for c in differences(stored, config, name)} for name in EARLIER_NAMERS]
    if refused := [change for change in changes if all(change.key in keys for keys in earlier)]:
        raise InputError(
            f"cannot resume {run} with a changed config: {in_words(refused)}. Resume it with "
            f"its own {CONFIG}, or start a new run from its policy with the key init"
        )
    return changes


@contextmanager
def writing_to(run: Path) -> Iterator[None]:
    """Explain a full disk, or any other refusal to write."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {run}: {error.strerror or error}. What was saved before is "
            "intact: put that right, then continue with --resume"
        ) from error


@contextmanager
def claimed(run: Path) -> Iterator[None]:
    if sys.platform == "win32":  # it cannot open a folder
        yield
        return
    descriptor = os.open(run, os.O_RDONLY)
    try:
        if not try_lock(descriptor):
            raise InputError(f"{run} is in use: another process is training in it")
        yield
    finally:
        os.close(descriptor)


def holds_a_run(run: Path) -> bool:
    return (run / CONFIG).is_file()


def stored_config(run: Path) -> Config:
    if not holds_a_run(run):
        raise InputError(f"{run} is no run folder: it has no {CONFIG}")
    return load_config(run / CONFIG)


def check_finished(run: Path) -> None:
    if not (run / POLICY).is_dir():
        raise InputError(
            f"{run} is unfinished: continue it with `rwjax train --resume`, or take the policy "
            "of its last checkpoint with `rwjax export`"
        )
