import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rwjax
from rwjax.backend.compilation import compiler_options
from rwjax.graphs.webs import web_network
from rwjax.training import ppo
from tests.tiny_runs import TINY, log_of


@pytest.fixture(scope="module")
def swept():
    """Seeds 0 and 1, and seed 0 at rates of 0 and 1e30, under unusual settings of JAX."""
    with jax.enable_x64(), jax.default_prng_impl("rbg"):
        keys = jax.vmap(jax.random.key)(jnp.array([0, 1, 0, 0]))
        rates = {"ppo.learning_rate": jnp.array([3e-3, 3e-3, 0.0, 1e30])}
        train = jax.vmap(rwjax.make_train(TINY))
        return jax.jit(train, compiler_options=compiler_options())(keys, rates)


def member(swept, row):
    return jax.tree.map(lambda leaf: leaf[row], swept)


def test_it_agrees_with_the_command_even_with_x64_and_rbg(swept, tiny_run):
    first, lines = member(swept, 0), log_of(tiny_run)
    for name in ppo.LOGGED_MEASURES:
        by_chunk = first.metrics[name].reshape(len(lines), -1).mean(axis=1)
        np.testing.assert_allclose(by_chunk, [line[name] for line in lines], atol=1e-4)
    assert first.metrics["episodes"][1::2].tolist() == [line["episodes"] for line in lines]
    assert first.metrics["stage"].tolist() == 6 * [0] + 4 * [1]
    stored = rwjax.load_policy(tiny_run)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), first.policy, stored)


def test_each_member_has_its_own_key_and_hyperparameters(swept):
    cuts = swept.metrics["normalized_cut"]
    assert cuts[0, 0] != cuts[1, 0] and cuts[0, 0] == cuts[2, 0]
    assert swept.metrics["approx_kl"][2].max() < 1e-9 < swept.metrics["approx_kl"][0].max()


def test_the_metrics_of_a_diverged_member_show_it(swept):
    assert not all(np.isfinite(leaf[3]).all() for leaf in jax.tree.leaves(swept.policy))
    for name in ppo.LOGGED_MEASURES:
        assert np.isnan(swept.metrics[name][:, -1]).tolist() == [False, False, False, True]


def test_a_member_partitions(swept):
    web, policy = web_network("random", 6, 0), member(swept, 1).policy
    found = rwjax.partition(
        web, 3, method="policy", policy=policy, refine=False, max_imbalance=None
    )
    assert set(found.labels) == {0, 1, 2}


@pytest.mark.parametrize(
    ("key", "hyperparameters", "message"),
    [
        (0, {}, "a key such as"),
        (np.zeros((3, 2), np.uint32), {}, "use jax.vmap"),
        (np.zeros(2, np.uint32), {"ppo.epochs": 2}, "belongs in the config"),
        (np.zeros(2, np.uint32), {"ppo.learningrate": 1}, "nearest valid one is ppo.learning_rate"),
        (np.zeros(2, np.uint32), {"ppo.clip": -1}, "at least 0"),
        (np.zeros(2, np.uint32), {"ppo.clip": np.ones(2)}, "use jax.vmap"),
    ],
)
def test_bad_arguments_are_refused(key, hyperparameters, message):
    with pytest.raises(rwjax.InputError, match=message):
        rwjax.make_train(TINY)(key, hyperparameters)


def test_a_config_with_a_sweep_is_refused():
    with pytest.raises(rwjax.InputError, match=r"sweeps ppo\.learning_rate"):
        rwjax.make_train("sweep")
