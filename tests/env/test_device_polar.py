import jax
import numpy as np
import pytest
from hypothesis import assume, given

from rwjax import Network
from rwjax.backend.compilation import jit
from rwjax.env.device_polar import centred, ranked_on_device
from rwjax.env.graph import WEIGHT_BITS, ranked_graph
from rwjax.env.polar import TIE, polar_ranks
from tests.small_graphs import SEEDS

NODES, EDGES, TOKENS = 400, 1000, 24  # one shape, so one compilation


@jit("tokens")
def compiled(edges, weights, xy, tokens):
    return ranked_on_device(edges, weights, centred(xy), tokens)


def links(rng):
    pairs = np.transpose(np.triu_indices(NODES, 1))
    return rng.permuted(rng.choice(pairs, EDGES, replace=False), axis=1)


def both(edges, weights, xy):
    """What the device and the host make of the same float32 numbers."""
    weights, xy = np.float32(weights), np.float32(xy)
    network = Network.from_arrays(edges, weights, xy)
    ranked = jax.device_get(compiled(edges, weights, xy, tokens=TOKENS))
    return ranked, network, polar_ranks(network, tokens=TOKENS)


def weight_by_bins(graph):
    """It does not matter which end is first where both lie in one ring bin."""
    first, second = np.sort(graph.ring * TOKENS + graph.wedge, axis=0)
    return np.bincount(first * TOKENS**2 + second, graph.weights, TOKENS**4) / 2.0**WEIGHT_BITS


def web(turn=0.0):
    circle, spoke = np.divmod(np.arange(NODES), 20)
    angle = turn + spoke * np.pi / 10
    return (circle + 1)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]), circle, spoke


@given(SEEDS)
def test_pruned_bins_and_weights_are_the_hosts(seed):
    rng = np.random.default_rng(seed)
    edges = links(rng)
    weights = rng.lognormal(sigma=2, size=EDGES) * 10.0 ** rng.integers(-20, 30)
    xy = rng.normal(size=(NODES, 2)) * 5000
    x, y = (xy - xy.mean(axis=0)).T
    for values in (np.arctan2(y, x), np.hypot(x, y) / np.hypot(x, y).max()):
        # A step this close to the tolerance is a tie in one precision and none in the other.
        assume(np.abs(np.diff(np.sort(values)) - TIE).min() > TIE / 2)
    (graph, ring, wedge), network, polar = both(edges, weights, xy)
    np.testing.assert_array_equal(ring, polar.ring)
    np.testing.assert_array_equal(wedge, polar.wedge)
    expected = ranked_graph(network, polar)
    np.testing.assert_array_equal(graph.outermost, expected.outermost)
    assert (graph.ring[0] <= graph.ring[1]).all()
    assert np.abs(weight_by_bins(graph) - weight_by_bins(expected)).max() < 1e-6


@pytest.mark.parametrize("scale", [1e-6, 1.0, 3e4])
@pytest.mark.parametrize("turn", [0.0, 0.1])
def test_a_web_keeps_its_circles_and_spokes(scale, turn):
    xy, circle, spoke = web(turn)
    (graph, ring, wedge), _, _ = both(links(np.random.default_rng(0)), np.ones(EDGES), xy * scale)
    np.testing.assert_array_equal(ring, circle)
    np.testing.assert_array_equal(wedge, spoke)
    assert graph.outermost.tolist() == [19] * 20 + [-1] * 4


def test_ties_on_a_lattice_far_from_the_origin_and_nodes_on_the_centre():
    rng = np.random.default_rng(1)
    half = rng.integers(-2, 3, size=(NODES // 2, 2))
    (_, ring, wedge), _, polar = both(links(rng), np.ones(EDGES), np.vstack([half, -half]) + 4e6)
    assert (len(polar.radii), len(polar.angles)) == (6, 16)
    np.testing.assert_array_equal(ring, polar.ring)
    np.testing.assert_array_equal(wedge, polar.wedge)


def test_self_loops_weigh_nothing():
    edges = links(np.random.default_rng(2))
    edges[: EDGES // 2] = 7
    (graph, _, _), _, _ = both(edges, np.ones(EDGES), web()[0])
    assert not graph.weights[: EDGES // 2].any()
    assert graph.weights.sum() == pytest.approx(2**WEIGHT_BITS, rel=1e-5)
