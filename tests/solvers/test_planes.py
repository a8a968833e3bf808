from dataclasses import replace

import numpy as np
import pytest

import rwjax
from rwjax import InputError, InputWarning, Network
from rwjax.graphs.cities import generate_city
from tests.partitions import grid, measured, parts_are_connected, union

TOWN = generate_city(300, seed=4)  # every network here has one padded shape
BENT = {"bend": True, "centres": 2}
BARE = {"refine": False}


def labels_of(layout, xy):
    """From the radii and angles alone."""
    x, y = (xy - layout.centre).T
    ring = np.searchsorted(layout.radii, np.hypot(x, y))
    turned = (np.arctan2(y, x) - layout.angles[0]) % (2 * np.pi)
    wedge = np.searchsorted(layout.angles - layout.angles[0], turned, "right") - 1
    return np.where(ring < len(layout.radii), ring, ring + wedge)


def test_bending_beats_the_straight_optimum_and_the_policy_never_beats_the_exact_solver():
    towns = [generate_city(300, seed) for seed in range(4, 8)]
    straight = rwjax.partition(towns, 6, method="exact", **BARE)
    exact = rwjax.partition(towns, 6, method="exact", **BENT, **BARE)
    policy = rwjax.partition(towns, 6, method="policy", **BENT, **BARE)
    for town, best, own in zip(towns, exact, policy, strict=True):
        assert best.normalized_cut <= own.normalized_cut + 1e-12
        assert (own.normalized_cut, own.imbalance) == pytest.approx(measured(town, own.labels))
        assert (labels_of(own.layout, own.xy) == own.labels).all()
    ratios = [a.normalized_cut / b.normalized_cut for a, b in zip(policy, straight, strict=True)]
    assert np.mean(ratios) < 0.9

    alone = rwjax.partition(towns[1], 6, method="policy", **BENT, **BARE)
    assert (alone.labels == policy[1].labels).all() and (alone.xy == policy[1].xy).all()


def test_nothing_bends_unless_asked():
    assert (rwjax.partition(TOWN, 4, method="policy").xy == TOWN.xy).all()


def test_a_policy_that_has_not_learned_to_bend_takes_the_rule(tiny_run):
    def plane(policy):
        return rwjax.partition(TOWN, 4, method="exact", policy=policy, **BENT).xy

    assert (plane(tiny_run) == plane(rwjax.load_policy("rule"))).all()
    assert (plane(tiny_run) != plane(None)).any()


def test_islands_groups_and_missing_coordinates_are_bent_too():
    network = union(grid(12, 12), grid(2, 2, origin=(20, 0)), ([], [], [(30.0, 30.0)]))
    for one in network, replace(network, xy=None):
        result = rwjax.partition(one, 4, method="policy", together=[[0, 1, 12]], **BENT)
        assert set(result.labels) == {0, 1, 2, 3} and result.imbalance <= 0.2
        assert np.ptp(result.labels[[0, 1, 12]]) == 0 == np.ptp(result.labels[144:148])
        assert result.xy.shape == (149, 2) and np.isfinite(result.xy).all()
    assert parts_are_connected(TOWN, rwjax.partition(TOWN, 4, method="policy", **BENT).labels)


@pytest.mark.parametrize("method", ["exact", "policy"])
def test_the_centre_is_the_users_and_more_centres_are_never_worse(method):
    centre = TOWN.xy[17] + 1
    result = rwjax.partition(TOWN, 5, method=method, centre=centre, **BARE)
    assert (result.layout.centre == centre).all()
    assert (labels_of(result.layout, TOWN.xy) == result.labels).all()
    cuts = [
        rwjax.partition(TOWN, 5, method=method, centres=count, max_imbalance=None).normalized_cut
        for count in (None, 1, 3, 8)
    ]
    assert cuts[0] == cuts[1] >= cuts[2] >= cuts[3] and cuts[3] < cuts[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bend": True}, "bend is for rings and wedges"),
        ({"centre": (0, 0)}, "centre is for rings and wedges"),
        ({"centres": 1}, "centres is for rings and wedges"),
        ({"method": "exact", "bend": "yes"}, "True or False"),
        ({"method": "exact", "centres": 0}, "centres must be a whole number"),
        *(
            ({"method": "exact", "centre": bad}, "two finite numbers")
            for bad in (3, (1, 2, 3), (0, np.nan), "12", ("1", "2"), [[1, 2]])
        ),
    ],
    ids=str,
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        rwjax.partition(TOWN, 4, **options)


def test_a_centre_needs_coordinates():
    with pytest.raises(InputError, match="the network has none"):
        rwjax.partition(Network.from_arrays(TOWN.edges), 4, method="exact", centre=(0, 0))


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"samples": 1, "refine": False, "policy": "rule"}, ["samples", "refine"]),
        ({"effort": "fast", "policy": "rule"}, ["policy"]),
        ({"objective": "speedup", "max_imbalance": 0.1}, ["max_imbalance"]),
        ({"method": "exact", "policy": "rule", "decoder": "sampling"}, ["decoder", "policy"]),
        ({"method": "policy", "effort": "high", "keep_shape": True}, ["effort", "keep_shape"]),
    ],
    ids=str,
)
def test_an_argument_that_cannot_act_gets_a_warning(options, idle):
    with pytest.warns(InputWarning) as caught:
        rwjax.partition(TOWN, 1, **options)
    assert [str(one.message).partition(" has no effect: ")[0] for one in caught] == idle


def test_a_city_of_long_chains_is_merged_first_and_still_cut_at_its_lightest_links():
    """Two towns, and two long roads between them that each have one light link."""
    edges, _, xy = grid(5, 5)
    chain = np.arange(600)
    roads = [
        np.r_[start, first + chain, end] for start, first, end in ((20, 50, 25), (24, 650, 29))
    ]
    links = np.vstack([edges, edges + 25, *(np.c_[road[:-1], road[1:]] for road in roads)])
    weights = np.full(len(links), 10.0)
    weights[[2 * len(edges) + 250, 2 * len(edges) + 601 + 350]] = 1
    along = (np.c_[5 + chain / 20, np.full(600, y)] for y in (0, 4))
    network = Network.from_arrays(links, weights, np.vstack([xy, xy + np.array([36, 0]), *along]))
    result = rwjax.partition(network, 2, method="exact", **BENT, **BARE)
    assert len(np.unique(result.xy, axis=0)) < 300
    assert network.weights[np.diff(result.labels[network.edges])[:, 0] != 0].tolist() == [1, 1]
