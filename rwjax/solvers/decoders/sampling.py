"""The paper's decoder: after a greedy rollout, independent draws from the policy."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from rwjax.env import environment
from rwjax.env.cuts import Cuts, with_cut
from rwjax.env.environment import RingState
from rwjax.models.policy import Policy
from rwjax.solvers.decoders import moves
from rwjax.solvers.decoders.moves import BestRollout, Mask, Scores


def sampled_rollouts(
    policy: Policy, start: RingState, samples: Int[Array, ""], best: BestRollout, key: PRNGKeyArray
) -> BestRollout:
    """Play `samples` rollouts with one ring count, each to its end."""
    ring_choice = moves.ring_logits(policy, start)

    def play(sample: Int[Array, ""], best: BestRollout) -> BestRollout:
        def draw(step: Int[Array, ""] | int, logits: Scores, legal: Mask) -> Int[Array, ""]:
            step_key = jax.random.fold_in(jax.random.fold_in(key, sample), step)
            noise = jax.random.gumbel(step_key, logits.shape)
            return moves.choose(logits + jnp.where(sample > 0, noise, 0), legal)

        outer = environment.step_ring(start, draw(0, *ring_choice))
        actor = moves.wedge_actor(policy, outer)

        def cut(step: Int[Array, ""], cuts: Cuts) -> Cuts:
            return with_cut(cuts, draw(step + 1, *actor(cuts)))

        cuts = jax.lax.fori_loop(0, start.task.wedge_steps, cut, outer.cuts)
        return moves.keep_better(best, replace(outer, cuts=cuts))

    passes = best.passes + 1 + samples * start.task.wedge_steps
    return jax.lax.fori_loop(0, samples, play, replace(best, passes=passes))
