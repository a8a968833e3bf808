"""Which files hold the traffic of a MATSim network: what a run measured, and the plans."""

import re
from dataclasses import replace
from itertools import chain
from os.path import realpath
from pathlib import Path
from typing import Any

from rwjax.formats.detection import InputFile, file_names
from rwjax.formats.finding.beside import OwnFiles
from rwjax.formats.finding.folder import Folder, Found, Search, traffic_files
from rwjax.formats.kinds import NODES, WAYS_OUT, Kind
from rwjax.formats.matsim.config import MatsimConfig
from rwjax.formats.scenario import Matters, Scope, Settings, TrafficFiles
from rwjax.text.opening import plain_name

_OF_A_PART = re.compile(r"(.*events)[._-](\d{1,5})(\..+)", re.IGNORECASE)
_ITERATION = re.compile(r"it\.(\d+)")
_OF_DEMAND = Matters.UNLESS_MEASURED


def find_traffic(network: InputFile, folder: Folder) -> Found:
    """The output folder of a config goes before the network's own."""
    own, search = OwnFiles(network, folder), folder.search
    configs: dict[InputFile, MatsimConfig] = folder.configs_of(network)
    configs = {f: c for f, c in configs.items() if not c.is_output} or configs
    outputs = {file: _output(config, network, folder) for file, config in configs.items()}
    # Configs count as one if they share their plans and their output.
    scenarios: dict[object, InputFile] = {}
    for file in [file for file in configs if outputs[file]] or configs:
        scenarios.setdefault((configs[file].demand, (o := outputs[file]) and o.folder.path), file)
    chosen = own.choose(list(scenarios.values()), Matters.TO_FILES)

    output = outputs[chosen[0]] if chosen else None
    if measured := _measurement(output) if output else None:
        search.pass_over(_events(own.files), "the config's output goes first", Matters.TO_FILES)
        measured = replace(measured, scope=measured.scope._replace(is_its_output=True))
    config = configs[chosen[0]] if chosen else MatsimConfig()
    plans = _last_plans(output) if output else []
    if config.demand:
        others = [f for f in _plans(own.files) if realpath(f.path) != realpath(config.demand[0])]
        search.pass_over(others, f"{file_names(chosen)} does not name it", _OF_DEMAND)
    elif not plans and len(scenarios) <= 1:
        plans = _last_plans(own)
    if plans:  # a run wrote them in its own coordinate system
        config = replace(config, systems=(config.systems[0], "", *config.systems[2:]))
        config = config if chosen else run_of_plans(plans[0].path, search)
    plans = plans or chosen * any(map(Path.is_file, config.demand))
    demand = traffic_files(plans, config)
    named = [file for file in own.files if file.words & {"events", "plans", "population"}]
    damaged = [file for file in named if not (file.kind_if_known or "change" in file.words)]
    search.pass_over(damaged, "it cannot be read", Matters.WITHOUT_TRAFFIC)
    timetables = [file for file in own.files if demand and "schedule" in file.words]
    search.pass_over(timetables, "only events have the vehicles of public transport", _OF_DEMAND)
    return Found(measured or _measurement(own), demand)


def run_of_plans(plans: Path, search: Search) -> MatsimConfig:
    """The config beside them that runs them, else one with the facilities beside them."""
    folder = search.folder(plans.parent)
    configs = [config for config in folder.configs.values() if isinstance(config, MatsimConfig)]
    if len(running := {c for c in configs if realpath(plans) in map(realpath, c.demand)}) == 1:
        return running.pop()
    named = [file.path for file in folder.files if "facilities" in file.words]
    found = tuple(path for path in named if plain_name(path).suffix == ".xml")
    return MatsimConfig(additionals=found if len(found) == 1 else ())


def events_in(folder: Folder) -> list[InputFile]:
    """Those in the folder itself, else those of the last iteration that wrote any."""
    for place in [folder, *_iterations(folder)]:
        if events := _events(place.files):
            return _one_run(events, place) or place.search.only(events, Matters.TO_FILES)
        if _has_protobuf_events(place):
            break
    return []


def note_if_one_of_a_run(file: InputFile, search: Search) -> None:
    beside = search.folder(file.path.parent).files if _OF_A_PART.fullmatch(file.path.name) else []
    if (count := len(_parts(file, beside))) > 1:
        advice = f"give their folder, {file.path.parent}, to add them up"
        search.note(f"{file.path} is only one of {count} files of a run's events; {advice}")


