"""PPO from top to bottom: collect, advantages, loss, update and scan. Pure, and for one member.

It serves the paper's model and the one that encodes once. Step 0 of an episode chooses the
boundary, and the others cut.
"""

from dataclasses import replace
from functools import partial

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
from rwjax.env.graph import RankedGraph
from rwjax.models.actors import ENCODER, Encoding, encode_all
from rwjax.models.initial import Params
from rwjax.training.batches import Batching
from rwjax.training.decisions import Decision, Logits, chosen, judged, judged_by_encoder
from rwjax.training.learner import Flat, Learner, descend, trainable
from rwjax.training.loops import if_else, repeated, summed_steps
from rwjax.training.optimisers import scheduled
from rwjax.training.rollouts import Episodes, play
from rwjax.training.sources import assignment, draw_graphs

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
_SPREAD_FLOOR = 0.01  # rewards that differ by far less than this teach nothing


@pytree
class Targets:
    advantage: Float[Array, "..."]  # [steps, graphs, boundaries, rollouts], or a part of that
    value: Float[Array, "..."]


@pytree
class Minibatch:
    episodes: Episodes  # leading [micro-batches]
    targets: Targets
    task: Task


# Collect


def collect(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: RankedGraph | None,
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
    if config.ppo.has_critic:
        targets = batching.map(partial(advantages_by_critic, config.ppo, task), episodes)
        targets = standardised(config.ppo, stage, batching, task, targets)
    else:
        targets = batching.map(advantages_in_groups, episodes)
    return Minibatch(episodes=episodes, targets=targets, task=task)


# Advantages


def advantages_in_groups(episodes: Episodes) -> Targets:
    """A boundary is compared with the others of its graph, and a rollout with its boundary's."""

    def standard(rewards: Float[Array, "*groups members"]) -> Float[Array, "*groups members"]:
        above = rewards - rewards.mean(axis=-1, keepdims=True)
        return above / (jnp.sqrt(jnp.square(above).mean(axis=-1, keepdims=True)) + _SPREAD_FLOOR)

    # A boundary's best rollout shows what it will be worth once the cuts are learned.
    worth = (episodes.reward.max(axis=-1) + episodes.reward.mean(axis=-1)) / 2
    is_cut = jnp.arange(2 + len(episodes.cuts.action)) > 0
    advantage = jnp.where(
        is_cut[:, None, None, None],
        standard(episodes.cut_reward)[None],
        standard(worth)[None, ..., None],
    )
    return Targets(advantage=advantage, value=jnp.zeros_like(advantage))


def gae(
    ppo: PPOConfig, values: Float[Array, " steps"], reward: Float[Array, ""], last: Int[Array, ""]
) -> Float[Array, " steps"]:
    """Generalised advantage estimates for an episode whose only reward follows step `last`."""
    step = jnp.arange(len(values))
    outcome = jnp.where(step == last, reward, ppo.discount * jnp.roll(values, -1))
    errors = jnp.where(step <= last, outcome - values, 0.0)
    ahead = (step[None] - step[:, None]).astype(jnp.float32)
    decay = jnp.where(ahead >= 0, (ppo.discount * ppo.gae_lambda) ** jnp.abs(ahead), 0.0)
    return (decay * errors[None]).sum(axis=1)


def advantages_by_critic(ppo: PPOConfig, task: Task, episodes: Episodes) -> Targets:
    first = episodes.ring.value[..., None] if episodes.ring else jnp.float32(0)
    by_step = [jnp.broadcast_to(first, episodes.reward.shape)[None], episodes.cuts.value]
    values = jnp.concatenate(by_step)
    estimate = jnp.vectorize(partial(gae, ppo, last=task.wedge_steps), signature="(n),()->(n)")
    advantage = jnp.moveaxis(estimate(jnp.moveaxis(values, 0, -1), episodes.reward), -1, 0)
    # Rollouts of one graph share its luck. Their mean removes what the critic has not learned.
    shared = advantage.mean(axis=(2, 3), keepdims=True) if ppo.rollouts > 1 else 0.0
    own = jnp.where(episodes.playable[None, :, None, None], advantage - shared, 0.0)
    return Targets(advantage=own, value=advantage + values)


def standardised(
    ppo: PPOConfig, stage: Stage, batching: Batching, task: Task, targets: Targets
) -> Targets:
    """Scale a minibatch's advantages to unit size, judged by the steps at which an actor learns."""
    step = jnp.arange(targets.advantage.shape[1])
    learns = jnp.where(
        step == 0, stage.learns_rings, stage.learns_wedges & (step <= task.wedge_steps)
    )
    by_step = jnp.square(targets.advantage).sum(axis=(0, 2, 3, 4))
    total = batching.summed_over_devices(by_step.sum(where=learns))
    size = jnp.sqrt(total / (batching.graphs * ppo.rollouts * learns.sum(dtype=jnp.float32)))
    return replace(targets, advantage=targets.advantage / (size + 1e-6))


# Loss


def decision_loss(
    ppo: PPOConfig,
    learns: bool,
    log_probs: Logits,
    value: Float[Array, "..."],
    taken: Decision,
    wanted: Targets,
    weights: Float[Array, " graphs"],
) -> tuple[Float[Array, ""], Tally]:
    """The clipped surrogate, entropy and value losses of one step, summed over the graphs."""
    value_loss = jnp.square(value - wanted.value)
    loss, metrics = ppo.value_weight * value_loss, {"value_loss": value_loss}
    if learns:
        log_change = chosen(log_probs, taken.action) - taken.log_prob
        change = jnp.exp(log_change)
        clipped = jnp.clip(change, 1 - ppo.clip, 1 + ppo.clip)
        entropy = -(jnp.exp(log_probs) * log_probs).sum(axis=-1)
        surrogate = jnp.minimum(change * wanted.advantage, clipped * wanted.advantage)
        loss -= surrogate + ppo.entropy * entropy
        metrics |= {
            "entropy": entropy,
            "approx_kl": jnp.maximum(change - 1 - log_change, 0),
            "clip_fraction": (change != clipped).astype(jnp.float32),
        }
    return summed(loss, weights), tally(metrics, weights)


def ring_gradient(
    config: Config, params: Params, episodes: Episodes, targets: Targets
) -> tuple[Params, Tally]:
    taken, scenes = episodes.ring, episodes.ring_scene
    assert taken is not None and scenes is not None
    wanted = jax.tree.map(lambda steps: steps[0, :, :, 0], targets)

    def loss(params: Params) -> tuple[Float[Array, ""], Tally]:
        now = judged(config.model, "ring", params, scenes, taken.view)
        return decision_loss(
            config.ppo, True, *now, taken, wanted, episodes.playable.astype(jnp.float32)
        )

    return jax.grad(loss, has_aux=True)(params)


def wedge_gradient(
    config: Config,
    stage: Stage,
    batching: Batching,
    params: Params,
    task: Task,
    episodes: Episodes,
    targets: Targets,
) -> tuple[Params, Tally]:
    """The head's gradient is taken cut by cut, and the encoder's once, from their sum."""
    model, scenes, actor = config.model, episodes.wedge_scene, params["actor"]
    encoder = {name: one for name, one in actor.items() if name == ENCODER}
    head = params | {"actor": {name: one for name, one in actor.items() if name != ENCODER}}
    encodings, pull_back = jax.vjp(lambda encoder: encode_all(model, encoder, scenes), encoder)
    # All the cuts together weigh as much as the boundary.
    weight = 1 / jnp.maximum(task.wedge_steps, 1).astype(jnp.float32)
    shared = int(episodes.first_cut is not None)

    def cut_loss(
        step: Array | int, taken: Decision, now: tuple[Array, Array]
    ) -> tuple[Array, Tally]:
        wanted = jax.tree.map(lambda steps: steps[1 + step], targets)
        weights = jnp.where(episodes.playable & (step < task.wedge_steps), weight, 0.0)
        return decision_loss(config.ppo, stage.learns_wedges, *now, taken, wanted, weights)

    def loss(head: Params, encodings: Encoding | None, row: Array) -> tuple[Array, Tally]:
        taken = jax.tree.map(lambda rows: rows[row], episodes.cuts)
        now = judged(model, "wedge", head, scenes, taken.view, encodings)
        return cut_loss(shared + row, taken, now)

    (of_head, of_encodings), sums = summed_steps(
        partial(jax.grad(loss, (0, 1), has_aux=True), head, encodings),
        steps=len(episodes.cuts.action) if batching.fixed_loops else task.wedge_steps - shared,
    )
    if first := episodes.first_cut:
        of_first = jax.grad(
            lambda made: cut_loss(0, first, judged_by_encoder(made, first.view)), has_aux=True
        )
        of_encodings, sums = jax.tree.map(jnp.add, (of_encodings, sums), of_first(encodings))
    return of_head | {"actor": of_head["actor"] | pull_back(of_encodings)[0]}, sums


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


def gradient(
    config: Config,
    stage: Stage,
    batching: Batching,
    params: Params,
    task: Task,
    episodes: Episodes,
    targets: Targets,
) -> tuple[Flat, Tally]:
    """Of all that the stage trains, summed over a micro-batch's graphs."""
    results = {"normalized_cut": episodes.normalized_cut, "reward": episodes.reward}
    sums = tally(results, episodes.playable.astype(jnp.float32))
    gradients = dict(params)
    if stage.learns_rings:
        gradients["ring"], more = ring_gradient(config, params["ring"], episodes, targets)
        sums += more
    if stage.learns_wedges or config.ppo.has_critic:
        gradients["wedge"], more = wedge_gradient(
            config, stage, batching, params["wedge"], task, episodes, targets
        )
        sums += more
    return ravel_pytree(trainable(stage, gradients))[0], sums


# Update


def learn(
    config: Config, stage: Stage, batching: Batching, learner: Learner, batch: Minibatch
) -> tuple[Learner, Tally]:
    """One gradient step on a minibatch."""
    of_micro_batch = partial(gradient, config, stage, batching, learner.params, batch.task)
    total, sums = batching.summed_over_devices(
        batching.sum(of_micro_batch, batch.episodes, batch.targets)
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
    pool: RankedGraph | None,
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
    pool: RankedGraph | None,
    learner: Learner,
    numbers: Int[Array, " updates"],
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
