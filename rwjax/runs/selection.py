"""Takes one member's policy out of a run or a checkpoint."""

import json
import warnings
from pathlib import Path

from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.errors import InputError, InputWarning
from rwjax.models.policy import Policy
from rwjax.runs.records.checkpoints import latest_checkpoint, load_checkpoint
from rwjax.runs.records.folder import RANKING, stored_config


def member_policy(run: Path, checkpoint: Path | None, number: int | None) -> tuple[Policy, str]:
    """A policy, and words that say which. By default, the one that the run would end with."""
    config = stored_config(run)
    members = members_of(config)
    if number is None:
        number = 0 if len(members) == 1 else best_member(run)
    numbers = "only member 0" if len(members) == 1 else f"members 0 to {len(members) - 1}"
    if number is None:
        raise InputError(f"{run} is not ranked yet: choose one of {numbers} with --member")
    if not 0 <= number < len(members):
        raise InputError(f"there is no member {number}: {run} has {numbers}")

    progress = load_checkpoint(checkpoint) if checkpoint else latest_checkpoint(run)
    if progress is None:
        raise InputError(f"{run} has no sound checkpoint")
    name = f"member {number} at checkpoint {progress.chunks}"
    if not checkpoint and config.logging.validation_graphs and number in progress.best:
        policy, episodes = progress.final_policy(members[number]), progress.best[number].episodes
        by = "cut" if members[number].config.model.bends else "gap"
        by = "reward" if config.evaluation.by == "reward" else by
        return policy, f"member {number} at its best validation {by}, after {episodes} episodes"
    if number in progress.failed:
        raise InputError(f"{name} has turned NaN: choose another member, or an earlier checkpoint")
    if number not in progress.learners:
        raise InputError(f"{name} has not started: its group trains later")

    member, position = members[number], progress.positions[number]
    if not any(s.learns_rings and s.name in position.updates for s in stages_of(member.config)):
        message = f"{name} is in the {position.stage} stage, so its ring actor is untrained"
        warnings.warn(message, InputWarning, stacklevel=2)
    return progress.latest_policy(member), f"{name}, after {progress.episodes(member)} episodes"


def best_member(run: Path) -> int | None:
    """The first of the run's ranking. None until the run is finished."""
    if not (run / RANKING).exists():
        return None
    try:
        return int(json.loads((run / RANKING).read_bytes())["ranking"][0]["member"])
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{run / RANKING} is damaged: choose one with --member") from None
