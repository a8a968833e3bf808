from itertools import combinations, pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from rwjax import Network
from rwjax.backend.compilation import jit
from rwjax.env import environment
from rwjax.env.environment import Task
from rwjax.env.graph import ranked_graph, ranked_web, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.env.ring_program import ring_costs, ring_cuts
from rwjax.env.sectors import ring_sectors, wedge_sectors
from rwjax.graphs.objective import part_sums
from rwjax.graphs.webs import web_ends, web_weights
from rwjax.solvers.layout import layout_from_cuts
from tests.small_graphs import SEEDS, cut_and_volume, every_layout, irregular_network, ratio

TOKENS = 12  # more than any of these graphs has, so padding is tested too
LIMITS = st.sampled_from([5, TOKENS])


def on_device(network, tokens=TOKENS):
    polar = polar_ranks(network, tokens=tokens)
    batch = stack_graphs([ranked_graph(network, polar)], TOKENS, 40)
    return polar, jax.tree.map(lambda field: field[0], batch)


@jit()
def tables(graph, boundary):
    return ring_sectors(graph), wedge_sectors(graph, boundary)


@jit()
def random_episode(graph, rings, wedges, max_load, key):
    task = Task(rings=rings, wedges=wedges, max_load=max_load)
    start = environment.reset(graph, task)
    lots = jax.random.uniform(key, (7, TOKENS)) + 1
    legal = environment.legal_boundaries(start)
    boundary = jnp.where(legal, lots[0], 0).argmax()

    def step(state, lot):
        return environment.step_wedge(
            state, jnp.where(environment.legal_cuts(state), lot, 0).argmax()
        ), None

    end, _ = jax.lax.scan(step, environment.step_ring(start, boundary), lots[1:])
    inner = ring_cuts(ring_costs(start.line, max_load), rings, boundary)
    return legal, start.inner_cost, inner, end.cuts.at, environment.normalized_cut(end)


def play(graph, k, rings, seed, max_load=2**30):
    key = np.array([0, seed], np.uint32)
    return jax.device_get(random_episode(graph, rings, k - rings, max_load, key))


@given(SEEDS, LIMITS, st.integers(0, 3))
def test_every_sector_equals_its_sum_over_edges(seed, limit, boundary):
    network = irregular_network(seed)
    polar, graph = on_device(network, limit)
    line, circle = jax.device_get(tables(graph, boundary))
    total = network.weights.sum()
    for sectors, bins, outside in (
        (line, polar.ring, True),
        (circle, polar.wedge, polar.ring >= boundary),
    ):
        expected = [
            cut_and_volume(network, outside & ((bins - i) % TOKENS <= (j - i - 1) % TOKENS))
            for i, j in np.ndindex(TOKENS, TOKENS)
        ]
        found = np.stack([sectors.cut.ravel(), sectors.volume.ravel()], axis=1)
        np.testing.assert_allclose(found * total, expected, rtol=1e-5, atol=1e-7 * total)


def test_a_small_cut_survives_beside_large_loads():
    xy = [[2, 1], [1, 2], [-2, -1], [-1, -2]]
    network = Network.from_arrays([[0, 1], [2, 3], [1, 2]], [1e6, 1e6, 1], xy)
    _, circle = tables(on_device(network)[1], 0)
    assert circle.between(2, 0)[0] == pytest.approx(1e-6, rel=0.01)


@given(SEEDS, st.integers(1, 4))
def test_the_ring_program_equals_brute_force(seed, rings):
    network = irregular_network(seed)
    polar, graph = on_device(network)
    expected = np.full(TOKENS, np.inf)
    for radii in combinations(range(1, len(polar.radii)), rings):
        members = [(low <= polar.ring) & (polar.ring < high) for low, high in pairwise((0, *radii))]
        worst = max(ratio(network, member) for member in members)
        expected[radii[-1]] = min(expected[radii[-1]], worst)
    np.testing.assert_allclose(play(graph, rings + 1, rings, 0)[1], expected, atol=1e-5)


@given(SEEDS, LIMITS, st.integers(1, 5))
def test_legal_play_gives_k_parts_and_the_true_objective(seed, limit, k):
    network = irregular_network(seed)
    polar, graph = on_device(network, limit)
    for rings in range(k):
        legal, _, inner, cuts, value = play(graph, k, rings, seed)
        if legal.any():
            labels = layout_from_cuts(polar, inner, cuts).labels
            assert set(labels) == set(range(k))
            assert inner.sum() == rings
            assert value == pytest.approx(part_sums(network, labels).normalized_cut, abs=1e-5)


@given(SEEDS, st.integers(2, 5))
def test_a_task_is_playable_exactly_when_a_layout_exists(seed, k):
    polar, graph = on_device(irregular_network(seed, nodes=6), 4)
    playable = any(play(graph, k, rings, seed)[0].any() for rings in range(k))
    assert playable == any(True for _ in every_layout(polar, k))


@given(SEEDS, st.integers(2, 4))
def test_wedges_keep_to_a_load_limit_whenever_they_can(seed, k):
    network = irregular_network(seed, nodes=11)
    polar, graph = on_device(network)
    layouts = (
        np.searchsorted(angles, polar.wedge, side="right") % k
        for angles in combinations(range(len(polar.angles)), k)
    )
    least = min((part_sums(network, labels).imbalance for labels in layouts), default=None)
    assume(least is not None)
    max_load = int((1 + least + 1e-4) * 2 * graph.weights.sum() / k)
    _, _, inner, cuts, _ = play(graph, k, 0, seed, max_load)
    assert part_sums(network, layout_from_cuts(polar, inner, cuts).labels).imbalance < least + 2e-4


@given(SEEDS, st.sampled_from([1e-12, 3.0, 1e15]), LIMITS)
def test_scale_order_and_translation_give_the_same_graph(seed, scale, limit):
    network = irregular_network(seed)
    order = np.random.default_rng(seed).permutation(network.num_nodes)
    moved = Network.from_arrays(
        np.argsort(order)[network.edges], network.weights * scale, network.xy[order] + [4e5, 5e6]
    )
    before, after = (on_device(graph, limit)[1] for graph in (network, moved))
    jax.tree.map(np.testing.assert_array_equal, before, after)


def test_a_web_drawn_on_the_device_is_the_web_ranked_on_the_host():
    key, used = jax.random.key(3), 4

    @jit()
    def draw():
        web = ranked_web(key, "planted", TOKENS, jnp.int32(used), 3)
        weights = web_weights(key, "planted", TOKENS, used, 3)
        return web_ends(TOKENS, used), weights, wedge_sectors(web, 1)

    (circles, spokes, exists), weights, drawn = jax.device_get(draw())
    circle, spoke = np.divmod(np.arange(used**2), used)
    z = (circle + 1) * np.exp(2j * np.pi * spoke / used)
    edges = (circles * used + spokes).T[exists]
    web = Network.from_arrays(edges, weights[exists], np.stack([z.real, z.imag], axis=1))
    ranked = tables(on_device(web)[1], 1)[1]
    for name in ("cut", "volume", "crossing", "occupied"):
        np.testing.assert_allclose(getattr(drawn, name), getattr(ranked, name), atol=1e-6)
