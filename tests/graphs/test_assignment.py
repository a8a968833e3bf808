"""Routing, judged by NetworkX and by an equilibrium in closed form."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from rwjax.graphs import routing
from rwjax.graphs.assignment import MOVE_SECONDS, Delay, assign, expected_queue_work
from rwjax.graphs.routing import Arcs, Trips, without_sequences


@pytest.mark.parametrize("longest_walk", [-10_000, 6])
@pytest.mark.parametrize("seed", range(4))
def test_flows_are_those_of_networkx(seed, longest_walk, monkeypatch):
    monkeypatch.setattr(routing, "_LONGEST_WALK", longest_walk)
    monkeypatch.setattr(routing, "_BATCH", 100)
    rng = np.random.default_rng(seed)
    arcs = Arcs(30, *rng.integers(30, size=(2, 70)), rng.random(70))  # with loops and parallels
    trips = Trips(*rng.integers(30, size=(2, 200)), rng.random(200))
    graph = nx.DiGraph()
    graph.add_nodes_from(range(30))
    for arc in np.argsort(-arcs.costs):
        graph.add_edge(arcs.tails[arc], arcs.heads[arc], weight=arcs.costs[arc], arc=arc)
    flows, found = np.zeros(70), [nx.has_path(graph, a, b) for a, b, _ in zip(*trips, strict=True)]
    for a, b, amount in zip(*trips.only(np.array(found)), strict=True):
        for step in pairwise(nx.dijkstra_path(graph, a, b)):
            flows[graph.edges[step]["arc"]] += amount
    result = assign(arcs, trips)
    assert result.found.tolist() == found and not all(found)
    assert result.flows == pytest.approx(flows)


def test_two_roads_take_equally_long_at_the_equilibrium():
    arcs = Arcs(2, np.array([0, 0]), np.array([1, 1]), np.array([10.0, 20.0]))
    delay = Delay(np.array([10.0, 5.0]), np.full(2, 100.0), np.ones(2))
    result = assign(arcs, Trips(np.array([0]), np.array([1]), np.array([400.0])), delay)
    assert result.flows == pytest.approx([200, 200], rel=1e-3)  # 10 + 20 = 20 + 10


def test_grouped_trips_all_arrive_and_the_result_repeats():
    streets = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)).edges)
    feeders = np.stack([400 + np.arange(400), np.arange(400)], axis=1)  # one-way, into the grid
    ends, rng = np.concatenate([streets, streets[:, ::-1], feeders]), np.random.default_rng(0)
    arcs = Arcs(800, *ends.T, 1 + rng.random(len(ends)))
    trips = Trips(400 + rng.integers(300, size=9000), rng.integers(400, size=9000), np.ones(9000))
    exact, grouped, again = (assign(arcs, trips, effort=effort) for effort in (1, 0, 0))
    assert (exact.groups, grouped.groups) == (0, 32) and grouped.found.all()
    assert grouped.flows.tolist() == again.flows.tolist()
    assert grouped.flows[-400:].tolist() == exact.flows[-400:].tolist()
    assert grouped.flows.sum() == pytest.approx(exact.flows.sum(), rel=0.05)


def test_expected_queue_work_is_that_of_random_arrivals():
    starts = np.sort(np.random.default_rng(0).uniform(0, 36_000, 3000))
    occupied = np.minimum(np.diff(starts), 20).sum()  # each stays for 20 s
    vehicles, headways = np.array([3000.0, 3000.0]), np.array([0.0, 30.0])
    free, jammed = expected_queue_work(vehicles, 20 * vehicles, headways, np.ones(40))
    assert free - MOVE_SECONDS * 3000 == pytest.approx(occupied, rel=0.02)
    assert jammed - MOVE_SECONDS * 3000 == pytest.approx(3000 * 30)  # until the last has left


def test_a_long_walk_is_finished_by_summing_the_branches():
    ends = np.arange(3000)
    arcs = Arcs(3001, ends, ends + 1, np.ones(3000))
    flows = assign(arcs, Trips(0 * ends, ends + 1, np.ones(3000))).flows
    assert flows.tolist() == (3000 - ends).tolist()


@pytest.mark.parametrize("seed", range(2))
def test_banned_sequences_are_avoided_at_the_least_cost(seed):
    """Judged on the graph whose vertices are the last two arcs of a path."""
    rng = np.random.default_rng(seed)
    arcs = Arcs(6, *rng.integers(6, size=(2, 18)), rng.random(18))
    turns = [(a, b) for a in range(18) for b in range(18) if arcs.heads[a] == arcs.tails[b]]
    triples = [(a, b, c) for a, b in turns for middle, c in turns if middle == b]
    banned = {one for one in turns + triples if rng.random() < 0.25}
    graph = nx.DiGraph()
    for a, b, c in [(-1, *turn) for turn in turns] + triples:
        if not banned & {(b, c), (a, b, c)}:
            graph.add_edge((a, b), (b, c), weight=arcs.costs[c])
    larger = without_sequences(arcs, banned)
    for first in range(18):
        graph.add_node((-1, first))
        costs = nx.single_source_dijkstra_path_length(graph, (-1, first))
        for last in set(range(18)) - {first}:
            result = assign(
                larger.arcs, Trips(larger.after[[first]], larger.before[[last]], np.ones(1))
            )
            ours = (
                result.flows @ larger.arcs.costs + arcs.costs[last] if result.found[0] else np.inf
            )
            assert ours == pytest.approx(
                min([c for v, c in costs.items() if v[1] == last] + [np.inf])
            )
