"""Which files hold the traffic of a SUMO network: what a run measured, and the demand."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from os.path import realpath
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names, name_words, text_start
from rwjax.formats.finding.folder import Folder, Found, traffic_files
from rwjax.formats.finding.own_files import OwnFiles
from rwjax.formats.kinds import Kind
from rwjax.formats.scenario import Matters, TrafficFiles
from rwjax.formats.sumo.config import SumoConfig, measurement_files
from rwjax.formats.sumo.demand import VEHICLES
from rwjax.formats.sumo.edge_data import COUNTS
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
    return Found(measurement, files.configured() if has_demand else files.unconfigured())


def as_run(
    files: Sequence[InputFile], network: Folder, is_optional: bool = False
) -> TrafficFiles[Any]:
    """Routes with the config that runs them, which gives their end, scale and definitions."""
    path, search = files[0].path, network.search
    running = {
        config: file
        for folder in (search.folder(path.parent), network)
        for file, config in folder.configs.items()
        if file.kind is Kind.SUMO_CONFIG and realpath(path) in map(realpath, config.inputs)
    }
    if len(running) > 1:
        cause = f"several configurations run it ({file_names([*running.values()])})"
        search.note(f"{path}: {cause}; give one of them as --weights", Matters.TO_FILES)
    alone = SumoConfig(
        districts=tuple(sorted(filter(Path.is_file, path.parent.glob("*taz*.xml*"))))
    )
    return TrafficFiles(
        tuple(files), next(iter(running)) if len(running) == 1 else alone, is_optional
    )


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
        start = cls()
        try:
            read_start(
                file.path, lambda *tag: start.add(*tag) or (until_counts and start.has_counts)
            )
        except InputError:  # damaged, which is for its reader to explain
            start.has_routes = start.has_trips = True
        return start

    def add(self, tag: str, given: Attributes) -> bool:
        edges = given.get("edges", "").split() if tag == "route" else []
        self.edges.update(edges)
        self.has_routes |= tag in ("route", "include")
        self.uses_or_scales |= tag == "vType" and "scale" in given
        if edges and self.vehicle:
            self.first_edges[self.vehicle] = self.first_edges[self.vehicle] or edges[0]
        self.vehicle, self.size = "", self.size + 1
        if tag in VEHICLES:
            self.has_trips |= tag == "trip" or any(name.startswith("from") for name in given)
            self.uses_or_scales |= "route" in given
            self.edges.update(given[end] for end in ("from", "to") if end in given)
            self.vehicle, self.size = given.get("id", ""), self.size + 9
            if self.vehicle:
                self.first_edges[self.vehicle] = given.get("from", "")
        elif tag in ("edge", "lane"):
            self.has_counts |= not given.keys().isdisjoint(COUNTS)
            self.edges.update([given.get("id", "")] * (tag == "edge"))
            self.size += 9
        return self.size >= _SAMPLE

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
        # What a configuration loads for another network is that network's.
        others = folder.configs.values() if self.rivals else ()
        theirs = {realpath(path) for config in others for path in config.inputs} - self.loaded
        demand = [file for file in self.files if file.kind_if_known is Kind.ROUTES]
        # duarouter writes the routes that it did not choose beside its choice.
        demand = [file for file in demand if "alt" not in name_words(file)]
        self.demand = [file for file in demand if realpath(file.path) not in theirs]
        persons = [path for c in configs for path in measurement_files(c, of_persons=True)]
        self.search.pass_over(map(InputFile, persons), "it counts persons", Matters.TO_FILES)
        self.counts = [
            f for f in self.files if counts_vehicles(f) and not any(map(f.path.samefile, persons))
        ]

    def written(self) -> TrafficFiles[Any] | None:
        """The outputs that the configs name and that are there: counts, else the routes driven."""
        named = dict.fromkeys(p for c in self.configs.values() for p in measurement_files(c))
        found = self._covering(list(filter(counts_vehicles, map(InputFile, named))), self.routes)
        if len(self.configs) == 1:  # several measurements of one run
            self.search.pass_over(found[1:], "--weights chooses a file", Matters.TO_FILES)
        found = found[:1] if len(self.configs) == 1 else self.one_of(found, Matters.TO_FILES)
        driven = dict.fromkeys(c.driven_routes for c in self.configs.values() if c.driven_routes)
        routes = [file for file in map(InputFile, driven) if self.start(file).has_routes]
        if found := found or self.choose(routes, Matters.TO_FILES):
            others = (file for file in self.counts if not file.path.samefile(found[0].path))
            self.search.pass_over(others, "--weights chooses a file", Matters.TO_FILES)
        return traffic_files(found, SumoConfig(), is_optional=True)

    def beside(self) -> TrafficFiles[Any] | None:
        is_routed = self.routes and not any(self.start(file).has_trips for file in self.routes)
        if self.counts and self.search.chosen and is_routed:
            # The user chose this scenario, and nothing says that those are from a run of it.
            self.search.pass_over(self.counts, "--weights chooses a file", Matters.TO_FILES)
            return None
        found = self._covering(self.counts, self.demand + self.routes)
        return traffic_files(self.one_of(found, Matters.TO_FILES), SumoConfig(), is_optional=True)

    def loads_vehicles(self, config: SumoConfig) -> bool:
        files = (InputFile(path) for path in config.additionals if path.is_file())
        return bool(config.demand) or any(self.start(file).has_vehicles for file in files)

    def configured(self) -> TrafficFiles[Any] | None:
        """The configuration. Several count as one if they load the same vehicles."""
        scenarios: dict[SumoConfig, InputFile] = {}
        for file, config in self.configs.items():
            if not all(path.is_file() for path in config.demand):
                self.search.pass_over([file], "a route file is missing", _OF_DEMAND)
            elif self.loads_vehicles(config):
                compared = config.additionals if len(self.configs) > 1 else ()
                shaping = tuple(p for p in compared if self.start(InputFile(p)).shapes_demand)
                scenarios.setdefault(replace(config, additionals=shaping), file)
        found = self.choose(list(scenarios.values()), _OF_DEMAND)
        unloaded = [file for file in self.demand if realpath(file.path) not in self.loaded]
        self.search.pass_over(
            [f for f in unloaded if self.start(f).has_routes or self._adds_trips(f, self.routes)],
            f"{file_names(found or list(self.configs))} does not name it",
            _OF_DEMAND,
        )
        return traffic_files(found, self.configs[found[0]], is_optional=True) if found else None

    def unconfigured(self) -> TrafficFiles[Any] | None:
        """The one file of routes, and the files of trips that are not in it."""
        main = [file for file in self.demand if "add" not in name_words(file)]
        routed = [file for file in main if self.start(file).has_routes]
        trips = [f for f in main if not self.start(f).has_routes and self._adds_trips(f, routed)]
        names = [self.start(file).first_edges.keys() for file in trips]
        # SUMO cannot run files together that use one id twice, so those are alternatives.
        are_alternatives = len(set().union(*names)) < sum(map(len, names))
        found = self.one_of(routed, _OF_DEMAND)
        if found or not routed:
            found += self.one_of(trips, _OF_DEMAND) if are_alternatives else trips
        extra = [f for f in self.demand if "add" in name_words(f) or not self.start(f).has_vehicles]
        extra = [file for file in extra if self.start(file).shapes_demand]
        self.search.pass_over(extra, "a .sumocfg tells which files belong together", _OF_DEMAND)
        return as_run(found, self.folder, is_optional=True) if found else None

    def _covering(self, counts: list[InputFile], demand: list[InputFile]) -> list[InputFile]:
        """Without those that count on less than half of the edges of another. SUMO wrote tables."""
        if not counts or len(counts) + len(demand) == 1:
            return counts
        is_xml = (Kind.EDGE_DATA, Kind.ROUTES)
        starts = {f: self.start(f) for f in counts + demand if f.kind_if_known in is_xml}
        most = max((len(start.edges) for start in starts.values()), default=0)
        whole = [f for f in counts if f in starts and starts[f].size < _SAMPLE]
        few = [file for file in whole if 2 * len(starts[file].edges) < most]
        self.search.pass_over(few, "it counts vehicles on only a few edges", Matters.TO_FILES)
        return [file for file in counts if file not in few]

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


def _parquet_footer(path: Path) -> bytes:
    """It has the names of the columns, and can be read without the library for Parquet."""
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(0, size - 8))
        file.seek(max(0, size - 8 - int.from_bytes(file.read(4), "little")))
        return file.read(1 << 16)
