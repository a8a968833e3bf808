"""Line layers, in any of their file formats, with the points that may be their nodes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.lines import Layer, join_lines
from rwjax.formats.geometry.named_ends import Pair, find_ends, named_links
from rwjax.formats.kinds import LAYERS, Kind
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, distinct_nodes
from rwjax.formats.readers.frames import load_frame
from rwjax.formats.readers.gis import read_node_layers
from rwjax.formats.readers.link_tables import as_links, links_between_named_nodes, table_network
from rwjax.formats.readers.node_tables import layer_nodes, open_layer, read_nodes
from rwjax.formats.tables.ids import locate
from rwjax.text.messages import warn

_NAME_THE_ENDS = "--columns source=NAME,target=NAME names them"
_SAMPLE = 200


def read_lines(file: InputFile, options: ReadOptions) -> RawNetwork:
    layer = open_layer(file, options, "LineString")
    may_have_nodes = file.kind is Kind.GIS and (not options.nodes or options.nodes_were_found)
    points = read_node_layers(file.path, options) if may_have_nodes else []
    return _layer_network(layer, options, points)


def read_frame(file: InputFile, options: ReadOptions) -> RawNetwork:
    frame = load_frame(file)
    if layer := frame.layer():
        return _layer_network(layer, options, [])
    return table_network(as_links(frame.table(), options), options)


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
