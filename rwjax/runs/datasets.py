"""The graphs of each split, on the host. No two splits share a web, a generated city or a node."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.backend.memory import check_fits
from rwjax.config.loading import ConfigSource, load_config
from rwjax.config.python_values import OnlyNamed
from rwjax.config.sections import DataConfig, each_of
from rwjax.env.graph import RankedGraph, ranked_graph, stack_graphs
from rwjax.env.polar import Polar, polar_ranks
from rwjax.errors import InputError, InputWarning
from rwjax.graphs.districts import SPLITS, fingerprints, region, sample_districts
from rwjax.graphs.network import Network, check_network, largest_component
from rwjax.graphs.webs import web_network

_DISTRICTS_PER_CITY = {"training": 64, "validation": 10, "test": 10}
_COUNTED_BY = {
    "training": "data.pool",
    "validation": "evaluation.graphs or logging.validation_graphs",
    "test": "evaluation.graphs",
}
_BYTES_A_NODE = 64  # of a `Network` with two edges a node
_SMALL_DISTRICT = 50  # nodes
_LEAST_DISTINCT = 0.8  # of the test graphs
# By path or fingerprint: the split that has a network, its copy, and that fingerprint's link order.
Taken = dict[str | bytes, tuple[str, Network, np.ndarray]]


def load_graphs(config: ConfigSource, split: str, count: int) -> list[Network]:
    """The first `count` graphs of a config's split: "train", "validation" or "test".

    They are the ones that rwjax validates and evaluates on. A planted web hides the least k of
    `data.parts`. With `data.whole`, each network stands once, so there may be fewer.
    """
    data, name = load_config(config).data, "training" if split == "train" else split
    if name not in SPLITS:
        raise InputError(f"split is {split!r}, but must be train, validation or test")
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 0:
        raise InputError(f"count is {count!r}, but must be a whole number, at least 0")
    return graphs_of(data, name, int(count), min(data.parts))


def graphs_of(data: DataConfig, split: str, count: int, k: int) -> list[Network]:
    """Fixed graphs, with the kinds in turn. They do not depend on the run's seed.

    A whole network stands once, so there may be fewer graphs than `count`.
    """
    check_room_for(data, split, count)
    if data.whole and set(data.graphs) == {"districts"}:
        return _districts(data, split, count)
    kinds = [data.graphs[index % len(data.graphs)] for index in range(count)]
    districts = iter(_districts(data, split, kinds.count("districts")))
    sizes = np.linspace(*data.sizes, 3).astype(int)  # each size of web is compiled
    graphs = [
        next(districts, None)
        if kind == "districts"
        else web_network(kind, int(sizes[index // len(data.graphs) % 3]), seed_of(split, index), k)
        for index, kind in enumerate(kinds)
    ]
    return [graph for graph in graphs if graph is not None]


def warn_of_repeats(graphs: Sequence[Network]) -> None:
    """A small city has few test districts, which are then drawn again and again."""
    distinct = len({(one.edges.tobytes(), one.weights.tobytes(), _place(one)) for one in graphs})
    if distinct < _LEAST_DISTINCT * len(graphs):
        warnings.warn(
            f"only {distinct} of the {len(graphs)} test graphs are distinct, and the others are "
            "identical to one of them, so the standard errors are too small. Lower "
            "evaluation.graphs, or test on a larger network or on smaller districts",
            InputWarning,
            stacklevel=2,
        )


def _place(graph: Network) -> bytes:
    return np.asarray(graph.xy).tobytes()


def training_pool(data: DataConfig) -> RankedGraph | None:
    """The training districts, padded to one shape. None if the run has only webs."""
    if "districts" not in data.graphs:
        return None
    # A tuner's trials share it. The user's own networks could have changed meanwhile.
    return (_last_pool if is_generated(data) else _pool)(data)


def is_generated(data: DataConfig) -> bool:
    return not any(_sources(data, split) for split in SPLITS)


def _pool(data: DataConfig) -> RankedGraph:
    check_room_for(dataclasses.replace(data, graphs=("districts",)), "training", data.pool)
    count = len(each_of(data.network)) if data.whole else data.pool
    districts = _districts(data, "training", count)
    return padded((one, polar_ranks(one, tokens=data.tokens)) for one in districts)


def padded(ranked: Iterable[tuple[Network, Polar]]) -> RankedGraph:
    """The graphs for the device, stacked in the least shape that holds each."""
    graphs = [ranked_graph(network, polar) for network, polar in ranked]
    tokens = max(len(graph.outermost) for graph in graphs)
    return stack_graphs(graphs, tokens, max(len(graph.weights) for graph in graphs))


_last_pool = lru_cache(1)(_pool)


def check_validation_graphs(data: DataConfig) -> None:
    """Refuse, before anything is trained, validation networks that would be refused after it."""
    if data.whole or data.validation_network:
        _districts(data, "validation", 1)


def check_room_for(data: DataConfig, split: str, count: int) -> None:
    """Districts of the user's networks may be smaller than asked, and are checked again later."""
    district = sum(data.district_sizes) / 2
    if not is_generated(data):
        district = 0 if data.whole else min(district, _SMALL_DISTRICT)
    web = (sum(data.sizes) / 2) ** 2
    nodes = sum(district if kind == "districts" else web for kind in data.graphs)
    _check_room(data, split, count, nodes / len(data.graphs))


