"""A colour for each part, the same on the map and in SUMO."""

from collections import Counter
from itertools import count

import numpy as np
from jaxtyping import Int

from rwjax.graphs.network import Network
from rwjax.graphs.pieces import neighbouring_parts

# Dark enough for thin lines on white. No black or grey, which mark cut links and rings.
PALETTE = (
    *("#1f6fb5", "#ee8a1c", "#2c9c4b", "#d6353c", "#8d5cc4", "#1cb5c4"),
    *("#e868b4", "#8f5a36", "#a9b01d", "#2a3a8f", "#0d6b5e", "#8f1d56"),
)
_ALIKE = [{PALETTE[a], PALETTE[b]} for a, b in ((0, 9), (2, 10), (3, 11), (7, 11))]  # as thin lines


def part_colours(network: Network, labels: Int[np.ndarray, " nodes"]) -> list[str]:
    """No two neighbours share one. A part takes the least used, and avoids a likeness nearby."""
    colours: list[str] = []
    uses: Counter[str] = Counter()
    neighbours = neighbouring_parts(network, labels)
    close = _close_parts(network, labels) if len(neighbours) > len(PALETTE) else neighbours
    spare = (colour for colour in map(_further_colour, count()) if colour not in PALETTE)
    for part, own in enumerate(neighbours):
        beside = {colours[other] for other in own if other < part}
        nearby = {colours[other] for other in own | close[part] if other < part}
        alike = {colour for pair in _ALIKE if nearby & pair for colour in pair}
        free = [colour for colour in PALETTE if colour not in beside] or [next(spare)]
        colours.append(
            min(free, key=lambda colour: (colour in nearby, uses[colour], colour in alike))
        )
        uses[colours[-1]] += 1
    return colours


def _close_parts(network: Network, labels: Int[np.ndarray, " nodes"]) -> list[set[int]]:
    """Those that touch on the map, even without a link, as the two sides of a motorway do."""
    from scipy.spatial import KDTree

    if network.xy is None:
        return neighbouring_parts(network, labels)
    some = np.arange(0, network.num_nodes, 1 + network.num_nodes // 50_000)
    nearest = some[KDTree(network.xy[some]).query(network.xy[some], 6)[1]]
    pairs = np.c_[some.repeat(6), nearest.ravel()]
    return neighbouring_parts(Network(network.num_nodes, pairs, np.ones(len(pairs))), labels)


def _further_colour(number: int) -> str:
    """Each of 2**21 numbers has its own, as the factor is odd. None is very light or dark."""
    bits = (number + 1) * 1_296_121
    return "#" + bytes(64 + (bits >> shift) % 128 for shift in (0, 7, 14)).hex()
