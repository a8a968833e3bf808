"""A PyTorch loop with the same model and update, which also encodes once.

It calls rwjax's compiled environment, which is quicker than one in PyTorch would be, and it
differentiates the rollouts' own forward pass.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from benchmarks.trainer import task
from rwjax.backend.compilation import jit
from rwjax.env.cuts import Cuts, with_cut
from rwjax.models.policy import untrained_policy

Weights = dict[str, Any]
_tensor = torch.from_dlpack
_view = task.ACTOR.inputs.wedge_view
_begin = jit("graphs")(lambda seed, graphs: task.begin(jax.random.key(seed), graphs))
_rewards = jit()(lambda outer, cuts, action: task.rewards(outer, with_cut(cuts, action)))
_enter = jit()(task.enter)


@jit()
def _step(scenes: Any, outer: Any, cuts: Cuts, action: Any) -> tuple[Cuts, Any]:
    cuts = with_cut(cuts, action)
    return cuts, _view(scenes, outer, cuts)


def _layer(weights: Weights, name: str, x: Tensor) -> Tensor:
    return x @ weights[name]["kernel"]


def boundary_logits(weights: Weights, features: Tensor, legal: Tensor) -> Tensor:
    x = _layer(weights, "inner", _layer(weights, "embed", features.mT).relu()).relu()
    return (4 * (x @ weights["score"])).masked_fill(~legal, -1e30)


def encoded(weights: Weights, features: Tensor, pairs: Tensor) -> tuple[Tensor, Tensor]:
    """The first cut's logits and the tokens' terms, for webs without padding."""
    attention, feed_forward = (
        weights["backbone"][f"{name}_0"] for name in ("attention", "feed_forward")
    )
    normalised = partial(functional.rms_norm, normalized_shape=(task.MODEL.hidden,), eps=1e-6)
    x = _layer(weights, "embed", features.mT).relu()
    keys = normalised(x)
    bias = torch.einsum("p,gbpqk->gbqk", 4 * attention["bias"][:, 0], pairs)
    logits = _layer(attention, "query", keys) @ keys.mT * task.MODEL.hidden**-0.5 + bias
    x = x + _layer(attention, "out", logits.softmax(-1) @ keys)
    x = x + _layer(feed_forward, "down", _layer(feed_forward, "up", normalised(x)).relu())
    first = 4 * (_layer(weights, "first", x).relu() @ weights["score"])
    return first[:, :, None], _layer(weights, "terms", x).permute(3, 0, 1, 2)[:, :, :, None]


def cut_logits(weights: Weights, terms: Tensor, features: Tensor, legal: Tensor) -> Tensor:
    x = (torch.tensordot(weights["embed"], features, 1) + terms).relu()
    return (4 * torch.tensordot(weights["score"][0], x, 1)).masked_fill(~legal, -1e30)


def _same_weights() -> Weights:
    """Random weights as tensors, after a check that they give Flax's logits here."""
    rng = np.random.default_rng(0)
    params = jax.tree.map(
        lambda leaf: rng.normal(0, 0.1, leaf.shape).astype(np.float32),
        untrained_policy(task.MODEL).params,
    )
    weights = jax.tree.map(partial(torch.tensor, requires_grad=True), params)
    outer, scenes, cuts = _enter(_begin(0, task.SHAPE[0])[0], np.full(task.SHAPE[:2], 20))
    _, view = _step(scenes, outer, cuts, np.full(task.SHAPE, 7))
    actor = params["wedge"]
    expected, _ = task.ACTOR.cuts(actor, scenes, task.ACTOR.encode(actor, scenes), view)
    _, terms = encoded(weights["wedge"]["encoder"], _tensor(scenes.features), _tensor(scenes.pairs))
    found = cut_logits(weights["wedge"], terms, _tensor(view.features), _tensor(view.legal))
    np.testing.assert_allclose(found.detach().numpy()[view.legal], expected[view.legal], atol=1e-4)
    return weights


def _standard(rewards: Tensor) -> Tensor:
    return (rewards - rewards.mean(-1, keepdim=True)) / (rewards.std(-1, keepdim=True) + 0.01)


def _choice(logits: Tensor, lots: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """An action for each lot, its log-probability, and the mean entropy."""
    log_probs = logits.log_softmax(-1)
    odds = log_probs.exp()
    action = (odds.detach().cumsum(-1) < lots).sum(-1, keepdim=True)
    taken = log_probs.expand(*lots.shape[:-1], -1).gather(-1, action)
    return action[..., 0].int(), taken[..., 0], -(odds * log_probs).sum(-1).mean()


def updater(compiled: bool, episodes: int) -> Callable[[], object]:
    """A function that runs one update. With one step, PPO's ratio is 1 and needs no clipping."""
    torch.set_num_threads(1)
    weights, graphs = _same_weights(), episodes // task.PPO.rollouts
    parameters = jax.tree.leaves(weights)
    adam = torch.optim.Adam(parameters, 1e-3, fused=True)
    ring, head = weights["ring"], weights["wedge"]

    def first_cut(features: Tensor, pairs: Tensor, lots: Tensor) -> tuple[Tensor, ...]:
        logits, terms = encoded(head["encoder"], features, pairs)
        return *_choice(logits, lots), terms

    # Each size gets code of its own, which is quicker than code for any size.
    prepare: Any = partial(torch.compile, dynamic=False) if compiled else lambda function: function
    choose_boundary, choose_first, choose_later = map(
        prepare,
        (
            lambda features, legal, lots: _choice(
                boundary_logits(ring, features, legal)[:, None], lots
            ),
            first_cut,
            lambda terms, features, legal, lots: _choice(
                cut_logits(head, terms, features, legal), lots
            ),
        ),
    )

    def update() -> None:
        lots = torch.empty(1 + task.CUTS, graphs, *task.SHAPE[1:], 1).uniform_(1e-4, 0.999)
        start, scene, view = _begin(np.random.randint(2**31), graphs)
        action, of_boundary, entropy = choose_boundary(
            _tensor(scene.features), _tensor(view.legal), lots[0, :, :, 0]
        )
        outer, scenes, cuts = _enter(start, action.numpy())
        action, of_cuts, more, terms = choose_first(
            _tensor(scenes.features), _tensor(scenes.pairs), lots[1]
        )
        for lot in lots[2:]:
            cuts, view = _step(scenes, outer, cuts, action.numpy())
            action, log_prob, most = choose_later(
                terms, _tensor(view.features), _tensor(view.legal), lot
            )
            of_cuts, more = of_cuts + log_prob, more + most
        reward = _tensor(_rewards(outer, cuts, action.numpy()))
        gain = (of_boundary * _standard(reward.amax(-1) + reward.mean(-1))).mean()
        gain = gain + (of_cuts * _standard(reward)).mean() / task.CUTS
        adam.zero_grad()
        (-gain - task.PPO.entropy * (entropy + more / task.CUTS)).backward()
        torch.nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
        adam.step()

    return update
