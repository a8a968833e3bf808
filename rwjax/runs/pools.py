"""The graphs that training keeps on the device: districts, bent planes, and roads to bend."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import jax
import numpy as np

from rwjax.config.sections import Config, DataConfig
from rwjax.env.bending import Roads, packed_roads
from rwjax.env.graph import RankedGraph
from rwjax.env.polar import Polar, polar_ranks
from rwjax.errors import InputError
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy, rule_policy
from rwjax.runs.datasets import graphs_of, padded, training_pool
from rwjax.runs.start import inherited_by
from rwjax.solvers.bent import bent_coordinates
from rwjax.solvers.planes import usual_centres
from rwjax.training.judges import bent_tokens
from rwjax.training.sources import Pool

_CENTRES = 8  # of each graph


def pool_of(config: Config, start: Policy | None) -> Pool:
    """The actors train before the bending does, so their planes are bent as the run starts."""
    districts = training_pool(config.data)
    if not config.model.bends:
        return Pool(districts=districts)
    data = _bending_data(config)
    try:
        networks = graphs_of(data, "training", data.pool, min(data.parts))
    except InputError as error:
        raise InputError(f"the graphs of the section bending: {error}") from None
    centres = [usual_centres(one, _CENTRES, seed) for seed, one in enumerate(networks)]
    bender = inherited_by(config.model, start) if start else rule_policy()
    bent = _bent_planes(config, networks, centres, bender)
    return Pool(districts=districts, bent=bent, roads=_stacked_roads(networks, centres))


def pool_key(config: Config) -> tuple[object, ...]:
    """The same for members that have the same pool."""
    if not config.model.bends:
        return (config.data,)
    return config.data, _bending_data(config), config.model.bend


def _bending_data(config: Config) -> DataConfig:
    data, bending = config.data, config.bending
    data = replace(data, graphs=bending.graphs or data.graphs, pool=bending.pool)
    if bending.nodes is None:
        return data
    sides = tuple(max(math.isqrt(nodes), 3) for nodes in bending.nodes)
    return replace(data, size=sides, district_size=bending.nodes)


def _bent_planes(
    config: Config, networks: list[Network], centres: list[np.ndarray], policy: Policy
) -> RankedGraph:
    """As many for each entry of `data.parts`, which take turns."""
    parts = config.data.parts
    count = len(parts) * -(-len(networks) // len(parts))
    cases = zip(cycle(networks), cycle(centres), cycle(parts))

    def planes() -> Iterator[tuple[Network, Polar]]:
        for row, (network, around, k) in enumerate(islice(cases, count)):
            centre = around[[row // len(parts) % _CENTRES]]
            plane = replace(network, xy=bent_coordinates(network, centre, k, policy)[0])
            yield plane, polar_ranks(plane, (0, 0), bent_tokens(config))

    return padded(planes())


def _stacked_roads(networks: list[Network], centres: list[np.ndarray]) -> Roads:
    rows = max(max(one.num_nodes + 1, len(one.edges)) for one in networks)
    each = [packed_roads(*pair, rows) for pair in zip(networks, centres, strict=True)]
    return jax.tree.map(lambda *fields: np.stack(fields), *each)
