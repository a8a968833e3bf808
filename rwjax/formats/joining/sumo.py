"""The traffic of a SUMO network: what a run measured, and the demand."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from os.path import realpath
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names, name_words, text_start
from rwjax.formats.joining.folder import Folder, Found
from rwjax.formats.joining.simulators import OwnFiles
from rwjax.formats.kinds import Kind
from rwjax.formats.readers.sumo_config import SumoConfig, measurement_files
from rwjax.formats.traffic.sumo_edge_data import COUNTS
from rwjax.text.opening import head

_SAMPLE = 1 << 23  # bytes, from which to judge how much of the network a file covers
_COUNT = "|".join(COUNTS)
_ROUTED = r"<route\s|<include\s"
_UNROUTED = r"<trip\s|<(flow|vehicle)\s[^>]*\bfrom(Taz|Junction)?="

_Configs = dict[InputFile, SumoConfig]


def find_traffic(network: InputFile, folder: Folder) -> Found:
    """What a config's run wrote goes before a measurement that only lies beside the network."""
    own = OwnFiles(network, folder)
    running = {f: c for f, c in folder.configs_of(network).items() if isinstance(c, SumoConfig)}
    # What a configuration loads for another network is that network's.
    theirs = {
        realpath(path) for f, c in folder.configs.items() if f not in running for path in c.inputs
    }
    demand = [
        file
        for file in own.files
        if file.kind_if_known is Kind.ROUTES
        and (not own.rivals or realpath(file.path) not in theirs or _is_loaded(file, running))
    ]
    loaded = _loaded_routes(running)
    of_persons = [path for c in running.values() for path in measurement_files(c, of_persons=True)]
    own.pass_over(list(map(InputFile, of_persons)), "it counts persons")
    beside = [
        f for f in own.files if counts_vehicles(f) and not any(map(f.path.samefile, of_persons))
    ]
    measured = _written(own, running, loaded)
    if measured or (folder.chosen and loaded and not any(_has(f, _UNROUTED) for f in loaded)):
        # The user chose this scenario, and nothing says that those are from a run of it.
        own.pass_over([f for f in beside if not any(f.path.samefile(m.path) for m in measured)])
    else:
        measured = _measurement(own, beside, demand + loaded)

    own.is_quiet = bool(measured)  # the demand then serves only to check it
    if any(config.routes or _has_vehicles(config) for config in running.values()):
        return Found(measured, _scenario(own, running, demand))
    return Found(measured, _route_files(own, demand))


def counts_vehicles(file: InputFile) -> bool:
    """edgeData may also hold emissions or noise, or count turns."""
    if file.kind_if_known is Kind.EDGE_DATA_CSV:
        return _has(file, rf"(?i)begin.*(\b|_)({_COUNT})\b")
    if file.kind_if_known is Kind.PARQUET:
        columns = _parquet_footer(file.path)
        return b"interval_begin" in columns and bool(re.search(_COUNT.encode(), columns))
    is_edge_data = file.kind_if_known is Kind.EDGE_DATA
    return is_edge_data and _has(file, rf"<(edge|lane)\s[^>]*\b({_COUNT})=")


def _written(own: OwnFiles, running: _Configs, routes: list[InputFile]) -> list[InputFile]:
    """The outputs that the configs name and that are there: counts, else the routes driven."""
    named = [measurement_files(config) for config in running.values()]
    if len(named) == 1:  # several measurements of one run
        counts = [file for file in map(InputFile, named[0]) if counts_vehicles(file)]
        counts = _covering(own, counts, routes)
        own.pass_over(counts[1:])
        found = counts[:1]
    else:
        files = map(InputFile, dict.fromkeys(path for paths in named for path in paths))
        found = _measurement(own, list(filter(counts_vehicles, files)), routes)
    driven = dict.fromkeys(c.driven_routes for c in running.values() if c.driven_routes)
    return found or own.choose(
        [f for f in map(InputFile, driven) if f.path.is_file() and _has(f, _ROUTED)]
    )


def _measurement(
    own: OwnFiles, counts: list[InputFile], demand: list[InputFile]
) -> list[InputFile]:
    return own.one_of(_covering(own, counts, demand))


def _covering(own: OwnFiles, counts: list[InputFile], demand: list[InputFile]) -> list[InputFile]:
    if not counts or len(counts) + len(demand) == 1:
        return counts
    coverage = {file: _edges_named(file) for file in counts + demand}
    few = [file for file in counts if 2 * coverage[file] < max(coverage.values())]
    own.pass_over(few, "it counts vehicles on only a few edges")
    return [file for file in counts if file not in few]