def _output(config: MatsimConfig, network: InputFile, folder: Folder) -> OwnFiles | None:
    """MATSim takes the path from where it is started, which may be above its config."""
    usual = folder.path / config.output
    here = folder.path.resolve()
    above = [parent / config.output for parent in here.parents]
    above = above[:2] + [place for place in above[2:] if place.is_relative_to(here)]
    for place in filter(Path.is_dir, [usual, *above]):
        if place.samefile(folder.path):
            return None
        output = folder.search.folder(place)
        copies = (c for c in output.configs.values() if isinstance(c, MatsimConfig) and c.is_output)
        if (
            place == usual
            or place.is_relative_to(here)
            or any(copy.named == config.named for copy in copies)
        ):
            files = OwnFiles(network, output, has_rivals=False)
            prefixed = [f for f in files.files if f.path.name.startswith(f"{config.run_id}.")]
            files.files = prefixed or files.files
            return files
    return None


def _measurement(own: OwnFiles) -> TrafficFiles[Any] | None:
    """Events and a table of volumes are read together: the first for work, the other as weights."""
    named = [file for file in own.files if file.words & {"links", "linkstats"}]
    tables = [f for f in named if f.kind_if_known is Kind.TABLE and not f.words & NODES]
    written = [file for file in tables if file.mentions("vol_") or file.mentions("HRS0-24avg")]
    if events := _events(own.files):
        events = _one_run(events, own.folder) or own.one_of(events, Matters.TO_FILES)
    elif not _events(own.folder.files):  # those would be another network's
        events = events_in(own.folder)
    volumes = own.one_of(written if written or events else tables, Matters.TO_FILES)
    parts = _parts(events[0], own.search.folder(events[0].path.parent).files) if events else {}
    is_short = not volumes and len(events) <= max(parts, default=-1)
    scope = Scope(gap="it lacks the events of some of the run's parts" * is_short)
    return traffic_files(events + volumes, Settings(), scope)


def _last_plans(own: OwnFiles) -> list[InputFile]:
    """Those beside the network, else those of the last iteration that wrote any."""
    places = chain([own.files], (place.files for place in _iterations(own.folder)))
    return own.one_of(next(filter(None, map(_plans, places)), []), _OF_DEMAND)


def _plans(files: list[InputFile]) -> list[InputFile]:
    """A run writes the plans that were meant, and those that were experienced."""
    plans = [file for file in files if file.kind_if_known is Kind.PLANS]
    return [file for file in plans if "experienced" not in file.words] or plans


def _events(files: list[InputFile]) -> list[InputFile]:
    return [file for file in files if file.kind_if_known is Kind.EVENTS]


def _iterations(folder: Folder) -> list[Folder]:
    """Where they write, the last first. The folder is a run's, its ITERS or one of those."""
    numbered = {
        int(number[1]): path
        for pattern in ("ITERS/it.*", "it.*")
        for path in folder.path.glob(pattern)
        if (number := _ITERATION.fullmatch(path.name))
    }
    paths = [numbered[number] for number in sorted(numbered, reverse=True)]
    places = [place for path in paths for place in (path / "events", path)]
    return list(map(folder.search.folder, [*places, folder.path / "events"]))


def _has_protobuf_events(folder: Folder) -> bool:
    named = [file for file in folder.files if "events" in file.words]
    unread = [file for file in named if file.kind_if_known is Kind.PROTOBUF]
    warning = f"{folder.path}: left out {file_names(unread)}; {WAYS_OUT[Kind.PROTOBUF]}"
    folder.search.pass_over(unread, "protobuf is not read", Matters.TO_FILES, warning)
    return bool(unread)


def _one_run(events: list[InputFile], folder: Folder) -> list[InputFile]:
    """The files in the order of their parts, if all of them are parts of one run."""
    parts = _parts(events[0], events)
    if len(parts) < len(events):
        return []
    named = _parts(events[0], folder.files)
    damaged = [file for number, file in named.items() if number not in parts]
    folder.search.pass_over(damaged, "it is empty or damaged, as after a crash", Matters.TO_FILES)
    if missing := sorted(set(range(max(parts))) - named.keys()):
        cause = f"the events of {len(missing)} of its parts are missing (first: part {missing[0]})"
        folder.search.note(f"{folder.path}: {cause}", Matters.TO_FILES)
    return [parts[number] for number in sorted(parts)]


def _parts(file: InputFile, files: list[InputFile]) -> dict[int, InputFile]:
    """Those that are named as `file` is but for the part's number.

    events_1.xml and events_2.xml are two runs, unless there is an events_0.xml.
    """
    names = {other: _OF_A_PART.fullmatch(other.path.name) for other in (file, *files)}
    if not (own := names[file]):
        return {}
    parts = {int(name[2]): other for other, name in names.items() if name and name[1] == own[1]}
    return parts if 0 in parts or file.path.name.startswith(f"{own[1]}.") else {}
