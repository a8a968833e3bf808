"""The attributes that name the ends of lines, told from those that only seem to.

`from` and `to` also hold cross streets and mileposts, and OpenStreetMap has the tags `source` and
`destination`. So the lines are asked: do they meet where they name the same node, and only there?
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, permutations

import numpy as np
from jaxtyping import Bool, Int

from rwjax.errors import InputError
from rwjax.formats.readers.shapes import Layer, warn_of_rows_left_out
from rwjax.formats.tables import columns
from rwjax.formats.tables.table import Table, name_key
from rwjax.geometry.lines import node_positions, runs_backwards
from rwjax.text.messages import shown, warn

Pair = tuple[int, int]

_BY_GEOMETRY = "--columns source=none,target=none joins the lines where they meet"
_SAYS_NODE = re.compile(r"nod|junc|vert|knot|^(v|target|targetid|head)$")
_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")
_NO_NAME = ("", "nan", "NaN", "<NA>", "None", "null", "NULL")
_SAMPLE, _FEWEST_MEETINGS = 200, 6


@dataclass(frozen=True)
class _Conflicts:
    """How two columns, read as the ends' ids, contradict the lines."""

    rows: Int[np.ndarray, " lines"]  # those with a line and both names
    far: Bool[np.ndarray, " lines"]  # it ends far from the other lines of a node that it names
    torn: Bool[np.ndarray, " lines"]  # it ends on a line that does not name the same node
    meets: Bool[np.ndarray, " lines"]  # it ends on another line
    torn_share: float  # of the places where lines end on others

    def are_few(self, most_far: float) -> bool:
        # Some lines are rightly torn: roads on two levels may be split where they cross.
        return bool(self.far.mean() <= most_far and self.torn_share <= 0.5)


def find_ends(
    layer: Layer,
    chosen: Mapping[str, str],
    node_ids: Callable[[], Sequence[str] | None] = lambda: None,
) -> Pair | None:
    """The columns with the ids of each line's two nodes. None: only the geometry tells them.

    `node_ids` reads the table of nodes, if there is one. It is called when names do not tell.
    """
    table = layer.table
    if wants_geometry(table, chosen):
        return None
    if "source" in chosen:
        return columns.end_columns(table, chosen)
    ends, doubted = _by_name(layer)
    ends = ends or _by_value(layer, node_ids()) or _by_meetings(layer)
    if ends is None and doubted:
        source, target = (table.names[column] for column in doubted)
        warn(
            f"{table.path}: {_label(table, doubted)} do not fit the lines as the ids of their "
            "ends, so the lines were joined where they meet; "
            f"--columns {shown(f'source={source},target={target}')} uses them all the same"
        )
    return ends


def wants_geometry(table: Table, chosen: Mapping[str, str]) -> bool:
    return chosen.get("source") == "none" and table.named("none") is None


def named_links(layer: Layer, ends: Pair) -> Layer:
    """The rows that are links. An end with no name takes that of its place."""
    names = np.array([layer.table.text(column) for column in ends], object).T
    blank = np.isin(names, _NO_NAME)
    is_drawn = layer.lines.has_shape(len(names))
    is_marker = layer.is_point() & is_drawn.any()  # such as a counter, with its link's ends
    is_link = is_drawn | ~(blank.all(axis=1) | is_marker)
    warn_of_rows_left_out(layer.table, ~is_link)
    if (unnamed := blank & is_drawn[:, None]).any():
        _name_by_place(layer, names, unnamed)
        warn(
            f"{layer.table.where(int(unnamed.any(axis=1).argmax()))}: {_label(layer.table, ends)} "
            f"lack the names of {unnamed.sum():,} ends of lines, which were joined where they meet"
        )
        filled, cells = dict(zip(ends, names.T.tolist(), strict=True)), layer.table.cells
        layer = replace(
            layer, table=replace(layer.table, cells=lambda c: filled.get(c) or cells(c))
        )
    return layer.only_rows(is_link)


