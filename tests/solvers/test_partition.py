import warnings

import numpy as np
import pytest

import rwjax
from rwjax import InputError, InputWarning, Network
from rwjax.solvers.exact import exact_layout
from tests.partitions import grid, measured, members, parts_are_connected, policy_layout, union

# At most 32 nodes wherever that will do, so that the policy is compiled for few shapes.
EDGES, WEIGHTS, XY = grid(6, 5)
TOWN = Network.from_arrays(EDGES, WEIGHTS, XY)
ORDINARY = {
    "one-way links": (EDGES[:, ::-1], WEIGHTS, XY),
    "loops and repeated links": (np.vstack([EDGES, EDGES[:9], [[3, 3], [8, 8]]]), None, XY),
    "fractional weights": (EDGES, WEIGHTS / 7, XY),
    "tiny weights": (EDGES, WEIGHTS * 1e-12, XY),
    "huge weights": (EDGES, WEIGHTS * 1e15, XY),
    "coordinates in the millions": (EDGES, WEIGHTS, XY + np.array([4e6, 9e6])),
    "no coordinates": (EDGES, WEIGHTS, None),
}
AWKWARD = {
    "tiny beside huge weights": (EDGES, np.where(WEIGHTS > 2, 1e15, 1e-12), XY),
    "mostly zero weights": (EDGES, WEIGHTS * (np.arange(len(EDGES)) % 8 == 0), XY),
    "one weight that is not zero": (EDGES, np.arange(len(EDGES)) == 7, XY),
    "isolated nodes": (EDGES, WEIGHTS, np.vstack([XY, [[9, 9], [-1e7, 0]]])),
    "one link among isolated nodes": (EDGES[:1], None, XY),
    "only islands": (np.arange(30).reshape(15, 2), None, XY),
    "a star": (np.c_[np.zeros(29), np.arange(1, 30)], None, XY),
    "a road on a line": (np.c_[:29, 1:30], None, np.c_[:30, np.zeros(30)]),
    "all nodes on a line": (EDGES, WEIGHTS, XY * [1, 0]),
    "all nodes on one spot": (EDGES, WEIGHTS, XY * 0 + 5),
    "all nodes on three spots": (EDGES, WEIGHTS, np.tile([[0, 0], [1, 0], [0, 1]], (10, 1))),
}
every_method = pytest.mark.parametrize("method", ["search", "policy", "exact"])


