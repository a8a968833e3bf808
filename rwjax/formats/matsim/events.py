"""Vehicles and their work on each link, from the events of one MATSim run."""

import codecs
import heapq
import io
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from rwjax.account import NoTrafficError
from rwjax.errors import InputError
from rwjax.formats.kinds import TABLES, WAYS_OUT, Kind
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.traffic.matching import LinkTotals
from rwjax.formats.traffic.tables import matched_traffic, read_traffic_table
from rwjax.text.decoding import marked_encoding, text_start
from rwjax.text.markup import Attributes, XmlFile, unclosed_message
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.numerals import parse_number
from rwjax.text.opening import UnfinishedZstandardError, chunks, head

# Plain numbers, as they are compared for each of a run's millions of events. The first three
# must name a link and a vehicle.
ENTERS, STARTS, LEAVES, STOPS, ARRIVES, ABORTS, BOARDS, ALIGHTS = range(8)
_MEANINGS = {
    "entered link": ENTERS,
    "left link": LEAVES,
    "vehicle enters traffic": STARTS,
    "vehicle leaves traffic": STOPS,
    "vehicle aborts": ABORTS,
    # Early versions of MATSim, and of its Rust simulator, have only these.
    "wait2link": STARTS,
    "arrival": ARRIVES,
    "stuckAndAbort": ABORTS,
    "PersonEntersVehicle": BOARDS,
    "PersonLeavesVehicle": ALIGHTS,
}
_PIECE = 1 << 15  # bytes; all files of a run are read side by side
_LONGEST_LINE = 1 << 22

# Its time, meaning, vehicle, person and link, and its file and line. What it lacks is "".
Event = tuple[float, int, str, str, str, Path, int]


