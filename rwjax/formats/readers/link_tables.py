"""Tables and layers of links, with their nodes in a second table, among points or on the links."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import LAYERS, Kind
from rwjax.formats.raw import (
    Nodes,
    RawNetwork,
    ReadOptions,
    distinct_nodes,
    link_ends,
    undeclared_nodes,
)
from rwjax.formats.readers.gis import read_node_layers
from rwjax.formats.readers.named_ends import Pair, find_ends, named_links, wants_geometry
from rwjax.formats.readers.node_tables import (
    layer_nodes,
    open_layer,
    read_nodes,
    with_missing_nodes,
)
from rwjax.formats.readers.shapes import Layer, join_lines, place_on_lines, table_lines
from rwjax.formats.readers.table_files import load_frame, open_table
from rwjax.formats.tables import columns
from rwjax.formats.tables.databases import read_stored_table
from rwjax.formats.tables.ids import locate, loose_form, numbered
from rwjax.formats.tables.stray_rows import without_comments, without_counts
from rwjax.formats.tables.table import Table
from rwjax.text.messages import held_warnings, shown, warn

_NAME_THE_ENDS = "--columns source=NAME,target=NAME names them"
_SAMPLE = 200


def read_link_table(file: InputFile, options: ReadOptions) -> RawNetwork:
    table = without_comments(open_table(file, options, "links"))
    return _table_network(as_links(table, options), options)


def read_database(file: InputFile, options: ReadOptions) -> RawNetwork:
    raw = read_link_table(file, options)
    if raw.links.find(["a_node"]) is not None:
        raw.format = "AequilibraE"
    if raw.nodes.crs is None and "config" in file.sheets():
        config = read_stored_table(file.path, "config")
        if (column := config.find(["crs"])) is not None:
            raw.nodes.crs = config.cells(column)[0] or None
    return raw


def _table_network(table: Table, options: ReadOptions) -> RawNetwork:
    ends = None
    if options.nodes and not wants_geometry(table, options.columns):
        ends = columns.end_columns(table, options.columns)
        ends = ends or columns.ends_by_value(table, _node_ids(options.nodes, table, options))
    layer = None if ends else table_lines(table)
    if layer is not None and (ends := find_ends(layer, options.columns)):
        layer = named_links(layer, ends)
        table = layer.table
    elif layer is None and ends is None:
        ends = columns.end_columns(table, options.columns)
    if ends is None:
        if layer is None:
            raise table.refusal(
                "unknown format, or a table in which no columns name the ends of links; "
                "name them with --columns source=NAME,target=NAME"
            )
        if options.nodes:
            warn(f"{options.nodes.path} was not used: no columns of {table.path} hold its ids")
        return join_lines(layer)
    if "source" not in options.columns:
        _refuse_row_numbers(table, ends)
    is_gmns = table.find(["from_node_id"]) is not None and table.find(["link_id"]) is not None
    if table.guessed_encoding and not "".join(table.each(ends[0])).isascii():
        options = replace(options, encoding=table.guessed_encoding)  # the same for the nodes
    name, kind = ("GMNS", Kind.GMNS) if is_gmns else ("table", Kind.TABLE)
    return links_between_named_nodes(name, table, ends, options, layer, kind=kind)


def as_links(table: Table, options: ReadOptions) -> Table:
    """Without a header, the columns are the two ends and the weight."""
    path = table.path
    if len(table) == 0:
        raise table.refusal("unknown format, or a table with a header but no links")
    if not table.names:
        table = without_counts(table)
    if not table.names and table.width in (2, 3) and "source" not in options.columns:
        table.names = ["source", "target", "weight"][: table.width]
        if table.width == 3:
            warn(f"{path} has no header; its columns were read as source, target and weight")
    return table


def links_between_named_nodes(
    name: str,
    table: Table,
    ends: tuple[int, int],
    options: ReadOptions,
    layer: Layer | None = None,
    nodes: Nodes | None = None,
    kind: Kind | None = None,
) -> RawNetwork:
    names, codes = table.coded_ids(ends)
    if nodes is None and options.nodes:
        nodes = read_nodes(options.nodes, options, names)
        if kind is Kind.GMNS and options.nodes_were_found:
            nodes = with_missing_nodes(nodes, names, options.nodes.path)
    elif nodes is None:
        names = _spelled_alike(names, codes)
        nodes = undeclared_nodes(names, table)
        _warn_of_case(nodes.ids, table)
    found = locate(names, nodes.ids)[codes]
    if (found < 0).any():  # which is refused
        each_end = [names[code] for code in codes.ravel()]
        link_ends(each_end, nodes, table, options.nodes.path if options.nodes else None)
    raw = RawNetwork(name, nodes, found, table, kind=kind)
    if nodes.coordinates is None and (layer := layer or table_lines(table)):
        place_on_lines(raw, layer)
    return raw


def _node_ids(file: InputFile, links: Table, options: ReadOptions) -> list[str]:
    """What is wrong with the file is said later, if it turns out to be needed."""
    values = [cell for column in range(links.width) for cell in links.cells(column)[:100]]
    with held_warnings(), suppress(InputError):
        return read_nodes(file, options, values).ids
    return []


def _refuse_row_numbers(table: Table, ends: tuple[int, int]) -> None:
    """R writes each row's number before its values, and no name for it."""
    if table.unnamed != 1 or table.cells(0) != numbered(len(table), 1):
        return
    sources, targets = (set(table.cells(column + 1)) for column in ends)
    if 0 in ends and 2 * len(sources & targets) >= len(sources):
        raise table.refusal(
            "the rows have one value more than the header has names, which may be the last value "
            "or a row number before the first; choose by number with --columns "
            f"source={ends[0] + 1},target={ends[1] + 1} or source={ends[0] + 2},"
            f"target={ends[1] + 2}, and weight=NUMBER"
        )


