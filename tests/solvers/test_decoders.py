from dataclasses import replace
from itertools import combinations, product
from operator import itemgetter

import jax
import numpy as np
import pytest

import rwjax
from rwjax.backend.compilation import jit
from rwjax.env import environment
from rwjax.env.cuts import with_cut
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.env.sectors import ratio, wedge_sectors
from rwjax.graphs.webs import web_network
from rwjax.solvers.decoders import bounds
from rwjax.solvers.decoders.distinct import measured_by_room
from rwjax.solvers.decoders.ring_counts import Request
from rwjax.solvers.decoders.rollouts import decoded_graphs
from tests.partitions import policy_layout
from tests.small_graphs import irregular_network

NETWORKS = [irregular_network(seed, nodes=30) for seed in range(12)]


@pytest.fixture(scope="module")
def policy():
    return rwjax.load_policy()


def labels(policy, k, **options):
    return [policy_layout(network, k, policy, **options).labels for network in NETWORKS]


def cuts(policy, k, **options):
    return np.array(list(map(rwjax.normalized_cut, NETWORKS, labels(policy, k, **options))))


@pytest.mark.parametrize(("k", "limit"), list(product([2, 4, 9], [None, 0.3])))
def test_one_sample_is_the_greedy_rollout_played_to_its_end(policy, k, limit):
    given_up, played_out = (
        labels(policy, k, samples=1, max_imbalance=limit, decoder=decoder, seed=seed)
        for seed, decoder in enumerate(["distinct", "sampling"])
    )
    np.testing.assert_array_equal(given_up, played_out)


def test_samples_never_hurt_and_distinct_ones_help_most(policy):
    greedy, distinct = cuts(policy, 5, samples=1), cuts(policy, 5)
    sampled = cuts(policy, 5, decoder="sampling")
    assert (np.maximum(distinct, sampled) <= greedy + 1e-6).all()
    assert distinct.mean() < sampled.mean() < greedy.mean()


def test_plain_sampling_follows_its_seed(policy):
    first, again, other = (cuts(policy, 5, decoder="sampling", seed=seed) for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(("k", "samples"), list(product([2, 6], [1, 3, 10])))
def test_it_makes_no_more_passes_than_plain_rollouts(policy, k, samples):
    graphs = [ranked_graph(network, polar_ranks(network)) for network in NETWORKS]
    request = Request(parts=np.int32(k), samples=np.int32(samples), key=np.zeros(2, np.uint32))
    passes = [one.passes for one in decoded_graphs("distinct", policy, request, graphs, 1.0)]
    assert 0 < min(passes) <= max(passes) <= k + samples * sum(range(2, k + 1))


@jit()
def bounds_along(graph, task, boundary, first_cut):
    start = environment.reset(graph, task)
    outer = environment.step_ring(start, boundary)
    begun = replace(outer, cuts=with_cut(outer.cuts, first_cut))
    by_boundary = bounds.boundary_bounds(start, bounds.least_crossing(graph))
    return by_boundary[boundary], bounds.wedge_bound(outer), bounds.cut_bounds(begun)


def every_ending(polar, k):
    """Each layout's labels, with its ring count, outer boundary and wedge cuts."""
    for rings in range(k):
        wedges = k - rings
        for radii in combinations(range(1, len(polar.radii)), rings):
            ring = np.searchsorted(radii, polar.ring, side="right")
            occupied = np.unique(polar.wedge[ring == rings])
            for angles in combinations(occupied, wedges if wedges > 1 else 0):
                wedge = np.searchsorted(angles, polar.wedge, side="right") % wedges
                parts = np.where(ring < rings, ring, rings + wedge)
                yield parts, rings, max(radii, default=0), list(angles)


@pytest.mark.parametrize("seed", range(6))
def test_no_layout_costs_less_than_its_bounds(seed):
    network = irregular_network(seed, nodes=8) if seed > 1 else web_network("random", 4, seed)
    polar = polar_ranks(network)
    graph = jax.tree.map(itemgetter(0), stack_graphs([ranked_graph(network, polar)], 8, 32))
    closest = 0.0
    for parts, rings, boundary, angles in every_ending(polar, 3):
        task = environment.Task(rings=np.int32(rings), wedges=np.int32(3 - rings))
        first = np.int32(min(angles, default=0))
        *whole, by_cut = jax.device_get(bounds_along(graph, task, np.int32(boundary), first))
        highest = max(*whole, *by_cut[angles[1:]])
        closest = max(closest, highest / rwjax.normalized_cut(network, parts))
    assert 0.99 < closest < 1 + 1e-5


def test_room_keeps_the_ratios_and_follows_the_smallest_good_sector_around_each_bin():
    network = irregular_network(0, nodes=12)
    graph = ranked_graph(network, polar_ranks(network))
    circle = jit()(wedge_sectors)(graph, 0)
    ratios, volumes = np.asarray(ratio(circle.cut, circle.volume)), np.asarray(circle.volume)
    aim, bins = np.median(ratios), np.flatnonzero(circle.occupied)
    smallest = np.full(len(ratios), volumes[0, 0])
    for start, end in product(bins, bins):
        if ratios[start, end] <= aim:
            held = np.arange(start, end + len(ratios) * (end <= start)) % len(ratios)
            smallest[held] = np.minimum(smallest[held], volumes[start, end])
    room = np.diff(circle.load_before) / smallest

    shown = jax.device_get(jit()(measured_by_room)(circle, aim))
    np.testing.assert_allclose(shown.cut / shown.volume, ratios, rtol=1e-5)
    expected = volumes[0, 0] * np.cumsum(room)[:-1] / room.sum()
    np.testing.assert_allclose(shown.volume[0, 1:], expected, atol=1e-6)
    assert not np.allclose(shown.volume, volumes, atol=0.01)
