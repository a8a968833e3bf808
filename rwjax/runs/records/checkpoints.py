"""Checkpoints: all that resuming needs, for every member."""

import copy
import dataclasses
import shutil
import warnings
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from rwjax.config.sections import Config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import Member, groups_of
from rwjax.errors import InputWarning
from rwjax.models.actors import Params
from rwjax.models.policy import Policy, policy_of
from rwjax.runs.records.folder import CHECKPOINTS, stored_config
from rwjax.storage import DamagedError, Tree, load_tree, read_manifest, save_tree
from rwjax.training.learner import Learner

# Version 1 has no `positions` and no `update_lines`. Version 3 adds `best` and any optimiser,
# and 4 the parameters and the stage of bending.
CHECKPOINT_VERSION = 4
_CHUNKS_KEY = "stretches"  # what the stored format calls `Progress.chunks`
_ADAM = ("count", "mu", "nu")  # the optimiser's leaves in versions 1 and 2


@dataclasses.dataclass(frozen=True)
class Position:
    """How far a member has trained."""

    stage: str  # the last that it trained in, to which its critics and optimiser belong
    updates: dict[str, int]  # by stage

    def episodes(self, environments: int) -> int:
        return sum(self.updates.values()) * environments


class Best(NamedTuple):
    """The actors with which a member did best in validation so far."""

    actors: Params
    gap: float | None
    episodes: int


@dataclasses.dataclass
class Progress:
    """Where a run stands."""

    chunks: int = 0  # finished, counted over all groups and stages
    seconds: float = 0.0
    devices: int = 1  # that ran the last chunk
    log_lines: int = 0
    update_lines: int = 0
    failed: list[int] = dataclasses.field(default_factory=list)  # members that turned NaN
    pool_digest: str = ""  # of the training districts, to notice a changed data file
    positions: dict[int, Position] = dataclasses.field(default_factory=dict)  # by member
    learners: dict[int, Learner] = dataclasses.field(default_factory=dict)  # by member
    best: dict[int, Best] = dataclasses.field(default_factory=dict)  # by member

    def episodes(self, member: Member) -> int:
        return self.positions[member.number].episodes(member.config.ppo.environments)

    def latest_policy(self, member: Member) -> Policy:
        return policy_of(member.config.model, self.learners[member.number].params)

    def final_policy(self, member: Member) -> Policy:
        """With validation on, the best that was seen."""
        if member.config.logging.validation_graphs and member.number in self.best:
            return Policy(member.config.model, self.best[member.number].actors)
        return self.latest_policy(member)

    def snapshot(self) -> "Progress":
        """Later chunks do not change it. They replace arrays, so those need no copies."""
        return Progress(**{name: copy.copy(value) for name, value in vars(self).items()})


def checkpoint_folders(run: Path) -> list[Path]:
    """Oldest first."""
    folders = (run / CHECKPOINTS).glob("[0-9]*")
    numbered = [path for path in folders if path.name.isdecimal() and path.is_dir()]
    return sorted(numbered, key=lambda path: int(path.name))


def save_checkpoint(run: Path, progress: Progress, keep: int) -> None:
    _write(run / CHECKPOINTS / f"{progress.chunks:06d}", progress)
    # Damaged ones from further on must not push out the sound ones.
    so_far = [old for old in checkpoint_folders(run) if int(old.name) <= progress.chunks]
    for old in (*so_far[:-keep], *_leftovers(run)):
        shutil.rmtree(old, ignore_errors=True)


