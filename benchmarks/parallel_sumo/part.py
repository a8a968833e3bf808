"""One part's process. It loads the whole network, and simulates the vehicles on its own edges.

A vehicle that reaches a foreign edge is handed over, and stays behind as a ghost. Its owner
corrects the ghost at each step while it is near the border, so that queues reach back over it.
"""

import gc
import pickle
from contextlib import suppress
from multiprocessing.synchronize import Barrier
from time import thread_time

import libsumo
from libsumo import TraCIException, edge, lane, route, simulation, vehicle

from benchmarks.parallel_sumo.messages import (
    Driver,
    Handover,
    Job,
    Message,
    PartLog,
    Place,
    Sighting,
    Stop,
)

_SWEEP = 60  # steps between searches for a vehicle that got past the exits


def simulate(job: Job, ready: Barrier) -> PartLog:
    try:
        libsumo.start(["sumo", *job.arguments])
    except BaseException:
        ready.abort()
        raise
    ready.wait()
    gc.disable()  # its pauses would count as the slowest part's time
    part = Part(job)
    for step in range(job.steps):
        began = thread_time()
        simulation.step()
        stepped = thread_time()
        part.exchange(step)
        part.log.stepping.append(stepped - began)
        part.log.busy.append(thread_time() - began)
    part.log.remaining = [name for name in vehicle.getLoadedIDList() if name not in part.ghosts]
    part.log.remaining += [handover.vehicle for handover in part.passing_through]
    libsumo.close()
    return part.log


