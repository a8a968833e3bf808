"""Queue work that is estimated from plans, judged on what a run of those plans costs.

Utah's run is MATSim's own, and its plans are made from its events. Melun's runs are from the small
queue simulation below, which has MATSim's rules for flow, storage and stuck vehicles.
"""

import gzip
import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.demand.parts import SIZES
from benchmarks.reading import written
from rwjax import partition, read_network
from rwjax.formats.matsim.config import parse_clock

Trip = tuple[int, list[str]]  # its departure and its links
STUCK_SECONDS, VEHICLE_METRES = 10, 7.5
CONFIG = """<config><module name="network"><param name="inputNetworkFile" value="{}"/></module>
<module name="plans"><param name="inputPlansFile" value="plans.xml"/></module>
<module name="qsim"><param name="flowCapacityFactor" value="{}"/></module></config>"""


def elements(path: Path, tag: str) -> Iterator[ElementTree.Element]:
    with gzip.open(path) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == tag:
                yield element
                element.clear()


@dataclass
class Link:
    node: str
    seconds: int
    headway: float
    room: float
    queue: deque[tuple[int, int, int]] = field(default_factory=deque)  # ready at, trip, position
    next_exit: float = 0.0
    occupied_since: int = 0
    blocked_for: int = 0
    work: float = 0.0


def simulate(
    network: Path, trips: list[Trip], capacity_factor: float
) -> tuple[dict[str, float], float]:
    """The queue work at each node, and the trips' time over that on empty roads."""
    links = {}
    for element in elements(network, "link"):
        length, speed, capacity, lanes = (
            float(element.attrib[name]) for name in ("length", "freespeed", "capacity", "permlanes")
        )
        seconds, headway = int(length / speed) + 1, 3600 / (capacity * capacity_factor)
        room = max(length * lanes / VEHICLE_METRES * capacity_factor**0.75, seconds / headway, 1)
        links[element.attrib["id"]] = Link(element.attrib["to"], seconds, headway, room)
    agenda = [(departure, "", trip) for trip, (departure, _) in enumerate(trips)]
    heapq.heapify(agenda)
    spent = -sum(departure for departure, _ in trips)

    def enter(trip: int, position: int, now: int) -> None:
        name = trips[trip][1][position]
        link = links[name]
        link.queue.append((now + (link.seconds if position else 1), trip, position))
        link.work += 6
        if len(link.queue) == 1:
            link.occupied_since = now
            heapq.heappush(agenda, (max(link.queue[0][0], math.ceil(link.next_exit)), name, 0))

    while agenda:
        now, name, trip = heapq.heappop(agenda)
        if not name:
            enter(trip, 0, now)
            continue
        link = links[name]
        _, trip, position = link.queue[0]
        onward = [links[name] for name in trips[trip][1][position + 1 : position + 2]]
        if onward and len(onward[0].queue) >= onward[0].room and link.blocked_for < STUCK_SECONDS:
            link.blocked_for += 1
            heapq.heappush(agenda, (now + 1, name, 0))
            continue
        link.queue.popleft()
        link.blocked_for = 0
        link.next_exit = max(link.next_exit, now - 1) + link.headway * len(onward)
        if link.queue:
            heapq.heappush(agenda, (max(now, link.queue[0][0], math.ceil(link.next_exit)), name, 0))
        else:
            link.work += now - link.occupied_since
        if onward:
            enter(trip, position + 1, now)
        else:
            spent += now
    work: dict[str, float] = defaultdict(float)
    for link in links.values():
        work[link.node] += link.work
    return work, spent / sum(1 + sum(links[n].seconds for n in route[1:]) for _, route in trips)


def copies_of(plans: Path, copies: int, seed: int) -> list[Trip]:
    """Of the car legs, with departures moved at random by up to half an hour."""
    rng = np.random.default_rng(seed)
    return [
        (max(0, int(parse_clock(leg.attrib["dep_time"], "", "") or 0) + shift), route.split())
        for leg in elements(plans, "leg")
        if leg.get("mode") == "car" and (route := leg.findtext("route"))
        for shift in rng.integers(-1800, 1800, copies).tolist()
    ]


def trips_in(events: Path) -> list[Trip]:
    trips, latest = [], {}
    for event in (element.attrib for element in elements(events, "event")):
        if event["type"] == "vehicle enters traffic":
            latest[event["vehicle"]] = [event["link"]]
            trips.append((int(float(event["time"])), latest[event["vehicle"]]))
        elif event["type"] == "entered link" and event["vehicle"] in latest:
            latest[event["vehicle"]].append(event["link"])
    return trips


def scenario(folder: Path, network: Path, trips: Iterable[Trip], capacity_factor: float) -> Path:
    people = (
        f'<person><plan><leg mode="car" dep_time="{departure}"><route type="links">'
        f"{' '.join(route)}</route></leg></plan></person>\n"
        for departure, route in trips
    )
    written(folder / "plans.xml", chain(["<population>"], people, ["</population>"]))
    return written(folder / "config.xml", [CONFIG.format(network, capacity_factor)])


def report(name: str, path: Path, true_work: dict[str, float], seeds: int) -> None:
    for simulator, called in ((None, "vehicle-seconds"), ("matsim", "queue work")):
        network, rows = read_network(path, simulator=simulator), []
        work = [true_work.get(node, 0) for node in network.ids or ()]
        for k in SIZES:
            parts = (
                partition(network, k, objective="speedup", seed=s).labels for s in range(seeds)
            )
            evenness = [sum(work) / k / np.bincount(labels, work).max() for labels in parts]
            rows.append(f"k = {k}: {np.mean(evenness):.3f} (least {min(evenness):.3f})")
        print(f"{name}, {called}: {'; '.join(rows)}", flush=True)


def compare(folder: Path, networks: Path, seeds: int) -> None:
    utah, melun = networks / "traffic/utah", networks / "traffic/melun"
    exact = read_network(utah, simulator="matsim")
    work = dict(zip(exact.ids or (), exact.work, strict=True))
    report("Utah from its events", utah, work, seeds)
    trips = trips_in(utah / "1-8-4.events.xml.gz")
    report(
        "Utah from plans", scenario(folder, utah / "output_network.xml.gz", trips, 1), work, seeds
    )
    network = melun / "network.xml.gz"
    planned, run = (copies_of(melun / "population.xml.gz", 20, seed) for seed in (0, 1))
    for factor in (1, 0.6, 0.35):
        work, slowness = simulate(network, run, factor)
        name = (
            f"Melun from plans, {len(run):,} trips, capacity {factor} ({slowness:.1f} times slower)"
        )
        report(name, scenario(folder, network, planned, factor), work, seeds)
