"""The links of a network as arcs: their directions, their times and their delays."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.formats.kinds import Kind
from rwjax.formats.raw import BothWays, RawNetwork
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.traffic import times
from rwjax.graphs.assignment import Delay
from rwjax.graphs.routing import Arcs
from rwjax.text.messages import warn
from rwjax.text.numerals import parse_number

_DIRECTED = dict.fromkeys(("false", "f", "no", "n", "0"), 0)  # GMNS
_DIRECTION = {"0": 0, "-1": -1}  # AequilibraE
_CARS = {"car", "auto", "all", "sov", "c", "a"}  # in GMNS, AequilibraE and path4gmns
_SCALES = ("b", "VDF_alpha1", "VDF_alpha", "BPR_alpha_term", "BPR_alpha", "alpha")
_POWERS = ("power", "VDF_beta1", "VDF_beta", "BPR_beta_term", "BPR_beta", "beta")
_LINK_CAPACITIES = ("VDF_cap1", "VDF_cap", "link_capacity")
_LANE_CAPACITIES = ("lane_capacity_in_vhc_per_hour", "lane_capacity", "lane_cap")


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


class Roads(NamedTuple):
    arcs: Arcs  # their costs are times on empty roads
    links: Int[np.ndarray, " arcs"]
    time_source: str


def roads_for(raw: RawNetwork, mode: str = "car") -> Roads:
    """An arc for each direction in which the mode may use a link."""
    directions = stated_directions(raw) * (not raw.undirected and raw.rows is None)
    is_open = open_to(raw, mode)
    links, way = np.nonzero(np.stack([directions >= 0, directions <= 0], 1) & is_open[:, None])
    rows = links if raw.rows is None else raw.rows[links]
    needed = np.zeros((len(raw.links), 2), bool)
    needed[rows, way] = True
    found = times.empty_road_times(raw.links, needed)
    if found is None and len(links):
        warn(f"{raw.links.path} has no times or lengths, so trips take the fewest links")
    row_times, source = found or (needed * 1.0, "the number of links")
    costs = row_times[rows, way] / (1 if raw.rows is None else np.bincount(raw.rows)[rows])
    arcs = Arcs(len(raw.nodes.ids), raw.ends[links, way], raw.ends[links, 1 - way], costs)
    return Roads(arcs, links, source)


def open_to(raw: RawNetwork, mode: str) -> Bool[np.ndarray, " links"]:
    """A link that names no modes is for cars."""
    column = raw.links.find(["modes", "allowed_uses"])
    cells = [""] * len(raw.links) if column is None else raw.links.cells(column)
    in_letters = raw.links.find(["a_node"]) is not None  # AequilibraE writes "ctw"
    names = _CARS if mode == "car" and raw.kind is not Kind.MATSIM else {mode.lower()}

    def allows(cell: str) -> bool:
        words = set(cell if in_letters else re.findall(r"[^\s,;]+", cell.lower())) or {"car"}
        return not names.isdisjoint(words)

    of_cell = {cell: allows(cell) for cell in set(cells)}
    is_open = np.array([of_cell[cell] for cell in cells])
    return is_open if raw.rows is None else is_open[raw.rows]


def stated_delay(raw: RawNetwork, roads: Roads) -> Delay | None:
    """None unless the links have capacities and both numbers of a delay function."""
    scale, power = _values(raw, roads, *_SCALES), _values(raw, roads, *_POWERS)
    capacity = _values(raw, roads, *_LINK_CAPACITIES)
    if capacity is None:
        capacity = _values(raw, roads, *_LANE_CAPACITIES, "capacity")
        lanes = _values(raw, roads, "lanes", "number_of_lanes")
        is_per_lane = raw.kind is Kind.GMNS or raw.links.find(_LANE_CAPACITIES) is not None
        if capacity is not None and lanes is not None and is_per_lane:
            capacity *= np.where(lanes > 0, lanes, 1)
    if scale is None or power is None or capacity is None:
        return None
    return Delay(
        roads.arcs.costs * scale * (capacity > 0), np.where(capacity > 0, capacity, 1), power
    )


def tolls(raw: RawNetwork, roads: Roads) -> Float[np.ndarray, " arcs"]:
    """What drivers count beside their time, where a TNTP file gives it a factor."""
    total = np.zeros(len(roads.links))
    for factor, column in (("TOLL FACTOR", "toll"), ("DISTANCE FACTOR", "length")):
        if raw.stated.get(factor) and (values := _values(raw, roads, column)) is not None:
            total += values * max(0, parse_number(raw.stated[factor], factor, str(raw.links.path)))
    return total


def _values(raw: RawNetwork, roads: Roads, *names: str) -> Float[np.ndarray, " arcs"] | None:
    """Of the first of these columns that is filled. An empty cell is 0."""
    for column in (raw.links.find([name]) for name in names):
        if column is not None:
            values = np.nan_to_num(raw.links.numbers(column, blanks=True))
            if (values < 0).any():
                raise raw.links.fault(column, int(values.argmin()), "which is negative")
            if values.any():
                return values[roads.links if raw.rows is None else raw.rows[roads.links]]
    return None
