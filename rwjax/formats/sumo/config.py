"""SUMO's configuration (.sumocfg): the files of a scenario, and what shapes its demand."""

import glob
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.finding.folder import named_file
from rwjax.formats.scenario import Settings
from rwjax.text.markup import Attributes, XmlFile, count_tags
from rwjax.text.numerals import SECOND, parse_amount, parse_time

_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files"}
_SYNONYMS |= {"a": "additional-files", "additional": "additional-files"}
_SYNONYMS |= {"b": "begin", "e": "end", "s": "route-steps", "vehroutes": "vehroute-output"}
_MEASURES = re.compile(rb"<(?:edge|lane)Data\s")
# With these, what is driven depends on the run itself.
_RUN_TIME_OPTIONS = (
    "load-state",
    "max-num-vehicles",
    "max-depart-delay",
    "device.rerouting.probability",
    "device.rerouting.explicit",
)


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
    output_prefix: str = field(default="", compare=False)

    @property
    def driven_routes(self) -> Path | None:
        return self.route_output and self.written(self.route_output)

    def written(self, output: Path) -> Path | None:
        """What the last run wrote for an output. SUMO puts its start for TIME in the prefix."""
        pattern = glob.escape(self.output_prefix).replace("TIME", "*") + glob.escape(output.name)
        found = glob.glob(os.path.join(glob.escape(str(output.parent)), pattern))  # noqa: PTH118, PTH207
        return max(filter(Path.is_file, map(Path, found)), default=None)


def read_config(path: Path) -> SumoConfig:
    xml = XmlFile(path)
    given: dict[str, tuple[str, str]] = {}  # an option's value and place

    def note(option: str, value: str) -> None:
        if value := re.sub(r"\$\{(\w+)\}", lambda m: os.environ.get(m[1], m[0]), value).strip():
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
        run_time_options=tuple(
            name
            for name in _RUN_TIME_OPTIONS
            if name in given and not re.fullmatch(r"-1(\.0*)?|0(\.0*)?", given[name][0])
        ),
        prefers_districts=any(
            given.get(name, ("",))[0].lower() in ("true", "1", "yes", "on")
            for name in ("with-taz", "device.rerouting.with-taz")
        ),
        edge_data=files("edgedata-output") + files("lanedata-output"),
        route_output=next(iter(files("vehroute-output")), None),
        output_prefix=given.get("output-prefix", ("",))[0],
    )


def measurement_files(config: SumoConfig, *, of_persons: bool = False) -> list[Path]:
    """The edgeData that its last run wrote, whether it or an additional file asks for it."""
    outputs = [] if of_persons else list(config.edge_data)
    for path in filter(Path.is_file, config.additionals):

        def start(tag: str, attributes: Attributes, path: Path = path) -> None:
            is_wanted = bool(attributes.get("detectPersons")) == of_persons
            if tag in ("edgeData", "laneData") and attributes.get("file") and is_wanted:
                outputs.append(named_file(attributes["file"], path))

        with suppress(InputError):  # it is reported if the demand is read
            if count_tags(path, _MEASURES):
                XmlFile(path).parse(start)
    return list(dict.fromkeys(filter(None, map(config.written, outputs))))
