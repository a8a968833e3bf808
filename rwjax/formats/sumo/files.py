"""Which files hold the traffic of a SUMO network: what a run measured, and the demand."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from os.path import realpath
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names
from rwjax.formats.finding.beside import OwnFiles
from rwjax.formats.finding.folder import Folder, Found, traffic_files
from rwjax.formats.kinds import WAYS_OUT, Kind
from rwjax.formats.scenario import Matters, Scope, Settings, TrafficFiles
from rwjax.formats.sumo.config import SumoConfig, edge_data_of, is_on
from rwjax.formats.sumo.demand import VEHICLES
from rwjax.formats.sumo.edge_data import COUNTS
from rwjax.text.decoding import text_start
from rwjax.text.markup import Attributes, read_start
from rwjax.text.opening import head

_COUNT = "|".join(COUNTS)
_SAMPLE = 20_000  # elements, where a vehicle or an edge with its many attributes counts as ten
_OF_DEMAND = Matters.UNLESS_MEASURED


def find_traffic(network: InputFile, folder: Folder) -> Found:
    """What a config's run wrote goes before a measurement that only lies beside the network."""
    files = _Files(network, folder)
    measurement = files.written() or files.beside()
    has_demand = any(map(files.loads_vehicles, files.configs.values()))
    demand = files.configured() if has_demand else files.unconfigured()
    # Trips beside a matrix were most likely made of it.
    matrices = [file for file in folder.files if file.kind_if_known is Kind.OD_MATRIX]
    matters = Matters.WITHOUT_TRAFFIC if demand else _OF_DEMAND
    folder.search.pass_over(matrices, f"it is a matrix; {WAYS_OUT[Kind.OD_MATRIX]}", matters)
    return Found(measurement, demand)


def run_of_routes(routes: Path, network: Folder) -> Settings:
    """The config that runs these routes, which gives their end, scale and definitions."""
    running = {
        config: file
        for folder in (network.search.folder(routes.parent), network)
        for file, config in folder.configs.items()
        if file.kind is Kind.SUMO_CONFIG and realpath(routes) in map(realpath, config.inputs)
    }
    if len(running) == 1:
        return next(iter(running))
    if running:
        cause = f"several configurations run it ({file_names(running.values())})"
        network.search.note(f"{routes}: {cause}; give one of them as --weights", Matters.TO_FILES)
    districts = filter(Path.is_file, routes.parent.glob("*taz*.xml*"))
    return SumoConfig(districts=tuple(sorted(districts)))


def counts_vehicles(file: InputFile) -> bool:
    """edgeData may also hold emissions or noise, or count turns."""
    if file.kind_if_known is Kind.EDGE_DATA_CSV:
        return bool(re.search(rf"(?i)begin.*(\b|_)({_COUNT})\b", text_start(head(file.path))))
    if file.kind_if_known is Kind.PARQUET:
        columns = _parquet_footer(file.path)
        return b"interval_begin" in columns and bool(re.search(_COUNT.encode(), columns))
    return file.kind_if_known is Kind.EDGE_DATA and _Start.of(file, until_counts=True).has_counts


@dataclass
class _Start:
    """What the first elements of a file show."""

    until_counts: bool  # no more is wanted
    has_routes: bool = False
    has_trips: bool = False
    has_counts: bool = False
    uses_or_scales: bool = False  # the routes or the vehicles of other files
    first_edges: dict[str, str] = field(default_factory=dict)  # of its vehicles; "" if not stated
    edges: set[str] = field(default_factory=set)
    size: int = 0
    vehicle: str = ""  # whose route may follow

    @classmethod
    def of(cls, file: InputFile, until_counts: bool = False) -> "_Start":
        start = cls(until_counts)
        try:
            read_start(file.path, start.add)
        except InputError:  # damaged, which is for its reader to explain
            start.has_routes = start.has_trips = True
        return start

    def add(self, tag: str, given: Attributes) -> bool:
        edges = given.get("edges", "").split(maxsplit=1) if tag == "route" else []
        self.has_routes |= tag in ("route", "include")
        self.uses_or_scales |= tag == "vType" and "scale" in given
        if edges and self.vehicle:
            self.first_edges[self.vehicle] = self.first_edges[self.vehicle] or edges[0]
        self.vehicle, self.size = "", self.size + 1
        if tag in VEHICLES:
            self.has_trips |= tag == "trip" or any(name.startswith("from") for name in given)
            self.uses_or_scales |= "route" in given
            self.vehicle, self.size = given.get("id", ""), self.size + 9
            if self.vehicle:
                self.first_edges[self.vehicle] = given.get("from", "")
        elif tag in ("edge", "lane"):
            self.has_counts |= not given.keys().isdisjoint(COUNTS)
            self.edges.update([given.get("id", "")] * (tag == "edge"))
            self.size += 9
        return self.size >= _SAMPLE or (self.until_counts and self.has_counts)

    @property
    def edge_count(self) -> float:
        """A table, which only SUMO writes, and a long file are taken to have all."""
        return len(self.edges) if self.edges and self.size < _SAMPLE else math.inf

    @property
    def has_vehicles(self) -> bool:
        return self.has_routes or self.has_trips

    @property
    def shapes_demand(self) -> bool:
        return self.has_vehicles or self.uses_or_scales


