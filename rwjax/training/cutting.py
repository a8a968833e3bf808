"""The loop over an episode's cuts: once to play them, and again to learn from them.

Both show their callers one cut after another, numbered from 0. For speed, the cuts that the actor
scores without a view come before the loop, once for all the rollouts of a boundary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from rwjax.env.cuts import Cuts, with_cut
from rwjax.env.environment import Task, WedgeState
from rwjax.env.scenes import Scene, View
from rwjax.models.actors import Actor, Params
from rwjax.training.advantages import Advantages, without_value
from rwjax.training.decisions import CutDecisions, Decision, Judgement
from rwjax.training.loops import recorded_steps, summed_steps

Step = Array | int
Extra = TypeVar("Extra")


@dataclass(frozen=True)
class Cutting:
    actor: Actor
    advantages: Advantages
    task: Task
    most_cuts: int
    fixed_loops: bool  # then the loop runs on past the episode's end

    def play(
        self,
        params: Params,
        outer: WedgeState,
        made: Cuts,
        decide: Callable[[Step, Judgement], Decision],
    ) -> tuple[Cuts, CutDecisions]:
        """From states of [graphs, boundaries], and no cuts yet for each of their rollouts."""
        scene = jax.vmap(jax.vmap(self.actor.inputs.wedge_scene))(outer)
        encoding = self.actor.encode(params["actor"], scene)

        def cut(step: Step, made: Cuts, now: Judgement) -> tuple[Cuts, Decision]:
            taken = decide(step, now)
            return with_cut(made, jnp.where(step < self.task.wedge_steps, taken.action, -1)), taken

        opening = []
        for step, now in enumerate(self._opening(scene, encoding)):
            made, taken = cut(step, made, now)
            opening.append(taken)

        def later_cut(row: Array, made: Cuts) -> tuple[Cuts, tuple[View, Decision]]:
            view = self.actor.inputs.wedge_view(scene, outer, made)
            made, taken = cut(len(opening) + row, made, self._judged(params, scene, encoding, view))
            return made, (view, taken)

        made, record = recorded_steps(
            later_cut, made, self._cuts - len(opening), self.most_cuts - len(opening)
        )
        views, later = record
        return made, CutDecisions(scene=scene, opening=opening, views=views, later=later)

    def summed(
        self,
        params: Params,
        played: CutDecisions,
        loss: Callable[[Step, Judgement, Decision], tuple[Float[Array, ""], Extra]],
    ) -> tuple[Float[Array, ""], Extra]:
        """The sum of `loss` over the cuts, each of which `params` judge anew."""
        scene, first_later = played.scene, len(played.opening)
        encoding = self.actor.encode(params["actor"], scene)

        def of_later_cut(learned: tuple[Params, Any], row: Array) -> tuple[Array, Extra]:
            view, taken = jax.tree.map(lambda rows: rows[row], (played.views, played.later))
            return loss(first_later + row, self._judged(learned[0], scene, learned[1], view), taken)

        total = summed_steps(of_later_cut, (params, encoding), self._cuts - first_later)
        for step, now in enumerate(self._opening(scene, encoding)):
            total = jax.tree.map(jnp.add, total, loss(step, now, played.opening[step]))
        return total

    @property
    def _cuts(self) -> Step:
        return self.most_cuts if self.fixed_loops else self.task.wedge_steps

    def _opening(self, scene: Scene, encoding: Any) -> list[Judgement]:
        if self.advantages.learns_values:  # which come from the head's last layer
            return []
        return [without_value(logits) for logits in self.actor.opening(scene, encoding)]

    def _judged(self, params: Params, scene: Scene, encoding: Any, view: View) -> Judgement:
        scores = self.actor.cuts(params["actor"], scene, encoding, view)
        return self.advantages.judged(params, scene, scores)
