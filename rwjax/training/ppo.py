"""PPO from top to bottom: collect, advantages, loss, update and scan. Pure, and for one member.

It sees one `Actor` and one kind of `Advantages`, whichever the config names.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from rwjax.backend.keys import key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.sections import Config, PPOConfig
from rwjax.config.stages import Stage
from rwjax.env.environment import Task
from rwjax.models.actors import Params, actor_of
from rwjax.training.advantages import Targets, advantages_of
from rwjax.training.batches import Batching
from rwjax.training.cutting import Cutting, Step
from rwjax.training.decisions import Decision, Episodes, Judgement, chosen
from rwjax.training.learner import Flat, Learner, descend, trainable, with_trained
from rwjax.training.loops import if_else, repeated
from rwjax.training.optimisers import scheduled
from rwjax.training.rollouts import play
from rwjax.training.sources import Pool, assignment, draw_graphs

LOGGED_MEASURES = (
    "normalized_cut",
    "reward",
    "entropy",
    "approx_kl",
    "clip_fraction",
    "value_loss",
    "gradient_norm",
)
Metrics = dict[str, Float[Array, "..."]]
Tally = Float[Array, "2 measures"]  # totals and their weights, which both add up


@pytree
class Minibatch:
    episodes: Episodes  # leading [micro-batches]
    targets: Targets
    task: Task


# Collect, and work out the advantages


def collect(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: Pool,
    learner: Learner,
    number: Int[Array, ""],
) -> Minibatch:
    """Draw and play the graphs of the stage's minibatch with this number."""
    # Each learning actor needs something to decide.
    assigned = assignment(
        config,
        number,
        rings_from=0 if stage.learns_wedges else 1,
        wedges_from=1 if stage.learns_rings else 2,
    )
    task, key = assigned.task, jax.random.fold_in(key_of(learner.key), number)

    def micro_batch(numbers: Int[Array, " graphs"]) -> Episodes:
        graphs, keys = draw_graphs(config.data, pool, assigned, key, numbers)
        episodes = play(config, stage, batching, learner.params, task, graphs, keys)
        return replace(episodes, playable=episodes.playable & (numbers < batching.graphs))

    episodes = batching.map(micro_batch, batching.graph_numbers())
    targets = advantages_of(config.ppo).targets(stage, batching, task, episodes)
    return Minibatch(episodes=episodes, targets=targets, task=task)


# Loss


def loss(
    params: Params,
    config: Config,
    stage: Stage,
    batching: Batching,
    task: Task,
    episodes: Episodes,
    targets: Targets,
) -> tuple[Float[Array, ""], Tally]:
    """Of a micro-batch, summed over its graphs, and the measures to log."""
    ppo, actor, advantages = config.ppo, actor_of(config.model), advantages_of(config.ppo)
    playable = episodes.playable.astype(jnp.float32)
    results = {"normalized_cut": episodes.outcome.normalized_cut, "reward": episodes.outcome.reward}
    terms = [(jnp.float32(0), tally(results, playable))]

    if ring := episodes.ring:
        scores = actor.boundaries(params["ring"]["actor"], ring.scene, ring.view)
        now = advantages.judged(params["ring"], ring.scene, scores)
        wanted = jax.tree.map(lambda steps: steps[0, :, :, 0], targets)
        terms.append(decision_loss(ppo, True, now, ring.taken, wanted, playable))

    def cut_loss(cut: Step, now: Judgement, taken: Decision) -> tuple[Array, Tally]:
        wanted = jax.tree.map(lambda steps: steps[1:][cut], targets)
        # All the cuts together weigh as much as the boundary.
        share = 1 / jnp.maximum(task.wedge_steps, 1).astype(jnp.float32)
        weights = jnp.where(cut < task.wedge_steps, share * playable, 0.0)
        return decision_loss(ppo, stage.learns_wedges, now, taken, wanted, weights)

    if stage.learns_wedges or advantages.learns_values:
        cutting = Cutting(actor, advantages, task, max(config.data.parts), batching.fixed_loops)
        terms.append(cutting.summed(params["wedge"], episodes.cuts, cut_loss))
    return jax.tree.map(lambda *parts: sum(parts), *terms)


