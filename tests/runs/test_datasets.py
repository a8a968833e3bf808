from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import rwjax
from rwjax.config.sections import DataConfig
from rwjax.graphs.cities import generate_city
from rwjax.graphs.districts import SPLITS, sample_districts
from rwjax.graphs.network import components, subnetwork
from rwjax.runs.datasets import graphs_of, training_pool, warn_of_repeats


def districts_of(network, **more):
    return DataConfig(graphs=("districts",), size=(30, 50), network=str(network), **more)


def test_districts_are_connected_induced_subgraphs(networks):
    city = rwjax.read_network(networks / "tntp/chicago-sketch")
    index = {name: node for node, name in enumerate(city.ids)}
    for district in sample_districts(city, 20, (30, 50), seed=0):
        induced = subnetwork(city, np.array([index[name] for name in district.ids]))
        assert 30 <= district.num_nodes <= 50
        assert components(district).max() == 0
        np.testing.assert_array_equal(district.edges, induced.edges)
        np.testing.assert_array_equal(district.weights, induced.weights)


def test_the_splits_of_a_city_share_no_node(networks):
    data = districts_of(networks / "tntp/chicago-sketch")
    nodes = [{name for g in graphs_of(data, split, 200, 4) for name in g.ids} for split in SPLITS]
    assert all(len(names) > 100 for names in nodes)
    assert not any(first & second for first, second in combinations(nodes, 2))


@pytest.mark.parametrize("kind", ["random", "districts"])
def test_generated_splits_are_fixed_and_differ(kind):
    data = DataConfig(graphs=(kind,), size=(20,))
    totals = [
        [g.weights.sum() for g in graphs_of(data, split, 3, 4)] for split in (*SPLITS, "test")
    ]
    assert totals[2] == totals[3]
    assert len(set(np.ravel(totals))) == 9


def test_a_network_without_coordinates_gives_a_pool(networks):
    pool = training_pool(districts_of(networks / "tntp/barcelona", pool=8, tokens=24))
    assert pool.outermost.shape == (8, 24)


def test_a_small_network_is_named_as_the_cause(networks):
    with pytest.raises(ValueError, match="too small"):
        graphs_of(districts_of(networks / "tntp/sioux-falls", parts=(8,)), "test", 2, 8)


@pytest.fixture(scope="module")
def cities():
    """Node ids say which city they are from."""
    made = {name: generate_city(300, seed) for seed, name in enumerate("abcd")}
    return {
        name: replace(city, ids=[f"{name}{node}" for node in range(city.num_nodes)])
        for name, city in made.items()
    }


def own(**keys):
    data = {"graphs": "districts", "size": 12, "parts": 3, "pool": 6, **keys}
    return rwjax.load_config({"data": data}).data


def origins(data, split):
    return "".join(graph.ids[0][0] for graph in graphs_of(data, split, 5, 3))


def test_several_networks_take_turns_and_each_is_sliced(cities):
    data = own(network=[cities["a"], cities["b"]])
    assert [origins(data, split) for split in SPLITS] == ["ababa"] * 3
    nodes = [{name for g in graphs_of(data, split, 60, 3) for name in g.ids} for split in SPLITS]
    assert not any(first & second for first, second in combinations(nodes, 2))


def test_a_test_network_that_is_trained_on_gives_only_its_test_slice(cities):
    a, b, c, _ = cities.values()
    data = own(network=a, validation_network=b, test_network=[c, replace(a)])
    assert [origins(data, split) for split in SPLITS] == ["aaaaa", "bbbbb", "cacac"]
    trained, tested = (
        {name for g in graphs_of(data, split, 60, 3) for name in g.ids}
        for split in ("training", "test")
    )
    assert not trained & tested


def test_whole_networks_stand_once_and_in_one_split(cities):
    a, b, c, d = cities.values()
    data = own(whole=True, tokens=16, network=[a, b], validation_network=c, test_network=d)
    assert [origins(data, split) for split in SPLITS] == ["ab", "c", "d"]
    assert graphs_of(data, "test", 5, 3)[0].num_nodes == d.num_nodes
    assert training_pool(data).outermost.shape == (2, 16)
    for test_network, message in ((None, "no test graphs"), (replace(b), "a training graph too")):
        with pytest.raises(ValueError, match=message):
            graphs_of(replace(data, test_network=test_network), "test", 5, 3)


