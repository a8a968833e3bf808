"""From a file, a folder or a Python object to a network."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import TYPE_CHECKING

from rwjax.errors import InputError, nearest
from rwjax.formats.detection import InputFile, in_memory
from rwjax.formats.joining.coordinates import (
    check_crs,
    settle_coordinates,
    take_coordinates,
)
from rwjax.formats.joining.folder import Folder
from rwjax.formats.joining.weights import choose_traffic, unit_weights
from rwjax.formats.joining.work import TRAVERSALS, NodeWork, choose_work
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.tables.columns import ROLES
from rwjax.graphs.network import DEFAULT_WORK, SIMULATORS, Network, Source
from rwjax.text.messages import shown

if TYPE_CHECKING:
    from networkx import Graph
    from pandas import DataFrame
    from scipy.sparse import sparray, spmatrix

NONE = "none"  # for `nodes` and `weights`: use no file and no column


def read_network(
    path: "str | os.PathLike[str] | Graph | DataFrame | sparray | spmatrix",
    *,
    nodes: "str | os.PathLike[str] | DataFrame | None" = None,
    weights: "str | os.PathLike[str] | DataFrame | None" = None,
    work: "str | os.PathLike[str] | DataFrame | None" = None,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    simulator: str | None = None,
    progress: bool = False,
) -> Network:
    """Read a network. The format is detected, and the files that belong with it are found.

    Args:
        path: A file, a folder with one network in it, a NetworkX graph, a SciPy sparse matrix, or
            a pandas or GeoPandas frame. A frame also serves for any of the three files below.
        nodes: A file of nodes and coordinates, or "none" to use none.
        weights: A file of traffic, a column or attribute, or "none" for 1 a link.
        work: What it takes to simulate each link or node: a file, a column, or "traversals" to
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
    file, folder = _network_file(path)
    try:
        options = _with_nodes(options, nodes, file, folder)
        assert file.format.network  # `_network_file` refused any other
        raw = file.format.network(file, options)
        if not (raw.ends[:, 0] != raw.ends[:, 1]).any():
            raise InputError(f"{raw.links.path}: there is no link between two different nodes")
        traffic = None
        if (named := _file_or_word(weights, "weights", NONE)) != NONE:
            traffic = choose_traffic(raw, named, file, folder, options)
        node_work = choose_work(raw, _file_or_word(work, "work", TRAVERSALS), traffic, options)
        traffic = traffic and replace(traffic, rows=None)  # makes room for the network
        if options.nodes and not file.format.only_links:
            take_coordinates(raw, options.nodes, options)
        return _joined(raw, traffic, node_work, crs, [file, options.nodes], simulator)
    except MemoryError:
        pass  # leaving the handler frees what was read
    raise InputError(f"{file.path}: the network is above the limit of the memory that is free")


def _joined(
    raw: RawNetwork,
    traffic: Traffic | None,
    work: NodeWork | None,
    crs: str | None,
    files: list[InputFile | None],
    simulator: str | None,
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
        link_ends=None if raw.link_ids is None else raw.ends,
        work=work.description if work else DEFAULT_WORK,
        has_traffic=traffic is not None or (work is not None and work.is_measured),
        simulator=simulator,
        files_of=raw.format.lower() if raw.format.lower() in SIMULATORS else None,
        steps=weights.duration,
        signal_groups=raw.signal_groups,
        link_lengths=raw.lengths,
    )
    return replace(network, source=source)


def _network_file(name: object) -> tuple[InputFile, Folder | None]:
    file, folder = in_memory(name, "the network"), None
    if file is None:
        path = _existing(name, folder_too=True)
        folder = Folder(path if path.is_dir() else path.parent)
        file = folder.network() if path.is_dir() else InputFile(path)
    if way_out := file.format.way_out:
        raise InputError(f"{file.path}: this is {file.format.what}, which is not read; {way_out}")
    if not file.format.network:
        raise InputError(f"{file.path}: this is {file.format.what}, not a network")
    return file, folder


def _with_nodes(
    options: ReadOptions, nodes: object, network: InputFile, folder: Folder | None
) -> ReadOptions:
    if nodes is None and folder and network.format.find_nodes:
        found = network.format.find_nodes(network, folder)
        return replace(options, nodes=found, nodes_were_found=True)
    if nodes is None or (isinstance(nodes, str) and nodes == NONE):
        return options
    return replace(options, nodes=in_memory(nodes, "the nodes") or InputFile(_existing(nodes)))


def _file_or_word(value: object, argument: str, word: str) -> InputFile | str | None:
    """Text that names no file is a column, or the word with a meaning of its own."""
    if value is None or (isinstance(value, str) and value == word):
        return value
    try:
        return in_memory(value, f"the {argument}") or InputFile(_existing(value))
    except InputError:
        if isinstance(value, str):
            return value
        raise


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


def _existing(name: object, *, folder_too: bool = False) -> Path:
    if not isinstance(name, str | os.PathLike) or name == "":
        raise InputError(f"expected the path of a file, not {shown(repr(name))}")
    try:
        path = Path(name).expanduser()
        mode = path.stat().st_mode
    except (OSError, RuntimeError, ValueError) as error:  # also an unknown ~user, or a NUL
        raise InputError(f"{name}: {getattr(error, 'strerror', error)}") from None
    if not (S_ISREG(mode) or (folder_too and S_ISDIR(mode))):
        raise InputError(f"{path}: this is not a regular file")
    return path
