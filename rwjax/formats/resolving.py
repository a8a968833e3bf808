"""From what the user names to a `Scenario`. This alone looks into folders and follows configs."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, in_memory
from rwjax.formats.finding.beside import find_nodes, name_unused_traffic
from rwjax.formats.finding.folder import Folder, Found, Search, network_of, traffic_files
from rwjax.formats.gmns.settings import GmnsSettings, crs_beside, read_settings
from rwjax.formats.kinds import SIMULATOR_OF, TABLES, Kind
from rwjax.formats.matsim.files import events_in, note_if_one_of_a_run, run_of_plans
from rwjax.formats.registry import CONFIG_READERS, NETWORK_READERS, TRAFFIC_FINDERS
from rwjax.formats.scenario import Matters, Scenario, Settings, TrafficFiles
from rwjax.formats.sumo.files import counts_vehicles, run_of_routes
from rwjax.text.messages import listed, shown

NONE = "none"  # for `nodes` and `weights`: use no file and no column
TRAVERSALS = "traversals"  # for `work`: count vehicles


def resolve(
    path: object,
    nodes: object = None,
    weights: object = None,
    work: object = None,
    pilot: bool = False,
) -> Scenario:
    """The arguments are those of `read_network`."""
    node_file = in_memory(nodes, "the nodes")
    if not (node_file or nodes is None or (isinstance(nodes, str) and nodes == NONE)):
        node_file = InputFile(_existing(nodes))
    named = _named(weights, "weights", NONE), _named(work, "work", TRAVERSALS)
    taken = [file.path for file in (node_file, *named) if file]
    search = Search(lambda file: CONFIG_READERS[file.kind](file.path), taken)
    network, folder = _network(path, search)
    given, given_work = (_with_settings(file, network, folder, search) for file in named)
    found, configs, crs = Found(), tuple[Settings, ...](), None
    if folder:
        configs = tuple(folder.configs_of(network).values())
        node_file = find_nodes(network, folder) if nodes is None else node_file
        if network.kind in TABLES:
            configs, crs = (search.once(read_settings, folder),), crs_beside(network.path, search)
        # A column may be one of the traffic that lies beside the network.
        is_open = weights != NONE if isinstance(weights, str) else weights is None
        if is_open and not (given or pilot):
            found = _find_traffic(network, folder)
    named_configs = [given.settings] if given and given.settings.network else []
    for config in named_configs if given else configs:
        for missing in () if config.is_output else filterfalse(Path.is_file, config.inputs):
            search.note(f"{config.path}: its input {missing} is not there", Matters.TO_FILES)
    to_run = _pilot_config(network, configs, weights) if pilot else None
    files = network, node_file, nodes is None, crs, configs, *found, given, given_work
    return Scenario(*files, tuple(search.passed_over), to_run)


def _network(name: object, search: Search) -> tuple[InputFile, Folder | None]:
    file, folder = in_memory(name, "the network"), None
    if file is None and (path := _existing(name, folder_too=True)).is_dir():
        folder = search.folder(path).scenario()
        file = folder.network()
    elif file is None:
        file, folder = InputFile(path), search.folder(path.parent)
        if file.kind in CONFIG_READERS:
            search.chosen, file = file, network_of(file, search.config(file))
    file.check_is_read()
    if file.kind not in NETWORK_READERS:
        raise InputError(f"{file.path}: this is {file.kind.value}, not a network")
    return file, folder


def _pilot_config(network: InputFile, configs: Sequence[Settings], weights: object) -> Settings:
    if weights is not None:
        raise InputError("--pilot measures the weights, so it does not go with --weights")
    if network.kind is not Kind.SUMO or not configs:
        raise InputError(f"{network.path}: --pilot runs a SUMO scenario, so it needs its .sumocfg")
    if len(set(configs)) > 1:
        names = listed(config.path.name for config in configs if config.path)
        raise InputError(f"{network.path}: several configs run it ({names}); name one for --pilot")
    return replace(configs[0], network=network.path)


def _find_traffic(network: InputFile, folder: Folder) -> Found:
    """A run's events or edgeData may lie beside its network in another format, such as a layer."""
    if find := TRAFFIC_FINDERS.get(network.kind):
        found = find(network, folder)
    else:
        found = Found()
        name_unused_traffic(network, folder)
    if found.measurement or network.kind in SIMULATOR_OF:
        return found
    beside = folder.beside(network)
    if any("events" in file.words and file.kind_if_known is Kind.EVENTS for file in beside):
        files = events_in(folder)
    else:
        named = [file for file in beside if file.words & {"edgedata", "lanedata"}]
        files = folder.search.only(list(filter(counts_vehicles, named)), Matters.TO_FILES)
    return found._replace(measurement=traffic_files(files, GmnsSettings()))


def _named(value: object, argument: str, word: str) -> InputFile | None:
    """The file, the folder or the frame. None for values, and for text that names no file."""
    if value is None or (isinstance(value, str) and value == word):
        return None
    if (frame := in_memory(value, f"the {argument}")) or isinstance(value, list | tuple):
        return frame
    try:
        return None if hasattr(value, "__array__") else InputFile(_existing(value, folder_too=True))
    except InputError:
        if isinstance(value, str):
            return None
        raise


def _with_settings(
    file: InputFile | None, network: InputFile, folder: Folder | None, search: Search
) -> TrafficFiles[Any] | None:
    """What the user named, as its config runs it. A folder without traffic has no files."""
    if file is None:
        return None
    if file.content is None and file.path.is_dir():
        if events := events_in(place := search.folder(file.path)):
            return TrafficFiles(tuple(events), Settings())
        find = TRAFFIC_FINDERS.get(network.kind) if network.content is None else None
        found = find(network, place) if find else Found()
        return found.measurement or found.demand or TrafficFiles((), Settings())
    if file.kind is Kind.EVENTS:
        note_if_one_of_a_run(file, search)
    if file.kind in CONFIG_READERS:
        settings = search.config(file)
    elif file.kind is Kind.ROUTES:
        settings = run_of_routes(file.path, folder or search.folder(file.path.parent))
    elif file.kind is Kind.PLANS:
        settings = run_of_plans(file.path, search)
    else:
        settings = search.once(read_settings, folder) if folder else GmnsSettings()
    return TrafficFiles((file,), settings)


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