def _write(folder: Path, progress: Progress) -> None:
    # Orbax's time grows with the number of arrays, so members of one shape are stacked.
    by_shape: dict[Any, dict[int, Tree]] = {}
    for number, learner in progress.learners.items():
        stored: Tree = {"params": learner.params, "key": learner.key}
        if state := jax.tree.leaves(learner.optimiser):
            stored["optimiser"] = {str(at): _storable(leaf) for at, leaf in enumerate(state)}
        if number in progress.best:
            stored["best"] = progress.best[number].actors
        leaves, structure = jax.tree.flatten(stored)
        shapes = structure, *((np.shape(leaf), leaf.dtype) for leaf in leaves)
        by_shape.setdefault(shapes, {})[number] = stored | {"member": np.int32(number)}
    tree = {
        f"from_member_{min(alike)}": jax.tree.map(lambda *rows: np.stack(rows), *alike.values())
        for alike in by_shape.values()
    }
    notes = {name: value for name, value in vars(progress).items() if name != "learners"}
    notes[_CHUNKS_KEY] = notes.pop("chunks")
    notes["positions"] = {str(number): vars(at) for number, at in progress.positions.items()}
    notes["best"] = {
        str(number): {"gap": best.gap, "episodes": best.episodes}
        for number, best in progress.best.items()
    }
    save_tree(folder, "checkpoint", CHECKPOINT_VERSION, tree, notes)


def _storable(leaf: np.ndarray) -> np.ndarray | Tree:
    """Orbax refuses an array with no elements."""
    return leaf if leaf.size else {"shape": np.array(leaf.shape), "like": np.zeros((), leaf.dtype)}


def _optimiser_leaves(stored: Tree) -> tuple[Any, ...]:
    names = _ADAM if _ADAM[0] in stored else sorted(stored, key=int)
    return tuple(
        np.zeros(leaf["shape"], leaf["like"].dtype) if isinstance(leaf, dict) else leaf
        for leaf in map(stored.get, names)
    )


def load_checkpoint(folder: Path) -> Progress:
    tree, notes = load_tree(folder, "checkpoint", CHECKPOINT_VERSION)
    learners, best, about_best = {}, {}, notes.pop("best", {})
    for stacked in tree.values():
        for row, number in enumerate(stacked["member"]):
            stored = jax.tree.map(itemgetter((row, ...)), stacked)
            learners[int(number)] = Learner(
                params=stored["params"],
                optimiser=_optimiser_leaves(stored.get("optimiser", {})),
                key=stored["key"],
            )
            if "best" in stored:
                best[int(number)] = Best(stored["best"], **about_best[str(number)])
    notes["chunks"] = notes.pop(_CHUNKS_KEY)
    if "positions" in notes:
        positions = {int(number): Position(**at) for number, at in notes.pop("positions").items()}
    else:
        run = folder.resolve().parent.parent
        positions = _positions_in_version_1(stored_config(run), notes["chunks"])
    return Progress(
        **notes, positions=positions, learners=dict(sorted(learners.items())), best=best
    )


def upgrade_checkpoints(run: Path) -> None:
    """Call it before the run's config changes: version 1 can only be read beside its own."""
    for folder in checkpoint_folders(run):
        with suppress(DamagedError):
            if read_manifest(folder, "checkpoint").version == 1:
                _write(folder, load_checkpoint(folder))


def _positions_in_version_1(config: Config, chunks: int) -> dict[int, Position]:
    """It counts only the chunks, of all groups and stages in turn."""
    positions: dict[int, Position] = {}
    for members in groups_of(config):
        shared, updates = members[0].config, {}
        length = max(shared.logging.every // shared.ppo.environments, 1)
        for stage in stages_of(shared):
            if chunks > 0:
                updates[stage.name] = min(chunks * length, stage.updates)
                positions |= {member.number: Position(stage.name, updates) for member in members}
            chunks -= -(-stage.updates // length)
    return positions


def latest_checkpoint(run: Path) -> Progress | None:
    """The newest sound checkpoint. Each one that is passed over gets a warning."""
    for unfinished in (run / CHECKPOINTS).glob(".partial-*"):
        message = f"{unfinished} is a half-written checkpoint; falling back to the one before"
        warnings.warn(message, InputWarning, stacklevel=2)
    for folder in reversed(checkpoint_folders(run)):
        try:
            return load_checkpoint(folder)
        except DamagedError as error:
            warnings.warn(f"{error}; falling back to the one before", InputWarning, stacklevel=2)
    return None


def _leftovers(run: Path) -> list[Path]:
    """What a killed `save_tree` leaves behind."""
    return [*(run / CHECKPOINTS).glob(".partial-*"), *(run / CHECKPOINTS).glob(".replaced-*")]
