"""Learns to bend by nudging the parameters both ways, and stepping toward the better plane.

Gradients through the steps of bending mislead, so this is an evolution strategy. Pure, and for
one member. An episode is one plane, bent and judged.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.backend.keys import key_of
from rwjax.config.sections import Config
from rwjax.config.stages import Stage
from rwjax.models.policy import policy_of
from rwjax.models.stiffness import bent_plane
from rwjax.training.batches import Batching
from rwjax.training.judges import JUDGES
from rwjax.training.learner import Flat, Learner, descend
from rwjax.training.optimisers import scheduled
from rwjax.training.ppo import LOGGED_MEASURES, Metrics
from rwjax.training.sources import Pool

_LEAST_CUT = 1e-3  # keeps the logarithm of a cut of 0 finite
_MOST_DIFFERENCE = 0.3  # of two logarithms: beyond it, one plane has simply failed


def batching(config: Config, device: jax.Device, devices: int = 1, members: int = 1) -> Batching:
    """Its graphs are the nudges of a minibatch. A CPU takes them one by one."""
    ppo = config.ppo
    nudges = max(ppo.environments // ppo.minibatches // 2, 1)
    own = -(-nudges // devices)
    at_once = 1 if device.platform == "cpu" else min(own, max((ppo.micro_batch or 2 * own) // 2, 1))
    return Batching(nudges, devices, -(-own // at_once), at_once, device.platform)


def try_nudge(
    config: Config, pool: Pool, learner: Learner, key: PRNGKeyArray
) -> tuple[Flat, Float[Array, " 2"]]:
    """A direction, and the cuts of one graph with the parameters moved along it and against it."""
    assert pool.roads is not None
    policy = policy_of(config.model, learner.params)
    flat, unflatten = ravel_pytree(policy.params["bend"])
    direction_key, graph_key, centre_key, parts_key, judge_key = jax.random.split(key, 5)
    direction = jax.random.normal(direction_key, flat.shape)
    row = jax.random.randint(graph_key, (), 0, len(pool.roads.centres))
    roads = jax.tree.map(lambda field: jnp.asarray(field)[row], pool.roads)
    centre = jax.random.choice(centre_key, roads.centres)
    parts = jax.random.choice(parts_key, jnp.array(config.bending.parts or config.data.parts))

    def cut_with(size: Float[Array, ""]) -> Float[Array, ""]:
        params = unflatten(flat + size * direction)
        plane = bent_plane(config.model.bend, params, roads.graph, centre, parts)
        judge = JUDGES[config.bending.judge]
        return judge(config, policy, roads.graph._replace(nodes=plane), parts, judge_key)

    return direction, jax.lax.map(cut_with, config.bending.noise * jnp.array([1.0, -1.0]))


def learn(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: Pool,
    learner: Learner,
    number: Int[Array, ""],
) -> tuple[Learner, Metrics]:
    """One step, from the nudges of the stage's minibatch with this number."""
    key = jax.random.fold_in(key_of(learner.key), number)

    def evidence(nudge: Int[Array, ""]) -> tuple[Flat, Metrics]:
        direction, cuts = try_nudge(config, pool, learner, jax.random.fold_in(key, nudge))
        losses = jnp.log(cuts + _LEAST_CUT)
        rise = jnp.clip(losses[0] - losses[1], -_MOST_DIFFERENCE, _MOST_DIFFERENCE)
        results = {"normalized_cut": jnp.minimum(cuts, 1).mean(), "reward": -losses.mean()}
        share = jnp.where(nudge < batching.graphs, 1 / batching.graphs, 0.0)
        return jax.tree.map(share.__mul__, (rise * direction, results))

    def micro_batch(nudges: Int[Array, " nudges"]) -> tuple[Flat, Metrics]:
        if len(nudges) == 1:  # without `vmap`, the loops need not copy their state at every step
            return evidence(nudges[0])
        return jax.tree.map(partial(jnp.sum, axis=0), jax.vmap(evidence)(nudges))

    slope, results = batching.summed_over_devices(
        batching.sum(micro_batch, batching.graph_numbers())
    )
    gradient = slope / (2 * config.bending.noise)
    learner, is_finite = descend(config.ppo, stage, learner, gradient)
    results |= {"gradient_norm": jnp.linalg.norm(gradient)}
    return learner, {
        name: jnp.where(is_finite, results.get(name, jnp.float32(0)), jnp.nan)
        for name in LOGGED_MEASURES
    }


def update(
    config: Config,
    stage: Stage,
    batching: Batching,
    pool: Pool,
    learner: Learner,
    number: Int[Array, ""],
) -> tuple[Learner, Metrics]:
    rate = config.bending.learning_rate
    ppo = replace(config.ppo, learning_rate=rate, weight_decay=0.0, backbone_rate=1.0)
    config = replace(config, ppo=scheduled(ppo, number, stage.updates))
    numbers = number * ppo.minibatches + jnp.arange(ppo.minibatches)
    learner, metrics = jax.lax.scan(partial(learn, config, stage, batching, pool), learner, numbers)
    return learner, jax.tree.map(jnp.mean, metrics)
