from dataclasses import replace

import numpy as np
import pytest

from rwjax.errors import InputError
from rwjax.graphs.network import Network, subnetwork, with_work
from rwjax.graphs.speedup import GivenCosts, RunModel, part_times

PATH = [[0, 1], [1, 2], [2, 3]]


@pytest.mark.parametrize("seed", range(5))
def test_the_times_agree_with_a_count_by_hand(seed):
    rng = np.random.default_rng(seed)
    links, weights = rng.integers(30, size=(60, 2)), rng.integers(4, size=60).astype(float)
    work, labels = rng.random(30), rng.choice([3, 5, 8, 9, 20, 21, 40], 30)
    proper = [(a, b, w) for (a, b), w in zip(links, weights, strict=True) if a != b]
    expected = []
    for part in sorted(set(labels)):
        leaving = [(a, b, w) for a, b, w in proper if (labels[a] == part) != (labels[b] == part)]
        neighbours = {labels[end] for a, b, _ in leaving for end in (a, b)} - {part}
        cut = sum(w for *_, w in leaving) / sum(w for *_, w in proper)
        expected.append(work[labels == part].sum() / work.sum() + 2 * cut + 0.01 * len(neighbours))
    times = part_times(Network.from_arrays(links, weights, work=work), labels, RunModel(2, 0.01))
    assert times.time == pytest.approx(expected)
    assert times.speedup == pytest.approx(1 / max(expected))


def test_one_part_has_no_speedup():
    assert part_times(Network.from_arrays(PATH), [0, 0, 0, 0]).speedup == 1


def test_the_default_work_follows_the_weights_and_given_work_stays():
    network = Network.from_arrays(PATH, [2, 4, 6])
    assert network.work.tolist() == [1, 3, 5, 3]
    assert replace(network, weights=np.ones(3)).work.tolist() == [0.5, 1, 1, 0.5]
    given = replace(with_work(network, [1, 2, 3, 4]), weights=np.ones(3))
    assert subnetwork(given, np.array([1, 2])).work.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("work", "message"),
    [
        ([1, -1, 1, 1], r"work\[1\]"),
        ([1, 1, np.nan, 1], r"work\[2\]"),
        ([0, 0, 0, 0], "all work is zero"),
        ([1, 1, 1], r"shape \[4\]"),
        (1, "shape"),
        ([1e308] * 4, "too large"),
    ],
)
def test_bad_work_is_refused(work, message):
    with pytest.raises(InputError, match=message):
        Network.from_arrays(PATH, xy=np.eye(4, 2), work=work)


@pytest.mark.parametrize("cost", [-1, np.nan, np.inf, "1", True])
@pytest.mark.parametrize("name", ["handover", "latency", "serial_seconds"])
def test_bad_costs_are_refused(name, cost):
    with pytest.raises(InputError, match=name):
        GivenCosts(**{name: cost})
