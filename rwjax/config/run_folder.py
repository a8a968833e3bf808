"""A run folder as a source of settings: its config, and whether it has a policy for `init`."""

from pathlib import Path

from rwjax.config.loading import CONFIG, load_config
from rwjax.config.sections import Config
from rwjax.errors import InputError

POLICY = "policy"
INITIAL_POLICY = "initial_policy"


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
