"""PPO from top to bottom: collect, advantages, loss, update and scan. Pure, and for one member.

Several rollouts play each graph. Step 0 of a rollout chooses the boundary, and the others cut.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, Key, PRNGKeyArray

from rwjax.backend.keys import key_of
from rwjax.backend.pytrees import pytree
from rwjax.config.model import TiledModel
from rwjax.config.sections import Config, PPOConfig
from rwjax.config.stages import Stage
from rwjax.env import environment, observations, reward
from rwjax.env.environment import RingState, Task, WedgeState
from rwjax.env.graph import RankedGraph
from rwjax.env.observations import Scene
from rwjax.models import inputs
from rwjax.models.initial import Params
from rwjax.training import decisions
from rwjax.training.batches import Batching
from rwjax.training.decisions import Decision
from rwjax.training.learner import Flat, Learner, descend, learning_rate, trainable
from rwjax.training.loops import recorded_steps, repeated, summed_steps
from rwjax.training.sources import assignment, draw_graph, random_boundary

Metrics = dict[str, Float[Array, "..."]]
LOGGED_MEASURES = (
    "normalized_cut",
    "reward",
    "entropy",
    "approx_kl",
    "clip_fraction",
    "value_loss",
    "gradient_norm",
)


@pytree
class Episodes:
    """A state that a graph's rollouts share has one `Decision`, with an action for each of them."""

    ring_scene: Scene | None  # leading [graphs]; None where the boundary is random
    ring: Decision | None
    wedge_scene: Scene  # leading [graphs] for a random boundary, or else [graphs, rollouts]
    first_cut: Decision | None  # leading [graphs]; None where it is one of `cuts`
    cuts: Decision  # leading [most cuts, graphs, rollouts]; the rows past the task's are zeros
    normalized_cut: Float[Array, "... rollouts"]  # of the parts that the stage rewards
    reward: Float[Array, "... rollouts"]
    playable: Bool[Array, "..."]  # the graph is no padding, and has enough ranks for the task


@pytree
class Targets:
    advantage: Float[Array, "..."]  # [graphs, rollouts, steps], or one state's part of that
    value: Float[Array, "..."]


@pytree
class Minibatch:
    episodes: Episodes  # leading [micro-batches]
    targets: Targets
    task: Task


# Collect


def play(
    config: Config,
    stage: Stage,
    batching: Batching,
    params: Params,
    task: Task,
    graphs: RankedGraph,
    keys: Key[Array, " graphs"],
) -> Episodes:
    """The rollouts of several graphs. Each graph has a key of its own."""
    model, most_parts = config.model, max(config.data.parts)
    sample = partial(decisions.sampled, model, keep_activations=batching.keeps_activations)
    own = 0 if stage.learns_rings else None  # the axis of rollouts, if each has its own boundary

    def begin(graph: RankedGraph, key: PRNGKeyArray) -> tuple:
        shape = 1 + most_parts, config.ppo.rollouts_per_graph, len(graph.outermost)
        noise = jax.random.gumbel(key, shape)  # for all steps at once, which is less to compile
        start = inputs.reset(model, graph, task)
        if not stage.learns_rings:
            boundary = random_boundary(start, config.stages.max_radius, noise[0, 0])
            outer = environment.step_ring(start, boundary)
            return start, None, None, outer, inputs.wedge_scene(model, outer), noise[1:]
        scene, view = inputs.ring_inputs(model, start)
        ring = sample(params["ring"], scene, view, noise[0])
        outer = jax.vmap(environment.step_ring, (None, 0))(start, ring.action)
        return (
            start,
            scene,
            ring,
            outer,
            jax.vmap(partial(inputs.wedge_scene, model))(outer),
            noise[1:],
        )

    def cut(outer: WedgeState, scene: Scene, made: Array, noise: Array) -> tuple[Array, Decision]:
        state = replace(outer, cuts=made)
        view = observations.wedge_view(state, model.inputs)
        if stage.learns_wedges:
            taken = sample(params["wedge"], scene, view, noise)
        else:
            taken = decisions.greedy(model, params["wedge"], scene, view)
        step = jnp.vectorize(lambda at: environment.step_wedge(state, at).cuts, signature="()->(n)")
        return step(taken.action), taken

    def judge(start: RingState, outer: WedgeState, made: Array) -> tuple[Array, Array]:
        end = replace(outer, cuts=made)
        if stage.rewards_wedges_only:
            episode = reward.wedge_episode(end, most_parts)
        else:
            episode = reward.whole_episode(start, end, most_parts)
        return episode.normalized_cut, reward.reward(config.ppo.reward, episode)

    start, ring_scene, ring, outer, scene, noise = jax.vmap(begin)(graphs, keys)
    made, first_cut = jnp.zeros_like(noise[:, 0], bool), None
    if batching.shares_first_cut:
        made, first_cut = jax.vmap(cut)(outer, scene, outer.cuts, noise[:, 0])
    done = int(batching.shares_first_cut)
    cut_all = jax.vmap(jax.vmap(cut, (own, own, 0, 0)))
    made, cuts = recorded_steps(
        lambda row, made: cut_all(outer, scene, made, noise[:, done + row]),
        made,
        steps=task.wedge_steps - done,
        most_steps=most_parts - done,
    )
    normalized_cut, rewards = jax.vmap(jax.vmap(judge, (None, own, 0)))(start, outer, made)
    return Episodes(
        ring_scene=ring_scene,
        ring=ring,
        wedge_scene=scene,
        first_cut=first_cut,
        cuts=cuts,
        normalized_cut=normalized_cut,
        reward=rewards,
        playable=jax.vmap(environment.legal_boundaries)(start).any(axis=1),
    )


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
        keys = jax.vmap(lambda graph: jax.random.split(jax.random.fold_in(key, graph)))(numbers)
        graphs = jax.vmap(partial(draw_graph, config.data, pool, assigned))(keys[:, 0])
        episodes = play(config, stage, batching, learner.params, task, graphs, keys[:, 1])
        return replace(episodes, playable=episodes.playable & (numbers < batching.graphs))

    episodes = batching.map(micro_batch, batching.graph_numbers())
    targets = batching.map(partial(advantages, config.ppo, task), episodes)
    targets = standardised(config.ppo, stage, batching, task, targets)
    return Minibatch(episodes=episodes, targets=targets, task=task)


