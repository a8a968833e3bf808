"""From a file, a folder or a Python object to a network."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rwjax.errors import InputError, nearest
from rwjax.formats.joining.arguments import named_source
from rwjax.formats.joining.coordinates import settle_coordinates, take_coordinates
from rwjax.formats.joining.weights import choose_traffic, unit_weights
from rwjax.formats.joining.work import choose_work
from rwjax.formats.kinds import ONLY_LINKS, SIMULATOR_OF
from rwjax.formats.raw import ReadOptions, packed_row_ids
from rwjax.formats.registry import NETWORK_READERS
from rwjax.formats.resolving import resolve
from rwjax.formats.scenario import Scenario
from rwjax.formats.tables.columns import ROLES
from rwjax.geometry.systems import PLANAR, is_system_name, standard_name
from rwjax.graphs.network import DEFAULT_WORK, SIMULATORS, Network, Source
from rwjax.text.messages import each_warning_once, shown

if TYPE_CHECKING:
    from networkx import Graph
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from scipy.sparse import sparray, spmatrix

    FramePair = tuple[DataFrame, DataFrame]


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
    pilot: bool = False,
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
        progress: Show a bar while a large demand is routed, or a pilot runs.
        pilot: Measure the traffic with a mesoscopic run of the scenario's SUMO config.
    """
    if simulator is not None and not (isinstance(simulator, str) and simulator in SIMULATORS):
        raise InputError(f"simulator is {' or '.join(SIMULATORS)}, not {shown(str(simulator))}")
    options = _checked_options(columns, layer, encoding)
    options = replace(options, simulator=simulator, progress=progress)
    if crs is not None and not is_system_name(standard_name(str(crs))):
        expected = f"a name such as EPSG:4326, or {PLANAR}"
        raise InputError(f"crs is {shown(str(crs))}: expected {expected}")
    given: object = path
    node_file: object = nodes
    if isinstance(path, tuple | list):
        given, node_file = _frames_of_osmnx(path, nodes)
    with each_warning_once():
        try:
            scenario = resolve(given, node_file, weights, work, pilot)
            return _read(scenario, weights, work, crs, options)
        except MemoryError:
            pass  # leaving the handler frees what was read
    name = given if isinstance(given, str | os.PathLike) else "the network"
    raise InputError(f"{name}: the network is above the limit of the memory that is free")


def _read(
    scenario: Scenario, given: object, given_work: object, crs: str | None, options: ReadOptions
) -> Network:
    file = scenario.network
    options = replace(options, nodes=scenario.nodes, nodes_were_found=scenario.nodes_were_found)
    raw = NETWORK_READERS[file.kind](file, options)
    if not (raw.ends[:, 0] != raw.ends[:, 1]).any():
        raise InputError(f"{raw.links.path}: there is no link between two different nodes")
    named = named_source(given, scenario.weights, "weights", raw, file)
    traffic, accounts = choose_traffic(scenario, raw, named, options)
    named = named_source(given_work, scenario.work, "work", raw, file)
    work = choose_work(raw, named, traffic, options)
    traffic = traffic and replace(traffic, rows=None)  # makes room for the network
    if scenario.nodes and file.kind not in ONLY_LINKS:
        take_coordinates(raw, scenario.nodes, options)
    weights = traffic or unit_weights(raw)
    xy, coordinates, crs = settle_coordinates(raw, crs, scenario.crs)
    ids, of_nodes = raw.nodes.ids, work.values if work else None
    try:
        network = Network.from_arrays(raw.ends, weights.values, xy, ids=ids, work=of_nodes)
    except InputError as error:
        raise InputError(f"{raw.links.path}: {error}") from None
    read = [file.path for file in (scenario.network, scenario.nodes) if file] + [*weights.files]
    read += work.files if work else ()
    source = Source(
        format=raw.format,
        weights=weights.description,
        files=tuple(path for path in dict.fromkeys(read) if path.is_file()),
        scenario_files=tuple(scenario.files),
        traffic=accounts,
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
        files_of=SIMULATOR_OF.get(scenario.network.kind),
        steps=scenario.steps(weights.duration),
        signal_groups=raw.signal_groups,
        link_lengths=raw.lengths,
    )
    return replace(network, source=source)


def _frames_of_osmnx(pair: Sequence[object], nodes: object) -> tuple[object, object]:
    """The frames of links and of nodes. Only that of links has several levels in its index."""
    if len(pair) != 2 or not all(hasattr(frame, "columns") for frame in pair):
        raise InputError("a tuple is read as OSMnx's pair of frames: the nodes and the edges")
    points, links = sorted(pair, key=lambda frame: getattr(frame, "index").nlevels)  # noqa: B009
    return links, points if nodes is None else nodes


def _checked_options(
    columns: Mapping[str, str] | None, layer: str | None, encoding: str | None
) -> ReadOptions:
    if not isinstance(columns, Mapping | None):
        raise InputError('columns is a mapping, such as {"source": "A", "target": "B"}')
    chosen = {str(role): str(name) for role, name in (columns or {}).items()}
    for role in chosen.keys() - set(ROLES):
        cause = f"{shown(role)} is not one of {', '.join(ROLES)}"
        raise InputError(f"columns: {cause}; did you mean {nearest(role, ROLES)}?")
    for first, second in (("source", "target"), ("x", "y")):
        if (first in chosen) != (second in chosen):
            raise InputError(f"columns: name both {first} and {second}")
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"the encoding {shown(str(encoding))} is unknown") from None
    return ReadOptions(columns=chosen, layer=layer, encoding=encoding)
