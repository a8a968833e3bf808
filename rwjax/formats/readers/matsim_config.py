"""MATSim's config: the files of a scenario, the folder of its output, and how it is run."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from os.path import realpath
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, name_words
from rwjax.formats.kinds import Kind
from rwjax.formats.readers.sumo_config import SECOND, named_file, parse_amount, parse_time
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.opening import PACKED_SUFFIXES

_UNSET = ("", "null", "undefined")
_SYNONYMS = {"controler": "controller", "simulation": "qsim"}  # of earlier versions
_MODES = {"qsim": "mainMode", "hermes": "mainMode", "dsim": "networkModes"}
_WRITTEN_BY_A_RUN = re.compile(r"(.*output_)config(_reduced)?\.xml(\.\w+)?")


@dataclass(frozen=True)
class MatsimConfig:
    """The defaults are for plans that come with no config."""

    network: Path | None = None
    plans: Path | None = None
    facilities: Path | None = None
    output: Path | None = field(default=None, compare=False)  # a folder
    run_id: str = field(default="", compare=False)  # starts the names of the output's files
    named: tuple[str, ...] = field(default=(), compare=False)  # the inputs' names, as written
    is_output: bool = False  # a run wrote it, and it stands for that run's files
    modes: frozenset[str] | None = None  # that are simulated on the network, if it says so
    capacity_factor: float = 1.0
    seconds: float | None = None  # from the run's start to its end
    step_seconds: float = 1.0

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Those of the demand. A run's output may have been copied without them."""
        return () if self.is_output else tuple(filter(None, (self.plans, self.facilities)))

    def was_run_as(self, other: object) -> bool:
        """Whether the other is the copy that a run of this one wrote."""
        return isinstance(other, MatsimConfig) and other.is_output and other.named == self.named


def read_config(path: Path) -> MatsimConfig:
    given = _parameters(path)
    written = _WRITTEN_BY_A_RUN.fullmatch(path.name)

    def text(module: str, name: str) -> str:
        return given.get((module, name), ("", ""))[0]

    def file(module: str, name: str) -> Path | None:
        # A run's own copy keeps the paths of the original, which lay in another folder.
        copies = [f"{written[1]}{module}.xml{end}" for end in (*PACKED_SUFFIXES, "") if written]
        if copy := next(filter(Path.is_file, map(path.with_name, copies)), None):
            return copy
        return named_file(text(module, name), path) if text(module, name) else None

    mobsim = text("controller", "mobsim") if text("controller", "mobsim") in _MODES else "qsim"

    def clock(name: str) -> float | None:
        value, place = given.get((mobsim, name), ("", ""))
        return parse_clock(value, name, place)

    factor, place = given.get((mobsim, "flowCapacityFactor"), ("1", ""))
    if not (capacity_factor := parse_amount(factor, "flowCapacityFactor", place)):
        raise InputError(f"{place}: flowCapacityFactor must be positive")
    modes = text(mobsim, _MODES[mobsim])
    seconds = (clock("endTime") or 0) - (clock("startTime") or 0)
    output = (text("controller", "outputDirectory") or "output").replace("\\", "/")
    return MatsimConfig(
        network=file("network", "inputNetworkFile"),
        plans=file("plans", "inputPlansFile"),
        facilities=file("facilities", "inputFacilitiesFile"),
        output=path.parent if written else path.parent / output,
        run_id=text("controller", "runId"),
        named=(text("network", "inputNetworkFile"), text("plans", "inputPlansFile")),
        is_output=bool(written),
        modes=frozenset(re.findall(r"[^\s,\[\]]+", modes)) or None,
        capacity_factor=capacity_factor,
        seconds=seconds if seconds > 0 else None,
        step_seconds=clock("timeStepSize") or 1.0,
    )


def config_of_plans(plans: Path) -> MatsimConfig:
    """That of the configs beside them which run them, else one with the facilities beside them."""
    beside = [InputFile(path) for path in sorted(plans.parent.glob("*.xml*")) if path.is_file()]
    configs = set()
    for file in beside:
        with suppress(InputError):
            config = read_config(file.path) if file.kind is Kind.MATSIM_CONFIG else MatsimConfig()
            if config.plans and realpath(config.plans) == realpath(plans):
                configs.add(config)
    if len(configs) == 1:
        return configs.pop()
    facilities = [file.path for file in beside if "facilities" in name_words(file)]
    return MatsimConfig(facilities=facilities[0] if len(facilities) == 1 else None)


def parse_clock(text: str, what: str, place: str) -> float | None:
    """Seconds, from seconds or from hours:minutes[:seconds]. None for a time that is not set."""
    if text.strip() in _UNSET or "Infinity" in text:
        return None
    return max(0, parse_time(text + ":0" * (text.count(":") == 1), what, place) / SECOND)


def _parameters(path: Path) -> dict[tuple[str, str], tuple[str, str]]:
    """The value and place of each one that is set, under its module and its name."""
    xml, module = XmlFile(path), ""
    given = {}

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal module
        name, value = attributes.get("name", ""), attributes.get("value", "").strip()
        if tag == "module":
            module = _SYNONYMS.get(name, name)
        elif tag == "param" and xml.parents[-1:] == ["module"] and value not in _UNSET:
            given[module, name] = value, xml.place

    xml.parse(start)
    return given
