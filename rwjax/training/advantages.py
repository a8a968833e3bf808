"""How much better a choice ended than was to be expected: by a critic, or in groups of rollouts.

`advantages_of` chooses the way, and all other code sees only `Advantages`. Step 0 of an episode
chooses the boundary, and the others cut.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from rwjax.backend.pytrees import pytree
from rwjax.config.sections import PPOConfig
from rwjax.config.stages import Stage
from rwjax.env.environment import Task
from rwjax.env.scenes import Scene
from rwjax.errors import InputError
from rwjax.models.actors import Params, Scores, apply_critics
from rwjax.training.batches import Batching
from rwjax.training.decisions import Episodes, Judgement, Outcome, log_probabilities

Shape = tuple[int, int, int]  # steps, boundaries and rollouts
_SMALL_SPREAD = 0.01  # normalized cuts that differ by far less than this share teach nothing
_ROUNDING = 1e-5


@pytree
class Targets:
    advantage: Float[Array, "..."]  # [steps, graphs, boundaries, rollouts], or a part of that
    value: Float[Array, "..."]


@dataclass(frozen=True)
class Advantages(ABC):
    ppo: PPOConfig
    learns_values: ClassVar[bool]  # of every state, with parameters of its own

    @abstractmethod
    def lots(self, key: PRNGKeyArray, shape: Shape, tokens: int) -> Float[Array, "..."]:
        """What decides each draw of one graph."""

    @abstractmethod
    def judged(self, params: Params, scenes: Scene, scores: Scores) -> Judgement:
        """`params` are the learner's "ring" or "wedge", whose actor gave the scores."""

    @abstractmethod
    def targets(self, stage: Stage, batching: Batching, task: Task, episodes: Episodes) -> Targets:
        """Of a whole minibatch, with a leading axis for its micro-batches."""


class InGroups(Advantages):
    """A boundary is compared with the others of its graph, and a rollout with its boundary's."""

    learns_values = False

    def lots(
        self, key: PRNGKeyArray, shape: Shape, tokens: int
    ) -> Float[Array, "steps boundaries rollouts 1"]:
        """A graph's boundaries, and a boundary's first cuts, spread over their distribution."""
        lots, (_, boundaries, rollouts) = jax.random.uniform(key, (*shape, 1)), shape
        step, boundary, rollout = (
            jax.lax.broadcasted_iota(jnp.float32, lots.shape, axis) for axis in range(3)
        )
        spread = jnp.where(step == 0, (boundary + lots) / boundaries, (rollout + lots) / rollouts)
        return jnp.where(step < 2, spread, lots)

    def judged(self, params: Params, scenes: Scene, scores: Scores) -> Judgement:
        return without_value(scores[0])

    def targets(self, stage: Stage, batching: Batching, task: Task, episodes: Episodes) -> Targets:
        def of_micro_batch(episodes: Episodes) -> Targets:
            of_boundary, of_cuts = compared_in_groups(episodes.outcome, episodes.cut_outcome)
            is_cut = jnp.arange(1 + len(episodes.cuts.all_values())) > 0
            advantage = jnp.where(is_cut[:, None, None, None], of_cuts[None], of_boundary[None])
            return Targets(advantage=advantage, value=jnp.zeros_like(advantage))

        return batching.map(of_micro_batch, episodes)


