import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import flax.linen as nn
import jax
import numpy as np
import pytest

import rwjax
from rwjax.config.model import ModelConfig
from rwjax.env.polar import polar_ranks
from rwjax.graphs.network import node_loads
from rwjax.graphs.objective import part_sums
from rwjax.graphs.webs import web_network
from rwjax.models.policy import SHIPPED, Policy, untrained_policy
from rwjax.solvers.decoders import rollouts
from rwjax.solvers.exact import exact_layout
from rwjax.storage import save_tree
from tests.partitions import policy_layout
from tests.small_graphs import irregular_network


@pytest.fixture(scope="module")
def policy():
    return rwjax.load_policy()


def labels_of(network, k, policy, **options):
    return policy_layout(network, k, policy, **options).labels


@pytest.mark.parametrize(
    ("graphs", "greedy_bound", "bound"),
    [
        ([web_network("planted", 20, seed, k=5) for seed in range(24)], 0.012, 0.002),
        ([irregular_network(seed, nodes=30) for seed in range(24)], 0.03, 0.003),
    ],
    ids=["planted", "irregular"],
)
def test_the_shipped_policy_is_near_the_optimum_and_an_untrained_one_is_not(
    policy, graphs, greedy_bound, bound
):
    optima = np.array([rwjax.normalized_cut(g, exact_layout(g, 5).labels) for g in graphs])

    def gaps(policy, samples):
        cuts = [rwjax.normalized_cut(g, labels_of(g, 5, policy, samples=samples)) for g in graphs]
        return np.array(cuts) / optima - 1

    greedy, best = gaps(policy, 1), gaps(policy, 10)
    assert best.min() >= -1e-12 and best.mean() < bound
    assert greedy.mean() < greedy_bound < gaps(untrained_policy(policy.config), 1).mean() / 3


@pytest.mark.parametrize("k", [1, 2, 7, 20])
def test_one_set_of_weights_serves_any_k(policy, k):
    assert set(labels_of(irregular_network(1, nodes=30), k, policy)) == set(range(k))


def test_a_limit_on_imbalance_holds(policy):
    web = web_network("planted", 20, seed=3, k=4)
    free, held = (labels_of(web, 4, policy, max_imbalance=limit) for limit in (None, 0.1))
    assert part_sums(web, held).imbalance <= 0.1 < part_sums(web, free).imbalance


def test_scale_order_and_translation_give_the_same_parts(policy):
    network = irregular_network(5, nodes=30)
    order = np.random.default_rng(0).permutation(30)
    moved = rwjax.Network.from_arrays(
        np.argsort(order)[network.edges], network.weights * 1e9, network.xy[order] - 3e6
    )
    np.testing.assert_array_equal(labels_of(moved, 5, policy), labels_of(network, 5, policy)[order])


def test_a_policy_whose_scores_overflow_still_plays_legally(policy):
    huge = jax.tree.map(lambda leaf: np.full_like(leaf, 1e30), policy)
    assert set(labels_of(irregular_network(1, nodes=30), 5, huge)) == set(range(5))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_diverged_policy_is_neither_used_nor_saved_nor_loaded(policy, tmp_path, value):
    wedge = jax.tree.map(lambda leaf: np.full_like(leaf, value), policy.params["wedge"])
    broken = Policy(policy.config, policy.params | {"wedge": wedge})
    save_tree(tmp_path / "old", "policy", 1, broken.params, {"model": {}})
    for use in (
        lambda: rwjax.partition(irregular_network(1, nodes=30), 5, method="policy", policy=broken),
        lambda: rwjax.train(rwjax.load_config("quick", {"init": broken})),
        lambda: rwjax.save_policy(broken, tmp_path / "new"),
        lambda: rwjax.load_policy(tmp_path / "old"),
    ):
        with pytest.raises(rwjax.InputError, match="NaN or infinite"):
            use()
    assert not (tmp_path / "new").exists()


def test_an_export_gives_the_same_actions_in_a_new_process(tiny_run, tmp_path):
    from rwjax.config.loading import load_config
    from rwjax.models.policy import policy_of
    from rwjax.runs.records.checkpoints import latest_checkpoint

    model = load_config(tiny_run / "config.yaml").model
    trained = policy_of(model, latest_checkpoint(tiny_run).learners[0].params)
    network = irregular_network(2, nodes=30)
    shutil.copytree(tiny_run / "policy", tmp_path / "moved")
    np.savez(tmp_path / "graph.npz", edges=network.edges, weights=network.weights, xy=network.xy)
    program = (
        "import numpy, rwjax; network = rwjax.Network.from_arrays(**numpy.load('graph.npz'));"
        "print(rwjax.partition(network, 5, method='policy', policy='moved', refine=False,"
        " max_imbalance=None).labels.tolist())"
    )
    options = {"method": "policy", "policy": trained, "refine": False, "max_imbalance": None}
    expected = rwjax.partition(network, 5, **options).labels
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
    assert json.loads(printed) == expected.tolist()


def test_the_shipped_policy_is_small_and_is_that_of_its_config(policy):
    from rwjax.config.loading import load_config

    assert sum(path.stat().st_size for path in SHIPPED.rglob("*")) < 2**20
    assert policy.config == load_config("shipped").model


def test_a_batch_gives_what_single_graphs_give(policy, monkeypatch):
    networks = [irregular_network(seed, nodes=30) for seed in range(5)]
    views = [(network, polar_ranks(network)) for network in networks]
    alone = [labels_of(network, 5, policy) for network in networks]
    monkeypatch.setattr(rollouts, "graphs_at_once", lambda *_: 4)
    together = rollouts.batch_layouts(views, 5, policy)
    for network, labels, layout in zip(networks, alone, together, strict=True):
        # The tokens on either side of a node without traffic tie, and rounding picks one.
        busy = node_loads(network) > 0
        np.testing.assert_array_equal(layout.labels[busy], labels[busy])


def test_batches_grow_with_the_memory_of_an_accelerator(policy):
    def at_once(platform, stats, tokens=256):
        device = SimpleNamespace(platform=platform, memory_stats=lambda: stats)
        return rollouts.graphs_at_once(device, policy.config, tokens, 8 * tokens)

    large = at_once("gpu", {"bytes_limit": 2**34})
    assert large >= 128
    assert at_once("tpu", {"bytes_limit": 2**32}) == at_once("gpu", None) == large // 4
    assert at_once("gpu", {"bytes_limit": 2**34}, tokens=64) > large
    assert at_once("gpu", {"bytes_limit": 1}) == at_once("cpu", None) == 1


def test_the_settings_of_jax_and_the_kind_of_the_leaves_change_nothing(policy):
    network = irregular_network(3, nodes=30)
    expected = labels_of(network, 6, policy)
    with jax.enable_x64(True), jax.default_prng_impl("rbg"):
        wide = jax.tree.map(lambda leaf: jax.numpy.asarray(leaf, np.float64), policy)
        options = {"method": "policy", "refine": False, "max_imbalance": None}
        np.testing.assert_array_equal(labels_of(network, 6, wide), expected)
        assert set(rwjax.partition(network, 6, **options).labels) == set(range(6))


class TokenByToken(nn.Module):
    @nn.compact
    def __call__(self, x, occupied):
        return x + nn.Dense(x.shape[-1])(x)


def test_a_policy_with_a_custom_backbone_plays():
    custom = untrained_policy(ModelConfig(backbone=TokenByToken, hidden=8))
    assert set(labels_of(irregular_network(1, nodes=30), 5, custom)) == set(range(5))