def solved(network, k, method, **options):
    """A result with k non-empty parts, whose figures are right, warned of if over the limit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", InputWarning)
        result = rwjax.partition(network, k, method=method, effort="fast", **options)
    assert result.labels.shape == (network.num_nodes,)
    assert set(result.labels) == set(range(k))
    assert (result.normalized_cut, result.imbalance) == pytest.approx(
        measured(network, result.labels)
    )
    limit = None if "objective" in options else options.get("max_imbalance", 0.2)
    warned = any("was not met" in str(warning.message) for warning in caught)
    assert warned == (limit is not None and result.imbalance > limit + 1e-9)
    return result


@every_method
@pytest.mark.parametrize("case", ORDINARY)
def test_an_ordinary_network_gets_connected_parts_within_the_limit(case, method):
    network = Network.from_arrays(*ORDINARY[case])
    result = solved(network, 3, method)
    assert result.imbalance <= 0.2 and result.normalized_cut < 0.5
    assert parts_are_connected(network, result.labels)


@every_method
@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_network_is_solved(case, method):
    solved(Network.from_arrays(*AWKWARD[case]), 4, method)


@pytest.mark.parametrize("case", ORDINARY | AWKWARD)
def test_any_network_is_solved_for_the_speedup(case):
    edges, weights, xy = (ORDINARY | AWKWARD)[case]
    for work, k in (None, 4), (None, 29), (np.eye(30 if xy is None else len(xy))[-1] * 1e-300, 3):
        network = Network.from_arrays(edges, weights, xy, work=work)
        assert 0 < solved(network, k, "search", objective="speedup").speedup <= k


@pytest.mark.parametrize("method", ["policy", "exact"])
@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_network_is_solved_without_refinement(case, method):
    solved(Network.from_arrays(*AWKWARD[case]), 7, method, refine=False, max_imbalance=None)


@every_method
@pytest.mark.parametrize(("k", "cut"), [(1, 0.0), (29, 1.0), (30, 1.0)])
def test_the_fewest_and_the_most_parts(k, cut, method):
    assert solved(TOWN, k, method).normalized_cut == cut


@every_method
def test_64_parts_of_300_nodes(method):
    solved(Network.from_arrays(*grid(20, 15)), 64, method, samples=1)


def test_unrefined_results_are_the_solvers_own_layouts():
    tangled_road = np.c_[:29, 1:30], WEIGHTS[:29], np.random.default_rng(0).permutation(XY)
    network = Network.from_arrays(*tangled_road)
    layouts = {
        "exact": exact_layout(network, 4),
        "policy": policy_layout(network, 4, rwjax.load_policy(), seed=3),
    }
    for method, layout in layouts.items():
        result = solved(network, 4, method, refine=False, max_imbalance=None, seed=3)
        assert np.array_equal(result.labels, layout.labels)
        assert not parts_are_connected(network, result.labels)
        better = solved(network, 4, method, max_imbalance=None, seed=3)
        assert better.normalized_cut < better.start_normalized_cut == result.normalized_cut


@every_method
def test_the_same_seed_gives_the_same_parts(method):
    network = Network.from_arrays(EDGES, WEIGHTS)
    first, second = (solved(network, 4, method, seed=2**40).labels for _ in range(2))
    assert np.array_equal(first, second)


@every_method
@pytest.mark.parametrize("refine", [True, False])
def test_islands_join_the_nearest_part(method, refine):
    network = union(grid(6, 5), grid(2, 1, (9, 5)), grid(1, 2, (-4, -3)), grid(1, 1, (5, -50)))
    result = solved(network, 3, method, refine=refine)
    assert result.imbalance <= 0.2
    for island in [30, 31], [32, 33], [34]:
        distance = np.linalg.norm(network.xy[:30, None] - network.xy[island], axis=2).min(axis=1)
        assert set(result.labels[island]) == {result.labels[distance.argmin()]}


@every_method
def test_separate_towns_are_not_cut_without_need(method):
    network = union(*(grid(4, 2, (x, 0)) for x in (0, 5, 10, 15)))
    assert solved(network, 2, method).normalized_cut == 0
    assert (
        sorted(members(solved(network, 4, method).labels)) == np.arange(32).reshape(4, 8).tolist()
    )


@every_method
def test_large_components_share_the_parts(method):
    result = solved(union(grid(5, 4), grid(4, 3, (9, 0))), 5, method)
    assert result.imbalance <= 0.2 and result.normalized_cut < 0.7


@every_method
def test_more_parts_than_the_largest_component_has_nodes(method):
    solved(union(*(grid(2, 2, (3 * x, x % 2)) for x in range(4))), 7, method)


@every_method
def test_a_limit_that_cannot_be_met_gives_the_closest_result_and_its_cause(method):
    star = Network.from_arrays(*AWKWARD["a star"])
    with pytest.warns(InputWarning, match=r"0\.2, was not met \(node 0 alone carries 2\.00"):
        result = rwjax.partition(star, 4, method=method, effort="fast")
    # The search keeps parts connected, so all but three leaves stay with the hub.
    assert result.imbalance <= (4 * 55 / 58 - 1 if method == "search" else 1) + 1e-9


def test_useless_coordinates_are_replaced_with_a_warning():
    with pytest.warns(InputWarning, match="one spot"):
        result = rwjax.partition(Network.from_arrays(EDGES, WEIGHTS, XY * 0), 3, method="exact")
    without = rwjax.partition(Network.from_arrays(EDGES, WEIGHTS), 3, method="exact")
    assert np.array_equal(result.labels, without.labels)


@every_method
def test_more_parts_than_nodes_are_refused(method):
    with pytest.raises(InputError, match="k is 31, and there are 30 nodes"):
        rwjax.partition(TOWN, 31, method=method)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": 0}, "k must be a whole number from 1"),
        ({"k": 2.5}, "k must be"),
        ({"k": True}, "k must be"),
        ({"k": 10**9}, "to 16,384"),
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"effort": 3}, "effort must be one of"),
        ({"samples": 0}, "samples must be"),
        ({"objective": "speed-up"}, "did you mean 'speedup'"),
        ({"latency": -1}, "latency must be"),
        ({"decoder": "beam"}, "decoder must be one of"),
        ({"seed": -1}, "seed must be"),
        ({"refine": "no"}, "refine must be True or False"),
        ({"max_imbalance": -0.1}, "limit on imbalance"),
        ({"max_imbalance": float("nan")}, "limit on imbalance"),
        ({"max_imbalance": "0.2"}, "limit on imbalance"),
        ({"policy": 7}, "policy must be a folder"),
        ({"policy": "no-such-folder", "k": 1}, "no-such-folder"),
        ({"network": "city.net.xml"}, "read_network"),
        (
            {"network": Network.from_arrays(*grid(20, 15)), "k": 200, "method": "exact"},
            "at most 128",
        ),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        rwjax.partition(**{"network": TOWN, "k": 3, **arguments})


@every_method
def test_a_list_gives_the_results_of_its_networks_one_by_one(method):
    networks = [TOWN, union(grid(4, 5, seed=1), grid(1, 2, (9, 0))), Network.from_arrays(EDGES[:2])]
    networks += [Network.from_arrays(EDGES, WEIGHTS[::-1]), Network.from_arrays(*grid(3, 4))]
    options = {"method": method, "effort": "fast", "samples": 1, "max_imbalance": None}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        together = rwjax.partition(networks, 3, **options)
        alone = [rwjax.partition(network, 3, **options) for network in networks]
    assert [one.labels.tolist() for one in together] == [one.labels.tolist() for one in alone]
    assert rwjax.partition([], 3, **options) == []


def test_a_fault_in_a_list_names_its_network():
    with pytest.raises(InputError, match="network 1: more parts than nodes"):
        rwjax.partition([TOWN, Network.from_arrays([[0, 1]])], 3)


def test_score_measures_anyones_labels_as_partition_does():
    made = rwjax.partition(TOWN, 3, method="exact", latency=0.02)
    scored = rwjax.score(TOWN, np.array(["a", "b", "c"])[made.labels], latency=0.02)
    assert isinstance(scored, rwjax.Partition) and np.array_equal(scored.labels, made.labels)
    for figure in "normalized_cut", "imbalance", "speedup":
        assert getattr(scored, figure) == getattr(made, figure)
    for labels in [0, 1], [None, 1] * 15, [[0], [1, 2]], made:
        with pytest.raises(InputError, match="labels must"):
            rwjax.score(TOWN, labels)


def test_numpy_numbers_are_arguments_too():
    result = rwjax.partition(TOWN, np.int32(3), method="exact", max_imbalance=np.float32(0.25))
    assert np.array_equal(result.labels, solved(TOWN, 3, "exact", max_imbalance=0.25).labels)


def test_unlinked_nodes_without_a_real_position_change_nothing():
    nowhere = np.vstack([np.zeros((40, 2)), np.full((1, 2), -np.finfo(float).max)])
    result = solved(Network.from_arrays(EDGES, WEIGHTS, np.vstack([XY, nowhere])), 3, "exact")
    assert np.array_equal(result.labels[:30], solved(TOWN, 3, "exact").labels)
