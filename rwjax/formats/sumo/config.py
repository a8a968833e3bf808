"""SUMO's configuration (.sumocfg): the files of a scenario, and what shapes its demand."""

import glob
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.finding.folder import named_file
from rwjax.formats.scenario import Settings
from rwjax.text.markup import Attributes, XmlFile, count_tags
from rwjax.text.numerals import SECOND, parse_amount, parse_time

_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files"}
_SYNONYMS |= {"a": "additional-files", "additional": "additional-files"}
_SYNONYMS |= {"b": "begin", "e": "end", "s": "route-steps", "vehroutes": "vehroute-output"}
_WITH_DISTRICTS = ("with-taz", "device.rerouting.with-taz")
_MEASURES = re.compile(rb"<(?:edge|lane)Data\s")
# With these, what is driven depends on the run itself.
_RUN_TIME_OPTIONS = (
    "load-state",
    "max-num-vehicles",
    "max-depart-delay",
    "device.rerouting.probability",
    "device.rerouting.explicit",
    "device.taxi.probability",
    "device.taxi.explicit",
)
_OF_THE_RUN = r"\$\{(?:LOCALTIME|UTC|PID)\}"  # SUMO puts its start or its process for these


@dataclass(frozen=True)
class SumoConfig(Settings):
    """The defaults are SUMO's, for routes that come with no configuration."""

    scale: float = 1.0
    drops_unsorted: bool = False
    run_time_options: tuple[str, ...] = ()
    prefers_districts: bool = False  # to the edges of a trip that has both
    districts: tuple[Path, ...] = ()  # files that may define them, where no config names any
    # Configurations that differ only in their outputs run the same traffic.
    edge_data: tuple[Path, ...] = field(default=(), compare=False)
    route_output: Path | None = field(default=None, compare=False)
    options: Mapping[str, str] = field(default_factory=dict, compare=False)  # all of them

    @property
    def driven_routes(self) -> Path | None:
        return self.route_output and self.written(self.route_output)

    def written(self, output: Path) -> Path | None:
        """What the last run wrote for an output. SUMO puts its start for TIME around the name."""
        prefix, suffix = (
            re.sub(r"(?<!LOCAL)TIME", "${UTC}", self.options.get(f"output-{side}", ""))
            for side in ("prefix", "suffix")
        )
        stem, dot, ending = output.name.partition(".")
        pattern = glob.escape(str(output.parent / f"{prefix}{stem}{suffix}{dot}{ending}"))
        found = glob.glob(re.sub(_OF_THE_RUN, "[0-9]*", pattern))  # noqa: PTH207
        return max(filter(Path.is_file, map(Path, found)), default=None)


def read_config(path: Path) -> SumoConfig:
    xml = XmlFile(path)
    given: dict[str, tuple[str, str]] = {}  # an option's value and place

    def note(option: str, value: str) -> None:
        if value := _expanded(value).strip():
            given[_SYNONYMS.get(option, option)] = value, xml.place

    def start(tag: str, attributes: Attributes) -> None:
        note(tag, attributes.get("value", attributes.get("v", "")))

    def files(option: str) -> tuple[Path, ...]:
        names = re.split("[,;]", given.get(option, ("",))[0])
        return tuple(named_file(name, path) for name in names if name.strip())

    def time(option: str, default: int) -> int:
        value, place = given.get(option, ("", ""))
        return parse_time(value, option, place) if value else default

    xml.parse(start, text=lambda content: note(xml.parents[-1], content))
    scale, place = given.get("scale", ("1", ""))
    end = time("end", -1)
    if time("step-length", SECOND) <= 0:
        raise InputError(f"{given['step-length'][1]}: step-length must be positive")
    return SumoConfig(
        path=path,
        network=next(iter(files("net-file")), None),
        demand=files("route-files"),
        additionals=files("additional-files"),
        begin=time("begin", 0),
        end=None if end < 0 else end,
        step=time("step-length", SECOND),
        scale=parse_amount(scale, "scale", place),
        drops_unsorted=time("route-steps", 1) > 0,
        run_time_options=tuple(o for o in _RUN_TIME_OPTIONS if is_on(given.get(o, ("",))[0])),
        prefers_districts=any(is_on(given.get(name, ("",))[0]) for name in _WITH_DISTRICTS),
        edge_data=files("edgedata-output") + files("lanedata-output"),
        route_output=next(iter(files("vehroute-output")), None),
        options={name: value for name, (value, _) in given.items()},
    )


def edge_data_of(config: SumoConfig) -> list[tuple[InputFile, Attributes]]:
    """The edgeData that its last run wrote, each with the attributes that ask for it."""
    outputs: list[tuple[Path, Attributes]] = [(path, {}) for path in config.edge_data]
    for path in filter(Path.is_file, config.additionals):

        def start(tag: str, attributes: Attributes, path: Path = path) -> None:
            if tag in ("edgeData", "laneData") and attributes.get("file"):
                outputs.append((named_file(_expanded(attributes["file"]), path), attributes))

        with suppress(InputError):  # it is reported if the demand is read
            if count_tags(path, _MEASURES):
                XmlFile(path).parse(start)
    return [(InputFile(file), asked) for path, asked in outputs if (file := config.written(path))]


def is_on(value: str) -> bool:
    """Whether a switch, a share, a limit or a list has any effect."""
    return not re.fullmatch(r"(?i)|false|no|off|none|-1(\.0*)?|0(\.0*)?", value)


def _expanded(text: str) -> str:
    """SUMO puts nothing for a variable that is not set."""
    return re.sub(rf"(?!{_OF_THE_RUN})\$\{{(.+?)\}}", lambda m: os.environ.get(m[1], ""), text)
