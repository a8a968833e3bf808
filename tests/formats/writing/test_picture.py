from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from rwjax import InputWarning, Network
from rwjax.formats.writing.picture import draw_time_bars, partition_picture
from rwjax.graphs.speedup import RunModel, part_times
from tests.partitions import grid

NETWORK = Network.from_arrays(*grid(8, 8))
HALVES = np.arange(64) // 32


def picture(names, title="", image_format="svg"):
    times = part_times(NETWORK, HALVES)
    return partition_picture(NETWORK, HALVES, None, names, times, title, image_format)


def test_text_stays_text_and_the_picture_repeats():
    names, title = ["<b>&", "$x^$"], '東京 $a_$ "<svg>"'
    image = picture(names, title)
    assert {*names, title, "hand-overs"} <= set(ElementTree.fromstring(image).itertext())
    assert image == picture(names, title)


def test_letters_that_the_font_lacks_are_not_drawn():
    with pytest.warns(InputWarning, match="numbers: 1 is '東京'$"):
        image = picture(["Київ", "東京"], "東京.csv\n2 parts", "png")
    assert image == picture(["Київ", "1"], "2 parts", "png")


def test_each_bar_stacks_its_parts_three_terms():
    labels = np.digitize(np.arange(64), [8, 48])
    times, axes = part_times(NETWORK, labels, RunModel(latency=0.05)), Figure().subplots()
    draw_time_bars(axes, times, ["a", "b", "c"], ["red", "green", "blue"])
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["b", "c", "a"]
    left = np.zeros(3)
    terms = times.terms
    for bars, term in zip(axes.collections, terms, strict=True):
        drawn = np.array([path.get_extents().intervalx for path in bars.get_paths()])
        assert drawn == pytest.approx(np.c_[left, left + term[[1, 2, 0]]])
        left = drawn[:, 1]
