import numpy as np

import rwjax
from benchmarks import gaps
from rwjax.gaps import Estimate


def test_the_benchmarks_webs_are_the_test_webs(monkeypatch):
    monkeypatch.setattr(gaps, "_AT_ONCE", 2)
    config = {"data": {"graphs": "planted", "size": 6, "parts": 3}}
    webs, ours = rwjax.load_graphs(config, "test", 3), gaps.generated("planted", 6, 3, count=3)
    np.testing.assert_array_equal([g.weights for g in ours.graphs], [g.weights for g in webs])
    optima = rwjax.partition(webs, 3, method="exact", refine=False, max_imbalance=None)
    assert ours.optima == [one.normalized_cut for one in optima]


def test_a_mean_has_the_digits_of_its_error():
    cells = [gaps.percent(Estimate(*pair)) for pair in ((0.0039, 0.0002), (7.514, 0.081))]
    assert cells == ["0.39 ± 0.02%", "751 ± 8%"]