def _spelled_alike(names: list[str], codes: Int[np.ndarray, "links 2"]) -> list[str]:
    """Undo the 7.0 that a data frame makes of 7 in one column but not in the other."""
    for column, other in (codes.T, codes.T[::-1]):
        has_zeros = all(names[code].endswith(".0") for code in column)
        if has_zeros and not any("." in names[code] for code in other):
            return [loose_form(name) if name.endswith(".0") else name for name in names]
    return names


def _warn_of_case(ids: list[str], links: Table) -> None:
    """With no table of nodes, nothing else shows up a slip of the shift key."""
    folded = np.fromiter(map(hash, map(str.casefold, ids)), np.int64, len(ids))
    order = np.argsort(folded, kind="stable")
    if len(twins := np.flatnonzero(np.diff(folded[order]) == 0)):
        first = twins[order[twins].argmin()]
        warn(
            f"{links.path}: the ids {shown(ids[order[first]])} and {shown(ids[order[first + 1]])} "
            f"differ only in case ({len(twins):,} in all); they were read as two nodes"
        )


def read_lines(file: InputFile, options: ReadOptions) -> RawNetwork:
    layer = open_layer(file, options, "LineString")
    may_have_nodes = file.kind is Kind.GIS and (not options.nodes or options.nodes_were_found)
    points = read_node_layers(file.path, options) if may_have_nodes else []
    return _layer_network(layer, options, points)


def read_frame(file: InputFile, options: ReadOptions) -> RawNetwork:
    frame = load_frame(file)
    if layer := frame.layer():
        return _layer_network(layer, options, [])
    return _table_network(as_links(frame.table(), options), options)


