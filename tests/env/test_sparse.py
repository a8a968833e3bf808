"""The sparse environment against the sector tables and against sums over edges."""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

from rwjax import Network
from rwjax.backend.compilation import jit
from rwjax.env import environment, observations, scenes
from rwjax.env.cuts import with_cut
from rwjax.env.environment import Task
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import binned_edges, polar_ranks
from rwjax.env.ring_program import ANCHORS, ring_costs, ring_cuts, ring_starts
from rwjax.graphs.cities import generate_city
from tests.small_graphs import SEEDS, irregular_network, ratio

TOKENS = 12


def padded(network, polar, tokens, edges):
    stacked = stack_graphs([ranked_graph(network, polar)], tokens, edges)
    return jax.tree.map(lambda field: field[0], stacked)


@jit()
def both_paths(graph, task, boundary, cuts):
    def seen(sparse):
        start = environment.reset(graph, task, sparse)
        state = environment.step_ring(start, boundary)
        state = state.replace(cuts=reduce(with_cut, cuts, state.cuts))
        return {
            "inner cost": start.inner_cost,
            "outer ring": start.line.starting(0),
            "around": state.circle.around(state.cuts.before, state.cuts.after),
            "whole": state.circle.whole(),
            "crossing": (start.line.crossing, state.circle.crossing),
            "load": (start.line.load_before, state.circle.load_before),
            "normalized cut": environment.normalized_cut(state),
        }

    return seen(False), seen(True)


@given(SEEDS)
def test_sparse_sectors_equal_the_tables(seed):
    rng = np.random.default_rng(seed)
    network = irregular_network(seed)
    polar = polar_ranks(network)
    task = Task(
        rings=np.int32(rng.integers(4)),
        wedges=np.int32(3),
        max_load=np.int32(rng.choice([2**27, 2**30])),
    )
    cuts = np.where(np.arange(4) < rng.integers(5), rng.permutation(TOKENS)[:4], -1).astype(
        np.int32
    )
    boundary = np.int32(rng.integers(len(polar.radii)))
    tables, sparse = both_paths(padded(network, polar, TOKENS, 20), task, boundary, cuts)
    jax.tree.map(np.testing.assert_array_equal, sparse, tables)


@jit()
def wedge_summary(graph, boundary):
    start = environment.reset(graph, Task(rings=jnp.int32(1), wedges=jnp.int32(2)), sparse=True)
    state = environment.step_ring(start, boundary)
    features = scenes.rows(observations.wedge_features(state, "paper")[0], state.cuts.at)
    return features[-2 - scenes.SUMMARY_BEST :], environment.wedge_estimate(state)


@given(SEEDS)
def test_the_summary_describes_the_sectors_that_end_at_each_token(seed):
    network = irregular_network(seed)
    polar = polar_ranks(network)
    boundary = seed % len(polar.radii)
    summary, estimate = wedge_summary(padded(network, polar, TOKENS, 20), np.int32(boundary))
    outside = polar.ring >= boundary
    bins = np.unique(polar.wedge[outside])
    shares = np.float32(scenes.SUMMARY_LENGTHS)
    lengths = np.rint(shares * len(bins) / 2).clip(1, len(bins)).astype(int)
    for place, token in enumerate(bins):
        before = np.roll(bins, -place)
        ratios = [ratio(network, outside & np.isin(polar.wedge, before[-n:])) for n in lengths]
        excess = np.sort(np.log(np.clip(np.array(ratios) / float(estimate), 0.02, 20)))
        expected = [excess.mean(), excess[-1], *excess[: scenes.SUMMARY_BEST]]
        np.testing.assert_allclose(np.asarray(summary)[:, token], expected, atol=1e-4)


def test_anchored_rings_cost_what_the_program_says():
    city = generate_city(200, seed=0)
    polar = polar_ranks(city)
    assert len(polar.radii) > 4 * ANCHORS

    @jit()
    def program(graph, boundary):
        task = Task(rings=jnp.int32(3), wedges=jnp.int32(2))
        state = environment.reset(graph, task, sparse=True)
        cuts = ring_cuts(
            ring_costs(state.line, None), task.rings, boundary, ring_starts(state.line)
        )
        return cuts, state.inner_cost[boundary], environment.reset(graph, task).inner_cost[boundary]

    graph = padded(city, polar, 210, len(city.weights))
    for boundary in (40, 101, 170):
        cuts, value, unanchored = program(graph, np.int32(boundary))
        ring = np.cumsum(np.asarray(cuts))[polar.ring]
        assert np.array_equal(ring < 3, polar.ring < boundary)
        assert value == pytest.approx(max(ratio(city, ring == part) for part in range(3)), rel=1e-4)
        assert value >= unanchored


def test_binning_survives_more_cells_than_a_pair_index_holds():
    nodes = 70_000
    path = np.stack([np.arange(nodes - 1), np.arange(1, nodes)], axis=1)
    turn = np.linspace(0.1, 6, nodes)
    spiral = turn[:, None] * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    network = Network.from_arrays(path, np.ones(nodes - 1), spiral)
    ring, wedge, _ = binned_edges(network, polar_ranks(network, (0, 0), tokens=nodes))
    assert np.array_equal(ring, path.T)
    assert np.array_equal(wedge, path.T)