def _scenario(own: OwnFiles, running: _Configs, demand: list[InputFile]) -> list[InputFile]:
    """The configuration. Several count as one if they load the same vehicles."""
    complete = {file: c for file, c in running.items() if all(p.is_file() for p in c.routes)}
    own.pass_over([file for file in running if file not in complete], "a route file is missing")
    scenarios: dict[SumoConfig, InputFile] = {}
    for file, config in complete.items():
        if config.routes or _has_vehicles(config):
            shaping = tuple(p for p in config.additionals if _shapes_demand(InputFile(p)))
            scenarios.setdefault(replace(config, additionals=shaping), file)
    found = own.choose(list(scenarios.values()))
    unloaded = [f for f in demand if not _is_loaded(f, running) and not _is_alternative(f)]
    routes = _loaded_routes(running)
    own.pass_over(
        [f for f in unloaded if _has(f, _ROUTED) or _has_other_trips(f, routes)],
        f"{file_names(found or list(running))} does not name it",
    )
    return found


def _route_files(own: OwnFiles, demand: list[InputFile]) -> list[InputFile]:
    """Without a config: the one file of routes, and the files of trips that are not in it."""
    demand = [file for file in demand if not _is_alternative(file)]
    main = [file for file in demand if "add" not in name_words(file)]
    routed = [file for file in main if _has(file, _ROUTED)]
    trips = [file for file in main if file not in routed and _has_other_trips(file, routed)]
    names = [set(_first_edges(file)) for file in trips]
    # SUMO cannot run files together that use one id twice, so those are alternatives.
    are_alternatives = len(set().union(*names)) < sum(map(len, names))
    found = own.one_of(routed)
    if found or not routed:
        found += own.one_of(trips) if are_alternatives else trips
    extra = [f for f in demand if f not in main or not _has(f, f"{_ROUTED}|{_UNROUTED}")]
    own.pass_over(
        list(filter(_shapes_demand, extra)), "a .sumocfg tells which files belong together"
    )
    return found


def _has_other_trips(file: InputFile, routes: list[InputFile]) -> bool:
    """Whether it has trips, and not those from which duarouter made these routes."""
    if not _has(file, _UNROUTED):
        return False
    own = _first_edges(file)
    for theirs in map(_first_edges, routes):
        starts = ((edge, theirs.get(name, theirs.get(f"{name}.0"))) for name, edge in own.items())
        if not own or any(other is not None and edge in ("", other) for edge, other in starts):
            return False
    return True


def _first_edges(file: InputFile) -> dict[str, str]:
    """The ids of its first vehicles, each with the edge where it starts if that is stated."""
    found = {}
    for own, route in re.findall(
        r"<(?:trip|flow|vehicle)(\s[^>]*)>\s*(<route\s[^>]*)?", _start(file)
    ):
        edge = re.search(r"""\s(?:from|edges)=["']([^"'\s]*)""", own + route)
        if name := re.search(r"""\sid=["']([^"']*)""", own):
            found[name[1]] = edge[1] if edge else ""
    return found


def _is_alternative(file: InputFile) -> bool:
    """duarouter writes the routes that it did not choose beside its choice."""
    return "alt" in name_words(file)


def _loaded_routes(running: _Configs) -> list[InputFile]:
    return [InputFile(p) for config in running.values() for p in config.routes if p.is_file()]


def _is_loaded(file: InputFile, configs: _Configs) -> bool:
    return any(realpath(file.path) in map(realpath, c.inputs) for c in configs.values())


def _has_vehicles(config: SumoConfig) -> bool:
    files = (InputFile(path) for path in config.additionals if path.is_file())
    return any(_has(file, f"{_ROUTED}|{_UNROUTED}") for file in files)


def _shapes_demand(file: InputFile) -> bool:
    others = r"<vType\s[^>]*\bscale=|<(vehicle|flow)\s[^>]*\broute="
    return _has(file, f"{_ROUTED}|{_UNROUTED}|{others}")


def _has(file: InputFile, pattern: str) -> bool:
    try:
        return re.search(pattern, text_start(head(file.path, 1 << 20))) is not None
    except InputError:
        return True  # damaged, which is for its reader to explain


def _start(file: InputFile) -> str:
    with suppress(InputError):
        return text_start(head(file.path, 1 << 16))
    return ""


def _parquet_footer(path: Path) -> bytes:
    """It has the names of the columns, and can be read without the library for Parquet."""
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(0, size - 8))
        file.seek(max(0, size - 8 - int.from_bytes(file.read(4), "little")))
        return file.read(1 << 16)


def _edges_named(file: InputFile) -> float:
    if file.kind_if_known is Kind.PARQUET:  # only SUMO itself writes it
        return math.inf
    try:
        start = head(file.path, _SAMPLE)
    except InputError:
        return math.inf
    text = text_start(start)
    if file.kind_if_known is Kind.EDGE_DATA_CSV:
        edges = re.findall(r"(?m)^(?:[^;,\t\n]*[;,\t]){3}([^;,\t\n]*)", text)[1:]
    elif file.kind_if_known is Kind.EDGE_DATA:
        edges = re.findall(r"""<edge\s[^>]*?\bid=["']([^"']*)""", text)
    else:
        routes = re.findall(r"""\s(?:edges|from|to)=["']([^"']*)""", text)
        return len(set(" ".join(routes).split()))
    # A sample in which no edge comes twice has not reached the end of the first interval.
    return math.inf if len(start) == _SAMPLE and len(set(edges)) == len(edges) else len(set(edges))
