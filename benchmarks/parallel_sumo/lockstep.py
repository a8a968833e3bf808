"""Start a process for each part, and gather what the run took and what its vehicles did."""

import multiprocessing
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

from benchmarks.parallel_sumo.borders import Edge, plan_borders, read_edges
from benchmarks.parallel_sumo.messages import Job, PartLog
from benchmarks.parallel_sumo.scenario import Scenario


@dataclass(frozen=True)
class Outcome:
    logs: list[PartLog]
    vehicles: frozenset[str]  # all that the scenario has

    @property
    def stepping(self) -> float:
        """CPU seconds in SUMO's own steps, of all parts together."""
        return sum(sum(log.stepping) for log in self.logs)

    @property
    def critical_path(self) -> float:
        """CPU seconds of the slowest part of each step: the run's time with a core for each."""
        return sum(map(max, zip(*(log.busy for log in self.logs), strict=True)))

    @property
    def speedup(self) -> float:
        """Both times are of the same run, so a change in the machine's pace cancels."""
        return self.stepping / self.critical_path

    @property
    def arrivals(self) -> int:
        return sum(len(log.arrivals) for log in self.logs)

    @property
    def mean_trip_time(self) -> float:
        left = {name: step for log in self.logs for name, step in log.departures.items()}
        return fmean(step - left[name] for log in self.logs for name, step in log.arrivals)

    @property
    def lost_or_doubled(self) -> int:
        """At the end each vehicle must have arrived once, or else be in exactly one part."""
        found = Counter(name for log in self.logs for name, _ in log.arrivals)
        found.update(name for log in self.logs for name in log.remaining)
        return sum(found[name] != 1 for name in self.vehicles | found.keys())

    @property
    def counts(self) -> Counter[str]:
        return sum((log.counts for log in self.logs), Counter())


def run(scenario: Scenario, part_of: Mapping[str, int] | None, seed: int) -> Outcome:
    """`part_of` has the part of each junction. With None the run is serial."""
    edges = read_edges(scenario.net)
    part_of = part_of or {end: 0 for edge in edges.values() for end in (edge.start, edge.end)}
    borders = plan_borders(edges, part_of)
    demand = list(ElementTree.parse(scenario.routes).getroot())
    # The last step is that from end - 1 to end.
    vehicles = [
        e for e in demand if e.tag == "vehicle" and float(e.attrib["depart"]) <= scenario.end - 1
    ]
    types = [element for element in demand if element.tag != "vehicle"]
    positions = {v.attrib["id"]: v.attrib["arrivalPos"] for v in vehicles if v.get("arrivalPos")}
    owner_of = {name: part_of[edge.end] for name, edge in edges.items()}

    pipes: list[dict[int, Connection]] = [{} for _ in borders]
    jobs = []
    for part, border in enumerate(borders):
        for other in sorted(border.neighbours - pipes[part].keys()):
            pipes[part][other], pipes[other][part] = multiprocessing.Pipe()
        own = [one for one in vehicles if part_of[_first_edge(one, edges).start] == part]
        routes = _written(scenario.routes.with_name(f"part-{part}.rou.xml"), types + own)
        arguments = scenario.arguments(routes, 100 * seed + part)
        jobs.append(Job(part, arguments, scenario.end, border, owner_of, positions, pipes[part]))
    return Outcome(_in_processes(jobs), frozenset(one.attrib["id"] for one in vehicles))


def _first_edge(vehicle: ElementTree.Element, edges: Mapping[str, Edge]) -> Edge:
    """The part at its start inserts the vehicle, since it sees the traffic from behind."""
    return edges[next(vehicle.iter("route")).attrib["edges"].split()[0]]


def _written(path: Path, elements: list[ElementTree.Element]) -> Path:
    routes = ElementTree.Element("routes")
    routes.extend(elements)
    ElementTree.ElementTree(routes).write(path)
    return path


def _in_processes(jobs: list[Job]) -> list[PartLog]:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["libsumo"])
    started = []
    for job in jobs:
        answer, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(job, theirs), daemon=True)
        process.start()
        # With no copy left here, a part that fails ends its neighbours instead of stalling them.
        for pipe in (theirs, *job.pipes.values()):
            pipe.close()
        started.append((process, answer))
    try:
        return [answer.recv() for _, answer in started]
    except EOFError:
        raise SystemExit("a part's process failed, as it says above") from None
    finally:
        for process, answer in started:
            answer.close()
            process.join()


def _work(job: Job, answer: Connection) -> None:
    # Only here, as libsumo's Arrow library may clash with one that the caller has loaded.
    from benchmarks.parallel_sumo.part import simulate

    answer.send(simulate(job))
