"""Line layers, in any of their file formats, with the points that may be their nodes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.geometry.lines import Layer, join_lines
from rwjax.formats.geometry.named_ends import Pair, find_ends, named_links
from rwjax.formats.geometry.node_layers import declares, nodes_among_points
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions
from rwjax.formats.readers.gis import read_node_layers
from rwjax.formats.readers.link_tables import links_between_named_nodes
from rwjax.formats.readers.node_tables import nodes_at, read_nodes
from rwjax.text.messages import warn

_NAME_THE_ENDS = "--columns source=NAME,target=NAME names them"


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    layer = _layer(file, options, "LineString")
    has_layers = layer.format in ("GeoPackage", "SQLite layer") and (
        not options.nodes or options.nodes_were_found
    )
    return layer_network(
        layer, options, None, read_node_layers(file.path, options) if has_layers else []
    )


def read_points(file: InputFile, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    return _as_nodes(_layer(file, options, "Point"), options, linked)


def layer_network(
    layer: Layer, options: ReadOptions, nodes: Nodes | None = None, points: Sequence[Layer] = ()
) -> RawNetwork:
    """The network of a layer. `nodes` are given by the user; `points` may or may not be nodes."""
    path, file = layer.table.path, options.nodes
    layer.lines.check(layer.table)
    are_given = nodes is not None or (file is not None and not options.nodes_were_found)

    def node_ids() -> list[str] | None:
        with suppress(InputError):
            if nodes is not None:
                return nodes.ids
            if file is not None:
                return read_nodes(file, options, []).ids
            return _as_nodes(points[0] if points else _only_points(layer), options, []).ids
        return None

    ends = find_ends(layer, options.columns, node_ids)
    if ends is None:
        if are_given:
            cause = f"lines have no node ids for {file.path if file else 'the nodes'} to match"
            raise InputError(f"{path}: {cause}, unless {_NAME_THE_ENDS}")
        if file is not None and "source" not in options.columns:
            warn(f"{file.path} was not used: the lines have no node ids, unless {_NAME_THE_ENDS}")
        return join_lines(layer)
    if are_given:
        layer = named_links(layer, ends)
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
        if nodes := nodes_among_points(_only_points(layer), others, ends):
            return named_links(others, ends), nodes
    layer, file = named_links(layer, ends), options.nodes
    for other in points:
        if nodes := nodes_among_points(other, layer, ends):
            return layer, nodes
    fault = "it lacks nodes that the lines name"
    if file is None:
        if points:
            warn(f"{layer.table.path}: its layer of points was not used: {fault}")
        return layer, None
    names = layer.table.cells(ends[0]) + layer.table.cells(ends[1])
    try:
        if file.format.layer and "id" not in options.columns:
            nodes = nodes_among_points(_layer(file, options, "Point"), layer, ends)
        else:
            nodes = read_nodes(file, options, names)
        if nodes is not None and declares(nodes, names):
            return layer, nodes
    except InputError as error:
        fault = str(error)
    warn(f"{file.path} was not used: {fault}")
    return layer, None


def _layer(file: InputFile, options: ReadOptions, geometry: str) -> Layer:
    assert file.format.layer
    return file.format.layer(file.path, options, geometry)


def _only_points(layer: Layer) -> Layer:
    return layer.only_rows(layer.is_point())


def _as_nodes(layer: Layer, options: ReadOptions, linked: Sequence[str]) -> Nodes:
    layer.points.check(layer.table)
    points = layer.points.row_ends(len(layer.table))[:, 0]
    return nodes_at(points, layer.crs, layer.table, options, linked)
