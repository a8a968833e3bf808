import random
from contextlib import nullcontext

import pytest

from rwjax import InputWarning, read_network

NET = """<net><edge id="ab" from="a" to="b"><lane length="100" speed="10"/></edge>
<junction id="a" x="0" y="0"/><junction id="b" x="100" y="0"/></net>"""
INTERVALS = 3000


@pytest.mark.parametrize("name", ["same", "{}"])
@pytest.mark.parametrize(("period", "counted"), [(10, INTERVALS), (20, INTERVALS), (0, 1)])
def test_many_intervals_add_up_unless_they_cover_the_same_time(write, name, period, counted):
    intervals = [
        f'<interval id="{name.format(n)}" begin="{n * period}" end="{n * period + 10}">'
        '<edge id="ab" entered="2"/></interval>'
        for n in random.Random(0).sample(range(INTERVALS), INTERVALS)
    ]
    data = write("data.xml", f"<meandata>{''.join(intervals)}</meandata>")
    with nullcontext() if period else pytest.warns(InputWarning, match="several measurements"):
        network = read_network(write("a.net.xml", NET), weights=data)
    assert network.weights.tolist() == [2 * counted]
    assert network.source.steps == period * (INTERVALS - 1) + 10