class Part:
    def __init__(self, job: Job) -> None:
        self.job, self.log = job, PartLog()
        self.exits = sorted(job.border.exits)
        self.ghosts: set[str] = set()
        self.seen_by: dict[int, set[str]] = {neighbour: set() for neighbour in job.pipes}
        self.passing_through: list[Handover] = []  # on their way to a part that is no neighbour
        self.reinserted: set[str] = set()
        self.removed: set[str] = set()  # in this step
        self.routes: dict[tuple[str, ...], str] = {}

    def exchange(self, step: int) -> None:
        arrived = simulation.getArrivedIDList()
        self._note(step, arrived)
        leaving, self.passing_through = self.passing_through, []
        leaving += self._leaving(step)
        for neighbour, pipe in self.job.pipes.items():
            handovers = [h for h in leaving if self.job.border.next_hop[h.owner] == neighbour]
            pipe.send_bytes(pickle.dumps((handovers, self._sightings(neighbour))))
        inbox: list[Message] = [pickle.loads(pipe.recv_bytes()) for pipe in self.job.pipes.values()]

        current = {handover.vehicle for handover in leaving}
        for _, sightings in inbox:
            current.update(self._follow(sighting) for sighting in sightings)
        for name in sorted(self.ghosts - current):
            self._remove(name)
        for handovers, _ in inbox:
            for handover in handovers:
                self._receive(handover)
        if self.removed:  # a removal also reports the arrivals that the next step would have
            late = simulation.getArrivedIDList()[len(arrived) :]
            self._note_arrivals(step, [name for name in late if name not in self.removed])
            self.removed.clear()

    def _note(self, step: int, arrived: tuple[str, ...]) -> None:
        for name in simulation.getDepartedIDList():
            if name not in self.reinserted:
                self.log.departures[name] = step
        self._note_arrivals(step, list(arrived))
        for name in simulation.getStartingTeleportIDList():
            if name in self.ghosts:
                self._remove(name)
            else:
                self.log.counts["teleports"] += 1

    def _note_arrivals(self, step: int, names: list[str]) -> None:
        self.log.arrivals += [(name, step) for name in names if name not in self.ghosts]
        self.ghosts.difference_update(names)

    def _leaving(self, step: int) -> list[Handover]:
        leaving = []
        for name in simulation.getEndingTeleportIDList():
            with suppress(TraCIException):  # it has arrived
                leaving += self._hand_over(name, vehicle.getRoadID(name), is_teleported=True)
        for road in self.exits:
            for name in edge.getLastStepVehicleIDs(road):
                if name not in self.ghosts:
                    leaving += self._hand_over(name, road)
        if self.exits and step % _SWEEP == 0:
            for name in vehicle.getIDList():
                leaving += self._hand_over(name, vehicle.getRoadID(name))
        return leaving

    def _hand_over(self, name: str, road: str, *, is_teleported: bool = False) -> list[Handover]:
        """Nothing if the vehicle is this part's to keep."""
        part, owner = self.job.part, self.job.owner_of.get(road, self.job.part)
        if owner == part or name in self.ghosts or owner not in self.job.border.next_hop:
            return []
        stops = list(map(_stop, vehicle.getStops(name)))
        on_lane = "" if is_teleported else vehicle.getLaneID(name)
        place = (
            (on_lane, vehicle.getLanePosition(name), vehicle.getSpeed(name)) if on_lane else None
        )
        handover = Handover(name, owner, part, _driver(name), stops, place)
        self.log.counts["hand-overs"] += 1
        if place and owner in self.job.pipes:
            self.ghosts.add(name)
        else:
            self._remove(name)
        return [handover]

    def _sightings(self, neighbour: int) -> list[Sighting]:
        known, sightings = self.seen_by[neighbour], []
        for shown, limit in self.job.border.shown.get(neighbour, {}).items():
            for name in lane.getLastStepVehicleIDs(shown):  # the rearmost first
                if name in self.ghosts:
                    continue
                if (position := vehicle.getLanePosition(name)) > limit:
                    break
                place = shown, position, vehicle.getSpeed(name)
                sightings.append((name, place, None if name in known else _driver(name)))
        self.seen_by[neighbour] = {name for name, _, _ in sightings}
        return sightings

    def _follow(self, sighting: Sighting) -> str:
        """The ghost's name, if it now stands where its vehicle does."""
        name, place, driver = sighting
        if driver and name not in self.ghosts:
            self._add(name, driver)
            self.ghosts.add(name)
        if name in self.ghosts:
            try:
                _put(name, place)
                return name
            except TraCIException:
                self.log.counts["ghosts that could not follow"] += 1
        return ""

    def _receive(self, handover: Handover) -> None:
        name, owner, sender, driver, stops, place = handover
        if owner != self.job.part:
            self.passing_through.append(handover)
            return
        if name in self.ghosts:
            self._remove(name)
        self._add(name, driver)
        if place is None:
            self.reinserted.add(name)
        else:
            _put(name, place)
            if not place[0].startswith(":"):
                vehicle.updateBestLanes(name)
                # For a second it keeps its lane, as it cannot see who follows it over the border.
                vehicle.changeLane(name, int(place[0].rpartition("_")[2]), 1.0)
            self.seen_by.get(sender, set()).add(name)
        for stop in stops:
            try:
                vehicle.setStop(name, *stop)
            except TraCIException:  # too near to brake for
                self.log.counts["stops missed"] += 1

    def _add(self, name: str, driver: Driver) -> None:
        kind, edges, speed_factor = driver
        if edges not in self.routes:
            self.routes[edges] = f"handed over {len(self.routes)}"
            route.add(self.routes[edges], edges)
        arrival = self.job.arrival_positions.get(name, "max")
        vehicle.add(name, self.routes[edges], kind, "now", "free", "free", "0", "current", arrival)
        vehicle.setSpeedFactor(name, speed_factor)

    def _remove(self, name: str) -> None:
        self.ghosts.discard(name)
        self.removed.add(name)
        vehicle.remove(name, libsumo.REMOVE_VAPORIZED)


def _put(name: str, place: Place) -> None:
    vehicle.moveTo(name, place[0], place[1])
    vehicle.setPreviousSpeed(name, place[2], 0.0)


def _driver(name: str) -> Driver:
    edges = vehicle.getRoute(name)[vehicle.getRouteIndex(name) :]
    return vehicle.getTypeID(name), edges, vehicle.getSpeedFactor(name)


def _stop(stop: libsumo.TraCINextStopData) -> Stop:
    road, _, index = stop.lane.rpartition("_")
    place = stop.stoppingPlaceID or road
    return place, stop.endPos, int(index), stop.duration, stop.stopFlags, stop.startPos, stop.until
