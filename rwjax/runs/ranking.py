"""The end of a run: each member's policy, their ranking by greedy play, and the last files."""

import json
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.config.sweeps import data_configs, members_of
from rwjax.errors import InputError, InputWarning
from rwjax.files import write_text
from rwjax.gaps import estimate
from rwjax.models.policy import Policy, write_policy
from rwjax.runs import hosts
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.logs import VALIDATION_CUT, VALIDATION_REWARD
from rwjax.runs.records.recorder import Recorder
from rwjax.runs.validation import mean_reward, validation_set

# Version 1 has no `settings`. Versions 1 and 2 score the best of `evaluation.samples` rollouts.
# Before version 4, every ranking is by the normalized cut, in straight planes.
RANKING_VERSION = 4
Rows = list[dict[str, Any]]


def rank(
    config: Config, policies: Mapping[int, Policy], failed: Collection[int]
) -> tuple[Rows, Rows]:
    """A row a member and a row a setting, each best first. One without a policy has no score."""
    members, by = members_of(config), config.evaluation.by
    scores = _scores(config, policies) if len(members) > 1 else {}
    by_member: Rows = [
        {
            "member": member.number,
            "seed": member.seed,
            "settings": schema.plain(member.settings),
            **dict.fromkeys((VALIDATION_CUT, f"validation_{by}")),
            **scores.get(member.number, {}),
            "failed": member.number in failed,
        }
        for member in members
    ]
    seeds, measure, sign = len(config.seeds), f"validation_{by}", -1 if by == "reward" else 1
    by_setting = [
        _over_seeds(by_member[at : at + seeds], measure) for at in range(0, len(members), seeds)
    ]
    by_member.sort(key=lambda row: (row["member"] not in policies, *_order(row[measure], sign)))
    by_setting.sort(
        key=lambda row: (row["mean"] is None, row["failed"], *_order(row["mean"], sign))
    )
    return by_member, by_setting


def _order(score: float | None, sign: int) -> tuple[bool, float]:
    return score is None, sign * (score or 0.0)


def _over_seeds(rows: Rows, measure: str) -> dict[str, Any]:
    scores = [row[measure] for row in rows if row[measure] is not None]
    return {
        "settings": rows[0]["settings"],
        "seeds": len(rows),
        "failed": sum(row["failed"] for row in rows),
        "mean": estimate(scores).mean if scores else None,
        "standard_error": estimate(scores).standard_error if len(scores) > 1 else None,
    }


def _scores(config: Config, policies: Mapping[int, Policy]) -> dict[int, dict[str, float | None]]:
    """All face the same graphs. Where data keys are swept, that is those of every setting."""
    members = members_of(config)
    cuts: dict[int, list[float]] = defaultdict(list)
    rewards: dict[int, list[float]] = defaultdict(list)
    for data in data_configs(config):
        graphs = validation_set(data, config.evaluation.graphs)
        for number, policy in policies.items():
            cuts[number] += graphs.greedy_cuts(policy)
            if config.evaluation.by == "reward":
                rewards[number] += graphs.greedy_rewards(policy, members[number].config.ppo.reward)
    return {
        number: {VALIDATION_CUT: estimate(cuts[number]).mean}
        | ({VALIDATION_REWARD: mean_reward(rewards[number])} if rewards else {})
        for number in policies
    }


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
        document = {
            "version": RANKING_VERSION,
            "play": "greedy",
            "by": config.evaluation.by,
            "stopped_by": record.stopped_by,
            "ranking": by_member,
            "settings": by_setting,
        }
        with folder.writing_to(run), folder.claimed(run):
            write_text(run / folder.RANKING, json.dumps(document, indent=1) + "\n")
            write_policy(policies[by_member[0]["member"]], run / folder.POLICY)
    return by_member, by_setting