def _layer_network(layer: Layer, options: ReadOptions, points: Sequence[Layer]) -> RawNetwork:
    """`points` may or may not be its nodes."""
    path, file = layer.table.path, options.nodes
    layer.lines.check(layer.table)
    are_given = file is not None and not options.nodes_were_found

    def node_ids() -> list[str] | None:
        with suppress(InputError):
            if file is not None:
                return read_nodes(file, options, []).ids
            return layer_nodes(points[0] if points else _only_points(layer), options, []).ids
        return None

    ends = find_ends(layer, options.columns, node_ids)
    if ends is None:
        if file and are_given:
            cause = f"lines have no node ids for {file.path} to match"
            raise InputError(f"{path}: {cause}, unless {_NAME_THE_ENDS}")
        if file is not None and "source" not in options.columns:
            warn(f"{file.path} was not used: the lines have no node ids, unless {_NAME_THE_ENDS}")
        return join_lines(layer)
    if are_given:
        layer, nodes = named_links(layer, ends), None
    else:
        layer, nodes = _with_found_nodes(layer, ends, options, points)
        options = replace(options, nodes=None)
    return links_between_named_nodes(layer.format, layer.table, ends, options, layer, nodes)


def _with_found_nodes(
    layer: Layer, ends: Pair, options: ReadOptions, points: Sequence[Layer]
) -> tuple[Layer, Nodes | None]:
    """The links, and the nodes among the layer's own points, in `points` or in the file beside."""
    is_point = layer.is_point()
    if is_point.any() and not is_point.all():
        others = layer.only_rows(~is_point)
        if nodes := _nodes_among_points(_only_points(layer), others, ends):
            return named_links(others, ends), nodes
    layer, file = named_links(layer, ends), options.nodes
    for other in points:
        if nodes := _nodes_among_points(other, layer, ends):
            return layer, nodes
    fault = "it lacks nodes that the lines name"
    if file is None:
        if points:
            warn(f"{layer.table.path}: its layer of points was not used: {fault}")
        return layer, None
    names = layer.table.cells(ends[0]) + layer.table.cells(ends[1])
    try:
        if file.kind in LAYERS and "id" not in options.columns:
            nodes = _nodes_among_points(open_layer(file, options, "Point"), layer, ends)
        else:
            nodes = read_nodes(file, options, names)
        if nodes is not None and _declares(nodes, names):
            return layer, nodes
    except InputError as error:
        fault = str(error)
    warn(f"{file.path} was not used: {fault}")
    return layer, None


def _only_points(layer: Layer) -> Layer:
    return layer.only_rows(layer.is_point())


def _nodes_among_points(points: Layer, lines: Layer, ends: tuple[int, int]) -> Nodes | None:
    """The points as nodes, if one of their columns has every id that the lines name.

    Any layer's row numbers may do so by chance, so the points must also lie at the lines' ends.
    """
    sources, targets = (lines.table.cells(column) for column in ends)
    step = len(sources) // _SAMPLE + 1
    tips = lines.lines.row_ends(len(sources))[::step]
    xy = points.points.row_ends(len(points.table))[:, 0]
    can_compare = points.crs == lines.crs and not np.isnan(tips).all()

    distances = {}
    for column in range(points.table.width):
        rows = locate(sources[::step], points.table.cells(column))
        if (rows >= 0).all():
            to_tips = np.linalg.norm(tips - xy[rows, None], axis=-1).min(axis=1)
            known = to_tips[~np.isnan(to_tips)]
            distances[column] = known.mean() if can_compare and len(known) else 0.0
    if not distances:
        return None
    best = min(distances, key=distances.__getitem__)
    ids = points.table.cells(best)
    lengths = np.linalg.norm(tips[:, 0] - tips[:, 1], axis=-1)
    if (can_compare and distances[best] > np.nanmean(lengths) / 2) or "" in ids:
        return None
    nodes = Nodes(ids, xy, points.crs)
    return distinct_nodes(nodes, points.table) if _declares(nodes, sources + targets) else None


def _declares(nodes: Nodes, names: Sequence[str]) -> bool:
    return bool((locate(names, nodes.ids) >= 0).all())
