"""The planes in which a network's rings and wedges are sought: straight or bent, around centres."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from rwjax.env.polar import TOKEN_LIMIT, Polar, polar_ranks
from rwjax.graphs.network import Network, node_loads
from rwjax.solvers.options import PartitionSettings

if TYPE_CHECKING:
    from rwjax.models.policy import Policy

# Chosen on generated cities and on the validation slices of real ones.
BENT_TOKENS = 128  # bending leaves few places worth a cut
_MOST_CENTRES, _FEWEST_CENTRES = 12, 2
_LINKS_OF_ALL_CENTRES = 100_000  # so that many parts take about as long as the search
_LINKS_OF_A_PART = 800  # about as many are left once a large city is coarsened
_PULL = 0.3  # of a drawn centre, toward the centre of the traffic


class Plane(NamedTuple):
    network: Network  # with the coordinates of this plane
    polar: Polar  # its ranks


def planes_of(
    network: Network,
    settings: PartitionSettings,
    policy: "Policy | None",
    tokens: int = TOKEN_LIMIT,
) -> list[Plane]:
    """A plane for each centre. They do not depend on the method, but straight ones on `tokens`."""
    centres = _centres(network, settings)
    if not settings.bend:
        return [Plane(network, polar_ranks(network, centre, tokens)) for centre in centres]
    from rwjax.solvers.bent import bent_coordinates  # loads JAX

    tokens = min(max(BENT_TOKENS, 2 * settings.k), TOKEN_LIMIT)
    bent = [
        replace(network, xy=xy) for xy in bent_coordinates(network, centres, settings.k, policy)
    ]
    return [Plane(one, polar_ranks(one, (0, 0), tokens)) for one in bent]


def _centres(network: Network, settings: PartitionSettings) -> Float[np.ndarray, "centres 2"]:
    """A longer list begins with the shorter one."""
    count = settings.centres or 1
    if settings.bend and settings.centres is None and settings.centre is None:
        links = min(len(network.edges), _LINKS_OF_A_PART * settings.k)
        count = min(max(_LINKS_OF_ALL_CENTRES // links, _FEWEST_CENTRES), _MOST_CENTRES)
    usual = usual_centres(network, max(count, 2), settings.seed)
    if not settings.bend:  # the paper's comes first
        usual[[0, 1]] = usual[[1, 0]]
    given = [] if settings.centre is None else [settings.centre]
    return np.array([*given, *usual])[:count]


def usual_centres(network: Network, count: int, seed: int) -> Float[np.ndarray, "count 2"]:
    """The centre of the traffic, the centroid, and then places where there is traffic."""
    assert network.xy is not None
    loads = node_loads(network)
    share = loads / loads.sum()
    middle = share @ network.xy
    drawn = network.xy[np.random.default_rng(seed).choice(len(share), max(count - 2, 0), p=share)]
    return np.array([middle, network.xy.mean(axis=0), *(drawn + _PULL * (middle - drawn))])[:count]
