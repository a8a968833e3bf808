import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwjax
from rwjax import InputError, InputWarning, Network
from rwjax.graphs.contraction import contracted_network
from tests.partitions import grid, measured, union
from tests.small_graphs import SEEDS

TOWN = Network.from_arrays(*grid(6, 5))
WAYS = [
    {"method": "search"},
    {"objective": "speedup"},
    {"method": "policy"},
    {"method": "policy", "refine": False},
    {"method": "exact"},
    {"method": "exact", "refine": False},
]


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_groups_stay_whole_though_they_overlap_lie_apart_or_span_islands(way):
    network = union(grid(6, 5), grid(2, 1, (9, 5)))
    groups = [[0, 29], {12, 13, 17}, np.array([17, 18]), (31, 2), [], [7]]
    result = rwjax.partition(network, 3, together=groups, effort="fast", max_imbalance=1, **way)
    assert set(result.labels) == {0, 1, 2}
    assert all(len(set(result.labels[list(group)])) <= 1 for group in groups)
    assert (result.normalized_cut, result.imbalance) == pytest.approx(
        measured(network, result.labels)
    )


@given(SEEDS, st.integers(3, 20))
def test_a_contracted_network_scores_as_the_network_does(seed, sets):
    rng = np.random.default_rng(seed)
    cluster, labels = rng.permutation(30) % sets, rng.permutation(sets) % 3
    small = rwjax.score(contracted_network(TOWN, cluster), labels)
    assert (small.normalized_cut, small.imbalance) == pytest.approx(measured(TOWN, labels[cluster]))
    assert small.speedup == pytest.approx(rwjax.score(TOWN, labels[cluster]).speedup)


@pytest.mark.parametrize("way", WAYS[:3] + WAYS[4:], ids=str)
def test_the_weight_inside_a_group_counts_towards_its_part(way):
    # The group's one link has half of the load, so the group is a part by itself.
    road = Network.from_arrays(np.c_[:11, 1:12], [9] + [1] * 10, np.c_[:12, np.arange(12) ** 2])
    labels = rwjax.partition(road, 2, together=[[0, 1]], max_imbalance=0.05, **way).labels
    assert (labels == labels[0]).sum() == 2


def test_as_many_groups_as_parts_are_the_parts():
    labels = rwjax.partition(TOWN, 2, together=[range(15), range(15, 30)]).labels
    assert labels.tolist() == [0] * 15 + [1] * 15


def test_a_group_over_the_limit_is_named():
    with pytest.warns(InputWarning, match="the group of node 3 alone carries"):
        rwjax.partition(TOWN, 3, method="exact", together=[range(3, 25)])


@pytest.mark.parametrize(
    ("together", "cause"),
    [
        ([[0, 30]], "node 30, but the network's nodes are 0 to 29"),
        ([[0, 1], [-1, 2]], r"together\[1\] has -1"),
        ([[0, 1.5]], "no node's index"),
        ([["a", "b"]], "no node's index"),
        ([[True, False]], "no node's index"),
        ([4, 5, 9], "a list of groups"),
        ({"a": [1, 2]}, "a list of groups"),
        ("groups.csv", "a list of groups"),
        ([range(29)], "fewer groups than parts: k is 3.* only 2"),
    ],
)
def test_bad_groups_are_refused(together, cause):
    with pytest.raises(InputError, match=cause):
        rwjax.partition(TOWN, 3, together=together)