# Advantages


def gae(
    ppo: PPOConfig, values: Float[Array, " steps"], reward: Float[Array, ""], last: Int[Array, ""]
) -> Float[Array, " steps"]:
    """Generalised advantage estimates for an episode whose only reward follows step `last`."""
    step = jnp.arange(len(values))
    outcome = jnp.where(step == last, reward, ppo.discount * jnp.roll(values, -1))
    errors = jnp.where(step <= last, outcome - values, 0.0)
    ahead = step - step[:, None]
    decay = jnp.where(ahead >= 0, (ppo.discount * ppo.gae_lambda) ** jnp.abs(ahead), 0.0)
    return (decay * errors).sum(axis=1)


def advantages(ppo: PPOConfig, task: Task, episodes: Episodes) -> Targets:
    shared_values = [episodes.ring.value if episodes.ring else jnp.zeros(len(episodes.reward))]
    shared_values += [episodes.first_cut.value] if episodes.first_cut else []
    by_step = [jnp.broadcast_to(row[:, None], (1, *episodes.reward.shape)) for row in shared_values]
    values = jnp.moveaxis(jnp.concatenate([*by_step, episodes.cuts.value]), 0, -1)
    estimate = jax.vmap(jax.vmap(partial(gae, ppo, last=task.wedge_steps)))
    advantage = estimate(values, episodes.reward)
    # Rollouts of one graph share its luck. Their mean removes what the critic has not learned.
    shared = advantage.mean(axis=1, keepdims=True) if ppo.rollouts_per_graph > 1 else 0.0
    playable = episodes.playable[:, None, None]
    return Targets(advantage=(advantage - shared) * playable, value=advantage + values)


def standardised(
    ppo: PPOConfig, stage: Stage, batching: Batching, task: Task, targets: Targets
) -> Targets:
    """Scale a minibatch's advantages to unit size, judged by the steps at which an actor learns."""
    step = jnp.arange(targets.advantage.shape[-1])
    learns = jnp.where(
        step == 0, stage.learns_rings, stage.learns_wedges & (step <= task.wedge_steps)
    )
    total = batching.summed_over_devices(jnp.square(targets.advantage).sum(where=learns))
    size = jnp.sqrt(total / (batching.graphs * ppo.rollouts_per_graph * learns.sum()))
    return replace(targets, advantage=targets.advantage / (size + 1e-6))


# Loss


def decision_loss(
    config: Config, params: Params, scene: Scene, taken: Decision, wanted: Targets
) -> tuple[Float[Array, ""], Metrics]:
    """The clipped surrogate, entropy and value losses of the actions taken in one state."""
    ppo = config.ppo
    policy, value = decisions.revisited(config.model, params, scene, taken)
    value_loss = jnp.square(value - wanted.value).mean()
    if policy is None:
        return ppo.value_weight * value_loss, {"value_loss": value_loss}
    log_change = policy.log_prob(taken.action) - taken.log_prob
    change, entropy = jnp.exp(log_change), policy.entropy()
    clipped = jnp.clip(change, 1 - ppo.clip, 1 + ppo.clip)
    surrogate = jnp.minimum(change * wanted.advantage, clipped * wanted.advantage).mean()
    return -surrogate - ppo.entropy * entropy + ppo.value_weight * value_loss, {
        "entropy": entropy,
        "approx_kl": (jnp.expm1(log_change) - log_change).mean(),
        "clip_fraction": (change != clipped).mean(dtype=jnp.float32),
        "value_loss": value_loss,
    }


