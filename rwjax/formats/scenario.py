"""A scenario: all that is decided about its files before any of them is read."""

from dataclasses import dataclass, field
from enum import IntEnum, auto
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from rwjax.formats.detection import InputFile
from rwjax.text.numerals import SECOND


@dataclass(frozen=True)
class Settings:
    """What the config of any simulator says. Two are equal if they run the same traffic."""

    path: Path | None = field(default=None, compare=False)  # None: there is no config
    network: Path | None = None
    demand: tuple[Path, ...] = ()
    additionals: tuple[Path, ...] = ()  # the other files that the demand needs
    is_output: bool = False  # a run wrote it, and it stands for that run's files
    begin: int = 0  # milliseconds
    end: int | None = None
    step: int = SECOND

    @property
    def inputs(self) -> tuple[Path, ...]:
        return (*self.additionals, *self.demand)


class Scope(NamedTuple):
    """What a config tells of a measurement."""

    is_its_output: bool = False  # its run wrote it, and left no link out
    gap: str = ""  # what it is known to lack
    types: frozenset[str] = frozenset()  # of vehicles, if it counts only some
    summed: frozenset[str] = frozenset()  # the names of its parts, one for each of those types


_S = TypeVar("_S", bound=Settings, covariant=True)


@dataclass(frozen=True)
class TrafficFiles(Generic[_S]):
    """Files that are read together, by the reader of the first. A config stands for its demand."""

    files: tuple[InputFile, ...]
    settings: _S
    is_optional: bool = False  # it may be of another network, and is then no fault
    scope: Scope = field(default_factory=Scope)

    @property
    def path(self) -> Path:
        return self.files[0].path

    @property
    def paths(self) -> tuple[Path, ...]:
        """Those that hold the traffic."""
        is_config = self.files and self.path == self.settings.path
        return (is_config and self.settings.demand) or tuple(file.path for file in self.files)


class Matters(IntEnum):
    """When a file that was passed over could have changed the result, and so gets a warning."""

    ALWAYS = auto()
    TO_FILES = auto()  # unless the user gave a column, values or none as the weights
    UNLESS_MEASURED = auto()
    WITHOUT_TRAFFIC = auto()
    NEVER = auto()


class PassedOver(NamedTuple):
    files: tuple[InputFile, ...]  # of traffic or demand; others stand only in the warning
    reason: str
    matters: Matters
    warning: str = ""  # unless the files and the reason say it all


@dataclass(frozen=True)
class Scenario:
    network: InputFile
    nodes: InputFile | None = None
    nodes_were_found: bool = False  # the user did not name that file
    crs: str | None = None  # as a file beside a table states it
    configs: tuple[Settings, ...] = ()  # those that run the network
    measurement: TrafficFiles[Any] | None = None
    demand: TrafficFiles[Any] | None = None
    weights: TrafficFiles[Any] | None = None  # what the user named
    work: TrafficFiles[Any] | None = None
    passed_over: tuple[PassedOver, ...] = ()
    pilot: Settings | None = None  # the config that is to be run for the traffic

    @property
    def files(self) -> list[Path]:
        """All that it may read, and the inputs that its configs name."""
        sources = list(filter(None, (self.measurement, self.demand, self.weights, self.work)))
        files = [self.network, self.nodes]
        files += [file for source in sources for file in source.files]
        paths = [file.path if file else None for file in files]
        for settings in (*self.configs, *(source.settings for source in sources)):
            paths += [settings.path, *settings.inputs]
        return list(dict.fromkeys(filter(None, paths)))

    def steps(self, measured_seconds: float | None) -> float | None:
        """What a run's output spans, else what its configs agree on."""
        lengths = {(max(0, (c.end or 0) - c.begin), c.step) for c in self.configs}
        length, step = lengths.pop() if len(lengths) == 1 else (0, SECOND)
        return ((measured_seconds or 0) * SECOND or length) / step or None
