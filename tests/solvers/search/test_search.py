"""The search as a whole, judged by NetworkX and by enumeration."""

from dataclasses import replace
from itertools import product

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwjax import Network, load_policy, read_network
from rwjax.errors import InputWarning
from rwjax.graphs.cities import generate_city
from rwjax.graphs.network import largest_component, node_loads
from rwjax.graphs.objective import part_sums
from rwjax.graphs.speedup import RunModel
from rwjax.solvers.exact import exact_layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.problem import Constraints, prepare
from rwjax.solvers.search import search, workers
from rwjax.solvers.search.effort import EFFORTS
from tests.partitions import as_graph, grid, measured, parts_are_connected
from tests.small_graphs import SEEDS, irregular_network

NO_STARTS = replace(EFFORTS["fast"], random_starts=0, exact_starts=0)
EVERY_START = replace(EFFORTS["fast"], exact_starts=8)


@pytest.fixture(scope="module")
def city():
    return generate_city(300, seed=0)


def searched(network, k, effort, policy=None, **options):
    settings = PartitionSettings(k=k, **options)
    problem = prepare(network, RunModel(), Constraints(), settings)
    return search(problem, settings, policy, EFFORTS[effort] if isinstance(effort, str) else effort)


def checked(network, k, max_imbalance=0.2, within=True, effort="fast", **options):
    """The result, its normalized cut and its imbalance, once the promises are checked."""
    result = searched(network, k, max_imbalance=max_imbalance, effort=effort, **options)
    assert sorted(set(result.labels)) == list(range(k))
    assert parts_are_connected(network, result.labels)
    cut, imbalance = measured(network, result.labels)
    if within and max_imbalance is not None:
        assert imbalance <= max_imbalance + 1e-12
    return result, cut, imbalance


def from_graph(graph):
    xy = np.random.default_rng(0).normal(size=(len(graph), 2))
    return Network.from_arrays(list(graph.edges), None, xy)


def enumerated_optimum(network, k, max_imbalance):
    """The least (excess imbalance, normalized cut) over all partitions into connected parts."""
    labels = np.array([(0, *rest) for rest in product(range(k), repeat=network.num_nodes - 1)])
    member = labels[:, None, :] == np.arange(k)[:, None]  # [partition, part, node]
    labels, member = (each[member.any(axis=2).all(axis=1)] for each in (labels, member))
    ends = member[..., network.edges]
    cut, volume = ((ends[..., 0] ^ ends[..., 1]), ends.any(axis=3)) @ network.weights
    ratio = np.divide(cut, volume, out=np.ones_like(cut), where=volume > 0).max(axis=1)
    imbalance = k * (member @ node_loads(network)).max(axis=1) / (2 * network.weights.sum()) - 1
    excess = excess_over(imbalance, max_imbalance)
    order = np.lexsort((ratio, excess))
    best = next(index for index in order if parts_are_connected(network, labels[index]))
    return excess[best], ratio[best]


def excess_over(imbalance, limit):
    return np.maximum(imbalance - (np.inf if limit is None else limit), 0).round(9)


@given(SEEDS, st.integers(2, 4), st.sampled_from([None, 0.0, 0.2, 0.5]))
def test_finds_the_true_optimum_of_a_small_graph(seed, k, max_imbalance):
    network = largest_component(irregular_network(seed))
    if network.num_nodes <= k or not network.weights.any():
        return
    _, cut, imbalance = checked(network, k, max_imbalance, within=False)
    found = excess_over(imbalance, max_imbalance), cut
    assert found == pytest.approx(enumerated_optimum(network, k, max_imbalance), abs=1e-8)


def test_a_part_may_sit_exactly_on_the_limit():
    # Loads of 12 and 8, on either side of the only light link.
    network = Network.from_arrays([[0, 1], [1, 2], [2, 3]], [5.5, 1, 3.5], np.eye(4, 2))
    result, _, imbalance = checked(network, 2)
    assert result.labels[1] != result.labels[2]
    assert imbalance == pytest.approx(0.2)
    assert part_sums(network, result.labels).imbalance == 0.2


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e15, 1e300])
def test_the_unit_of_the_weights_does_not_matter(city, scale):
    cut = checked(replace(city, weights=city.weights * scale), 4)[1]
    assert cut == pytest.approx(checked(city, 4)[1], rel=0.03)


@pytest.mark.parametrize("light", [0.0, 1e-12])
def test_links_of_next_to_no_weight_are_cut_first(light):
    edges, _, xy = grid(12, 12)
    block = np.arange(144) // 72 * 2 + np.arange(144) % 12 // 6
    heavy = (block[edges[:, 0]] == block[edges[:, 1]]) & (edges.sum(axis=1) % 3 == 0)
    assert checked(Network.from_arrays(edges, np.where(heavy, 1e15, light), xy), 4)[1] < 1e-20


def test_many_parts_of_few_nodes():
    assert checked(Network.from_arrays(*grid(20, 15)), 64)[1] < 0.8
    checked(Network.from_arrays(*grid(6, 5)), 29, within=False)


@pytest.mark.parametrize("xy", [np.zeros((60, 2)), np.c_[np.arange(60), np.zeros(60)] + 5e6])
def test_degenerate_coordinates(xy):
    path = Network.from_arrays(list(nx.path_graph(60).edges), None, xy)
    assert checked(path, 3, effort=EVERY_START)[1] == pytest.approx(
        2 / 24
    )  # the largest middle part


