"""The events of a MATSim run that move vehicles, from its files, as one stream."""

import codecs
import heapq
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import text_start
from rwjax.text.decoding import marked_encoding
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import at_line, shown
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
