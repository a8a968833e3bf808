"""Plays graphs: each gets some boundaries, and each boundary some rollouts of its cuts."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Key

from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config
from rwjax.config.stages import Stage
from rwjax.env import environment, reward
from rwjax.env.cuts import Cuts, no_cuts, with_cut
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.observations import Scene, View, uncut_view
from rwjax.models import inputs
from rwjax.models.actors import encode_all
from rwjax.models.initial import Params
from rwjax.training import decisions
from rwjax.training.batches import Batching
from rwjax.training.decisions import Decision, decide, judged, judged_by_encoder
from rwjax.training.loops import recorded_steps
from rwjax.training.sources import random_boundary_logits

ByRollout = Float[Array, "*graphs boundaries rollouts"]


@pytree
class Episodes:
    ring_scene: Scene | None  # leading [graphs]; None where the boundary is random
    ring: Decision | None  # leading [graphs], with an action for each boundary
    wedge_scene: Scene  # leading [graphs, boundaries]
    first_cut: Decision | None  # one state for each boundary; None where it is one of `cuts`
    cuts: Decision  # leading [most cuts, graphs, boundaries, rollouts]
    normalized_cut: ByRollout  # of the parts that the stage rewards
    reward: ByRollout
    cut_reward: ByRollout  # what the cuts are compared by, if there is no critic
    playable: Bool[Array, "*graphs"]  # it is no padding, and has enough ranks for the task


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
    model, most_parts, tokens = config.model, max(config.data.parts), graphs.outermost.shape[-1]
    group = stage.group(config.ppo)
    # For all steps at once, which is less to compile.
    if config.ppo.has_critic:
        draw_lots = partial(
            decisions.independent_lots, shape=(1 + most_parts, *group), tokens=tokens
        )
    else:
        draw_lots = partial(decisions.stratified_lots, shape=(1 + most_parts, *group))
    lots = jax.vmap(draw_lots, out_axes=1)(keys)

    most_rings = most_parts - 1 if batching.fixed_loops else None
    start = jax.vmap(lambda graph: inputs.reset(model, graph, task, most_rings))(graphs)
    ring_scene = ring = None
    if stage.learns_rings:
        ring_scene, view = jax.vmap(partial(inputs.ring_inputs, model))(start)
        view = uncut_view(view.legal[:, None])
        ring = decide(
            *judged(model, "ring", params["ring"], ring_scene, view), view, lots[0, :, :, 0]
        )
        boundaries = ring.action
    else:
        logits = jax.vmap(random_boundary_logits, (0, None))(start, config.stages.max_radius)
        boundaries = decisions.drawn(logits[:, None], lots[0, :, :, 0])

    def enter(start: RingState, boundary: Array) -> tuple[WedgeState, Scene]:
        outer = environment.step_ring(start, boundary)
        return outer, inputs.wedge_scene(model, outer)

    outer, scene = jax.vmap(jax.vmap(enter, (None, 0)))(start, boundaries)
    encodings = encode_all(model, params["wedge"]["actor"], scene)

    def cut(
        step: Array | int, made: Cuts, view: View, seen: tuple[Array, Array]
    ) -> tuple[Cuts, Decision]:
        # A frozen actor plays its best, which adds no noise to the other actor's reward.
        taken = decide(*seen, view, lots[1 + step] if stage.learns_wedges else None)
        return with_cut(made, jnp.where(step < task.wedge_steps, taken.action, -1)), taken

    def cut_by_head(row: Array, made: Cuts) -> tuple[Cuts, Decision]:
        view = inputs.wedge_view(model, scene, outer, made)
        seen = judged(model, "wedge", params["wedge"], scene, view, encodings)
        return cut(shared + row, made, view, seen)

    made, first_cut = no_cuts(len(keys), *group, tokens), None
    if encodings is not None and not config.ppo.has_critic:
        view = uncut_view(scene.occupied[:, :, None])
        made, first_cut = cut(0, made, view, judged_by_encoder(encodings, view))
    shared = int(first_cut is not None)
    made, cuts = recorded_steps(
        cut_by_head,
        made,
        steps=(most_parts if batching.fixed_loops else task.wedge_steps) - shared,
        most_steps=most_parts - shared,
    )

    def judge(start: RingState, outer: WedgeState, made: Cuts) -> tuple[Array, ...]:
        end = replace(outer, cuts=made)
        wedges, whole = (
            reward.wedge_episode(end, most_parts),
            reward.whole_episode(start, end, most_parts),
        )
        judged = wedges if stage.rewards_wedges_only else whole
        of_cuts = (
            wedges
            if config.stages.wedge_reward == "wedges" and not config.ppo.has_critic
            else judged
        )
        return judged.normalized_cut, *(
            reward.reward(config.ppo.reward, one) for one in (judged, of_cuts)
        )

    judge_all = jax.vmap(jax.vmap(jax.vmap(judge, (None, None, 0)), (None, 0, 0)))
    normalized_cut, rewards, cut_rewards = judge_all(start, outer, made)
    return Episodes(
        ring_scene=ring_scene,
        ring=ring,
        wedge_scene=scene,
        first_cut=first_cut,
        cuts=cuts,
        normalized_cut=normalized_cut,
        reward=rewards,
        cut_reward=cut_rewards,
        playable=jax.vmap(environment.legal_boundaries)(start).any(axis=1),
    )
