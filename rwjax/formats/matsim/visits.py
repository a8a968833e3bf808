"""Sums over the visits of vehicles to links. Only vehicles that are on the road are kept."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from rwjax.errors import InputError
from rwjax.formats.matsim.event_files import (
    ABORTS,
    ALIGHTS,
    BOARDS,
    ENTERS,
    LEAVES,
    STARTS,
    STOPS,
    Event,
)
from rwjax.text.messages import at_line, shown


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
