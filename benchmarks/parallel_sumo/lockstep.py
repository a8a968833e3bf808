"""Start a process for each part, and gather what the run took and what its vehicles did."""

import multiprocessing
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Barrier
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

from benchmarks.parallel_sumo.borders import Border, Edge, plan_borders, read_edges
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


def run_side_by_side(
    scenario: Scenario, partitions: Sequence[Mapping[str, int] | None], seed: int
) -> list[Outcome]:
    """A run for each partition, which has each junction's part or is None for a serial run.

    They run at once and so meet the same machine, whose pace may change from minute to minute.
    """
    edges = read_edges(scenario.net)
    demand = list(ElementTree.parse(scenario.routes).getroot())
    types = [element for element in demand if element.tag != "vehicle"]
    last_step = scenario.end - 1
    vehicles = [e for e in demand if e.tag == "vehicle" and float(e.attrib["depart"]) <= last_step]
    positions = {v.attrib["id"]: v.attrib["arrivalPos"] for v in vehicles if v.get("arrivalPos")}
    one_part = {end: 0 for edge in edges.values() for end in (edge.start, edge.end)}

    def jobs(run: int, part_of: Mapping[str, int]) -> Iterator[Job]:
        borders = plan_borders(edges, part_of)
        owner_of = {name: part_of[edge.end] for name, edge in edges.items()}
        for part, (border, pipes) in enumerate(zip(borders, _pipes(borders), strict=True)):
            own = [one for one in vehicles if part_of[_first_edge(one, edges).start] == part]
            routes = _written(scenario.routes.with_name(f"{run}-{part}.rou.xml"), types + own)
            arguments = scenario.arguments(routes, 100 * seed + part)
            yield Job(part, arguments, scenario.end, border, owner_of, positions, pipes)

    runs = [list(jobs(run, part_of or one_part)) for run, part_of in enumerate(partitions)]
    logs = iter(_in_processes(list(chain(*runs))))
    names = frozenset(one.attrib["id"] for one in vehicles)
    return [Outcome(list(islice(logs, len(run))), names) for run in runs]


def _pipes(borders: list[Border]) -> list[dict[int, Connection]]:
    pipes: list[dict[int, Connection]] = [{} for _ in borders]
    for part, border in enumerate(borders):
        for other in sorted(border.neighbours - pipes[part].keys()):
            pipes[part][other], pipes[other][part] = multiprocessing.Pipe()
    return pipes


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
    started, ready = [], context.Barrier(len(jobs))
    for job in jobs:
        answer, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(job, ready, theirs), daemon=True)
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


def _work(job: Job, ready: Barrier, answer: Connection) -> None:
    # Only here, as libsumo's Arrow library may clash with one that the caller has loaded.
    from benchmarks.parallel_sumo.part import simulate

    answer.send(simulate(job, ready))