def _name_by_place(layer: Layer, names: np.ndarray, unnamed: Bool[np.ndarray, "rows 2"]) -> None:
    rows = np.flatnonzero(layer.lines.has_shape(len(names)))
    own, blank = names[rows], unnamed[rows]
    # Each missing name counts as a dead end of its own while the lines' directions are found.
    nodes = np.where(blank, own.size + np.arange(own.size).reshape(-1, 2), _numbered(own))
    tips = _oriented_tips(layer, rows, nodes)
    places = layer.places[tips]
    name_of = dict(zip(places[~blank].tolist(), own[~blank], strict=True))
    points = layer.lines.vertices[tips[blank]].tolist()
    own[blank] = [
        name_of.setdefault(place, f"{x:.12g} {y:.12g}")
        for place, (x, y) in zip(places[blank].tolist(), points, strict=True)
    ]
    names[rows] = own


def _by_name(layer: Layer) -> tuple[Pair | None, Pair | None]:
    """The columns that have usual names and can be believed, and a pair that cannot."""
    table, believed, doubted = layer.table, {}, None
    candidates = columns.end_column_candidates(table)
    for pair in candidates:
        says_node = _SAYS_NODE.search(name_key(table.names[pair[1]])) is not None
        if not _is_mostly_filled(layer, pair):
            if says_node and len(set(table.cells(pair[0]))) > 1:
                doubted = doubted or pair
            continue
        conflicts = _conflicts(layer, pair)
        # Lines that stop short of their junctions offer no other reading.
        is_only_reading = conflicts is None or conflicts.meets.mean() < 0.25
        if says_node or is_only_reading or _fits(layer, pair, conflicts, most_far=0.1):
            believed[pair] = conflicts
        else:
            doubted = doubted or pair
    hidden = set(chain(*candidates)) - set(chain(*believed))
    names = ["" if column in hidden else name for column, name in enumerate(table.names)]
    ends = columns.end_columns(replace(table, names=names), {}) if believed else None
    if ends is not None and (conflicts := believed.get(ends)) is not None:
        _warn_of_conflicts(table, ends, conflicts)
    return ends, doubted


def _by_value(layer: Layer, node_ids: Sequence[str] | None) -> Pair | None:
    if node_ids is None:
        return None
    drawn = layer.only_rows(layer.lines.has_shape(len(layer.table)))
    try:
        pair = columns.ends_by_value(drawn.table, node_ids)
    except InputError:  # several pairs; where the lines meet may tell which
        return None
    return pair if pair and _fits(layer, pair, _conflicts(layer, pair), most_far=0.1) else None


