from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env import environment
from rwjax.env.environment import Task
from rwjax.env.graph import ranked_web
from rwjax.env.scenes import Scene, View
from rwjax.models.actors import actor_of
from rwjax.models.gps import MessagePassing, token_graph
from rwjax.models.layers import Blocks
from rwjax.models.mamba import STATE, selective_scan
from rwjax.models.networks import WholeModel

SMALL = ModelConfig(hidden=8, layers=1, feed_forward=8)
TASK = Task(rings=np.int32(1), wedges=np.int32(3))


def random_params(module, *given):
    """Far from the first values, where some layers hardly count. Nothing is compiled."""
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(module.init, jax.random.key(0), *given)
    return jax.tree.map(lambda leaf: rng.normal(0, 0.5, leaf.shape).astype(np.float32), shapes)


def wedge_inputs(config, graph):
    inputs = actor_of(config).inputs
    state = environment.step_ring(inputs.reset(graph, TASK), jnp.int32(2))
    state = environment.step_wedge(environment.step_wedge(state, jnp.int32(1)), jnp.int32(4))
    scene = inputs.wedge_scene(state)
    return scene, inputs.wedge_view(scene, state, state.cuts)


@pytest.fixture(scope="module")
def web():
    """Seven circles, in arrays for nine."""
    return jax.device_get(jit()(lambda: ranked_web(jax.random.key(0), "random", 9, 7, 4))())


@pytest.mark.parametrize("backbone", ["plain_transformer", "gps", "mamba"])
def test_padding_changes_no_logit(backbone, web):
    config = replace(SMALL, backbone=backbone)
    actor, seen = WholeModel(config), partial(wedge_inputs, config)
    params = random_params(actor, *jax.eval_shape(seen, web))
    logits = jit()(lambda graph: actor.apply(params, *seen(graph))[0][:7])
    expected = logits(replace(web, outermost=web.outermost[:7], **without_padding(web)))
    assert len(np.unique(expected)) == 6  # the two cuts share the mask's value
    np.testing.assert_allclose(logits(web), expected, rtol=1e-4, atol=1e-4)


def without_padding(graph):
    real = graph.weights > 0
    return {name: graph[name][..., real] for name in ("ring", "wedge", "weights")}


def test_the_plain_transformer_sees_edge_weights_and_no_sector(web):
    config = replace(SMALL, backbone="plain_transformer", inputs="paper")
    seen = jit()(partial(wedge_inputs, config))
    scene, _ = seen(web)
    links = np.zeros((9, 9))
    np.add.at(links, tuple(web.wedge), web.weights * (web.ring[0] >= 2))
    links = (links + links.T) * (1 - np.eye(9))
    np.testing.assert_allclose(scene.pairs[0], np.log1p(links / links[links > 0].mean()), rtol=1e-5)
    reweighted, _ = seen(replace(web, weights=np.minimum(web.weights, web.weights.max() // 2)))
    np.testing.assert_array_equal(reweighted.features, scene.features)


@pytest.mark.parametrize("backbone", ["transformer", "mamba"])
@pytest.mark.parametrize("aware", [True, False])
def test_only_a_partition_aware_model_keeps_segments_apart(backbone, aware):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(3, 8)).astype(np.float32)
    everywhere = np.ones(8, bool)
    scene = Scene(features=features, pairs=np.zeros((1, 8, 8), np.float32), occupied=everywhere)
    view = View(features=features[:0], segment=np.arange(8) // 4, legal=everywhere)
    actor = WholeModel(replace(SMALL, backbone=backbone, partition_aware=aware))
    logits = partial(jit()(actor.apply), random_params(actor, scene, view))
    changed = replace(scene, features=features + (np.arange(8) == 6).astype(np.float32))
    moved = np.abs(np.subtract(logits(changed, view)[0], logits(scene, view)[0])) > 1e-6
    assert moved[4:].all()
    assert moved[:4].tolist() == [not aware] * 4


def test_messages_are_summed_over_the_links():
    rng = np.random.default_rng(0)
    weights = np.float32([[0, 2, 1, 0], [2, 0, 0, 0], [1, 0, 0, 3], [0, 0, 3, 0]])
    neighbours = np.argsort(-weights)[:, :3]
    everywhere = np.ones(len(weights), bool)
    scene = Scene(features=weights, pairs=weights[None], occupied=everywhere, neighbours=neighbours)
    x = rng.normal(size=(4, 8)).astype(np.float32)
    layer = MessagePassing(Blocks(hidden=8))
    params = random_params(layer, x, token_graph(scene))
    found = jit()(lambda: layer.apply(params, x, token_graph(scene)))()

    kernel = {name: dense["kernel"] for name, dense in params["params"].items()}
    summed = np.zeros((4, 8))
    for receiver, sender in np.argwhere(weights):
        link = weights[receiver, sender] * kernel["weight"][0] + params["params"]["weight"]["bias"]
        message = x[sender] @ kernel["sender"] + x[receiver] @ kernel["receiver"] + link
        summed[receiver] += np.maximum(message, 0)
    np.testing.assert_allclose(found, summed @ kernel["out"], atol=1e-4)


def test_the_selective_scan_and_its_gradient_match_a_token_by_token_loop():
    rng = np.random.default_rng(0)
    tokens = 71  # three chunks, the last one padded
    shapes = [(tokens, 3), (tokens, 3), (tokens, STATE), (tokens, STATE), (STATE, 3)]
    arrays = [rng.uniform(0, 0.5, shape).astype(np.float32) for shape in shapes]
    remembers = rng.random(tokens) > 0.03

    def loop(signal, step, write, read, rate, remembers):
        def advance(state, at):
            state *= jnp.where(remembers[at], jnp.exp(-step[at][None] * rate), 0)
            state += jnp.outer(write[at], step[at] * signal[at])
            return state, read[at] @ state

        return jax.lax.scan(advance, jnp.zeros((STATE, 3)), jnp.arange(tokens))[1]

    def output_and_gradients(scan):
        output, pull_back = jax.vjp(lambda *given: scan(*given, jnp.array(remembers)), *arrays)
        return output, pull_back(jnp.cos(output))

    found, expected = jit()(lambda: [output_and_gradients(f) for f in (selective_scan, loop)])()
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-4, atol=1e-5), found, expected)
