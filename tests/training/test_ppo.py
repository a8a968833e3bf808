from collections import OrderedDict
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwjax import Network
from rwjax.backend.compilation import jit
from rwjax.config import schema
from rwjax.config.loading import load_config
from rwjax.config.sections import Config, PPOConfig
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.models.policy import policy_of
from rwjax.runs.program import first_learner
from rwjax.runs.records.checkpoints import checkpoint_folders, load_checkpoint
from rwjax.runs.run import train
from rwjax.training import advantages, cutting, decisions, ppo
from rwjax.training.batches import batching
from rwjax.training.decisions import Decision, Judgement, Outcome
from rwjax.training.sources import Pool, assignment

TINY = Path(__file__).parents[1] / "tiny.yaml"
ONCE = {"model.encode": "once", "ppo.critic": False, "stages.schedule": "end_to_end"}


@pytest.mark.parametrize("last", [0, 2, 4])
def test_gae_equals_the_textbook_recursion(last):
    values, reward = np.array([0.3, -0.2, 0.5, 0.1, 0.9], np.float32), 2.0
    expected, advantage = np.zeros(5), 0.0
    for step in range(last, -1, -1):
        outcome = reward if step == last else 0.9 * values[step + 1]
        expected[step] = advantage = outcome - values[step] + 0.9 * 0.8 * advantage
    found = jit("ppo")(advantages.gae)(
        PPOConfig(discount=0.9, gae_lambda=0.8), values, reward, last
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_every_part_count_meets_every_ring_count_and_kind():
    config = schema.build(Config, {"data.parts": [2, 5], "data.graphs": ["random", "planted"]})
    drawn = jit()(jax.vmap(lambda number: assignment(config, number, 0, 1)))(jnp.arange(100))
    columns = (drawn.task.rings + drawn.task.wedges, drawn.task.rings, drawn.kind)
    expected = {(k, rings, kind) for k in (2, 5) for rings in range(k) for kind in (0, 1)}
    assert set(map(tuple, np.stack(columns, axis=1).tolist())) == expected


def test_the_losses_match_values_worked_out_by_hand():
    """Three actions, taken at a probability of 1/4, that now have 1/2, 1/4 and 1/8."""
    log_probs, value = jnp.log(jnp.array([[[0.5, 0.25, 0.125, 0.125]]])), jnp.ones((1, 1))
    settings = PPOConfig(clip=0.2, entropy=0.1, value_weight=0.5)
    before = jnp.log(jnp.full((1, 3), 0.25))
    taken = Decision(action=jnp.arange(3)[None], log_prob=before, value=value)
    now = Judgement(log_probs=log_probs, value=value)
    entropy, value_loss = 1.75 * np.log(2), (1 + 0 + 4) / 3
    # The ratios are 2, 1 and 1/2. Clipping takes away a gain, and never a loss.
    for advantage, surrogate in (3.0, 3 * (1.2 + 1 + 0.5) / 3), (-3.0, -3 * (2 + 1 + 0.8) / 3):
        wanted = advantages.Targets(
            advantage=jnp.full((1, 3), advantage), value=jnp.array([[0.0, 1, 3]])
        )
        loss, sums = ppo.decision_loss(settings, True, now, taken, wanted, jnp.ones(1))
        assert loss == pytest.approx(-surrogate - 0.1 * entropy + 0.5 * value_loss, rel=1e-5)
    metrics = {
        name: x for name, x, weight in zip(ppo.LOGGED_MEASURES, *sums, strict=True) if weight
    }
    expected = {"entropy": entropy, "value_loss": value_loss}
    assert metrics == pytest.approx(expected | {"approx_kl": 0.5 / 3, "clip_fraction": 2 / 3})


def test_stratified_draws_follow_the_odds_and_never_take_a_masked_token():
    odds = np.float32([0, 1, 0, 2, 5, 0]) / 8
    logits = jnp.where(odds > 0, jnp.log(odds), jnp.finfo(jnp.float32).min)[None]
    lots = advantages.InGroups(PPOConfig()).lots(jax.random.key(0), (3, 8, 16), tokens=6)
    assert np.bincount(decisions.drawn(logits, lots[0, :, 0]), minlength=6).tolist() == list(
        8 * odds
    )
    assert np.bincount(decisions.drawn(logits, lots[1, 3]), minlength=6).tolist() == list(16 * odds)
    assert decisions.drawn(logits, jnp.array([[0.0], [1.0]])).tolist() == [1, 4]


@pytest.mark.parametrize("scale", [1.0, 0.01, 1e-8, 1e6])
def test_without_a_critic_each_choice_is_compared_within_its_group_at_any_scale(scale):
    rewards = jnp.array([[[0.0, 4.0], [1.0, 1.0]]])  # the boundaries are worth 3 and 1
    whole, of_cuts = (
        Outcome(normalized_cut=jnp.exp(-one), reward=scale * one) for one in (rewards, -rewards)
    )
    (of_boundary,), (of_cut,) = advantages.compared_in_groups(whole, of_cuts)
    np.testing.assert_allclose(of_boundary, np.array([[1], [-1]]) / 1.01, rtol=1e-5)
    np.testing.assert_allclose(of_cut, np.array([[2, -2], [0, 0]]) / 2.01, rtol=1e-5)


def test_a_reward_teaches_where_the_cuts_are_equal_and_rounding_does_not():
    rewards = jnp.array([[[0.2, 0.4], [0.3, np.nextafter(np.float32(0.3), 1)]]], jnp.float32)
    outcome = Outcome(normalized_cut=jnp.full((1, 2, 2), 0.1), reward=rewards)
    _, (of_cut,) = advantages.compared_in_groups(outcome, outcome)
    np.testing.assert_allclose(of_cut, [[-1, 1], [0, 0]], rtol=1e-5)


def test_the_gradient_summed_cut_by_cut_is_that_of_the_plain_loss(monkeypatch):
    """The plain one scans over every cut that there can be, and the head scores the first too."""
    config = load_config(TINY, ONCE | {"ppo.rollouts_per_graph": 4, "data.parts": 4})
    (stage,), split = stages_of(config), batching(config, jax.devices()[0])
    learner = first_learner(members_of(config)[0], stage, None)
    rng = np.random.default_rng(0)  # away from the start, where whole layers are 0
    params = jax.tree.map(lambda x: np.float32(rng.normal(x, 0.1)), learner.params)

    def gradient(learner):
        batch = ppo.collect(config, stage, split, Pool(), learner, jnp.int32(3))
        given = jax.tree.map(lambda leaf: leaf[0], (batch.episodes, batch.targets))
        of_loss = jax.value_and_grad(ppo.loss, has_aux=True)
        return of_loss(learner.params, config, stage, split, batch.task, *given), batch.task

    def plain_sum(function, inputs, _):
        by_cut = jax.lax.map(partial(function, inputs), jnp.arange(4))
        return jax.tree.map(lambda rows: rows.sum(axis=0), by_cut)

    quick, task = jit()(partial(gradient))(replace(learner, params=params))
    monkeypatch.setattr(cutting, "summed_steps", plain_sum)
    monkeypatch.setattr(cutting.Cutting, "_opening", lambda *_: [])
    plain, _ = jit()(partial(gradient))(replace(learner, params=params))
    assert task.rings == 1 and task.wedges == 3
    assert all(np.abs(leaf).max() > 0 for leaf in jax.tree.leaves(plain[1]["wedge"]["actor"]))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-3, atol=1e-5), quick, plain)


