"""From a file, a folder or a Python object to a network."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rwjax.errors import InputError, nearest
from rwjax.formats.detection import InputFile, in_memory
from rwjax.formats.joining.arguments import existing, named_source
from rwjax.formats.joining.configs import (
    NETWORK_KINDS,
    network_of,
    simulated_steps,
    warn_of_missing_inputs,
)
from rwjax.formats.joining.coordinates import (
    check_crs,
    settle_coordinates,
    take_coordinates,
)
from rwjax.formats.joining.folder import Folder
from rwjax.formats.joining.weights import choose_traffic, unit_weights
from rwjax.formats.joining.work import TRAVERSALS, NodeWork, choose_work
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, packed_row_ids
from rwjax.formats.tables.columns import ROLES
from rwjax.graphs.network import DEFAULT_WORK, SIMULATORS, Network, Source
from rwjax.text.messages import shown

if TYPE_CHECKING:
    from networkx import Graph
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from scipy.sparse import sparray, spmatrix

    FramePair = tuple[DataFrame, DataFrame]

NONE = "none"  # for `nodes` and `weights`: use no file and no column


def read_network(
    path: "str | os.PathLike[str] | Graph | DataFrame | FramePair | sparray | spmatrix",
    *,
    nodes: "str | os.PathLike[str] | DataFrame | None" = None,
    weights: "str | os.PathLike[str] | DataFrame | ArrayLike | None" = None,
    work: "str | os.PathLike[str] | DataFrame | ArrayLike | None" = None,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    simulator: str | None = None,
    progress: bool = False,
) -> Network:
    """Read a network. The format is detected, and the files that belong with it are found.

    Args:
        path: A file, a scenario's config, a folder, a NetworkX graph, a SciPy sparse matrix, a
            pandas or GeoPandas frame, or OSMnx's pair of frames. A frame also serves for any of
            the three files below.
        nodes: A file of nodes and coordinates, or "none" to use none.
        weights: A file of traffic or of demand, a run's folder, a column or attribute, an array or
            a Series with a value for each link, or "none" for 1 a link.
        work: What it takes to simulate each link or node: as for the weights, or "traversals" to
            count vehicles. By default vehicle-seconds, from the best source that there is.
        columns: Names for the columns that are not found by themselves. The keys are source,
            target, weight and link for links, and id, x and y for nodes.
        crs: The coordinates' system, such as "EPSG:4326", or "planar".
        layer: The layer of a GeoPackage, the sheet of a workbook or the table of a database.
        encoding: The encoding of text that is not Unicode.
        simulator: "matsim" or "sumo". It sets the work, and the costs that `partition` uses.
        progress: Show a bar while a large demand is routed.
    """
    if simulator is not None and not (isinstance(simulator, str) and simulator in SIMULATORS):
        raise InputError(f"simulator is {' or '.join(SIMULATORS)}, not {shown(str(simulator))}")
    options = _checked_options(columns, layer, encoding)
    options = replace(options, simulator=simulator, progress=progress)
    check_crs(crs)
    given: object = path
    node_file: object = nodes
    if isinstance(path, tuple | list):
        given, node_file = _frames_of_osmnx(path, nodes)
    file, folder = _network_file(given, [nodes, weights, work])
    configs = folder.configs_of(file) if folder else {}
    try:
        options = _with_nodes(options, node_file, file, folder)
        assert file.format.network  # `_network_file` refused any other
        raw = file.format.network(file, options)
        if not (raw.ends[:, 0] != raw.ends[:, 1]).any():
            raise InputError(f"{raw.links.path}: there is no link between two different nodes")
        traffic = None
        if (named := named_source(weights, "weights", NONE, raw, file)) != NONE:
            traffic = choose_traffic(raw, named, file, folder, options)
        if weights is None:
            warn_of_missing_inputs(configs, traffic.files if traffic else ())
        named = named_source(work, "work", TRAVERSALS, raw, file)
        node_work = choose_work(raw, named, traffic, options)
        traffic = traffic and replace(traffic, rows=None)  # makes room for the network
        if options.nodes and not file.format.only_links:
            take_coordinates(raw, options.nodes, options)
        files = [file, folder.chosen if folder else None, options.nodes]
        steps = simulated_steps(configs.values(), traffic.duration if traffic else None)
        return _joined(raw, traffic, node_work, crs, files, options, steps)
    except MemoryError:
        pass  # leaving the handler frees what was read
    raise InputError(f"{file.path}: the network is above the limit of the memory that is free")


def _joined(
    raw: RawNetwork,
    traffic: Traffic | None,
    work: NodeWork | None,
    crs: str | None,
    files: list[InputFile | None],
    options: ReadOptions,
    steps: float | None,
) -> Network:
    weights = traffic or unit_weights(raw)
    xy, coordinates, crs = settle_coordinates(raw, crs)
    try:
        network = Network.from_arrays(
            raw.ends, weights.values, xy, ids=raw.nodes.ids, work=work.values if work else None
        )
    except InputError as error:
        raise InputError(f"{raw.links.path}: {error}") from None
    read = [raw.links.path, *(file.path for file in files if file), *weights.files]
    read += work.files if work else ()
    source = Source(
        format=raw.format,
        weights=weights.description,
        files=tuple(path for path in dict.fromkeys(read) if path.is_file()),
        coordinates=coordinates,
        crs=crs,
        link_ids=raw.link_ids,
        link_ends=raw.ends,
        link_weights=weights.values,
        link_rows=raw.rows,
        row_ids=packed_row_ids(raw, options),
        work=work.description if work else DEFAULT_WORK,
        has_traffic=traffic is not None or (work is not None and work.is_measured),
        simulator=options.simulator,
        files_of=raw.format.lower() if raw.format.lower() in SIMULATORS else None,
        steps=steps,
        signal_groups=raw.signal_groups,
        link_lengths=raw.lengths,
    )
    return replace(network, source=source)


def _network_file(name: object, others: list[object]) -> tuple[InputFile, Folder | None]:
    """`others` are the other arguments, which may name files of the same folder."""
    file, folder = in_memory(name, "the network"), None
    if file is None and (path := existing(name, folder_too=True)).is_dir():
        folder = Folder(path, taken=others).scenario()
        file = folder.network()
    elif file is None:
        file, folder = InputFile(path), Folder(path.parent, taken=others)
        if file.kind in NETWORK_KINDS:
            folder = Folder(path.parent, chosen=file)
            file = network_of(file, folder.configs[file])
    file.check_is_read()
    if not file.format.network:
        raise InputError(f"{file.path}: this is {file.format.what}, not a network")
    return file, folder


def _frames_of_osmnx(pair: Sequence[object], nodes: object) -> tuple[object, object]:
    """The frames of links and of nodes. Only that of links has several levels in its index."""
    if len(pair) != 2 or not all(hasattr(frame, "columns") for frame in pair):
        raise InputError("a tuple is read as OSMnx's pair of frames: the nodes and the edges")
    points, links = sorted(pair, key=lambda frame: getattr(frame, "index").nlevels)  # noqa: B009
    return links, points if nodes is None else nodes


def _with_nodes(
    options: ReadOptions, nodes: object, network: InputFile, folder: Folder | None
) -> ReadOptions:
    if nodes is None and folder and network.format.find_nodes:
        found = network.format.find_nodes(network, folder)
        return replace(options, nodes=found, nodes_were_found=True)
    if nodes is None or (isinstance(nodes, str) and nodes == NONE):
        return options
    return replace(options, nodes=in_memory(nodes, "the nodes") or InputFile(existing(nodes)))


def _checked_options(
    columns: Mapping[str, str] | None, layer: str | None, encoding: str | None
) -> ReadOptions:
    if not isinstance(columns, Mapping | None):
        raise InputError('columns is a mapping, such as {"source": "A", "target": "B"}')
    chosen = {str(role): str(name) for role, name in (columns or {}).items()}
    for role in chosen.keys() - set(ROLES):
        raise InputError(
            f"columns: {shown(role)} is not one of {', '.join(ROLES)}; "
            f"did you mean {nearest(role, ROLES)}?"
        )
    for first, second in (("source", "target"), ("x", "y")):
        if (first in chosen) != (second in chosen):
            raise InputError(f"columns: name both {first} and {second}")
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"the encoding {shown(str(encoding))} is unknown") from None
    return ReadOptions(columns=chosen, layer=layer, encoding=encoding)