def _by_meetings(layer: Layer) -> Pair | None:
    """Two columns, whatever their names, that hold the same id where one line leads to another."""
    table = layer.table
    rows = np.flatnonzero(layer.lines.has_shape(len(table)))
    start, end = layer.places[layer.lines.row_tips(len(table))[rows]].T
    _, leaving, arriving = np.intersect1d(start, end, return_indices=True)
    if len(leaving) < _FEWEST_MEETINGS:
        return None
    sample = rows[np.c_[leaving, arriving][:: len(leaving) // _SAMPLE + 1]]
    coordinates, seen = columns.end_axis_columns(table) or (), {}
    for column in range(table.width):
        values = np.array(table.cells(column), object)[sample]
        if column not in coordinates and max(map(len, map(set, values.T))) > 0.9 * len(sample):
            seen[column] = values
    for pair in permutations(seen, 2):
        agree = (seen[pair[0]][:, 0] == seen[pair[1]][:, 1]).mean() > 0.8
        if agree and _fits(layer, pair, _conflicts(layer, pair), most_far=0.002):
            warn(
                f"{table.path}: {_label(table, pair)} were read as the ids of the lines' ends, "
                f"as they agree where lines meet; {_BY_GEOMETRY}"
            )
            return pair
    return None


def _is_mostly_filled(layer: Layer, pair: Pair) -> bool:
    """Exporters leave unused columns empty, or put the same number in both."""
    first, second = (np.array(layer.table.cells(column), object) for column in pair)
    is_link = (first != second) & ~np.isin(first, _NO_NAME) & ~np.isin(second, _NO_NAME)
    is_drawn = layer.lines.has_shape(len(is_link))
    return bool(is_link[is_drawn].mean() >= 0.5 if is_drawn.any() else is_link.any())


def _fits(layer: Layer, pair: Pair, conflicts: _Conflicts | None, most_far: float) -> bool:
    sample = layer.table.cells(pair[1])[:_SAMPLE]
    are_measures = sum(_FRACTION.fullmatch(cell) is not None for cell in sample) > len(sample) / 4
    return conflicts is not None and conflicts.are_few(most_far) and not are_measures


def _conflicts(layer: Layer, pair: Pair) -> _Conflicts | None:
    """None if no line names its ends."""
    lines, count = layer.lines, len(layer.table)
    names = np.array([layer.table.cells(column) for column in pair], object).T
    rows = np.flatnonzero(lines.has_shape(count) & ~np.isin(names, _NO_NAME).any(axis=1))
    if len(rows) == 0:
        return None
    nodes = _numbered(names[rows])
    tips = _oriented_tips(layer, rows, nodes)
    points, places = lines.vertices[tips], layer.places[tips]

    off = np.linalg.norm(points - node_positions(nodes, points, nodes.max() + 1)[nodes], axis=-1)
    length = np.linalg.norm(points[:, 0] - points[:, 1], axis=-1)
    is_single = np.bincount(lines.rows)[rows] == 1  # a multi-line's pieces are in any order
    far = is_single & (off.max(axis=1) > np.maximum(length, np.median(length)) / 2)

    vertex_rows = np.repeat(lines.rows, lines.sizes)
    is_named = np.isin(vertex_rows, rows)
    meets = _distinct_at(layer.places[is_named], vertex_rows[is_named])[places] > 1
    has_rival = _distinct_at(places.ravel(), nodes.ravel())[places] > 1
    torn = has_rival | (meets & (np.bincount(nodes.ravel())[nodes] == 1))
    share = len(np.unique(places[torn])) / max(len(np.unique(places[meets | torn])), 1)
    return _Conflicts(rows, far, torn.any(axis=1), meets.any(axis=1), share)


def _warn_of_conflicts(table: Table, ends: Pair, conflicts: _Conflicts) -> None:
    if conflicts.far.any():
        odd, fault = conflicts.far, "end far from other lines that name the same node"
    elif conflicts.torn_share > 1 / 3:
        odd, fault = conflicts.torn, "end on a line that does not name the same node"
    else:
        return
    warn(
        f"{table.where(int(conflicts.rows[odd.argmax()]))}: {odd.sum():,} of {len(odd):,} lines "
        f"{fault}. The names in {_label(table, ends)} were used; {_BY_GEOMETRY}"
    )


def _oriented_tips(
    layer: Layer, rows: Int[np.ndarray, " lines"], nodes: Int[np.ndarray, "lines 2"]
) -> Int[np.ndarray, "lines 2"]:
    """The vertex at each of the two nodes that a row names."""
    tips = layer.lines.row_tips(len(layer.table))[rows]
    return np.where(runs_backwards(nodes, layer.lines.vertices[tips])[:, None], tips[:, ::-1], tips)


def _numbered(names: np.ndarray) -> Int[np.ndarray, "lines 2"]:
    index: dict[str, int] = {}
    numbers = [index.setdefault(name.removesuffix(".0"), len(index)) for name in names.ravel()]
    return np.array(numbers, np.int64).reshape(-1, 2)


def _distinct_at(
    places: Int[np.ndarray, " entries"], values: Int[np.ndarray, " entries"]
) -> Int[np.ndarray, " places"]:
    """How many different values each place has."""
    bound = values.max() + 1
    return np.bincount(np.unique(places * bound + values) // bound)


def _label(table: Table, pair: Pair) -> str:
    return f"the columns {shown(table.names[pair[0]])} and {shown(table.names[pair[1]])}"