class EventFile:
    """XML or JSON lines. A pass through `events` fills in the other attributes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.first_time, self.last_time = math.inf, -math.inf
        self.lag = 0.0  # the most seconds by which an event comes too late in the file
        self.is_unfinished = self.is_unclosed = self.is_from_beam = False

    def events(self) -> Iterator[Event]:
        path, latest, last = self.path, -math.inf, None
        for line, last in self._records():
            meaning = _MEANINGS.get(last.get("type", ""))
            if meaning is None:
                if latest == -math.inf:
                    self._note_time(last)
                self.is_from_beam |= last.get("type") == "PathTraversal"
                continue
            try:
                time = float(last["time"])
            except (KeyError, ValueError):
                time = math.nan
            vehicle, person = last.get("vehicle", ""), last.get("person", "")
            link = last.get("link", "")
            if meaning <= LEAVES and not (link and (vehicle := vehicle or person)):
                raise self._lacks("vehicle" if link else "link", line)
            if time != latest:
                if not math.isfinite(time):
                    if not last.get("time"):
                        raise self._lacks("time", line)
                    parse_number(last["time"], "time", at_line(path, line))
                self._note_time(last)
                latest, self.lag = max(latest, time), max(self.lag, latest - time)
            yield time, meaning, vehicle, person, link, path, line
        self._note_time(last or {})

    def _note_time(self, record: Attributes) -> None:
        try:
            time = float(record["time"])
        except (KeyError, ValueError):
            return
        if math.isfinite(time):
            self.first_time, self.last_time = min(self.first_time, time), max(self.last_time, time)

    def _lacks(self, name: str, line: int) -> InputError:
        return InputError(f"{at_line(self.path, line)}: <event> lacks the attribute {name!r}")

    def _records(self) -> Iterator[tuple[int, Attributes]]:
        try:
            if text_start(head(self.path)).lstrip().startswith("{"):
                yield from _json_records(self.path)
            else:
                xml = XmlFile(self.path, streamed=True)
                yield from xml.elements(_PIECE)
                self.is_unclosed = bool(xml.parents)
        except UnfinishedZstandardError:  # MATSim's Rust simulator never ends its stream
            self.is_unfinished = True


def as_written(files: Sequence[EventFile]) -> Iterator[Event]:
    """In the order of time, if each file is."""
    return heapq.merge(*(file.events() for file in files), key=itemgetter(0))


def in_time_order(files: Sequence[EventFile]) -> Iterator[Event]:
    """For files whose `lag` an earlier pass has measured."""
    return heapq.merge(*(_sorted(file.events(), file.lag) for file in files), key=itemgetter(0))


def _sorted(events: Iterable[Event], lag: float) -> Iterator[Event]:
    held: list[tuple[float, int, Event]] = []
    for position, event in enumerate(events):
        heapq.heappush(held, (event[0], position, event))
        while held[0][0] < event[0] - lag:
            yield heapq.heappop(held)[2]
    yield from map(itemgetter(2), sorted(held))


def _json_records(path: Path) -> Iterator[tuple[int, Attributes]]:
    decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
    for number, line in enumerate(_lines(path), 1):
        if not line.strip():
            continue
        try:
            yield number, {k: v for k, v in decode(line).items() if isinstance(v, str)}
        except (ValueError, AttributeError, RecursionError):
            cause = f"{shown(line)} is no event in JSON; is the file cut off?"
            raise InputError(f"{at_line(path, number)}: {cause}") from None


def _lines(path: Path) -> Iterator[str]:
    encoding, rest = marked_encoding(head(path, 8)) or "utf-8", ""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    try:
        for piece in chunks(path, _PIECE, streamed=True):
            *lines, rest = (rest + decoder.decode(piece)).split("\n")
            yield from lines
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"{path}: a line is above the limit of {_LONGEST_LINE >> 20} MiB")
    except UnicodeError:
        raise InputError(f"{path}: the text is not valid {encoding}") from None
    yield rest


@dataclass(slots=True, eq=False)
class LinkSums:
    name: str
    entries: int = 0
    vehicle_seconds: float = 0.0
    occupied_seconds: float = 0.0  # in which any vehicle is on it; right for events in time order
    present: int = 0
    counted_until: float = 0.0


class Visits:
    """A visit that never ends adds no vehicle-seconds, as a stuck vehicle waits for the run's end.

    It keeps its link occupied until it is aborted, or else until the link's last event.
    """

    def __init__(self, events: Iterable[Event]) -> None:
        self.links: dict[str, LinkSums] = {}
        self.endless = 0  # visits
        self.any_ended = False
        self.first_negative: InputError | None = None  # a visit that ends before it begins
        self._visits: dict[str, tuple[LinkSums, float]] = {}  # a vehicle's link, and when it came
        self._driver_of: dict[str, str] = {}
        self._vehicle_of: dict[str, str] = {}
        for time, second in groupby(events, itemgetter(0)):
            for vehicle, own in self._by_vehicle(second).items():
                self._move(vehicle, own, time)
        self.endless += len(self._visits)

    def _by_vehicle(self, events: Iterable[Event]) -> dict[str, list[Event]]:
        """Without the events of passengers, and of people who are on foot."""
        found = defaultdict(list)
        for event in events:
            _, meaning, vehicle, person, link, _, _ = event
            if meaning == STARTS and person:
                self._set_driver(vehicle, person)
            elif meaning == BOARDS:
                if vehicle not in self._driver_of and vehicle not in self._visits:
                    self._set_driver(vehicle, person)
                continue
            elif meaning == ALIGHTS:
                if self._driver_of.get(vehicle, person) != person:
                    continue
            elif not vehicle and not (vehicle := self._driven_by(person, link)):
                continue
            found[vehicle].append(event)
        return found

    def _driven_by(self, person: str, link: str) -> str:
        if person in self._vehicle_of:
            return self._vehicle_of[person]
        visit = self._visits.get(person)  # by default a vehicle has its driver's id
        return person if visit and visit[0].name == link and person not in self._driver_of else ""

    def _move(self, vehicle: str, events: list[Event], time: float) -> None:
        """The events of one vehicle in one second, which several parts write in any order.

        It ends up on the link that it entered and did not leave. Other visits take no time.
        """
        visit = self._visits.get(vehicle)
        if len(events) == 2:  # nearly always a step to the next link, which is made quick
            leaving, entering = events
            if leaving[1] == LEAVES and entering[1] == ENTERS and leaving[4] != entering[4]:
                if visit:
                    self._leave(vehicle, leaving)
                self._stay(vehicle, self._count_entry(entering[4]), time)
                return
        old = [visit[0].name] if visit else []
        entered, left, has_stop = [], [], False
        for event in events:
            if event[1] <= STARTS:
                entered.append(event[4])
            else:
                has_stop |= event[1] != LEAVES
                if event[1] <= STOPS:
                    left.append(event[4])
        if len(entered) > 1:
            entered = _without_repeats(entered, left)
        open_links = old + entered
        for link in left:
            if link in open_links:
                open_links.remove(link)
        if has_stop and _ends_parked(events):
            open_links.clear()
        if visit and (entered or not open_links):
            self._leave(vehicle, next((event for event in events if event[1] >= LEAVES), events[0]))
        for link in entered:
            self._count_entry(link)
        if entered and open_links:
            self._stay(vehicle, self.links[open_links[-1]], time)
        elif entered:
            self.any_ended = True
        if has_stop and not open_links:
            self._set_driver(vehicle, "")

    def _count_entry(self, name: str) -> LinkSums:
        link = self.links.get(name) or self.links.setdefault(name, LinkSums(name))
        link.entries += 1
        return link

    def _stay(self, vehicle: str, link: LinkSums, time: float) -> None:
        if link.present:
            link.occupied_seconds += time - link.counted_until
        link.counted_until = time
        link.present += 1
        self._visits[vehicle] = link, time

    def _leave(self, vehicle: str, event: Event) -> None:
        time, meaning, _, _, _, path, line = event
        link, since = self._visits.pop(vehicle)
        link.present -= 1
        if meaning == STARTS:  # a new trip, and no event told when the last one ended
            return
        link.occupied_seconds += time - link.counted_until
        link.counted_until = time
        if meaning == ABORTS:
            self.endless += 1
            return
        self.any_ended = True
        link.vehicle_seconds += time - since
        if time < since and not self.first_negative:
            self.first_negative = InputError(
                f"{at_line(path, line)}: vehicle {shown(vehicle)} leaves link {shown(link.name)} "
                f"at {time:g} s and entered it at {since:g} s, which is negative work"
            )

    def _set_driver(self, vehicle: str, person: str) -> None:
        earlier = self._driver_of.pop(vehicle, "")
        if self._vehicle_of.get(earlier) == vehicle:
            del self._vehicle_of[earlier]
        if vehicle and person:
            self._driver_of[vehicle], self._vehicle_of[person] = person, vehicle


def _without_repeats(entered: list[str], left: list[str]) -> list[str]:
    """Both parts may write that a vehicle crossed their border."""
    exits, kept = Counter(left), []
    for link in entered:
        if exits[link] >= 0:
            exits[link] -= 1
            kept.append(link)
    return kept


def _ends_parked(events: list[Event]) -> bool:
    """Whether the last stop among a vehicle's events of one second leaves it off the road."""
    stop = max(position for position, event in enumerate(events) if event[1] >= STOPS)
    if any(event[5] == events[stop][5] for event in events[stop + 1 :]):  # in the same file
        return False
    # Where trips have a start and an end of their own, their number tells.
    meanings = [event[1] for event in events]
    return not (STARTS in meanings and STOPS in meanings)


