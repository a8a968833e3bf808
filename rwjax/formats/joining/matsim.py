"""The traffic of a MATSim network: what a run measured, and the plans."""

from os.path import realpath
from pathlib import Path

from rwjax.formats.detection import InputFile, file_names, mentions, name_words
from rwjax.formats.joining.folder import Folder, Found
from rwjax.formats.joining.run_events import iteration_events, name_protobuf_events, one_run
from rwjax.formats.joining.simulators import OwnFiles
from rwjax.formats.kinds import Kind
from rwjax.formats.readers.matsim_config import MatsimConfig
from rwjax.formats.roles import NODES


def find_traffic(network: InputFile, folder: Folder) -> Found:
    """The output folder of a config goes before the network's own."""
    own = OwnFiles(network, folder)
    configs = {f: c for f, c in folder.configs_of(network).items() if isinstance(c, MatsimConfig)}
    configs = {f: c for f, c in configs.items() if not c.is_output} or configs
    outputs = {file: _output(config, network, folder.path) for file, config in configs.items()}
    # Configs count as one if they share their plans and their output.
    scenarios: dict[object, InputFile] = {}
    for file in [file for file in configs if outputs[file]] or configs:
        scenarios.setdefault((configs[file].plans, (o := outputs[file]) and o.folder.path), file)
    chosen = own.choose(list(scenarios.values()))

    output = outputs[chosen[0]] if chosen else None
    if output and (measured := _measurement(output)):
        own.pass_over([file for file in own.files if file.kind_if_known is Kind.EVENTS])
    else:
        measured = _measurement(own)
    own.is_quiet = bool(measured)  # the plans then serve only to check it
    plans = _plans(output) if output else []
    if chosen and (planned := configs[chosen[0]].plans):
        plans = plans or chosen * planned.is_file()
        others = [f for f in _plan_files(own) if realpath(f.path) != realpath(planned)]
        own.pass_over(others, f"{file_names(chosen)} does not name it")
    elif not plans and len(scenarios) <= 1:
        plans = _plans(own)
    if not (plans or measured):
        named = [f for f in own.files if name_words(f) & {"events", "plans", "population"}]
        own.pass_over([file for file in named if not file.kind_if_known], "it cannot be read")
    if plans:
        timetables = [file for file in own.files if "schedule" in name_words(file)]
        own.pass_over(timetables, "only a run's events have the vehicles of public transport")
    return Found(measured, plans)


def _output(config: MatsimConfig, network: InputFile, folder: Path) -> OwnFiles | None:
    """MATSim takes the path from where it is started, which may be above its config."""
    assert config.output
    places = [config.output]
    if not config.output.is_dir() and config.output.is_relative_to(folder):
        above = list(folder.absolute().parents)[:2]
        places += [place / config.output.relative_to(folder) for place in above]
    for place in filter(Path.is_dir, places):
        output = Folder(place)
        if place.samefile(folder):
            return None
        if place == config.output or any(map(config.was_run_as, output.configs.values())):
            files = OwnFiles(network, output, has_rivals=False)
            prefixed = [f for f in files.files if f.path.name.startswith(f"{config.run_id}.")]
            files.files = prefixed or files.files
            return files
    return None


def _measurement(own: OwnFiles) -> list[InputFile]:
    """Events and a table of volumes are read together: the first for work, the other as weights."""
    named = [
        f for f in own.files if name_words(f) & {"links", "linkstats"} and not name_words(f) & NODES
    ]
    tables = [file for file in named if file.kind_if_known is Kind.TABLE]
    written = [file for file in tables if mentions(file, "vol_") or mentions(file, "HRS0-24avg")]
    beside = [file for file in own.files if file.kind_if_known is Kind.EVENTS]
    events = one_run(beside) or own.one_of(beside) if beside else iteration_events(own.folder)
    if not events:
        name_protobuf_events(own.folder)
    return events + own.one_of(written if written or events else tables)


def _plans(own: OwnFiles) -> list[InputFile]:
    return own.one_of(_plan_files(own))


def _plan_files(own: OwnFiles) -> list[InputFile]:
    """A run writes the plans that were meant, and those that were experienced."""
    plans = [file for file in own.files if file.kind_if_known is Kind.PLANS]
    return [file for file in plans if "experienced" not in name_words(file)] or plans