def test_a_sweep_without_validation_graphs_is_refused_before_it_trains(cities, tmp_path):
    config = {
        "seeds": [0, 1],
        "data": {"graphs": "districts", "whole": True, "network": cities["a"]},
    }
    with pytest.raises(ValueError, match=r"data\.validation_network"):
        rwjax.train(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_each_of_several_files_can_have_its_own_weights(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("source,target,cars,bikes\n0,1,1,10\n1,2,2,20\n")
    text = "data: {graphs: districts, whole: true, parts: 2, network: [a.csv, b.csv], weights: %s}"
    for weights, totals in (("cars", [3, 3]), ("[cars, bikes]", [3, 30])):
        (tmp_path / "config.yaml").write_text(text % weights)
        graphs = graphs_of(rwjax.load_config(tmp_path).data, "training", 9, 2)
        assert [graph.weights.sum() for graph in graphs] == totals


def test_districts_can_have_other_sizes_than_webs():
    district, web = graphs_of(own(graphs=["districts", "random"], district_size=40), "test", 2, 3)
    assert (district.num_nodes, web.num_nodes // 12) == (40, 12)


def test_load_graphs_gives_the_graphs_of_each_split():
    config = rwjax.load_config({"data": {"size": 6, "parts": 3}})
    for name, split in zip(("train", "validation", "test"), SPLITS, strict=True):
        ours, theirs = rwjax.load_graphs(config, name, 2), graphs_of(config.data, split, 3, 3)
        assert [g.weights.tolist() for g in ours] == [g.weights.tolist() for g in theirs[:2]]
    for split, count, message in (("val", 1, "split is"), ("test", 1.5, "count is")):
        with pytest.raises(rwjax.InputError, match=message):
            rwjax.load_graphs(config, split, count)


def renumbered(city, **changes):
    order = np.random.default_rng(0).permutation(city.num_nodes)
    edges, ids = np.argsort(order)[city.edges], [city.ids[node] for node in order]
    copy = rwjax.Network.from_arrays(edges, city.weights, city.xy[order], ids=ids)
    return replace(copy, **changes)


@pytest.mark.parametrize(
    "copy_of",
    [
        lambda city: city,
        lambda city: replace(city, xy=None, ids=None),
        lambda city: renumbered(city, xy=None),
        lambda city: renumbered(city, ids=None),
    ],
    ids=["same", "links alone", "by name", "by place"],
)
def test_a_city_is_known_by_its_links_whatever_its_weights(cities, copy_of):
    city = cities["a"]
    evening = replace(city, weights=1.0 + np.arange(len(city.weights)))
    expected = graphs_of(own(network=evening), "test", 20, 3)
    found = graphs_of(own(network=city, test_network=copy_of(evening)), "test", 20, 3)
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.ids, ours.weights.tolist()) == (theirs.ids, theirs.weights.tolist())
    with pytest.raises(rwjax.InputError, match="a training graph too"):
        graphs_of(own(whole=True, network=city, test_network=copy_of(evening)), "test", 1, 3)


def test_webs_are_told_apart_by_their_weights():
    first, second = graphs_of(DataConfig(size=(6,)), "test", 2, 3)
    assert graphs_of(own(whole=True, network=first, test_network=second), "test", 1, 3) == [second]
    rescaled = replace(first, weights=3 * first.weights)
    with pytest.raises(rwjax.InputError, match="a training graph too"):
        graphs_of(own(whole=True, network=first, test_network=rescaled), "test", 1, 3)


def test_many_identical_test_graphs_get_a_warning():
    webs = graphs_of(DataConfig(size=(6,)), "test", 9, 3)
    warn_of_repeats([*webs, replace(webs[0])])
    with pytest.warns(rwjax.InputWarning, match="only 3 of the 9 test graphs are distinct"):
        warn_of_repeats([replace(web) for web in 3 * webs[:3]])