class _Files(OwnFiles):
    def __init__(self, network: InputFile, folder: Folder) -> None:
        super().__init__(network, folder)
        self.start = cache(_Start.of)
        self.configs: dict[InputFile, SumoConfig] = folder.configs_of(network)
        configs = self.configs.values()
        self.loaded = {realpath(path) for config in configs for path in config.inputs}
        self.routes = [InputFile(p) for config in configs for p in config.demand if p.is_file()]
        self.outputs = [edge_data_of(config) for config in configs]
        self.driven = {InputFile(path): c for c in configs if (path := c.driven_routes)}
        # What a configuration loads for another network is that network's.
        others = folder.configs.values() if self.rivals else ()
        claimed = {realpath(path) for config in others for path in config.inputs} - self.loaded
        claimed |= {realpath(file.path) for file in [*self.driven, *dict(chain(*self.outputs))]}
        free = [file for file in self.files if realpath(file.path) not in claimed]
        self.counts = list(filter(counts_vehicles, free))
        # duarouter writes the routes that it did not choose beside its choice.
        chosen = (file for file in free if "alt" not in file.words)
        self.demand = [file for file in chosen if file.kind_if_known is Kind.ROUTES]

    def written(self) -> TrafficFiles[Any] | None:
        """The outputs that the configs name and that are there: counts, else the routes driven."""
        runs = {run.files[0]: run for run in map(self._counted, self.outputs) if run}
        for file in [] if runs else [f for f in self.driven if self.start(f).has_routes]:
            config = self.driven[file]
            option = config.options.get("vehroute-output.write-unfinished", "")
            scope = Scope(is_its_output=config.end is None or is_on(option))
            runs[file] = TrafficFiles((file,), SumoConfig(), True, scope)
        found = self.choose(list(runs), Matters.TO_FILES)
        if not found:
            return None
        self.search.pass_over(self.counts, "the config's output goes first", Matters.TO_FILES)
        return runs[found[0]]

    def _counted(self, outputs: list[tuple[InputFile, Attributes]]) -> TrafficFiles[Any] | None:
        """The fullest of a run's measurements, or those that complete each other."""
        of_persons = [file for file, asked in outputs if is_on(asked.get("detectPersons", ""))]
        outputs = [one for one in outputs if not is_on(one[1].get("detectPersons", ""))]
        outputs = [one for one in outputs if counts_vehicles(one[0])]
        outputs.sort(key=lambda one: _limits(one[1]))
        self.search.pass_over(of_persons, "it counts persons", _OF_DEMAND)
        if not outputs:
            return None
        limits = some_edges, some_types, some_hours = _limits(outputs[0][1])
        chosen, types = [], set[str]()
        for file, asked in outputs if some_types or some_hours else outputs[:1]:
            own = asked.get("vTypes", "").split()
            if _limits(asked) == limits and types.isdisjoint(own):
                chosen.append((file, asked.get("id", "")))
                types.update(own)
        files = list(dict.fromkeys(file for file, _ in chosen))
        others = dict.fromkeys(file for file, _ in outputs if file not in files)
        self.search.pass_over(others, f"{file_names(files)} has the same run", Matters.NEVER)
        summed = frozenset(name for _, name in chosen if types)
        scope = Scope(True, "it counts on only some edges" * some_edges, frozenset(types), summed)
        return traffic_files(files, SumoConfig(), scope)

    def beside(self) -> TrafficFiles[Any] | None:
        found, starts = self.counts, map(self.start, self.routes)
        if found and self.search.chosen and self.routes and not any(s.has_trips for s in starts):
            # The user chose this scenario, and nothing says that those are from a run of it.
            self.search.pass_over(found, "the config does not name it", Matters.TO_FILES)
            return None
        edges = {f: self.start(f).edge_count for f in found if found[1:]}
        few = [file for file in edges if 2 * edges[file] < max(edges.values())]
        self.search.pass_over(few, "it counts vehicles on only a few edges", Matters.TO_FILES)
        found = self.one_of([file for file in found if file not in few], Matters.TO_FILES)
        return traffic_files(found, SumoConfig())

    def loads_vehicles(self, config: SumoConfig) -> bool:
        files = (InputFile(path) for path in config.additionals if path.is_file())
        return bool(config.demand) or any(self.start(file).has_vehicles for file in files)

    def configured(self) -> TrafficFiles[Any] | None:
        """The configuration. Several count as one if they load the same vehicles."""
        scenarios: dict[SumoConfig, InputFile] = {}
        for file, config in self.configs.items():
            if not all(path.is_file() for path in config.demand):
                self.search.pass_over([file], "a route file is missing", Matters.NEVER)
            elif self.loads_vehicles(config):
                compared = config.additionals if len(self.configs) > 1 else ()
                shaping = tuple(p for p in compared if self.start(InputFile(p)).shapes_demand)
                scenarios.setdefault(replace(config, additionals=shaping), file)
        found = self.choose(list(scenarios.values()), _OF_DEMAND)
        unloaded = [file for file in self.demand if realpath(file.path) not in self.loaded]
        new = [f for f in unloaded if self.start(f).has_routes or self._adds_trips(f, self.routes)]
        reason = f"{file_names(found or self.configs)} does not name it"
        self.search.pass_over(new, reason, _OF_DEMAND)
        return traffic_files(found, self.configs[found[0]]) if found else None

    def unconfigured(self) -> TrafficFiles[Any] | None:
        """The one file of routes, and the files of trips that are not in it."""
        main = [file for file in self.demand if "add" not in file.words]
        routed = [file for file in main if self.start(file).has_routes]
        trips = [f for f in main if not self.start(f).has_routes and self._adds_trips(f, routed)]
        names = [self.start(file).first_edges.keys() for file in trips]
        # SUMO cannot run files together that use one id twice, so those are alternatives.
        are_alternatives = len(set().union(*names)) < sum(map(len, names))
        found = self.one_of(routed, _OF_DEMAND)
        if found or not routed:
            found += self.one_of(trips, _OF_DEMAND) if are_alternatives else trips
        extra = [f for f in self.demand if "add" in f.words or not self.start(f).has_vehicles]
        extra = [file for file in extra if self.start(file).shapes_demand]
        self.search.pass_over(extra, "a .sumocfg tells which files belong together", _OF_DEMAND)
        return traffic_files(found, run_of_routes(found[0].path, self.folder)) if found else None

    def _adds_trips(self, file: InputFile, routes: list[InputFile]) -> bool:
        """Whether it has trips, and not those from which duarouter made these routes."""
        if not self.start(file).has_trips:
            return False
        own = self.start(file).first_edges
        for theirs in (self.start(other).first_edges for other in routes):
            starts = ((edge, theirs.get(n, theirs.get(f"{n}.0"))) for n, edge in own.items())
            if not own or any(other is not None and edge in ("", other) for edge, other in starts):
                return False
        return True


def _limits(asked: Attributes) -> tuple[bool, bool, bool]:
    """Whether an <edgeData> is for only some edges, some types of vehicles and some hours."""
    groups = ("edges", "edgesFile"), ("vTypes",), ("begin", "end")
    edges, types, hours = (any(is_on(asked.get(name, "")) for name in group) for group in groups)
    return edges, types, hours


def _parquet_footer(path: Path) -> bytes:
    """It has the names of the columns, and can be read without the library for Parquet."""
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(0, size - 8))
        file.seek(max(0, size - 8 - int.from_bytes(file.read(4), "little")))
        return file.read(1 << 16)
