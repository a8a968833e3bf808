"""The model that encodes once: its inputs, its start, and the backbones that it takes."""

from dataclasses import replace
from functools import partial
from operator import itemgetter

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import rwjax
from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env import environment
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.env.sectors import outer_crossings, wedge_sectors
from rwjax.models.actors import actor_of, draw_params, small_episode
from rwjax.models.observed import observe
from rwjax.models.policy import untrained_policy
from tests.small_graphs import irregular_network

ONCE = ModelConfig(encode="once", hidden=8, layers=1, feed_forward=8)
TASK = environment.Task(rings=np.int32(1), wedges=np.int32(4))


def on_device(tokens):
    network = irregular_network(3, nodes=14)
    graph = ranked_graph(network, polar_ranks(network))
    return jax.tree.map(itemgetter(0), stack_graphs([graph], tokens, 64))


def small_scene(config):
    inputs = actor_of(config).inputs
    return inputs.wedge_scene(small_episode(inputs, jax.random.key(0))[1])


def test_each_row_of_outer_crossings_is_the_crossing_outside_that_boundary():
    @jit()
    def both(graph):
        by_boundary = jax.vmap(lambda at: wedge_sectors(graph, at).crossing)(jnp.arange(14))
        return outer_crossings(graph), by_boundary

    found, expected = both(on_device(14))
    assert expected.max() > 0
    np.testing.assert_array_equal(found, expected)


def test_padding_changes_no_input():
    @jit()
    def seen(graph):
        start = actor_of(ONCE).inputs.reset(graph, TASK)
        outer = environment.step_wedge(environment.step_ring(start, jnp.int32(2)), jnp.int32(5))
        legal = environment.legal_boundaries(start), environment.legal_cuts(outer)
        return [observe(ONCE, start, outer, jnp.bool_(step), legal[step])[1] for step in (0, 1)]

    for tight, padded in zip(*jax.device_get([seen(on_device(n)) for n in (14, 70)]), strict=True):
        (legal,) = tight["legal"].nonzero()
        assert len(legal) > 3 and padded["legal"].nonzero()[0].tolist() == legal.tolist()
        np.testing.assert_allclose(padded["features"][legal], tight["features"][legal], atol=1e-4)


@pytest.mark.parametrize("backbone", ["transformer", "gps", "mamba"])
def test_a_block_starts_as_the_identity(backbone):
    config = replace(ONCE, backbone=backbone)

    @jit(runs_once=True)
    def with_and_without_it(key):
        actor = draw_params(config, key)["wedge"]["actor"]
        scene, plain = small_scene(config), replace(config, backbone="none")
        return [actor_of(one).encode(actor, scene) for one in (config, plain)]

    found, expected = with_and_without_it(jax.random.key(0))
    assert np.ptp(expected.terms) > 0
    jax.tree.map(np.testing.assert_array_equal, found, expected)


class Mixing(nnx.Module):
    def __init__(self, width, rngs, extra=None):
        self.layers = nnx.List([nnx.Linear(width, width, rngs=rngs)])
        self.extra = extra(rngs=rngs) if extra else nnx.identity

    def __call__(self, x, occupied):
        return x + self.extra(self.layers[0](x))


class Recurrent(nnx.Module):
    def __init__(self, width, rngs):
        self.rnn = nnx.RNN(nnx.SimpleCell(width, width, rngs=rngs), rngs=rngs)

    def __call__(self, x, occupied):
        return x + self.rnn(x[None])[0]


@pytest.mark.parametrize(("module", "matrices"), [(Mixing, 1), (Recurrent, 2)])
def test_an_nnx_module_is_a_backbone_that_is_stored_and_gets_gradients(module, matrices, tmp_path):
    backbone = partial(module, 8)
    config = replace(ONCE, backbone=backbone)
    rwjax.save_policy(untrained_policy(config), tmp_path / "policy")
    actor = rwjax.load_policy(tmp_path / "policy", backbone=backbone).params["wedge"]

    def first_logit(actor):
        return actor_of(config).encode(actor, small_scene(config)).first_cut[1]

    gradients = jit(runs_once=True)(jax.grad(first_logit))(actor)["encoder"]["backbone"]
    assert sorted(leaf.shape for leaf in jax.tree.leaves(gradients)) == [(8,)] + matrices * [(8, 8)]
    assert all(np.abs(leaf).max() > 0 for leaf in jax.tree.leaves(gradients))


class Wrapping(nn.Module):
    layer: type

    @nn.compact
    def __call__(self, x, occupied):
        return self.layer()(x)


@pytest.mark.parametrize(
    ("backbone", "cause"),
    [
        (partial(Wrapping, partial(nn.Dropout, 0.1, deterministic=False)), 'PRNG for "dropout"'),
        (partial(Wrapping, partial(nn.Dropout, 0.1)), "deterministic"),
        (partial(Wrapping, partial(nn.BatchNorm, use_running_average=False)), "keeps batch_stats"),
        (partial(Mixing, 8, extra=partial(nnx.Dropout, 0.1)), "keeps Rng"),
        (partial(Mixing, 8, extra=partial(nnx.BatchNorm, 8)), "keeps BatchStat"),
        (Mixing, "width"),
    ],
)
def test_a_backbone_that_cannot_train_is_refused_before_a_folder_is_made(backbone, cause, tmp_path):
    config = {"model": {"backbone": backbone, "hidden": 8}}
    with pytest.raises(rwjax.InputError, match=f"(?s)model.backbone.*{cause}.*neither dropout nor"):
        rwjax.train(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()
