"""Vehicles and their time on each SUMO edge, from edgeData or laneData, as XML or as a table."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rwjax.account import NoTrafficError
from rwjax.errors import InputError
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.matching import LinkTotals, by_link
from rwjax.formats.traffic.tables import read_traffic_table
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import listed, shown, warn
from rwjax.text.numerals import SECOND, parse_amount, parse_time

# The first that an edge has is used, with the vehicles that start or end on the edge.
COUNTS = {"entered": "departed", "count": "", "left": "arrived", "flow": ""}
_TIME = "sampledSeconds"
_MOST_RIVALS = 16  # measurements of one name and time that later intervals may continue


def read_edge_data(
    source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions, first: Table | None = None
) -> Traffic:
    """`first` is the first file's table, if that has been read already."""
    data = _EdgeData(options.column)
    for file in source.files:
        if file.kind is Kind.EDGE_DATA:
            _add_xml(data, XmlFile(file.path, streamed=True))
        else:
            _add_table(data, first or read_traffic_table(file, raw, options))
        first = None
    return data.traffic(source, raw, options)


def _add_xml(data: "_EdgeData", xml: XmlFile) -> None:
    interval, edge = _Interval("", -math.inf, math.inf), ""

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal interval, edge
        if tag == "interval":
            data.close(interval)
            interval = _interval(attributes, xml.place)
        elif tag in ("edge", "lane"):
            if tag == "edge":
                xml.require(tag, attributes, "id")
                edge = attributes["id"]
            data.add(interval, edge, attributes, xml.place)

    xml.parse(start, may_be_unclosed=True)
    data.close(interval)


def _add_table(data: "_EdgeData", table: Table) -> None:
    # With --output.column-header plain, the interval, the edge and the lane all have an `id`.
    names = list(map(_attribute, table.names))
    ids = [column for column, name in enumerate(names) if name == "id"]
    edge_column = table.find(["edge_id"])
    if edge_column is None and len(ids) < 2:
        raise table.refusal("there is no column 'edge_id'")
    edges = table.cells(ids[1] if edge_column is None else edge_column)
    heads: dict[str, list[str]] = {
        name: table.cells(names.index(name)) for name in ("begin", "end") if name in names
    }
    if ids[0] != edge_column:
        heads["id"] = table.cells(ids[0])
    if (column := data.column) is not None:
        column = _attribute(column) if _attribute(column) in names else names[table.require(column)]
    wanted = {column, _TIME} if column else {*COUNTS, *COUNTS.values(), _TIME}
    values = {n: table.numbers(c, blanks=True).tolist() for c, n in enumerate(names) if n in wanted}
    times = table.cells(names.index(_TIME)) if _TIME in names else [""] * len(table)

    data.column, data.seen = column, dict.fromkeys(names)
    intervals: dict[tuple[str, ...], _Interval] = {}
    for row, edge in enumerate(edges):
        place, head = table.where(row), tuple(cells[row] for cells in heads.values())
        if head not in intervals:
            intervals[head] = _interval(dict(zip(heads, head, strict=True)), place)
        filled = {name: repr(v[row]) for name, v in values.items() if not math.isnan(v[row])}
        if times[row]:  # NaN is no empty cell here, but a fault
            filled.setdefault(_TIME, times[row])
        if edge:  # an interval with no traffic has a row of its own
            data.add(intervals[head], edge, filled, place)
    for interval in intervals.values():
        data.close(interval)


def _attribute(column_name: str) -> str:
    """As XML calls it."""
    name = re.sub("^(interval|edge|lane)(?!density|changed)", "", name_key(column_name))
    return _TIME if name == _TIME.lower() else name


@dataclass
class _Interval:
    name: str
    begin: float
    end: float
    totals: LinkTotals = field(default_factory=LinkTotals)


def _interval(attributes: Mapping[str, str], place: str) -> _Interval:
    begin, end = (
        parse_time(attributes[name].replace(",", "."), name, place) / SECOND
        if attributes.get(name)
        else default
        for name, default in (("begin", -math.inf), ("end", math.inf))
    )
    return _Interval(attributes.get("id", ""), begin, end)


