"""Plays graphs: each gets some boundaries, and each boundary some rollouts of its cuts."""

from dataclasses import replace
from functools import partial

import jax
from jaxtyping import Array, Key

from rwjax.config.sections import Config
from rwjax.config.stages import Stage
from rwjax.env import environment, reward
from rwjax.env.cuts import Cuts, no_cuts
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.scenes import uncut_view
from rwjax.models.actors import Params, actor_of
from rwjax.training.advantages import advantages_of
from rwjax.training.batches import Batching
from rwjax.training.cutting import Cutting, Step
from rwjax.training.decisions import (
    Decision,
    Episodes,
    Judgement,
    Outcome,
    RingDecision,
    decide,
    drawn,
)
from rwjax.training.sources import random_boundary_logits


def play(
    config: Config,
    stage: Stage,
    batching: Batching,
    params: Params,
    task: Task,
    graphs: RankedGraph,
    keys: Key[Array, " graphs"],
) -> Episodes:
    """The episodes of several graphs. Each graph has a key of its own."""
    actor, advantages = actor_of(config.model), advantages_of(config.ppo)
    most_parts, tokens = max(config.data.parts), graphs.outermost.shape[-1]
    group = stage.group(config.ppo)
    # For all steps at once, which is less to compile.
    draw_lots = partial(advantages.lots, shape=(1 + most_parts, *group), tokens=tokens)
    lots = jax.vmap(draw_lots, out_axes=1)(keys)
    boundary_lots, cut_lots = lots[0, :, :, 0], lots[1:]

    most_rings = most_parts - 1 if batching.fixed_loops else None
    start = jax.vmap(lambda graph: actor.inputs.reset(graph, task, most_rings))(graphs)
    if stage.learns_rings:
        scene, view = jax.vmap(actor.inputs.ring_scene)(start)
        view = uncut_view(view.legal[:, None])
        scores = actor.boundaries(params["ring"]["actor"], scene, view)
        taken = decide(advantages.judged(params["ring"], scene, scores), boundary_lots)
        ring, boundaries = RingDecision(scene=scene, view=view, taken=taken), taken.action
    else:
        logits = jax.vmap(random_boundary_logits, (0, None))(start, config.stages.max_radius)
        ring, boundaries = None, drawn(logits[:, None], boundary_lots)
    outer = jax.vmap(jax.vmap(environment.step_ring, (None, 0)))(start, boundaries)

    def cut(step: Step, now: Judgement) -> Decision:
        # A frozen actor plays its best, which adds no noise to the other actor's reward.
        return decide(now, cut_lots[step] if stage.learns_wedges else None)

    cutting = Cutting(actor, advantages, task, most_parts, batching.fixed_loops)
    made, cuts = cutting.play(params["wedge"], outer, no_cuts(len(keys), *group, tokens), cut)

    def judge(start: RingState, outer: WedgeState, made: Cuts) -> list[Outcome]:
        end = replace(outer, cuts=made)
        wedges = reward.wedge_episode(end, most_parts)
        whole = reward.whole_episode(start, end, most_parts)
        of_stage = wedges if stage.rewards_wedges_only else whole
        of_cuts = wedges if config.stages.wedge_reward == "wedges" else whole
        return [
            Outcome(normalized_cut=one.normalized_cut, reward=reward.reward(config.ppo.reward, one))
            for one in (of_stage, of_cuts)
        ]

    judge_all = jax.vmap(jax.vmap(jax.vmap(judge, (None, None, 0)), (None, 0, 0)))
    outcome, cut_outcome = judge_all(start, outer, made)
    playable = jax.vmap(environment.legal_boundaries)(start).any(axis=1)
    return Episodes(
        ring=ring, cuts=cuts, outcome=outcome, cut_outcome=cut_outcome, playable=playable
    )
