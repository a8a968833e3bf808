"""The files in which GMNS and DTALite say how a network and its demand are meant."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.finding.folder import Folder, Search, named_file
from rwjax.formats.scenario import Matters, Settings
from rwjax.formats.tables.delimited import filled_rows, find_dialect, read_table
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.tables.table import name_key
from rwjax.formats.traffic.routed import CARS
from rwjax.text.decoding import read_text
from rwjax.text.numerals import parse_amount

_OFF_THE_ROAD = re.compile(r"(?i)walk|ped|bike|bicycle|transit|metro|rail|[wb]$")
_SCALES = ("scalefactor", "loadingscalefactor")
_NAMES = {"usegroup", "demandfile", "filename", "firstthroughnodeid", "demandperiodstartinghours"}
_Record = dict[str, str]  # under the keys of the names of its columns


class Load(NamedTuple):
    """A file of demand, as the settings load it for one mode and period."""

    path: Path
    scale: float
    is_by_car: bool


@dataclass(frozen=True)
class GmnsSettings(Settings):
    loads: tuple[Load, ...] = ()
    hours: float | None = None  # over which the demand is spread
    first_through_node: str = ""  # no route passes one with a lower number; -1: nor any zone
    car_groups: frozenset[str] = frozenset()  # the groups of uses that include cars
    zones: Path | None = None  # a table that says where they are, for nodes that do not


def read_settings(folder: Folder) -> GmnsSettings:
    """Each version of DTALite has its own layout, but the names in them are nearly the same."""
    paths, records = {file.path.name.lower(): file.path for file in folder.files}, list[_Record]()
    names = ("use_group.csv", "mode_type.csv", "settings.csv", "settings.yml")
    read = [paths[name] for name in names if name in paths]
    zones = paths.get("input_activity_location.csv", paths.get("zone.csv"))
    settings = GmnsSettings()
    try:
        for path in read:
            records += _yaml_records(path) if path.suffix.lower() == ".yml" else _records(path)
        settings = _settings(records, read[-1]) if read else settings
    except InputError as error:
        folder.search.note(f"{error}; the settings were not used", Matters.UNLESS_MEASURED)
    return replace(settings, zones=zones, additionals=(*read, *filter(None, [zones])))


def _settings(records: list[_Record], path: Path) -> GmnsSettings:
    def first(record: _Record, *keys: str) -> str:
        return next((record[key] for key in keys if key in record), "")

    # A folder may have the settings of two versions, so a later entry replaces its like.
    loads, periods, groups = {}, {}, {}
    for record in records:
        period = record.get("demandperiod", record.get("period", "")).lower()
        if name := first(record, "filename", "demandfile"):
            mode = first(record, "modetype", "agenttype")
            scale = parse_amount(first(record, *_SCALES) or "1", "scale_factor", str(path))
            load = Load(named_file(name, path), scale, not _OFF_THE_ROAD.match(mode))
            loads[record.get("filesequenceno"), name, period] = load
        if times := re.fullmatch(r"(\d\d)(\d\d)[-_](\d\d)(\d\d)", record.get("timeperiod", "")):
            periods[period] = np.dot(list(map(int, times.groups())), (-1, -1 / 60, 1, 1 / 60))
        if "usegroup" in record:
            uses = re.findall(r"[^\s,;]+", record.get("uses", "").lower())
            groups[record["usegroup"].lower()] = uses
    stated = {key: value for record in records for key, value in record.items()}
    begin, end = (
        parse_amount(stated.get(f"demandperiod{side}hours", "0"), "an hour", str(path))
        for side in ("starting", "ending")
    )
    hours = (end - begin) or sum(periods.get(period, 0) for period in {key[2] for key in loads})
    cars = set(CARS)
    for _ in groups:  # a group may hold groups
        cars.update([group for group, uses in groups.items() if not cars.isdisjoint(uses)])
    return GmnsSettings(
        path=path,
        demand=tuple(dict.fromkeys(load.path for load in loads.values())),
        loads=tuple(loads.values()),
        hours=float(hours % 24 if hours < 0 else hours),
        first_through_node=loose_form(stated.get("firstthroughnodeid", "")),
        car_groups=frozenset(cars),
    )


def _records(path: Path) -> Iterator[_Record]:
    """The filled cells of each row. A row that starts with a [section] names the next ones."""
    text, names = read_text(path), list[str]()
    dialect = find_dialect(text, _NAMES) if text.strip() else None
    for row in filled_rows(text, dialect) if dialect else ():
        keys = list(map(name_key, row))
        if re.match(r"\[.+]$", row[0]) or not _NAMES.isdisjoint(keys):
            names = keys
        else:
            yield {name: cell for name, cell in zip(names, row, strict=False) if cell}


def _yaml_records(path: Path) -> Iterator[_Record]:
    import yaml

    try:
        content = yaml.load(read_text(path), yaml.BaseLoader)  # all as text: 0700_0800 is no number
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: the YAML is malformed: {' '.join(str(error).split())}") from None
    for section in ("demand_periods", "demand_files") if isinstance(content, dict) else ():
        for entry in filter(lambda entry: isinstance(entry, dict), content.get(section, ())):
            yield {name_key(k): v for k, v in entry.items() if v and isinstance(v, str)}


def crs_beside(links: Path, search: Search) -> str | None:
    """A table cannot state its system. GMNS has config.csv for it, and a GIS writes a .prj."""
    config, prj = links.parent / "config.csv", links.parent / f"{links.name.partition('.')[0]}.prj"
    try:
        if config.is_file():
            table = read_table(config, ("crs", "dataset_name"))
            if (column := table.find(["crs"])) is not None:
                return next((cell for cell in table.cells(column) if cell.strip("-")), None)
        return read_text(prj) if prj.is_file() else None
    except (InputError, OSError) as error:
        search.note(f"{error}; no coordinate system was taken from it")
        return None
