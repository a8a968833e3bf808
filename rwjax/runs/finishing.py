"""The end of a run: each member's policy, their ranking, and the last files."""

import warnings
from collections.abc import Mapping

from rwjax.config.run_folder import POLICY
from rwjax.config.sections import Config
from rwjax.config.sweeps import members_of
from rwjax.errors import InputError, InputWarning
from rwjax.models.policy import Policy, write_policy
from rwjax.runs import hosts
from rwjax.runs.ranking import Rows, rank, write_ranking
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.recorder import Recorder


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
            write_ranking(run, by_member, by_setting)
            write_policy(policies[by_member[0]["member"]], run / POLICY)
    return by_member, by_setting
