"""The chunks that a run has yet to train, in order."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rwjax.config.sections import Config
from rwjax.config.stages import Stage, stages_of
from rwjax.config.sweeps import Member, groups_of, members_of
from rwjax.errors import InputError, InputWarning
from rwjax.runs.program import chunk_length
from rwjax.runs.records.checkpoints import Position, Progress

_FEWEST_GRADIENT_STEPS = 64  # in a stage: half of what the smallest shipped config takes


@dataclass(frozen=True)
class Chunk:
    members: Sequence[Member]
    stage: Stage
    first_update: int
    updates: int  # 0: it measures the policy that its members start with
    starts_stage: bool  # with fresh critics and a fresh optimiser
    end: Position

    @property
    def episodes(self) -> int:
        return self.updates * self.members[0].config.ppo.environments * len(self.members)

    @property
    def ends_group(self) -> bool:
        stages = stages_of(self.members[0].config)
        return self.end.updates == {stage.name: stage.updates for stage in stages}


def plan_of(config: Config, progress: Progress) -> Iterator[Chunk]:
    """What each stage still lacks. One that was made longer goes on, though a later one began."""
    for members in groups_of(config):
        first = members[0]
        position = progress.positions.get(first.number, Position("", {}))
        for stage in stages_of(first.config):
            length = chunk_length(first, stage)
            for done in range(position.updates.get(stage.name, 0), stage.updates, length):
                updates = min(length, stage.updates - done)
                end = Position(stage.name, position.updates | {stage.name: done + updates})
                yield Chunk(members, stage, done, updates, position.stage != stage.name, end)
                position = end


def with_episode_0(plan: Sequence[Chunk], progress: Progress) -> Iterator[Chunk]:
    """Each group that has not begun gets a chunk of no updates first."""
    begun = set(progress.positions)
    for chunk in plan:
        if chunk.members[0].number in begun:
            yield chunk
        else:
            begun.add(chunk.members[0].number)
            yield replace(chunk, updates=0, end=Position(chunk.stage.name, {}))
            yield replace(chunk, starts_stage=False)


def check_not_shortened(config: Config, progress: Progress) -> None:
    for member in members_of(config):
        done = progress.positions.get(member.number, Position("", {})).updates
        environments = member.config.ppo.environments
        for stage in stages_of(member.config):
            if done.get(stage.name, 0) > stage.updates:
                raise InputError(
                    f"cannot resume with {stage.updates * environments} episodes in the "
                    f"{stage.name} stage: it has played {done[stage.name] * environments} already"
                )


def warn_of_few_updates(config: Config) -> None:
    messages = []
    for first, *_ in groups_of(config):
        ppo = first.config.ppo
        enough = -(-_FEWEST_GRADIENT_STEPS // (ppo.minibatches * ppo.epochs))
        messages += [
            f"too few updates to learn: the {stage.name} stage has {stage.updates}, of "
            f"{ppo.environments} episodes each. Give it at least {enough * ppo.environments} "
            "episodes, or lower ppo.environments"
            for stage in stages_of(first.config)
            if stage.updates < enough
        ]
    for message in dict.fromkeys(messages):
        warnings.warn(message, InputWarning, stacklevel=2)
