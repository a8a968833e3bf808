"""Which way the traffic on each link runs."""

import numpy as np
from jaxtyping import Int

from rwjax.formats.raw import BothWays, RawNetwork
from rwjax.formats.tables.ids import loose_form

_DIRECTED = dict.fromkeys(("false", "f", "no", "n", "0"), 0)  # GMNS
_DIRECTION = {"0": 0, "-1": -1}  # AequilibraE


def stated_directions(raw: RawNetwork) -> Int[np.ndarray, " links"]:
    """1 from the first end to the second, -1 back, 0 for a row that stands for a link each way."""
    table = raw.links
    column, meaning = table.find(["directed"]), _DIRECTED
    if column is None and table.find(["a_node"]) is not None:
        column, meaning = table.find(["direction"]), _DIRECTION
    if column is None:
        return np.ones(len(raw.ends), np.int8)
    cells = table.cells(column)
    of_cell = {cell: meaning.get(loose_form(cell).lower(), 1) for cell in set(cells)}
    directions = np.array([of_cell[cell] for cell in cells])
    return directions if raw.rows is None else directions[raw.rows]


def by_direction(raw: RawNetwork, amounts: BothWays) -> BothWays:
    """Amounts that do not tell their direction, divided between those that each link has."""
    is_drawn = raw.rows is not None  # a line is drawn in either direction
    directions = 0 if raw.undirected or is_drawn else stated_directions(raw)
    divided = np.empty(amounts.shape)  # filled in place, as a large network has little room
    amounts.sum(axis=1, out=divided[:, 0])
    divided[:, 0] /= 2
    np.multiply(divided[:, 0], 1 - directions, out=divided[:, 1])
    divided[:, 0] *= 1 + directions
    return divided