def decision_loss(
    ppo: PPOConfig,
    learns: bool,
    now: Judgement,
    taken: Decision,
    wanted: Targets,
    weights: Float[Array, " graphs"],
) -> tuple[Float[Array, ""], Tally]:
    """The clipped surrogate, entropy and value losses of one step, summed over the graphs."""
    value_loss = jnp.square(now.value - wanted.value)
    losses, metrics = ppo.value_weight * value_loss, {"value_loss": value_loss}
    if learns:
        log_change = chosen(now.log_probs, taken.action) - taken.log_prob
        change = jnp.exp(log_change)
        clipped = jnp.clip(change, 1 - ppo.clip, 1 + ppo.clip)
        entropy = -(jnp.exp(now.log_probs) * now.log_probs).sum(axis=-1)
        surrogate = jnp.minimum(change * wanted.advantage, clipped * wanted.advantage)
        losses -= surrogate + ppo.entropy * entropy
        metrics |= {
            "entropy": entropy,
            "approx_kl": jnp.maximum(change - 1 - log_change, 0),
            "clip_fraction": (change != clipped).astype(jnp.float32),
        }
    return summed(losses, weights), tally(metrics, weights)


def summed(
    values: Float[Array, "graphs ..."], weights: Float[Array, " graphs"]
) -> Float[Array, ""]:
    """The weighted sum of the graphs' means."""
    by_graph = values.reshape(len(weights), -1)
    return (by_graph * weights[:, None]).sum() / by_graph.shape[1]


def tally(metrics: Metrics, weights: Float[Array, " graphs"]) -> Tally:
    totals = [summed(metrics[name], weights) if name in metrics else 0 for name in LOGGED_MEASURES]
    present = np.array([name in metrics for name in LOGGED_MEASURES], np.float32)
    return jnp.stack([jnp.array(totals, jnp.float32), present * weights.sum()])


# Update


def learn(
    config: Config, stage: Stage, batching: Batching, learner: Learner, batch: Minibatch
) -> tuple[Learner, Tally]:
    """One gradient step on a minibatch."""

    def loss_of(learning: Params, *micro_batch: Any) -> tuple[Array, Tally]:
        params = with_trained(learner.params, learning)
        return loss(params, config, stage, batching, batch.task, *micro_batch)

    def gradient(*micro_batch: Any) -> tuple[Flat, Tally]:
        slopes, sums = jax.grad(loss_of, has_aux=True)(
            trainable(stage, learner.params), *micro_batch
        )
        return ravel_pytree(slopes)[0], sums

    total, sums = batching.summed_over_devices(
        batching.sum(gradient, batch.episodes, batch.targets)
    )
    mean = total / batching.graphs
    learner, is_finite = descend(config.ppo, stage, learner, mean)
    sums += tally({"gradient_norm": jnp.linalg.norm(mean)[None]}, jnp.ones(1))
    # Weights of NaN still play legal episodes, whose results would look like any others.
    return learner, jnp.where(is_finite, sums, jnp.nan)


def update(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: Pool,
    learner: Learner,
    number: Int[Array, ""],
) -> tuple[Learner, Metrics]:
    ppo = scheduled(config.ppo, number, stage.updates)
    draw = partial(collect, config, stage, batching, pool)
    step = partial(learn, replace(config, ppo=ppo), stage, batching)
    numbers = number * ppo.minibatches + jnp.arange(ppo.minibatches)

    def play_and_learn(now: Learner, number: Int[Array, ""]) -> tuple[Learner, Tally]:
        batch = draw(now, number)
        return repeated(lambda now: step(now, batch), now, ppo.epochs)

    if ppo.collect == "minibatch":
        learner, sums = jax.lax.scan(play_and_learn, learner, numbers)
    else:
        batches = jax.lax.map(partial(draw, learner), numbers)
        learner, sums = repeated(lambda now: jax.lax.scan(step, now, batches), learner, ppo.epochs)
    totals, weights = sums.reshape(-1, 2, len(LOGGED_MEASURES)).sum(axis=0)
    return learner, dict(zip(LOGGED_MEASURES, totals / jnp.maximum(weights, 1e-9), strict=True))


# Scan


def train(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: Pool,
    learner: Learner,
    numbers: Int[Array, " updates"],
    update: Callable[..., tuple[Learner, Metrics]] = update,
) -> tuple[Learner, Metrics]:
    """Run the stage's updates with these numbers. Any past its end change nothing."""

    def next_update(now: Learner, number: Int[Array, ""]) -> tuple[Learner, Metrics]:
        return if_else(
            number < stage.updates,
            lambda: update(config, stage, batching, pool, now, number),
            (now, dict.fromkeys(LOGGED_MEASURES, jnp.float32(0))),
            batching.fixed_loops,
        )

    return jax.lax.scan(next_update, learner, numbers)
