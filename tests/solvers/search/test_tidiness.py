"""Borders stay short where there is no traffic, and invented links cost nothing."""

from pathlib import Path

import numpy as np
import pytest

import rwjax
from rwjax.graphs.pieces import is_cut
from rwjax.graphs.speedup import RunModel
from rwjax.solvers.islands import join_islands
from rwjax.solvers.search.costs import MAXIMUM, judge, time_problem
from rwjax.solvers.search.evolution import SearchProblem
from rwjax.solvers.search.graph import sums_of
from rwjax.solvers.search.tidiness import with_floor
from tests.partitions import grid, union


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "way", [{}, {"objective": "speedup"}, {"objective": "speedup", "handover": 0}], ids=str
)
def test_a_grid_with_one_busy_road_is_cut_straight_across(way, seed):
    with pytest.warns(rwjax.InputWarning, match="most links have no traffic"):
        network = rwjax.read_network(Path(__file__).with_name("one-busy-road"))
    result = rwjax.partition(network, 2, seed=seed, effort="fast", **way)
    is_crossed = is_cut(network, result.labels)
    assert is_crossed.sum() <= 13 and network.weights[is_crossed].sum() == 100


def test_the_links_that_join_islands_take_no_time():
    network = union(grid(6, 6), grid(6, 6, (9, 0)), grid(6, 6, (18, 0)), grid(2, 1, (0, -5)))
    joined, model = join_islands(network, 3, network.work), RunModel(1.0, 0.1)
    assert joined.invented.sum() == 2
    graph, goal = time_problem(joined.network, model, joined.invented)
    floored = with_floor(SearchProblem(graph, 3, goal), 100)
    assert floored.graph.weight.sum() > graph.weight.sum()
    sums = sums_of(floored.graph, joined.land.astype(np.int32), 3)
    uncut = rwjax.score(network, joined.land[joined.stand_in], latency=0.1)
    assert graph.mass.sum() / judge(sums, floored.goal, MAXIMUM)[1] == pytest.approx(uncut.speedup)
