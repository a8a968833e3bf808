"""The stages of a run: what learns in each, and from which reward."""

from dataclasses import dataclass

from rwjax.config.sections import Config


@dataclass(frozen=True)
class Stage:
    name: str
    updates: int
    learns_rings: bool  # if not, the boundary is random
    learns_wedges: bool  # if not, the wedge actor is frozen and only its critic learns
    rewards_wedges_only: bool = False


def stages_of(config: Config) -> list[Stage]:
    plan = config.stages
    wedge_updates, ring_updates = (
        -(-episodes // config.ppo.environments)
        for episodes in (plan.wedge_episodes, plan.ring_episodes)
    )
    if plan.schedule == "end_to_end":
        return [Stage("joint", wedge_updates + ring_updates, True, True)]
    return [
        Stage("wedge", wedge_updates, False, True, plan.wedge_reward == "wedges"),
        Stage("ring", ring_updates, True, not plan.freeze_wedges),
    ]
