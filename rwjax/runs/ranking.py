"""The end of a run: each member's policy, their ranking by greedy play, and the last files."""

import json
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.config.sweeps import data_configs, members_of
from rwjax.errors import InputError, InputWarning
from rwjax.files import write_text
from rwjax.models.policy import Policy, write_policy
from rwjax.runs import hosts
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.recorder import Recorder
from rwjax.runs.validation import validation_set

# Version 1 has no `settings`. Versions 1 and 2 score the best of `evaluation.samples` rollouts.
RANKING_VERSION = 3
Rows = list[dict[str, Any]]


def rank(
    config: Config, policies: Mapping[int, Policy], failed: Collection[int]
) -> tuple[Rows, Rows]:
    """A row a member and a row a setting, each best first. One without a policy has no score."""
    members = members_of(config)
    scores = _validation_cuts(config, policies) if len(members) > 1 else {}
    by_member = [
        {
            "member": member.number,
            "seed": member.seed,
            "settings": schema.plain(member.settings),
            "validation_normalized_cut": scores.get(member.number),
            "failed": member.number in failed,
        }
        for member in members
    ]
    seeds = len(config.seeds)
    by_setting = [_over_seeds(by_member[at : at + seeds]) for at in range(0, len(members), seeds)]
    by_member.sort(key=lambda row: scores.get(row["member"], np.inf))
    by_setting.sort(key=lambda row: (row["mean"] is None, row["failed"], row["mean"] or 0.0))
    return by_member, by_setting


def _write_ranking(run: Path, by_member: Rows, by_setting: Rows) -> None:
    document = {
        "version": RANKING_VERSION,
        "play": "greedy",
        "ranking": by_member,
        "settings": by_setting,
    }
    write_text(run / folder.RANKING, json.dumps(document, indent=1) + "\n")


def _over_seeds(rows: Rows) -> dict[str, Any]:
    cuts = [cut for row in rows if (cut := row["validation_normalized_cut"]) is not None]
    several = len(cuts) > 1
    return {
        "settings": rows[0]["settings"],
        "seeds": len(rows),
        "failed": sum(row["failed"] for row in rows),
        "mean": float(np.mean(cuts)) if cuts else None,
        "standard_error": float(np.std(cuts, ddof=1) / np.sqrt(len(cuts))) if several else None,
    }


def _validation_cuts(config: Config, policies: Mapping[int, Policy]) -> dict[int, float]:
    """All face the same graphs. Where data keys are swept, that is those of every setting."""
    cuts: dict[int, list[float]] = {number: [] for number in policies}
    for data in data_configs(config):
        graphs = validation_set(data, config.evaluation.graphs)
        for number, policy in policies.items():
            cuts[number] += graphs.greedy_cuts(policy)
    return {number: float(np.mean(values)) for number, values in cuts.items()}


def final_policies(config: Config, progress: Progress) -> dict[int, Policy]:
    """Members that turned NaN are left out, unless they are all, and validation kept their best."""
    started = [member for member in members_of(config) if member.number in progress.learners]
    chosen = [member for member in started if member.number not in progress.failed]
    if not chosen and config.logging.validation_graphs and progress.best:
        message = "every member turned NaN: the policy is the best one from before that"
        warnings.warn(message, InputWarning, stacklevel=2)
        chosen = [member for member in started if member.number in progress.best]
    return {member.number: progress.final_policy(member) for member in chosen}


@hosts.in_leader
def finish(record: Recorder, policies: Mapping[int, Policy]) -> tuple[Rows, Rows]:
    """Rank the members, and write what a finished run holds."""
    config, run, failed = record.config, record.run, record.progress.failed
    if run and (failed or len(members_of(config)) > 1):
        from rwjax.runs.records.curves import save_learning_curve  # Matplotlib is slow to import

        with folder.writing_to(run):
            save_learning_curve(record.logs, run)
    if not policies:
        raise InputError("every member turned NaN, so there is no policy: lower ppo.learning_rate")
    by_member, by_setting = rank(config, policies, failed)
    if run:
        with folder.writing_to(run), folder.claimed(run):
            _write_ranking(run, by_member, by_setting)
            write_policy(policies[by_member[0]["member"]], run / folder.POLICY)
    return by_member, by_setting