def run_stage(config, pool=None, number=0, **choices):
    """One stage from start to end."""
    stage = stages_of(config)[number]
    start = first_learner(members_of(config)[0], stage, None)
    split = replace(batching(config, jax.devices()[0]), **choices)
    return jit()(partial(ppo.train, config, stage, split, Pool(districts=pool)))(
        start, np.arange(stage.updates)
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "model.inputs": "paper",
            "ppo.rollouts_per_graph": 1,
            "ppo.epochs": 2,
            "ppo.discount": 0.9,
        },
    ],
    ids=["default inputs and shared baseline", "textbook"],
)
def test_ppo_learns_to_cut_the_two_light_links_of_a_circle(settings):
    """The light links move from graph to graph, and only cutting both gives a low ratio."""
    nodes = np.arange(8)
    xy = np.stack([np.cos(nodes * np.pi / 4), np.sin(nodes * np.pi / 4)], axis=1)
    edges = np.stack([nodes, np.roll(nodes, 1)], axis=1)
    circles = [Network.from_arrays(edges, np.where(nodes % 4 == at, 1, 9), xy) for at in range(4)]
    pool = stack_graphs([ranked_graph(graph, polar_ranks(graph)) for graph in circles], 8, 8)
    probe = {"data.graphs": "districts", "data.parts": 2, "stages.wedge_episodes": 3200}
    _, metrics = run_stage(load_config(TINY, probe | {"ppo.learning_rate": 0.01} | settings), pool)
    assert metrics["normalized_cut"][:2].mean() > 0.3
    assert metrics["normalized_cut"][-20:].mean() == pytest.approx(2 / 29, abs=0.01)
    # From 8 and then 7 even chances, to near certainty about the second cut.
    assert metrics["entropy"][0] == pytest.approx(np.log(8 * 7) / 2, abs=0.01)
    assert metrics["entropy"][-20:].mean() < 0.5
    assert metrics["approx_kl"].max() > 0 and metrics["gradient_norm"].min() > 0