class ByCritic(Advantages):
    """PPO's usual way: generalised advantage estimates, scaled to unit size."""

    learns_values = True

    def __init__(self, ppo: PPOConfig) -> None:
        super().__init__(ppo)
        _distrax()  # so that it fails now, if at all

    def lots(
        self, key: PRNGKeyArray, shape: Shape, tokens: int
    ) -> Float[Array, "steps boundaries rollouts tokens"]:
        return _distrax().Gumbel(0.0, 1.0).sample(seed=key, sample_shape=(*shape, tokens))

    def judged(self, params: Params, scenes: Scene, scores: Scores) -> Judgement:
        logits, last_layer = scores
        value = apply_critics(params["critic"], last_layer, scenes)
        return Judgement(log_probs=log_probabilities(logits), value=value)

    def targets(self, stage: Stage, batching: Batching, task: Task, episodes: Episodes) -> Targets:
        targets = batching.map(partial(self._estimated, task), episodes)
        # The size is judged by the steps at which an actor learns.
        step = jnp.arange(targets.advantage.shape[1])
        learns = jnp.where(
            step == 0, stage.learns_rings, stage.learns_wedges & (step <= task.wedge_steps)
        )
        by_step = jnp.square(targets.advantage).sum(axis=(0, 2, 3, 4))
        total = batching.summed_over_devices(by_step.sum(where=learns))
        choices = batching.graphs * self.ppo.rollouts * learns.sum(dtype=jnp.float32)
        return replace(targets, advantage=targets.advantage / (jnp.sqrt(total / choices) + 1e-6))

    def _estimated(self, task: Task, episodes: Episodes) -> Targets:
        reward = episodes.outcome.reward
        first = episodes.ring.taken.value[..., None] if episodes.ring else jnp.float32(0)
        by_step = [jnp.broadcast_to(first, reward.shape)[None], episodes.cuts.all_values()]
        values = jnp.concatenate(by_step)
        of_episode = partial(gae, self.ppo, last=task.wedge_steps)
        estimate = jnp.vectorize(of_episode, signature="(n),()->(n)")
        advantage = jnp.moveaxis(estimate(jnp.moveaxis(values, 0, -1), reward), -1, 0)
        # Rollouts of one graph share its luck. Their mean removes what the critic has not learned.
        shared = advantage.mean(axis=(2, 3), keepdims=True) if self.ppo.rollouts > 1 else 0.0
        own = jnp.where(episodes.playable[None, :, None, None], advantage - shared, 0.0)
        return Targets(advantage=own, value=advantage + values)


def advantages_of(ppo: PPOConfig) -> Advantages:
    return ByCritic(ppo) if ppo.has_critic else InGroups(ppo)


def without_value(logits: Float[Array, "*batch tokens"]) -> Judgement:
    return Judgement(log_probs=log_probabilities(logits), value=jnp.zeros(logits.shape[:-1]))


def compared_in_groups(
    outcome: Outcome, cut_outcome: Outcome
) -> tuple[Float[Array, "graphs boundaries 1"], Float[Array, "graphs boundaries rollouts"]]:
    """The advantage of each boundary, and of each rollout's cuts."""

    def merits(outcome: Outcome) -> Float[Array, "2 graphs boundaries rollouts"]:
        return jnp.stack([outcome.reward, -jnp.log(outcome.normalized_cut + 1e-6)])

    # A boundary's best rollout shows what it will be worth once the cuts are learned.
    whole = merits(outcome)
    worth = (whole.max(axis=-1) + whole.mean(axis=-1)) / 2
    return _standard(worth)[..., None], _standard(merits(cut_outcome))


def _standard(merits: Float[Array, "2 *groups members"]) -> Float[Array, "*groups members"]:
    """The rewards' distance from their mean, in standard deviations: their scale cancels.

    The second row holds the logarithms of the normalized cuts. A group whose cuts barely differ
    counts less, unless they are equal: then the reward is about something else.
    """
    above = merits - merits.mean(axis=-1, keepdims=True)
    spread, of_cuts = jnp.sqrt(jnp.square(above).mean(axis=-1, keepdims=True))
    noise = _ROUNDING * jnp.abs(merits[0]).max(axis=-1, keepdims=True)
    weight = jnp.where(of_cuts > _ROUNDING, of_cuts / (of_cuts + _SMALL_SPREAD), 1.0)
    return jnp.where(spread <= noise, 0.0, weight * above[0] / spread)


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


def _distrax() -> ModuleType:
    """It is slow to import, and its usual reason to fail has a cure."""
    try:
        import distrax
    except (AttributeError, ImportError, TypeError) as error:
        try:
            stable = version("tensorflow-probability")
        except PackageNotFoundError:
            raise error from None
        raise InputError(
            "a critic needs distrax, which cannot be imported beside tensorflow-probability "
            f"{stable}. Run `pip uninstall tensorflow-probability`, then "
            "`pip install --force-reinstall --no-deps tfp-nightly`: the two share their files"
        ) from None
    return distrax