def gradient(
    config: Config, stage: Stage, params: Params, task: Task, episodes: Episodes, targets: Targets
) -> tuple[Flat, Metrics]:
    """Summed over a micro-batch's graphs. The ring step weighs as much as all the cuts together."""

    def of_step(
        network: str, weight: ArrayLike, scene: Scene, taken: Decision, step: ArrayLike
    ) -> tuple[Params, Metrics]:
        def loss(params: Params) -> tuple[Float[Array, ""], Metrics]:
            of_graph, weights = partial(decision_loss, config, params), weight * episodes.playable
            if taken.value.ndim == 2:  # each rollout is in a state of its own
                of_graph = jax.vmap(of_graph, (0 if stage.learns_rings else None, 0, 0))
            wanted = jax.tree.map(lambda steps: steps[..., step], targets)
            total, metrics = jax.tree.map(
                lambda values: (weights * values.reshape(len(weights), -1).mean(axis=1)).sum(),
                jax.vmap(of_graph)(scene, taken, wanted),
            )
            return total, {name: tally(value, weights.sum()) for name, value in metrics.items()}

        gradients, metrics = jax.grad(loss, has_aux=True)(params[network])
        return {network: gradients}, metrics

    params = trainable(stage, params)
    of_cut = partial(of_step, "wedge", 1 / jnp.maximum(task.wedge_steps, 1), episodes.wedge_scene)
    done = int(episodes.first_cut is not None)
    # Taken step by step, so that the activations stay in the cache.
    gradients, metrics = summed_steps(
        lambda row: of_cut(jax.tree.map(lambda rows: rows[row], episodes.cuts), 1 + done + row),
        steps=task.wedge_steps - done,
    )
    if episodes.first_cut:
        first = of_cut(episodes.first_cut, 1)
        gradients, metrics = jax.tree.map(jnp.add, (gradients, metrics), first)
    if episodes.ring and episodes.ring_scene:
        of_ring, more = of_step("ring", 1.0, episodes.ring_scene, episodes.ring, 0)
        gradients |= of_ring
        metrics = {name: value + metrics.get(name, 0) for name, value in more.items()}
    return ravel_pytree(gradients)[0], metrics


def tally(total: ArrayLike, weight: ArrayLike) -> Float[Array, " 2"]:
    """Tallies of a metric add up, and the sum's total over its weight is the mean."""
    return jnp.array([total, weight], jnp.float32)


# Update


def learn(
    config: Config,
    stage: Stage,
    batching: Batching,
    rate: Float[Array, ""],
    learner: Learner,
    batch: Minibatch,
) -> tuple[Learner, Metrics]:
    """One gradient step on a minibatch."""
    episodes, playable = batch.episodes, batch.episodes.playable
    of_micro_batch = partial(gradient, config, stage, learner.params, batch.task)
    total, sums = batching.sum(of_micro_batch, episodes, batch.targets)
    for name in ("normalized_cut", "reward"):
        sums[name] = tally(
            getattr(episodes, name).mean(axis=-1).sum(where=playable), playable.sum()
        )
    total, sums = batching.summed_over_devices((total, sums))
    mean_gradient = total / batching.graphs
    sums["gradient_norm"] = tally(jnp.linalg.norm(mean_gradient), 1)
    return descend(config.ppo, stage, learner, mean_gradient, rate), sums


def update(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: RankedGraph | None,
    learner: Learner,
    number: Int[Array, ""],
) -> tuple[Learner, Metrics]:
    ppo = config.ppo
    draw = partial(collect, config, stage, batching, pool)
    step = partial(learn, config, stage, batching, learning_rate(ppo, number, stage.updates))
    numbers = number * ppo.minibatches + jnp.arange(ppo.minibatches)

    def play_and_learn(now: Learner, number: Int[Array, ""]) -> tuple[Learner, Metrics]:
        batch = draw(now, number)
        return repeated(lambda now: step(now, batch), now, ppo.epochs)

    if ppo.collect == "minibatch":
        learner, sums = jax.lax.scan(play_and_learn, learner, numbers)
    else:
        batches = jax.lax.map(partial(draw, learner), numbers)
        learner, sums = repeated(lambda now: jax.lax.scan(step, now, batches), learner, ppo.epochs)
    totals, weights = (
        jnp.stack([sums[name] for name in LOGGED_MEASURES])
        .reshape(len(LOGGED_MEASURES), -1, 2)
        .sum(1)
        .T
    )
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
    """Run the stage's updates with these numbers. Any past its end do nothing."""

    def idle(learner: Learner, _: Int[Array, ""]) -> tuple[Learner, Metrics]:
        return learner, dict.fromkeys(LOGGED_MEASURES, jnp.float32(0))

    if batching.fills_tiles:
        config = replace(config, model=TiledModel(**vars(config.model)))
    work = partial(update, config, stage, batching, pool)
    return jax.lax.scan(
        lambda now, number: jax.lax.cond(number < stage.updates, work, idle, now, number),
        learner,
        numbers,
    )
