"""Which part owns each edge, and what each part must know of the edges beyond its border."""

import gzip
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

GHOST_ZONE = 50.0  # metres beyond a border in which a part sees its neighbour's vehicles
_SPEEDING = 1.6  # no driver exceeds the limit by more


@dataclass
class Edge:
    """One inside a junction starts and ends at that junction."""

    start: str
    end: str
    length: float
    speed: float
    lanes: list[str]
    following: set[str] = field(default_factory=set)


@dataclass
class Border:
    """One part's."""

    neighbours: set[int] = field(default_factory=set)
    exits: set[str] = field(default_factory=set)  # foreign edges that a vehicle reaches in a step
    # For each neighbour: the own lanes that it sees, each up to a position.
    shown: dict[int, dict[str, float]] = field(default_factory=dict)
    next_hop: dict[int, int] = field(default_factory=dict)  # the neighbour on the way to each part


def read_edges(net: Path) -> dict[str, Edge]:
    with (gzip.open if net.suffix == ".gz" else open)(net, "rb") as file:
        root = ElementTree.parse(file).getroot()
    edges = {}
    for edge in root.iter("edge"):
        if edge.get("function") not in ("crossing", "walkingarea"):
            name, lanes = edge.attrib["id"], [lane.attrib for lane in edge.iter("lane")]
            junction = name[1:].rpartition("_")[0]
            edges[name] = Edge(
                edge.get("from", junction),
                edge.get("to", junction),
                float(lanes[0]["length"]),
                max(float(lane["speed"]) for lane in lanes),
                [lane["id"] for lane in lanes],
            )
    for turn in (connection.attrib for connection in root.iter("connection")):
        if turn["from"] in edges and turn["to"] in edges:
            edges[turn["from"]].following.add(turn.get("via", "").rpartition("_")[0] or turn["to"])
    return edges


def plan_borders(edges: Mapping[str, Edge], part_of: Mapping[str, int]) -> list[Border]:
    """An edge belongs to the part of the junction that it leads to."""
    borders = [Border() for _ in range(max(part_of.values()) + 1)]
    for first, edge in edges.items():
        part = part_of[edge.start]
        if part == part_of[edge.end]:
            continue
        step = _SPEEDING * max(edge.speed, 14) + 10
        for name, distance in _ahead(edges, part_of, first, max(step, GHOST_ZONE)).items():
            owner = part_of[edges[name].end]
            borders[part].neighbours.add(owner)
            borders[owner].neighbours.add(part)
            if distance < step:
                borders[part].exits.add(name)
            shown = borders[owner].shown.setdefault(part, {})
            for lane in edges[name].lanes if distance < GHOST_ZONE else ():
                shown[lane] = max(shown.get(lane, 0), GHOST_ZONE - distance)
    for part, border in enumerate(borders):
        border.next_hop = _next_hops(borders, part)
    return borders


def _ahead(
    edges: Mapping[str, Edge], part_of: Mapping[str, int], first: str, reach: float
) -> dict[str, float]:
    """The foreign edges that start within reach of a border, and how far from it."""
    part = part_of[edges[first].start]
    distances: dict[str, float] = defaultdict(lambda: reach)
    found, pending = {}, [(first, 0.0)]
    while pending:
        name, distance = pending.pop()
        edge = edges[name]
        if distance < distances[name] and part_of[edge.end] != part:
            found[name] = distances[name] = distance
            pending += ((following, distance + edge.length) for following in edge.following)
    return found


def _next_hops(borders: list[Border], part: int) -> dict[int, int]:
    reached = sorted(borders[part].neighbours)
    hops = dict(zip(reached, reached, strict=True))
    for other in reached:
        for farther in sorted(borders[other].neighbours - hops.keys() - {part}):
            hops[farther] = hops[other]
            reached.append(farther)
    return hops
