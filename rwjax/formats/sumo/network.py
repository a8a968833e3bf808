"""SUMO networks, and what routing needs of them: lanes, who may use them, and turns."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Int

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, distinct_nodes, end_names, link_ends
from rwjax.formats.readers.xml_records import Records, check_node_tags
from rwjax.formats.tables.table import Table
from rwjax.geometry.systems import PLANAR
from rwjax.graphs.routing import Arcs
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import shown
from rwjax.text.numerals import parse_number

_ROADS = ("", "normal", "connector")  # an edge's `function`

# What lies inside junctions is four fifths of a file that netconvert wrote.
_CLOSED = rb"[^>]*+(?<=/)>"
_ONE_INSIDE = (
    rb"<(?:(?:connection(?![^>]* tl=)|request) %b"
    rb'|junction id=":[^"]*+" type="internal"%b'
    rb'|edge id=":[^"]*+" function="(?:internal|crossing|walkingarea)"[^>]*+(?<!/)>'
    rb"(?:\s*+<lane %b)*\s*+</edge>)"
) % ((_CLOSED,) * 3)
_INSIDE_JUNCTIONS = re.compile(rb"%b(?:\s*+%b)*" % (_ONE_INSIDE, _ONE_INSIDE))
OLD_CLASSES = {f"public_{name}": name for name in ("emergency", "authority", "army")}
OLD_CLASSES |= {"public_transport": "bus", "transport": "truck", "lightrail": "tram"}
OLD_CLASSES |= {"cityrail": "rail_urban", "rail_slow": "rail"}
_PENALTIES = 0.0, 1.5, 5.0  # seconds that duarouter adds: none, to give way, to turn around
_GIVES_WAY = ("m", "=", "s", "w")  # a connection's `state`
_MOST_STRETCHES = 3  # of one turn; it has a second where vehicles wait inside the junction
# Half of the elements say nothing of times: rights of way, and the last stretch of each turn.
_NEEDLESS = rb'<(?:request |junction id=":|connection from=":(?![^>]* via=))[^>]*+(?<=/)>'
_UNWANTED = re.compile(rb"%b(?:\s*+%b)*" % (_NEEDLESS, _NEEDLESS))


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    check_node_tags(file.path, rb'<junction (?!id=":)')
    edges, junctions, location, signals = _parse(file.path)
    links, points = edges.table(), junctions.table()
    link_ids = edges.required("id")
    _check_distinct(link_ids, links)
    projection = location.get("projParameter", "")
    crs = projection if len(projection) > 1 else PLANAR  # "!", "-" and "." stand for none
    nodes = distinct_nodes(Nodes(junctions.required("id"), junctions.coordinates(), crs), points)
    ends = link_ends(end_names(edges.required("from"), edges.required("to")), nodes, links)
    offset = [*location.get("netOffset", "0,0").split(","), ""][:2]
    x, y = (parse_number(part, "netOffset", location.get("place", "")) for part in offset)
    raw = RawNetwork("SUMO", nodes, ends, links, kind=Kind.SUMO, link_ids=link_ids, offset=(x, y))
    raw.signal_groups = _signal_groups(signals, link_ids, ends)
    if (column := links.named("length")) is not None:
        with suppress(InputError):  # it is reported if the work needs it
            raw.lengths = links.numbers(column, blanks=True)
    return raw


def _parse(path: Path) -> tuple[Records, Records, Attributes, dict[str, set[str]]]:
    xml = XmlFile(path, unwanted=_INSIDE_JUNCTIONS)
    edges, junctions = Records(xml, "edge"), Records(xml, "junction", are_nodes=True)
    location: Attributes = {}
    edge: Attributes = {}
    signals: dict[str, set[str]] = defaultdict(set)  # the edges that lead to each

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal edge
        if tag == "lane":  # the last one stays, as the first may be a sidewalk
            edge["length"] = attributes.get("length", "")
            edge["speed"] = attributes.get("speed", "")
        elif tag == "edge":
            edge = attributes
            if edge.get("function", "") in _ROADS:
                edge.pop("shape", None)
                edges.add(edge)
        elif tag == "junction" and attributes.get("type") != "internal":
            get = attributes.get
            junctions.add({"id": get("id", ""), "x": get("x", ""), "y": get("y", "")})
        elif tag == "connection" and attributes.get("tl"):
            signals[attributes["tl"]].add(attributes.get("from", ""))
        elif tag == "param" and xml.parents[-1] == "edge":
            edge.setdefault(attributes.get("key", ""), attributes.get("value", ""))
        elif tag == "location":
            location.update(attributes, place=xml.place)

    xml.parse(start)
    return edges, junctions, location, signals


def _signal_groups(
    signals: dict[str, set[str]], link_ids: list[str], ends: Int[np.ndarray, "links 2"]
) -> tuple[Int[np.ndarray, " _"], ...]:
    leads_to = dict(zip(link_ids, ends[:, 1].tolist(), strict=True)) if signals else {}
    groups = ({leads_to[e] for e in edges if e in leads_to} for edges in signals.values())
    return tuple(np.array(sorted(group)) for group in groups if len(group) > 1)


def _check_distinct(ids: list[str], links: Table) -> None:
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        row = next(row for row, name in enumerate(ids) if first.setdefault(name, row) < row)
        raise InputError(f"{links.where(row)}: edge {shown(ids[row])} is declared twice")


class Turns:
    """A second pass over the network's file, which only a demand without routes needs."""

    def __init__(self, raw: RawNetwork, define: Callable[[str, Attributes], None]) -> None:
        """`define` is given the districts that stand in the file."""
        self._raw, self._define = raw, define
        self._rules: dict[tuple[str, str], int] = {("", ""): 0}  # `allow` and `disallow`
        lanes, connections = (np.asarray(values) for values in self._parse(raw.links.path))
        edge, rule, self._length, self._speed = lanes.reshape(-1, 4).T
        self._edge, self._rule = edge.astype(int), rule.astype(int)  # -1: inside a junction
        source, target, via, rule, penalty = connections.reshape(-1, 5).T
        # Each array of lanes ends with an entry for no lane, which -1 picks.
        self._penalty, self._onward = np.zeros(len(edge)), np.full(len(edge), -1)
        self._penalty[via[via >= 0]] = np.take(_PENALTIES, penalty[via >= 0])
        is_inside = self._edge[source] < 0
        self._onward[source[is_inside]] = via[is_inside]
        is_turn = ~is_inside & (self._edge[target] >= 0)
        self._turns = source[is_turn], target[is_turn], via[is_turn], rule[is_turn]
        self.top_speed = float(self._speed.max())

    def arcs(self, vehicle_class: str, top_speed: float) -> tuple[Arcs, np.ndarray, np.ndarray]:
        """An arc for each turn, which costs its own time and that of the edge that it leads to.

        The vertices are edges. Also returns each edge's time, and whether the class may use it.
        """
        edges, allows = len(self._raw.ends), self._allowing(vehicle_class)
        lane_times = self._length / np.minimum(self._speed, top_speed) + self._penalty
        is_allowed = allows[self._rule]
        times = np.full(edges, np.inf)
        usable = is_allowed & (self._edge >= 0)
        np.minimum.at(times, self._edge[usable], lane_times[usable])
        is_open = np.isfinite(times)
        source, target, via, rule = self._turns
        kept = is_allowed[source] & is_allowed[target] & is_allowed[via] & allows[rule]
        tails, heads, via = self._edge[source[kept]], self._edge[target[kept]], via[kept]
        costs = times[heads]
        for _ in range(_MOST_STRETCHES):
            costs, via = costs + lane_times[via], self._onward[via]
        return Arcs(edges, tails, heads, costs), times, is_open

    def _allowing(self, vehicle_class: str) -> Bool[np.ndarray, " rules"]:
        names = {
            vehicle_class,
            "all",
            *(old for old, new in OLD_CLASSES.items() if new == vehicle_class),
        }
        return np.array(
            [
                vehicle_class == "ignoring"
                or (not names.isdisjoint(allow.split()) if allow else names.isdisjoint(ban.split()))
                for allow, ban in self._rules
            ]
        )

    def _parse(self, path: Path) -> tuple["array[float]", "array[int]"]:
        xml, rules = XmlFile(path, unwanted=_UNWANTED), self._rules
        index = {name: edge for edge, name in enumerate(self._raw.link_ids or ())}
        first_lane: dict[str, int] = {}
        lanes, connections, edge = array("d"), array("i"), -1

        def rule_of(attributes: Attributes) -> int:
            rule = attributes.get("allow", ""), attributes.get("disallow", "")
            return rules.setdefault(rule, len(rules))

        def lane_of(edge: str, number: str) -> int:
            lane = first_lane[edge] + int(number)
            if not 0 <= lane < len(lanes) // 4:
                raise KeyError(edge)
            return lane

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal edge
            get = attributes.get
            try:
                if tag == "connection":
                    via = lane_of(*attributes["via"].rsplit("_", 1)) if get("via") else -1
                    source = lane_of(attributes["from"], get("fromLane", "0"))
                    target = lane_of(attributes["to"], get("toLane", "0"))
                    penalty = 2 if get("dir") in ("t", "T") else get("state") in _GIVES_WAY
                    penalty *= not get("tl")
                    connections.extend((source, target, via, rule_of(attributes), penalty))
                elif tag == "lane":
                    length, speed = float(get("length", "1")), float(get("speed", "1"))
                    if not (0 <= length < math.inf and speed >= 0):
                        raise ValueError
                    lanes.extend((edge, rule_of(attributes), length, max(speed, 0.01)))
                elif tag == "edge":
                    edge, first_lane[get("id", "")] = index.get(get("id", ""), -1), len(lanes) // 4
                elif tag.startswith("taz"):
                    self._define(tag, attributes)
            except (KeyError, ValueError, TypeError):
                cause = "has no sound length and speed" if tag == "lane" else "names no known lanes"
                raise InputError(f"{xml.place}: this <{tag}> {cause}") from None

        xml.parse(start)
        lanes.extend((-1, 0, 0, 0.01))
        return lanes, connections
