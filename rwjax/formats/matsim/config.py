"""MATSim's config: the files of a scenario, the folder of its output, and how it is run."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.finding.folder import named_file
from rwjax.formats.scenario import Settings
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.numerals import DAY, SECOND, parse_amount, parse_time
from rwjax.text.opening import PACKED_SUFFIXES

_UNSET = ("", "null", "undefined")
_SYNONYMS = {"controler": "controller", "simulation": "qsim"}  # of earlier versions
_MODES = {"qsim": "mainMode", "hermes": "mainMode", "dsim": "networkModes"}
_FLEET = " fleet"  # stands for the modules that declare one
_WRITTEN_BY_A_RUN = re.compile(r"(.*output_)config(_reduced)?\.xml(\.\w+)?")


@dataclass(frozen=True)
class MatsimConfig(Settings):
    """Its demand is the plans, and its additionals are the facilities."""

    output: Path = field(default=Path("output"), compare=False)  # a folder, as it is written
    run_id: str = field(default="", compare=False)  # starts the names of the output's files
    named: tuple[str, ...] = field(default=(), compare=False)  # the inputs' names, as written
    modes: frozenset[str] | None = None  # that are simulated on the network; None: no config
    fleets: frozenset[str] = frozenset(("drt", "taxi"))  # the modes whose vehicles are dispatched
    capacity_factor: float = 1.0
    changes: str = ""  # the file of the changes to its links during a run
    # Those of the network, the plans and the facilities, where it states them, and the run's own.
    systems: tuple[str, ...] = ("", "", "", "")


def read_config(path: Path) -> MatsimConfig:
    given = _parameters(path)
    written = _WRITTEN_BY_A_RUN.fullmatch(path.name)

    def text(module: str, name: str) -> str:
        return given.get((module, name), ("", ""))[0]

    def files(module: str, name: str) -> tuple[Path, ...]:
        # A run's own copy keeps the paths of the original, which lay in another folder.
        copies = [f"{written[1]}{module}.xml{end}" for end in (*PACKED_SUFFIXES, "") if written]
        if copy := next(filter(Path.is_file, map(path.with_name, copies)), None):
            return (copy,)
        return (named_file(text(module, name), path),) if text(module, name) else ()

    mobsim = text("controller", "mobsim") if text("controller", "mobsim") in _MODES else "qsim"

    def clock(name: str) -> int:
        value, place = given.get((mobsim, name), ("", ""))
        return round((parse_clock(value, name, place) or 0) * SECOND)

    # The distributed simulation takes the capacities from the module of the usual one.
    factor, place = given.get((mobsim.replace("dsim", "qsim"), "flowCapacityFactor"), ("1", ""))
    if not (capacity_factor := parse_amount(factor, "flowCapacityFactor", place)):
        raise InputError(f"{place}: flowCapacityFactor must be positive")
    modes = text(mobsim, _MODES[mobsim]) or "car"
    is_changing = text("network", "timeVariantNetwork").lower() == "true"
    systems = (text(module, "inputCRS") for module in ("network", "plans", "facilities"))
    output = (text("controller", "outputDirectory") or "output").replace("\\", "/")
    return MatsimConfig(
        path=path,
        network=next(iter(files("network", "inputNetworkFile")), None),
        demand=files("plans", "inputPlansFile"),
        additionals=files("facilities", "inputFacilitiesFile"),
        output=Path("." if written else output),
        run_id=text("controller", "runId"),
        named=(text("network", "inputNetworkFile"), text("plans", "inputPlansFile")),
        is_output=bool(written),
        modes=frozenset(re.findall(r"[^\s,\[\]]+", modes)),
        fleets=MatsimConfig.fleets | {name for module, name in given if module == _FLEET},
        changes=text("network", "inputChangeEventsFile") * is_changing,
        systems=(*systems, text("global", "coordinateSystem")),
        capacity_factor=capacity_factor,
        begin=clock("startTime"),
        end=clock("endTime") or (DAY if mobsim == "dsim" else None),
        step=clock("timeStepSize") or SECOND,
    )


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
        elif name == "mode" and re.search("(?i)drt|taxi", module) and len(xml.parents) <= 3:
            given[_FLEET, value] = value, xml.place
        elif tag == "param" and xml.parents[-1:] == ["module"] and value not in _UNSET:
            given[module, name] = value, xml.place

    xml.parse(start)
    return given
