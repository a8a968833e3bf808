"""What each kernel keeps true, checked against NetworkX and the independent objective."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwjax import Network
from rwjax.graphs.network import with_work
from rwjax.graphs.objective import part_sums
from rwjax.graphs.speedup import RunModel, part_times
from rwjax.solvers.search.coarsening import samples, shrink
from rwjax.solvers.search.connectivity import connect_parts
from rwjax.solvers.search.costs import cut_problem, judge, time_problem
from rwjax.solvers.search.cycles import Plan, improve
from rwjax.solvers.search.graph import from_network, sums_of
from rwjax.solvers.search.starts import random_cells
from tests.partitions import as_graph, grid, parts_are_connected
from tests.small_graphs import SEEDS


def streets(rng):
    """A grid with missing links, a few long links and a hub. Weights are whole, and some are 0."""
    edges, _, xy = grid(*rng.integers(5, 22, size=2))
    nodes = len(xy)
    tree = list(nx.minimum_spanning_tree(nx.Graph(rng.permutation(edges).tolist())).edges)
    hub = np.c_[np.zeros(nodes, int), np.arange(nodes)][rng.random(nodes) < rng.choice([0, 0.9])]
    kept = edges[rng.random(len(edges)) < rng.random()]
    links = np.concatenate([tree, kept, rng.integers(nodes, size=(3, 2)), hub])
    return Network.from_arrays(links, rng.integers(0, 9, len(links)) ** 3, xy)


@given(SEEDS, st.integers(2, 12), st.sampled_from([None, 0.0, 0.2]), st.sampled_from([0.0, 0.5]))
def test_cycles_keep_parts_connected_and_sums_exact(seed, k, max_imbalance, afresh):
    rng = np.random.default_rng(seed)
    network = streets(rng)
    graph, goal = cut_problem(network, k, max_imbalance)
    guides = np.stack([random_cells(graph, k, rng) for _ in range(rng.integers(1, 6))])
    sums = sums_of(graph, guides[0], k)
    labels, steps = improve(graph, guides, sums, goal, Plan(30_000, 24, 5 * k, afresh, 0.2), seed)

    assert steps >= 30_000
    assert sorted(set(labels)) == list(range(k))
    assert parts_are_connected(network, labels)
    unit = graph.mass.sum() / (2 * network.weights.sum())  # a power of two
    before, after = part_sums(network, guides[0]), part_sums(network, labels)
    assert (sums[:2] / unit).tolist() == [after.cut.tolist(), after.load.tolist()]
    old, new = ((max(s.load.max(), goal.limit / unit), s.normalized_cut) for s in (before, after))
    assert new[0] <= old[0]
    if old[0] == goal.limit / unit:
        assert new[1] <= old[1] * (1 + 1e-6)


@given(
    SEEDS,
    st.integers(2, 20),
    st.sampled_from([0.0, 1.0]),
    st.sampled_from([0.001, 0.1]),
    st.sampled_from([0.0, 0.5]),
)
def test_cycles_keep_work_and_neighbours_exact(seed, k, handover, latency, afresh):
    rng = np.random.default_rng(seed)
    network = streets(rng)
    network = with_work(network, rng.integers(0, 9, network.num_nodes) ** 3)
    model, invented = RunModel(handover, latency), network.weights == 0
    graph, goal = time_problem(network, model, invented)
    guides = np.stack([random_cells(graph, k, rng) for _ in range(rng.integers(1, 6))])
    sums = sums_of(graph, guides[0], k)
    labels, _ = improve(graph, guides, sums, goal, Plan(30_000, 24, 5 * k, afresh, 0.2), seed)

    assert sorted(set(labels)) == list(range(k))
    assert parts_are_connected(network, labels)
    real = replace(network, edges=network.edges[~invented], weights=network.weights[~invented])
    before, after = (part_times(real, each, model) for each in (guides[0], labels))
    cut, work, neighbours = sums
    assert (
        cut == part_sums(network, labels).cut * (graph.weight.max() / network.weights.max())
    ).all()
    assert (work == after.work * (graph.mass.max() / network.work.max())).all()
    assert (neighbours == after.neighbours).all()
    assert graph.mass.sum() / judge(sums, goal, 24)[1] == pytest.approx(after.speedup)
    assert after.speedup >= before.speedup * (1 - 1e-6)


@given(SEEDS)
def test_pinned_nodes_stay(seed):
    rng = np.random.default_rng(seed)
    network = streets(rng)
    graph, goal = cut_problem(network, 4, 0.2)
    start, pinned = random_cells(graph, 4, rng), rng.random(network.num_nodes) < 0.2
    sums, plan = sums_of(graph, start, 4), Plan(20_000, 3)
    labels, _ = improve(graph._replace(pinned=pinned), start[None], sums, goal, plan, seed)
    assert (labels[pinned] == start[pinned]).all()


@given(SEEDS)
def test_shrinking_keeps_every_partitions_sums(seed):
    rng = np.random.default_rng(seed)
    network = streets(rng)
    graph = from_network(network)
    halves = random_cells(graph, 2, rng)
    small, coarse_node = shrink(graph, 2, 60, halves)
    assert parts_are_connected(network, coarse_node)
    assert (halves[samples(coarse_node)][coarse_node] == halves).all()
    labels = random_cells(small, 3, rng)
    assert (sums_of(small, labels, 3) == sums_of(graph, labels[coarse_node], 3)).all()


def test_shrinking_removes_chains():
    graph = from_network(Network.from_arrays(list(nx.cycle_graph(5000).edges)))
    assert len(shrink(graph, 2, 60)[0].mass) < 300


@given(SEEDS)
def test_connecting_keeps_each_parts_heaviest_piece(seed):
    rng = np.random.default_rng(seed)
    network = streets(rng)
    graph, whole = from_network(network), as_graph(network)
    scattered = (rng.permutation(network.num_nodes) % 3).astype(np.int32)
    labels = connect_parts(graph, scattered)
    assert parts_are_connected(network, labels)
    assert (connect_parts(graph, labels) == labels).all()
    for part in range(3):
        pieces = nx.connected_components(whole.subgraph(np.flatnonzero(scattered == part).tolist()))
        loads = {min(piece): nx.volume(whole, piece, weight="weight") for piece in pieces}
        heaviest = [node for node, load in loads.items() if load == max(loads.values())]
        assert part in labels[heaviest]
