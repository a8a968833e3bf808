from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from rwjax import Network
from rwjax.formats.writing.colours import part_colours
from rwjax.formats.writing.map import draw_partition
from rwjax.solvers.layout import Layout
from tests.partitions import grid

NETWORK = Network.from_arrays(*grid(8, 8))
HALVES = np.arange(64) // 32


def test_the_map_shows_each_link_in_its_colour_and_the_layout():
    axes = Figure().subplots()
    layout = Layout(HALVES, np.array([3.5, 3.5]), np.array([2.0]), np.array([0.0, np.pi]))
    draw_partition(axes, NETWORK, HALVES, layout)
    drawn = {}
    for line in axes.lines:
        if line.get_linestyle() == "-":
            for first, second, _ in line.get_xydata().reshape(-1, 3, 2):
                drawn[*first, *second] = line.get_color()
    colours = part_colours(NETWORK, HALVES)
    assert drawn == {
        (*NETWORK.xy[a], *NETWORK.xy[b]): colours[HALVES[a]] if HALVES[a] == HALVES[b] else "black"
        for a, b in NETWORK.edges
    }
    assert [ring.radius for ring in axes.patches] == [2.0]
    rays = [line.get_xydata()[0] for line in axes.lines if line.get_linestyle() == "--"]
    assert np.allclose(rays, [[5.5, 3.5], [1.5, 3.5]])


def test_neighbours_differ_in_colour_however_many_parts():
    colours = np.array(part_colours(NETWORK, np.arange(64)))[NETWORK.edges]
    assert (colours[:, 0] != colours[:, 1]).all()


def test_a_misplaced_node_does_not_shrink_the_city():
    xy = NETWORK.xy + 5e6
    xy[0] = 0
    axes = Figure().subplots()
    draw_partition(axes, Network.from_arrays(NETWORK.edges, xy=xy), HALVES)
    assert 7 < np.ptp(axes.get_xlim()) < 9


def test_neighbours_differ_in_colour_even_if_they_outnumber_the_palette():
    all_linked = Network.from_arrays(list(combinations(range(40), 2)))
    assert len(set(part_colours(all_linked, np.arange(40)))) == 40


def test_parts_that_run_side_by_side_differ_in_colour_without_a_link():
    xy = np.c_[np.arange(48) % 24, np.arange(48) // 24 / 100]
    road = np.c_[np.arange(23), np.arange(1, 24)]
    colours = part_colours(Network.from_arrays(np.r_[road, road + 24], xy=xy), np.arange(48) // 2)
    assert all(map(str.__ne__, colours[:12], colours[12:]))


def drawn(network, labels):
    axes = Figure(figsize=(9, 9)).subplots()
    draw_partition(axes, network, labels)
    return axes


def test_cut_links_are_as_wide_as_their_traffic_and_have_no_markers():
    column, row = np.arange(64) % 8, np.arange(64) // 8
    edges = NETWORK.edges
    axes = drawn(Network.from_arrays(edges, 1 + column[edges[:, 0]], np.c_[column, row]), HALVES)
    width = {
        x: line.get_linewidth()
        for line in axes.lines
        if line.get_color() == "black"
        for x in line.get_xdata()[::3]
    }
    steps = np.diff([width[x] for x in range(8)])
    assert steps.min() > 0 and np.allclose(steps, steps[0])
    assert {line.get_marker() for line in axes.lines} == {"None"}


def test_long_outer_links_do_not_shrink_the_city_but_every_part_shows():
    edges, _, xy = grid(20, 20)
    roads = np.c_[[0, 19, 380, 399], 400 + np.arange(4)]
    far = 10 + 60 * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
    city = Network.from_arrays(np.r_[edges, roads], xy=np.r_[xy, far])
    halves = (np.arange(404) % 400 >= 200).astype(int)
    assert 19 < np.ptp(drawn(city, halves).get_xlim()) < 22
    assert drawn(city, np.r_[halves[:-1], 2]).get_xlim()[1] > 70


def test_the_names_of_small_parts_stand_clear_of_them_and_of_each_other():
    edges, _, xy = grid(60, 60)
    labels = np.zeros(3600, int)
    labels[1830:1834] = 1, 2, 3, 4
    axes = drawn(Network.from_arrays(edges, xy=xy), labels)
    assert [tuple(name.xy) for name in axes.texts[1:]] == list(map(tuple, xy[1830:1834]))
    places = np.array([name.get_position() for name in axes.texts])
    assert min(np.hypot(*(a - b)) for a, b in combinations(places, 2)) > 2
    assert np.linalg.norm(places[:, None] - xy[1830:1834], axis=2).min() > 2


def test_one_part_on_one_spot_is_drawn():
    axes = drawn(Network.from_arrays(NETWORK.edges, xy=np.ones((64, 2))), np.zeros(64, int))
    assert [name.get_text() for name in axes.texts] == ["0"]