@pytest.mark.parametrize(
    ("graph", "k", "largest_load"),
    [
        (nx.star_graph(500), 5, 996),
        (nx.balanced_tree(2, 7), 3, 253),
        (nx.path_graph(5001), 5, 2001),
    ],
)
def test_the_closest_balance_where_connected_parts_cannot_meet_the_limit(graph, k, largest_load):
    imbalance = checked(from_graph(graph), k, 0.0, within=False, effort="default")[2]
    assert imbalance == pytest.approx(k * largest_load / (2 * len(graph.edges)) - 1)


def test_a_perfect_balance_is_met_where_there_is_one():
    assert checked(from_graph(nx.cycle_graph(120)), 6, 0.0)[1] == pytest.approx(2 / 21)


def test_without_a_limit_the_cut_is_lower(city):
    assert checked(city, 6, None)[1] < checked(city, 6, 0.05)[1]


def test_a_network_too_large_to_search_whole():
    edges, weights, xy = grid(170, 170)
    side = np.arange(170 * 170) // 170 < 75
    seam = side[edges[:, 0]] != side[edges[:, 1]]
    network = Network.from_arrays(edges, np.where(seam, 0.1, weights), xy[::-1] % 7)
    labels = searched(network, 2, effort="fast").labels
    assert (labels == labels[0]).tolist() == side.tolist()


@pytest.mark.parametrize("kind", ["policy", "exact", "random"])
def test_the_result_names_its_start(city, kind):
    effort = replace(NO_STARTS, **{f"{kind}_starts": 8})
    result, cut, _ = checked(
        city, 5, effort=effort, policy=load_policy() if kind == "policy" else None
    )
    assert result.start.startswith(kind)
    assert cut < result.start_normalized_cut <= 1
    assert (result.layout is not None) == ("around" in result.start)


def test_never_worse_than_a_valid_start():
    # Planted wedges, and no work to spare for finding them again.
    circle, spoke = np.divmod(np.arange(24 * 24), 24)
    node = circle * 24 + spoke
    edges = np.r_[np.c_[node, circle * 24 + (spoke + 1) % 24], np.c_[node[:-24], node[24:]]]
    weights = np.where(np.ptp(spoke[edges] // 4, axis=1) > 0, 0.6, 1.0)
    angle = 2 * np.pi * spoke / 24
    web = Network.from_arrays(
        edges, weights, (circle + 1)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    )
    start = exact_layout(web, 6, max_imbalance=0.2, tokens=32).labels
    assert parts_are_connected(web, start)
    assert checked(web, 6, effort=replace(EFFORTS["fast"], steps=1))[1] <= measured(web, start)[0]


def test_the_seed_alone_decides_the_result(city, monkeypatch):
    def labels(threads, seed):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return searched(city, 12, effort=EVERY_START, seed=seed).labels.tolist()

    assert labels(1, seed=3) == labels(2, seed=3) == labels(7, seed=3) != labels(2, seed=2**63 - 1)


def test_keep_shape_moves_only_nodes_near_the_boundaries():
    network = Network.from_arrays(*grid(40, 40))
    result, cut, _ = checked(network, 4, keep_shape=True)
    before, graph = result.layout.labels, as_graph(network)
    boundary = {node for edge in graph.edges if len(set(before[list(edge)])) > 1 for node in edge}
    hops = nx.multi_source_dijkstra_path_length(graph, boundary, weight=None)
    depth = [max(hops[node] for node in np.flatnonzero(before == part)) for part in range(4)]
    moved = np.flatnonzero(before != result.labels)
    assert all(hops[node] <= depth[before[node]] / 4 for node in moved)
    assert cut < measured(network, before)[0]


def test_keep_shape_without_any_shape_warns():
    spot = replace(from_graph(nx.cycle_graph(12)), xy=np.zeros((12, 2)))
    with pytest.warns(InputWarning, match="no shape to keep"):
        assert checked(spot, 3, keep_shape=True)[0].layout is None


def test_progress_shows_only_on_request(city, capsys, monkeypatch):
    monkeypatch.setattr(workers, "QUIET_SECONDS", 0)
    searched(city, 4, effort="fast")
    assert capsys.readouterr() == ("", "")
    searched(city, 4, effort="fast", progress=True)
    out, err = capsys.readouterr()
    assert (out, "searching" in err) == ("", True)


def test_the_bar_names_compiling_for_as_long_as_it_lasts():
    phases = []

    def note_the_phase():
        pass

    @numba.extending.overload(note_the_phase)
    def while_compiling():
        phases.append(bar.desc)
        return lambda: None

    with workers.start_workers(0, progress=True) as started:
        bar = started.advance.__self__
        numba.njit(lambda: note_the_phase())()
        assert phases[0].startswith("compiling") and bar.desc == "searching"


@pytest.mark.parametrize("name", ["anaheim", "gold-coast"])
def test_beats_the_recorded_peers_on_a_real_city(networks, name):
    rows = [line.split("\t") for line in (networks / "peers.tsv").read_text().splitlines()]
    peers = min(float(row[3]) for row in rows if row[:2] == [name, "6"])
    network = largest_component(read_network(networks / "tntp" / name))
    assert checked(network, 6)[1] < 0.95 * peers
