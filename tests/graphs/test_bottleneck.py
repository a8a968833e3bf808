import numpy as np
import pytest

from rwjax import Network
from rwjax.graphs.bottleneck import bottleneck, is_poor_for_speedup
from rwjax.graphs.speedup import RunModel, part_times
from tests.partitions import grid

EDGES = grid(40, 40)[0]
COLUMN, ROW = np.divmod(np.arange(1600), 40)
QUARTERS = COLUMN // 20 * 2 + ROW // 20
EVEN = np.ones(1600)
HUB = np.r_[1599, EVEN[1:]]
HUB_ALONE = np.r_[3, QUARTERS[1:] % 3]


@pytest.mark.parametrize(
    ("labels", "work", "latency", "cause", "is_poor"),
    [
        (QUARTERS, EVEN, 0.001, "the number of parts", False),
        (QUARTERS, EVEN, 0.125, "neighbours, which cost 49% of the parallel time", False),
        (ROW % 4, EVEN, 0.001, "hand-overs, which cost 50% of the parallel time", True),
        (QUARTERS % 3, EVEN, 0.001, "uneven work: part 0 has 1.50 times an even share", True),
        (HUB_ALONE, HUB, 0.001, "one node's work; node '0' alone has 50.0% of the work", False),
        (QUARTERS, HUB, 0.001, "so no partition exceeds 2.0", True),
    ],
)
def test_the_largest_loss_is_named(labels, work, latency, cause, is_poor):
    network = Network.from_arrays(EDGES, work=work)
    times = part_times(network, labels, RunModel(1.0, latency))
    assert cause in bottleneck(network, times, range(labels.max() + 1))
    assert is_poor_for_speedup(network, times) == is_poor


def test_more_work_for_a_part_with_fewer_neighbours_is_no_fault():
    road = Network.from_arrays([[0, 1], [1, 2]], work=[0.4, 0.2, 0.4])
    times = part_times(road, [0, 1, 2], RunModel(handover=0, latency=0.19))
    assert bottleneck(road, times, range(3)).startswith("neighbours, which cost 43%")