@pytest.mark.parametrize("settings", [{"model.heads": 2}, ONCE], ids=["every cut", "once"])
def test_micro_batches_and_the_loops_of_a_gpu_change_no_result(settings):
    """Five graphs at once, or two at a time with padding."""
    settings = {
        "ppo.collect": "minibatch",
        "ppo.rollouts_per_graph": 4,
        "ppo.environments": 40,
    } | settings
    whole, small = (load_config(TINY, settings | {"ppo.micro_batch": size}) for size in (20, 8))
    assert [batching(one, jax.devices()[0]).micro_batches for one in (whole, small)] == [1, 3]
    results = run_stage(whole), run_stage(small, platform="gpu")
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-4), *results)


def test_the_ring_stage_trains_all_but_the_wedge_actor(tiny_run):
    checkpoints = {int(path.name): path for path in checkpoint_folders(tiny_run)}
    first, wedges_done, last = (load_checkpoint(checkpoints[n]).learners[0] for n in (1, 3, 5))

    def same(one, other, network, head):
        leaves = (jax.tree.leaves(learner.params[network][head]) for learner in (one, other))
        return all(a.tobytes() == b.tobytes() for a, b in zip(*leaves, strict=True))

    assert not same(first, wedges_done, "wedge", "actor")
    assert same(first, wedges_done, "ring", "actor")
    assert same(wedges_done, last, "wedge", "actor")
    assert not same(wedges_done, last, "ring", "actor")
    assert not same(wedges_done, last, "wedge", "critic")


def test_the_ring_stage_starts_with_fresh_critics():
    config = load_config(TINY)
    member, (wedge_stage, ring_stage) = members_of(config)[0], stages_of(config)
    before = first_learner(member, wedge_stage, None)
    trained = jax.tree.map(lambda leaf: leaf + 100, policy_of(config.model, before.params).params)
    for network in first_learner(member, ring_stage, trained).params.values():
        assert all(leaf.min() > 50 for leaf in jax.tree.leaves(network["actor"]))
        assert all(leaf.max() < 50 for leaf in jax.tree.leaves(network["critic"]))


def test_each_stage_is_traced_once(tiny_run, tmp_path, monkeypatch):
    traced, original = [], ppo.train

    def counting(config, stage, *rest):
        traced.append(stage.name)
        return original(config, stage, *rest)

    monkeypatch.setattr(ppo, "train", counting)
    monkeypatch.setattr("rwjax.runs.compiled._kept", OrderedDict())
    train(load_config(tiny_run / "config.yaml"), tmp_path / "run")
    assert len((tmp_path / "run/metrics.jsonl").read_text().splitlines()) == 5
    assert traced == ["wedge", "ring"]


def test_the_ring_stage_lowers_the_gap():
    """A road out of town in two parts. The light link, at either of two places, is the optimum."""
    nodes = np.arange(8)
    xy, edges = np.stack([nodes + 1, 0 * nodes], axis=1), np.stack([nodes[:-1], nodes[1:]], axis=1)
    roads = [Network.from_arrays(edges, np.where(nodes[:-1] == at, 1, 9), xy) for at in (2, 4)]
    pool = stack_graphs([ranked_graph(road, polar_ranks(road, (0, 0))) for road in roads], 8, 8)
    settings = {"data.graphs": "districts", "data.parts": 2, "stages.ring_episodes": 1600}
    _, metrics = run_stage(load_config(TINY, settings | {"ppo.learning_rate": 0.01}), pool, 1)
    gaps = metrics["normalized_cut"] / (1 / 19) - 1
    assert gaps[:2].mean() > 3
    assert -1e-4 < gaps[-20:].mean() < 0.2
