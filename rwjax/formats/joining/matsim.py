"""The traffic of a MATSim network: what a run measured, and the plans."""

from pathlib import Path

from rwjax.formats.detection import InputFile, mentions, name_words
from rwjax.formats.joining.folder import Folder, Found
from rwjax.formats.joining.run_events import iteration_events, one_run
from rwjax.formats.joining.simulators import OwnFiles
from rwjax.formats.kinds import Kind
from rwjax.formats.readers.matsim_config import MatsimConfig
from rwjax.formats.roles import NODES


def find_traffic(network: InputFile, folder: Folder) -> Found:
    """The output folder of a config goes before the network's own."""
    own = OwnFiles(network, folder)
    configs = {f: c for f, c in folder.configs_of(network).items() if isinstance(c, MatsimConfig)}
    scenarios = {config: file for file, config in reversed(configs.items())}
    inputs = [file for config, file in scenarios.items() if not config.is_output]
    chosen = own.choose(inputs or list(scenarios.values()))
    measured, plans = [], []
    if chosen and (output := _output(configs[chosen[0]], network, folder.path)):
        measured, plans = _measurement(output), _plans(output)
    measured = measured or _measurement(own)
    if chosen and not plans and (named := configs[chosen[0]].plans):
        plans = chosen * named.is_file()
    elif not (plans or (scenarios and not chosen)):
        plans = _plans(own, are_needed=not measured)
    if not (plans or measured):
        named = [f for f in own.files if name_words(f) & {"events", "plans", "population"}]
        own.pass_over([file for file in named if not file.kind_if_known], "it cannot be read")
    if plans and not measured:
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
        own.pass_over(
            [
                f
                for f in own.folder.files
                if f.kind_if_known is Kind.PROTOBUF and "events" in name_words(f)
            ],
            Kind.PROTOBUF.value.way_out,
        )
    return events + own.one_of(written if written or events else tables)


def _plans(own: OwnFiles, *, are_needed: bool = True) -> list[InputFile]:
    plans = [file for file in own.files if file.kind_if_known is Kind.PLANS]
    # A run writes the plans that were meant, and those that were experienced.
    plans = [file for file in plans if "experienced" not in name_words(file)] or plans
    return own.one_of(plans) if are_needed else plans * (len(plans) == 1)