def read_events(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    """The events may be in a file for each part, and the run's table of volumes may follow them.

    That table gives the weights, and the events then give only the work.
    """
    table = [file for file in source.files if file.kind_if_known in TABLES]
    run = [EventFile(file.path) for file in source.files if file not in table]
    volumes = None
    if table:
        rows = read_traffic_table(table[0], raw, options)
        volumes = matched_traffic(raw, rows, options, link_traffic(rows, options.column))
    if (column := options.column) is not None:
        if volumes is None:
            raise InputError(f"{run[0].path}: events have no column {shown(column)}")
        return volumes
    visits = Visits(as_written(run))
    if visits.first_negative and len(run) == 1:  # of several, the merging may be at fault
        raise visits.first_negative
    if any(file.lag for file in run) and (len(run) > 1 or options.simulator == "matsim"):
        visits = Visits(in_time_order(run))
    _warn_of_missing_ends(run)
    if volumes and not visits.any_ended:
        return volumes
    if not visits.links:
        raise _no_traffic(run)
    traffic = _traffic(run, visits, raw, options)
    if volumes is None:
        return traffic
    return replace(
        volumes,
        files=volumes.files + traffic.files,
        work=traffic.work,
        queue_work=traffic.queue_work,
        span=traffic.span,
    )


def _traffic(
    run: Sequence[EventFile], visits: Visits, raw: RawNetwork, options: ReadOptions
) -> Traffic:
    paths = [file.path for file in run]
    name = paths[0].name + (f" and the run's other files ({len(run)} in all)" if run[1:] else "")

    totals = LinkTotals({link.name: link.entries for link in visits.links.values()})
    if visits.any_ended:
        totals.seconds = {link.name: link.vehicle_seconds for link in visits.links.values()}
    if visits.any_ended and options.simulator == "matsim":
        totals.occupied = {link.name: link.occupied_seconds for link in visits.links.values()}
    totals.span = min(file.first_time for file in run), max(file.last_time for file in run)
    source = f"the events of {name}"
    if visits.endless:
        source += f", without the last link of {visits.endless:,} vehicles that never arrive"
    return totals.traffic(raw, options, paths, f"vehicles that enter each link in {name}", source)


def _no_traffic(run: Sequence[EventFile]) -> NoTrafficError:
    cause = "no vehicle enters a link in these events"
    if any(file.is_from_beam for file in run):
        cause = f"these are BEAM's events, which are not read; {WAYS_OUT[Kind.BEAM]}"
    return NoTrafficError(f"{run[0].path}: {cause}")


def _warn_of_missing_ends(run: Sequence[EventFile]) -> None:
    """One warning for all files, about the one that ends first."""
    short = [file for file in run if file.is_unfinished or file.is_unclosed]
    if not short:
        return
    file = min(short, key=lambda file: file.last_time)
    message = unclosed_message(file.path, "events")
    if file.is_unfinished:
        message = (
            f"{file.path}: its Zstandard stream is unfinished, as MATSim's Rust simulator leaves "
            "it (compression_type: Gz writes all events); what it holds was read"
        )
    if file.last_time >= file.first_time:
        minutes, seconds = divmod(int(file.last_time), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        message += f", up to the last event at {file.last_time:.10g} s ({clock})"
    warn(message + (f"; {len(short)} of the run's files lack their end" if short[1:] else ""))