@dataclass
class _Measurement:
    """Intervals of one name, no two of which cover the same time."""

    name: str
    totals: LinkTotals = field(default_factory=LinkTotals)
    # The stretches of time that it covers, in order and apart from each other.
    begins: list[float] = field(default_factory=list)
    ends: list[float] = field(default_factory=list)

    @property
    def times(self) -> Iterator[tuple[float, float]]:
        return zip(self.begins, self.ends, strict=True)

    def covers(self, begin: float, end: float) -> bool:
        return bisect_right(self.ends, begin) < bisect_left(self.begins, end)

    def absorb(self, totals: LinkTotals, times: Iterable[tuple[float, float]]) -> None:
        for edge, vehicles in totals.timed.items():
            self.totals.timed[edge] += vehicles
        for edge, seconds in totals.seconds.items():
            self.totals.seconds[edge] += seconds
        for begin, end in times:
            if 0 <= end - begin < math.inf:  # intervals that give no times add up
                touched = slice(bisect_left(self.ends, begin), bisect_right(self.begins, end))
                self.begins[touched] = [min([begin, *self.begins[touched]])]
                self.ends[touched] = [max([end, *self.ends[touched]])]

    def size(self) -> tuple[float, float]:
        return sum(self.totals.timed.values()), sum(self.totals.seconds.values())


@dataclass
class _EdgeData:
    column: str | None
    seen: dict[str, None] = field(default_factory=dict)  # attributes, to choose from
    used: dict[str, None] = field(default_factory=dict)
    quiet: dict[str, float] = field(default_factory=dict)  # the end of the last empty interval
    by_name: dict[str, list[_Measurement]] = field(default_factory=lambda: defaultdict(list))

    def add(self, interval: _Interval, edge: str, values: Attributes, place: str) -> None:
        if edge.startswith(":"):  # inside a junction
            return
        if _TIME in values:
            interval.totals.seconds[edge] += parse_amount(values[_TIME], _TIME, place)
        name = self.column or next((name for name in COUNTS if name in values), "")
        if name not in values:
            self.seen.update(dict.fromkeys(values))
            return
        self.used[name] = None
        vehicles = parse_amount(values[name], name, place)
        if not self.column:
            if (other := COUNTS[name]) in values:
                self.used[other] = None
                vehicles += parse_amount(values[other], other, place)
            elif name == "flow" and 0 < interval.end - interval.begin < math.inf:
                vehicles *= (interval.end - interval.begin) / 3600  # it is a rate an hour
        interval.totals.timed[edge] += vehicles

    def close(self, interval: _Interval) -> None:
        if not (interval.totals.timed or interval.totals.seconds):
            self.quiet[interval.name] = interval.end if interval.end < math.inf else 0
            return
        named = self.by_name[interval.name]
        # Counts that people write may give each edge an interval of its own.
        fitting = (
            m
            for m in named[:_MOST_RIVALS]
            if not m.covers(interval.begin, interval.end)
            or m.totals.timed.keys().isdisjoint(interval.totals.timed or interval.totals.seconds)
        )
        if (measurement := next(fitting, None)) is None:
            named.append(measurement := _Measurement(interval.name))
        measurement.absorb(interval.totals, [(interval.begin, interval.end)])

    def traffic(self, source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
        path, name = source.path, " and ".join(path.name for path in source.paths)
        if not self.used and (self.column or not self.by_name):
            if not self.seen:
                raise NoTrafficError(f"{path} matches no link: it has no data for edges")
            raise InputError(
                f"{path}: no edge has the attribute {shown(self.column or 'entered')}; choose one "
                f"of {listed(self.seen)} with --columns weight=NAME"
            )
        totals = self.largest(path, source.scope.summed)
        if not self.used:
            warn(f"{path} counts no vehicles, so their time ({_TIME}) stands in for their number")
            totals.timed, self.used = totals.seconds, {_TIME: None}
        description = f"attribute {' plus '.join(map(shown, self.used))} of {name}"
        times = f"attribute {_TIME!r} of {name}"
        traffic = totals.traffic(raw, options, source.paths, description, times)
        is_listed = by_link(dict.fromkeys(totals.timed, 1), raw, options, path) > 0
        return replace(traffic, listed=is_listed)

    def largest(self, path: Path, summed: Collection[str]) -> LinkTotals:
        """The largest measurement, and those of other times. The rest count the same vehicles.

        Those that are `summed` count different types of vehicles.
        """
        measurements = [m for named in self.by_name.values() for m in named]
        measurements = [m for m in measurements if m.name in summed] or measurements
        first, *others = sorted(measurements, key=_Measurement.size, reverse=True)
        left_out = []
        for other in others:
            if other.name not in summed and any(first.covers(*time) for time in other.times):
                left_out.append(other.name)
            else:
                first.absorb(other.totals, other.times)
        if left_out:
            warn(
                f"{path} holds several measurements of the same time; the largest, "
                f"{shown(first.name)}, was used and not {listed(left_out, 10)}"
            )
        if first.begins:
            first.totals.span = first.begins[0], max(first.ends[-1], self.quiet.get(first.name, 0))
        return first.totals


def is_edge_data(table: Table) -> bool:
    """SUMO's output, as Parquet or as a spreadsheet saved it again."""
    return table.find(["interval_begin"]) is not None and table.find(["edge_id"]) is not None
