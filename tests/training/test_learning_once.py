"""One small run of `ring6`'s settings, beside its controls."""

from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rwjax
from rwjax.backend.compilation import jit
from rwjax.gaps import mean_gap
from rwjax.models import rule
from rwjax.models.policy import untrained_policy
from rwjax.solvers.decoders.ring_counts import Request
from rwjax.solvers.decoders.rollouts import decoded_graphs

K = 5
SETTINGS = {"data.graphs": "planted", "data.size": 16, "data.parts": K, "model.hidden": 16}
SETTINGS |= {"stages.wedge_episodes": 8192, "stages.ring_episodes": 8192}
CONFIG = rwjax.load_config("ring6", SETTINGS)


@pytest.fixture(scope="module")
def run():
    return rwjax.train(CONFIG, quiet=True)


@pytest.fixture(scope="module")
def played(run):
    """Greedy episodes in `make_env`: each graph with each number of rings."""
    env, control = rwjax.make_env(CONFIG), rwjax.load_policy("rule")

    def episode(key, rings):
        params = env.default_params.replace(rings=rings)

        def step(carry, _):
            obs, state = carry
            logits = run.policy.logits(obs)
            new_obs, new_state, _, done, info = env.step(key, state, logits.argmax(), params)
            return (new_obs, new_state), (obs, logits, control.logits(obs), done, info)

        begun = env.reset(key, params)
        return begun[1].start.graph, jax.lax.scan(step, begun, length=K + 1)[1]

    keys = jax.random.split(jax.random.key(0), 6)
    return jax.device_get(
        jit()(jax.vmap(jax.vmap(episode, (None, 0)), (0, None)))(keys, jnp.arange(K))
    )


def test_the_policy_beats_the_rule_which_beats_an_untrained_policy(run):
    graphs = rwjax.load_graphs(CONFIG, "test", 60)

    def cuts(**options):
        results = rwjax.partition(graphs, K, refine=False, max_imbalance=None, **options)
        return [result.normalized_cut for result in results]

    optima, greedy = cuts(method="exact"), {"method": "policy", "samples": 1, "decoder": "sampling"}
    trained, by_rule, untrained = (
        mean_gap(cuts(policy=policy, **greedy), optima).mean
        for policy in (run.policy, rwjax.load_policy("rule"), untrained_policy(CONFIG.model))
    )
    assert trained < 0.7 * by_rule and by_rule < 0.5 * untrained
    assert {line["value_loss"] for line in run.metrics} == {0}


def test_logits_play_in_the_environment_as_the_decoder_does(run, played):
    graphs, (obs, logits, _, done, info) = played
    assert (logits[~obs["legal"]] == np.finfo(np.float32).min).all() and not info["illegal"].any()
    first_end = done.argmax(axis=-1)[..., None]
    by_rings = np.take_along_axis(info["normalized_cut"], first_end, axis=-1)[..., 0]
    each = [jax.tree.map(itemgetter((row, 0)), graphs) for row in range(len(by_rings))]
    request = Request(parts=np.int32(K), samples=np.int32(1), key=np.zeros(2, np.uint32))
    for row, best in enumerate(decoded_graphs("sampling", run.policy, request, each, 1.0)):
        rings = best.ring_cuts.sum()
        assert by_rings[row, rings] == by_rings[row].min()
        boundary, *cuts = logits[row, rings, : first_end[row, rings, 0] + 1].argmax(axis=-1)
        assert boundary == max(np.flatnonzero(best.ring_cuts), default=0)
        assert sorted(cuts) == np.flatnonzero(best.wedge_cuts).tolist()


def test_the_rule_takes_the_lowest_sum_of_its_inputs(played):
    _, (obs, _, logits, *_) = played
    columns = rwjax.make_env(CONFIG).feature_names
    choices = ("ring", rule.BOUNDARY), ("wedge", rule.FIRST_CUT), ("wedge", rule.LATER_CUT)
    for step, (kind, weights) in enumerate(choices):
        inputs = obs["features"][..., [columns.index(f"{kind}.{name}") for name in weights]]
        values = np.where(obs["legal"], inputs @ list(weights.values()), np.inf)[:, :2, step]
        taken = np.take_along_axis(values, logits[:, :2, step].argmax(axis=-1)[..., None], axis=-1)
        np.testing.assert_allclose(taken[..., 0], values.min(axis=-1), atol=1e-6)


def test_a_folder_named_rule_comes_before_the_rule(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert rwjax.load_policy("rule").config == rule.RULE_MODEL
    rwjax.save_policy(run.policy, "rule")
    assert rwjax.load_policy("rule").config == CONFIG.model


def test_a_batch_of_policies_is_refused_wherever_one_is_needed(run, played, tmp_path):
    batch = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), run.policy)
    obs = jax.tree.map(itemgetter((0, 0, 0)), played[1][0])
    (graph,) = rwjax.load_graphs(CONFIG, "validation", 1)
    for use in (
        lambda: rwjax.save_policy(batch, tmp_path),
        lambda: batch.logits(obs),
        lambda: jax.jit(rwjax.Policy.logits)(batch, obs),
        lambda: rwjax.partition(graph, K, method="policy", policy=batch),
        lambda: rwjax.partition(graph, K, policy=batch),
        lambda: rwjax.train(rwjax.load_config(CONFIG, {"init": batch})),
    ):
        with pytest.raises(rwjax.InputError, match="batch of policies: take one"):
            use()
    assert jax.eval_shape(jax.vmap(lambda one: one.logits(obs)), batch).shape == (2, 16)


def test_logits_refuse_a_batch_and_another_models_observation(run, played):
    obs = played[1][0]
    with pytest.raises(rwjax.InputError, match=r"use jax\.vmap"):
        run.policy.logits(obs)
    one = jax.tree.map(itemgetter((0, 0, 0)), obs)
    with pytest.raises(rwjax.InputError, match="not of this policy's inputs"):
        run.policy.logits(one | {"features": one["features"][:, 1:]})
