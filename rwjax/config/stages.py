"""The stages of a run: what learns in each, and from which reward."""

from dataclasses import dataclass, replace

from rwjax.config.sections import Config, PPOConfig


@dataclass(frozen=True)
class Stage:
    name: str
    updates: int
    learns_rings: bool  # if not, the boundary is random
    learns_wedges: bool  # if not, the wedge actor is frozen and only its critic learns
    rewards_wedges_only: bool = False
    learns_bending: bool = False  # by nudging, and nothing else

    def group(self, ppo: PPOConfig) -> tuple[int, int]:
        """The boundaries that a graph gets, and the rollouts of each."""
        if not self.learns_rings:
            return 1, ppo.rollouts
        boundaries = ppo.rollouts if ppo.has_critic or not self.learns_wedges else ppo.boundaries
        return boundaries, ppo.rollouts // boundaries


JOINT = Stage("joint", 0, learns_rings=True, learns_wedges=True)


def stages_of(config: Config) -> list[Stage]:
    updates = -(-config.stages.bend_episodes // config.ppo.environments)
    if not (config.model.bends and updates):
        return actor_stages(config)
    return [*actor_stages(config), Stage("bend", updates, False, False, learns_bending=True)]


def actor_stages(config: Config) -> list[Stage]:
    plan = config.stages
    wedge_updates, ring_updates = (
        -(-episodes // config.ppo.environments)
        for episodes in (plan.wedge_episodes, plan.ring_episodes)
    )
    if plan.schedule == "end_to_end":
        return [replace(JOINT, updates=wedge_updates + ring_updates)]
    return [
        Stage("wedge", wedge_updates, False, True, plan.wedge_reward == "wedges"),
        Stage("ring", ring_updates, True, not plan.freeze_wedges),
    ]
