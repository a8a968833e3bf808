from dataclasses import replace

import numpy as np
import pytest

import rwjax
from rwjax import InputWarning, Network
from rwjax.graphs.network import Source
from tests.partitions import grid

EDGES, _, XY = grid(8, 4)
IS_SEAM = (EDGES[:, 0] // 4 == 3) & (EDGES[:, 1] // 4 == 4)  # the light links in the middle
TOWN = Network.from_arrays(EDGES, np.where(IS_SEAM, 0.9, 1), XY)
SIGNAL = np.array([15, 19])  # across the seam


def for_sumo(lengths, simulator="sumo"):
    facts = {"link_ends": EDGES, "link_lengths": lengths, "signal_groups": (SIGNAL,)}
    return replace(TOWN, source=Source("SUMO", "", simulator=simulator, **facts))


def cut_edges(network, k=2, **options):
    labels = rwjax.partition(network, k, effort="fast", **options).labels
    assert set(labels) == set(range(k))
    return labels[EDGES[:, 0]] != labels[EDGES[:, 1]], np.ptp(labels[SIGNAL]) > 0


@pytest.mark.parametrize("way", [{}, {"objective": "speedup"}, {"method": "exact"}], ids=str)
def test_signals_and_short_edges_stay_whole_only_for_sumo(way):
    lengths = np.where(IS_SEAM & (EDGES[:, 0] == 12), 49.9, 50)
    is_cut, is_split = cut_edges(for_sumo(lengths), **way)
    assert not is_cut[lengths < 50].any() and not is_split
    is_cut, is_split = cut_edges(for_sumo(lengths, None), **way)
    assert is_cut[lengths < 50].all() and is_split


def test_where_all_edges_are_short_the_longest_are_cut_and_the_signal_is_kept():
    lengths = np.where(EDGES[:, 1] - EDGES[:, 0] == 1, 5.0, 40.0)
    with pytest.warns(InputWarning, match=r"no good split into 2 parts.* \d+ of the 52 edges"):
        is_cut, is_split = cut_edges(for_sumo(lengths), objective="speedup")
    assert not is_cut[lengths == 5].any() and not is_split


def test_the_users_groups_hold_when_every_rule_is_given_up():
    network = for_sumo(np.full(len(EDGES), 10.0))
    with pytest.warns(InputWarning, match="1 of the 1 signals with several junctions split"):
        labels = rwjax.partition(network, 31, objective="speedup", together=[[0, 1]]).labels
    assert labels[0] == labels[1] and len(set(labels)) == 31