def _check_room(data: DataConfig, split: str, count: int, nodes: float) -> None:
    copies = 1.7 if split == "training" else 1  # those are also ranked and stacked
    size = "data.district_size or data.size" if data.district_size else "data.size"
    cure = f"lower {_COUNTED_BY[split]}, or {size}"
    check_fits(count * copies * nodes * _BYTES_A_NODE, f"{count} {split} graphs", cure)


def seed_of(split: str, index: int) -> tuple[int, int, int]:
    return index, SPLITS.index(split), 1  # longer than the seeds of training keys, so never equal


def _districts(data: DataConfig, split: str, count: int) -> list[Network]:
    if count == 0:
        return []
    if data.whole:
        return _whole_networks(data, split)[:count]
    if cities := _cities(data, split):
        each = -(-count // len(cities))
        drawn = [_real_districts(data, city, split, each, at) for at, city in enumerate(cities)]
        return list(chain.from_iterable(zip(*drawn, strict=True)))[:count]
    per_city = _DISTRICTS_PER_CITY[split]
    districts: list[Network] = []
    for index in range(-(-count // per_city)):
        city = _generated_city(max(2000, 4 * data.district_sizes[1]), split, index)
        districts += sample_districts(city, per_city, data.district_sizes, seed_of(split, index))
    return districts[:count]


def _cities(data: DataConfig, split: str) -> list[Network]:
    """What a split's districts are cut from. A city that others use too gives only a slice."""
    own = _networks(data, split)
    if split == "training" or not own:
        return [region(city, split) for city in own or _networks(data, "training")]
    taken = _taken_before(data, split)
    twins = [
        _twin(source, city, taken) for source, city in zip(_sources(data, split), own, strict=True)
    ]
    if any(twin is not None and twin[0] != "training" for twin in twins):
        raise InputError("data.test_network and data.validation_network share a network")
    return [region(twin[1], split) if twin else city for city, twin in zip(own, twins, strict=True)]


def _whole_networks(data: DataConfig, split: str) -> list[Network]:
    networks, taken = _networks(data, split), _taken_before(data, split)
    if not networks:
        raise InputError(
            f"there are no {split} graphs: with data.whole, all of data.network is trained on. "
            f"Name other networks in data.{split}_network"
        )
    for source, network in zip(_sources(data, split), networks, strict=True):
        if twin := _twin(source, network, taken):
            raise InputError(f"data.{split}_network has {source}, which is a {twin[0]} graph too")
        if network.num_nodes < max(data.parts):
            raise InputError(
                f"{source} has fewer nodes than the {max(data.parts)} parts in data.parts"
            )
    return networks


def _taken_before(data: DataConfig, split: str) -> Taken:
    """The networks of the earlier splits. They are not needed, and may be gone."""
    taken: Taken = {}
    for earlier in SPLITS[: SPLITS.index(split)]:
        for source, nodes, weights in _files(data, earlier):
            is_path = isinstance(source, str)
            if isinstance(source, Network) or (is_path and Path(source).exists()):
                network = _read(source, nodes, weights)
                for mark, order in fingerprints(network).items():
                    for key in (mark, source) if is_path else (mark,):
                        taken.setdefault(key, (earlier, network, order))
    return taken


def _twin(source: Any, network: Network, taken: Taken) -> tuple[str, Network] | None:
    """The split that has this city already, and its copy of it, with the weights meant here."""
    if isinstance(source, str) and source in taken:  # so data.weights goes for it too
        return taken[source][:2]
    for mark, order in fingerprints(network).items():
        if mark in taken:
            split, other, other_order = taken[mark]
            weights = network.weights[order][np.argsort(other_order)]
            return split, dataclasses.replace(other, weights=weights)
    return None


def _sources(data: DataConfig, split: str) -> tuple[Any, ...]:
    return each_of(data.network if split == "training" else getattr(data, f"{split}_network"))


def _files(data: DataConfig, split: str) -> list[tuple[Any, str | None, str | None]]:
    """Each network of a split, with its node file and weights."""
    sources = _sources(data, split)
    beside = (data.nodes, data.weights) if split == "training" else (None, None)
    nodes, weights = (one if isinstance(one, tuple) else [one] * len(sources) for one in beside)
    return list(zip(sources, nodes, weights, strict=True))


def _networks(data: DataConfig, split: str) -> list[Network]:
    return [_read(*files) for files in _files(data, split)]


def _read(source: Any, nodes: str | None, weights: str | None) -> Network:
    if isinstance(source, OnlyNamed):
        raise source.error()
    if isinstance(source, Network):
        if nodes or weights:
            raise InputError("data.nodes and data.weights are for files, not for a Network")
        return usable(source)
    from rwjax.formats.reading import read_network

    return usable(read_network(source, nodes=nodes, weights=weights))


def usable(network: Network) -> Network:
    """Checked, and with coordinates."""
    from rwjax.graphs.coordinates import with_coordinates  # SciPy is slow to import

    check_network(network)
    return with_coordinates(network)


def _real_districts(
    data: DataConfig, city: Network, split: str, count: int, index: int
) -> list[Network]:
    room = largest_component(city).num_nodes
    least, most = data.district_sizes
    if room < max(data.parts):
        raise InputError(
            f"the network is too small: its {split} slice connects {room} nodes, "
            f"fewer than the {max(data.parts)} parts in data.parts"
        )
    if room < most:
        message = f"the network's {split} slice connects {room} nodes, so no district has more"
        warnings.warn(message, InputWarning, stacklevel=2)
    sizes = min(least, room), min(most, room)
    _check_room(data, split, count, sum(sizes) / 2)
    return sample_districts(city, count, sizes, seed_of(split, index))


def _generated_city(nodes: int, split: str, index: int) -> Network:
    from rwjax.graphs.cities import generate_city

    rng = np.random.default_rng(seed_of(split, index))
    city = generate_city(nodes, int(rng.integers(2**62)))
    if index % 4 < 3:
        return city
    # Many real files have no traffic. Then a two-way street weighs 2 and a one-way street 1.
    two_way = rng.random(len(city.weights)) < rng.uniform(0.4, 1.0)
    return dataclasses.replace(city, weights=1.0 + two_way)
