"""A batched PyTorch loop with the same network and update.

It calls rwjax's compiled environment, which is quicker than one in eager PyTorch would be.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from benchmarks.trainer import task
from rwjax.backend.compilation import jit
from rwjax.env import environment
from rwjax.models.heads import apply_actor
from rwjax.models.initial import initial_params

SETTINGS, MODEL = task.CONFIG.ppo, task.CONFIG.model
Weights = dict[str, Any]
_begin = jit("count")(task.begin_batch)
_view = jit()(jax.vmap(task.view))
_step = jit()(jax.vmap(environment.step_wedge))
_reward = jit()(jax.vmap(task.reward))


def _dense(weights: Weights, x: Tensor) -> Tensor:
    return functional.linear(x, weights["kernel"].T, weights.get("bias"))


def _normalised(x: Tensor) -> Tensor:
    return functional.rms_norm(x, x.shape[-1:], eps=1e-6)


def forward(
    weights: Weights, features: Tensor, pairs: Tensor, segment: Tensor, legal: Tensor
) -> tuple[Tensor, Tensor]:
    """Logits and values of the one-head network, for webs without padding."""
    actor, critic = weights["actor"], weights["critic"]
    apart = torch.where(segment[:, :, None] == segment[:, None], 0.0, -1e30)
    x = _dense(actor["embed"], features)
    for layer in range(MODEL.layers):
        attention = actor["backbone"][f"attention_{layer}"]
        feed_forward = actor["backbone"][f"feed_forward_{layer}"]
        keys = _normalised(x)
        bias = apart + torch.einsum("p,bpqk->bqk", 4 * attention["bias"][:, 0], pairs)
        query = _dense(attention["query"], keys)
        logits = torch.baddbmm(bias, query, keys.mT, alpha=MODEL.hidden**-0.5)
        x = x + _dense(attention["out"], logits.softmax(-1) @ keys)
        x = x + _dense(feed_forward["down"], _dense(feed_forward["up"], _normalised(x)).relu())
    x = _normalised(x)
    pooled = ((x @ critic["query"]).softmax(-1)[:, None] @ x)[:, 0]
    value = _dense(critic["value"], _dense(critic["inner"], pooled).relu())[:, 0]
    return (4 * x @ actor["score"]).masked_fill(~legal, -1e30), value


def _inputs(scene: Any, view: Any) -> list[Tensor]:
    arrays = (scene.features, view.features, scene.pairs, view.segment, view.legal)
    fixed, changing, *rest = map(torch.from_dlpack, arrays)
    return [torch.cat([fixed.mT, changing.mT], dim=-1), *rest]


def _same_weights() -> Weights:
    """Flax's initial weights as tensors, after a check that they give Flax's logits here."""
    params = initial_params(MODEL, jax.random.key(0))["wedge"]
    weights = jax.tree.map(lambda leaf: torch.tensor(np.array(leaf), requires_grad=True), params)
    state, scene = _begin(jax.random.key(0), 2)
    view = _view(_step(_step(state, np.array([3, 9])), np.array([20, 41])))
    expected, _ = jit()(jax.vmap(lambda *seen: apply_actor(MODEL, params["actor"], *seen)))(
        scene, view
    )
    found = forward(weights, *_inputs(scene, view))[0].detach().numpy()
    np.testing.assert_allclose(found[view.legal], expected[view.legal], atol=1e-5)
    return weights


def updater(minibatches: int, threads: int) -> Callable[[], object]:
    """A function that runs one update."""
    torch.set_num_threads(threads)
    weights = _same_weights()
    parameters = jax.tree.leaves(weights)
    adam = torch.optim.Adam(parameters, SETTINGS.learning_rate, fused=True)

    @torch.no_grad()
    def collect() -> list[Tensor]:
        state, scene = _begin(jax.random.key(np.random.randint(2**31)), SETTINGS.environments)
        steps = []
        for _ in range(task.WEDGES):
            seen = _inputs(scene, _view(state))
            logits, value = forward(weights, *seen)
            action = torch.multinomial(logits.softmax(-1), 1)
            steps.append([*seen, action, logits.log_softmax(-1).gather(1, action)[:, 0], value])
            state = _step(state, action[:, 0].numpy())
        outcome, advantage = torch.from_dlpack(_reward(state)), torch.zeros(())
        for step in reversed(steps):
            advantage = outcome - step[-1] + SETTINGS.discount * SETTINGS.gae_lambda * advantage
            outcome = SETTINGS.discount * step[-1]
            step.append(advantage)
        return [torch.cat(column) for column in zip(*steps, strict=True)]

    def update() -> None:
        batch = collect()
        for rows in torch.randperm(len(batch[0])).chunk(minibatches):
            *seen, action, old_log_prob, old_value, advantage = (column[rows] for column in batch)
            logits, value = forward(weights, *seen)
            log_probs = logits.log_softmax(-1)
            change = (log_probs.gather(1, action)[:, 0] - old_log_prob).exp()
            scaled = advantage / (advantage.std() + 1e-6)
            clipped = change.clamp(1 - SETTINGS.clip, 1 + SETTINGS.clip)
            loss = (
                -torch.minimum(change * scaled, clipped * scaled)
                + SETTINGS.entropy * (log_probs.exp() * log_probs).sum(-1)
                + SETTINGS.value_weight * (value - old_value - advantage) ** 2
            )
            adam.zero_grad()
            loss.mean().backward()
            torch.nn.utils.clip_grad_norm_(parameters, SETTINGS.max_gradient_norm)
            adam.step()

    return update
