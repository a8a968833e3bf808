"""Ranks the members of a finished run by greedy play, and the settings over their seeds."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.config.sweeps import data_configs, members_of
from rwjax.errors import InputError
from rwjax.files import write_text
from rwjax.models.policy import Policy
from rwjax.runs.records.folder import RANKING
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


def write_ranking(run: Path, by_member: Rows, by_setting: Rows) -> None:
    document = {
        "version": RANKING_VERSION,
        "play": "greedy",
        "ranking": by_member,
        "settings": by_setting,
    }
    write_text(run / RANKING, json.dumps(document, indent=1) + "\n")


def best_member(run: Path) -> int | None:
    """The first of the run's ranking. None until the run is finished."""
    if not (run / RANKING).exists():
        return None
    try:
        return int(json.loads((run / RANKING).read_bytes())["ranking"][0]["member"])
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{run / RANKING} is damaged: choose one with --member") from None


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
