"""MATSim's legs that have no route: the links of their activities, and their quickest routes."""

import json
import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.errors import InputError
from rwjax.formats.matsim.config import MatsimConfig
from rwjax.formats.matsim.network import SYSTEM_ATTRIBUTE
from rwjax.formats.raw import RawNetwork
from rwjax.formats.traffic.routed import Routing, open_to, roads_for
from rwjax.geometry.nearest import nearest_links
from rwjax.geometry.projection import converted
from rwjax.geometry.systems import PLANAR, standard_name
from rwjax.graphs.routing import Trips, without_sequences
from rwjax.text.markup import Attributes, XmlFile, read_start
from rwjax.text.messages import shown, warn
from rwjax.text.numerals import parse_number

_Place = tuple[float, float, float, float]


class Places:
    """Where activities are. A place is a link's number or -1, x and y or NaN, and its system."""

    def __init__(self, raw: RawNetwork, links: Sequence[str], config: MatsimConfig) -> None:
        self.links, self._files = {link: n for n, link in enumerate(links)}, config.additionals
        network, plans, facilities, usual = config.systems
        self.systems = [plans or usual, facilities or usual]  # a file's own word replaces these
        self._target = raw.nodes.crs or network or usual
        self._raw = raw
        self.facilities: dict[str, _Place] | None = None  # read when one is needed

    def of(self, activity: Attributes, xml: XmlFile, system: int = 0) -> _Place:
        link = self.links.get(activity.get("link") or activity.get("linkId", ""), -1)
        if "x" in activity and "y" in activity:
            x, y = (parse_number(activity[axis], axis, xml.place) for axis in "xy")
        else:
            x = y = math.nan
        if link < 0 and "facility" in activity:
            facility = self._facilities().get(activity["facility"], (-1, x, y, system))
            return facility if math.isnan(x) else (facility[0], x, y, system)
        return link, x, y, system

    def links_of(
        self, places: Float[np.ndarray, "places 4"], is_open: Bool[np.ndarray, " links"], path: Path
    ) -> Int[np.ndarray, " places"]:
        """A place's own link if it is open to the mode, else the nearest that is. -1 for none."""
        raw, links = self._raw, places[:, 0].astype(int)
        found, xy = np.where(is_open[links], links, -1), raw.nodes.coordinates
        if xy is None or not is_open.any() or (found >= 0).all():
            return found
        points = self._points(places, path)
        lacks_point = (links >= 0) & np.isnan(points[:, 0])
        points[lacks_point] = xy[raw.ends[links[lacks_point]]].mean(axis=1)
        if len(moved := np.flatnonzero((found < 0) & ~np.isnan(points[:, 0]))):
            outside = np.maximum(xy.min(axis=0) - points[moved], points[moved] - xy.max(axis=0))
            if np.median(outside.max(axis=1)) > np.ptp(xy, axis=0).max():
                cause = "most activities lie far outside the network, so their legs are not routed"
                warn(f"{path}: {cause}; are they in another coordinate system?")
            else:
                found[moved] = nearest_links(points[moved], xy, raw.ends, np.flatnonzero(is_open))
        return found

    def _points(
        self, places: Float[np.ndarray, "places 4"], path: Path
    ) -> Float[np.ndarray, "places 2"]:
        """In the network's system, as MATSim converts them. NaN where that cannot be done."""
        points, target = places[:, 1:3].copy(), standard_name(self._target)
        for number, system in enumerate(map(standard_name, self.systems)):
            own = (places[:, 3] == number) & ~np.isnan(points[:, 0])
            if own.any() and system != target and {system, target}.isdisjoint(("", PLANAR)):
                try:
                    points[own] = converted(points[own], system, target)
                except InputError as error:
                    warn(f"{path}: {error}; legs between coordinates are not routed")
                    points[own] = np.nan
        return np.where(np.isfinite(points), points, np.nan)

    def _facilities(self) -> dict[str, _Place]:
        if self.facilities is None:
            found = self.facilities = {}
            for xml in map(XmlFile, filter(Path.is_file, self._files)):
                self.systems[1] = stated_system(xml.path) or self.systems[1]

                def start(tag: str, attributes: Attributes, xml: XmlFile = xml) -> None:
                    if tag == "facility":
                        found[attributes.get("id", "")] = self.of(attributes, xml, 1)

                xml.parse(start)
        return self.facilities


def stated_system(path: Path) -> str:
    """The coordinate system among the attributes at the top of a file of plans or facilities."""
    names, texts = [""], list[str]()

    def start(tag: str, attributes: Attributes) -> bool:
        names.append(attributes.get("name", ""))
        return tag in ("person", "facility")

    read_start(path, start, lambda text: texts.extend([text] * (names[-1] == SYSTEM_ATTRIBUTE)))
    return "".join(texts).strip()


@dataclass
class LegList:
    """The legs of one mode, each as its two places."""

    mode: str
    ends: "array[float]" = field(default_factory=lambda: array("d"))
    people: list[str] = field(default_factory=list)

    def route(
        self, raw: RawNetwork, places: Places, routing: Routing, path: Path
    ) -> tuple[Float[np.ndarray, " links"], Float[np.ndarray, " links"]]:
        """The vehicles that start on each link, and those that enter it."""
        ends, count = np.asarray(self.ends).reshape(-1, 4), len(raw.ends)
        roads = roads_for(raw, open_to(raw, self.mode))
        arc_of = np.full(count + 1, -1)  # and the last entry for no link
        arc_of[roads.links[::-1]] = np.arange(len(roads.links))[::-1]  # of two ways, the first
        first, last = places.links_of(ends, arc_of >= 0, path).reshape(-1, 2).T
        found = (first >= 0) & (last >= 0)
        drives = np.flatnonzero(found & (first != last))
        graph = without_sequences(roads.arcs, _turn_bans(raw, self.mode, places.links, arc_of))
        origins, goals = graph.after[arc_of[first[drives]]], graph.before[arc_of[last[drives]]]
        result = routing.route(graph.arcs, Trips(origins, goals, np.ones(len(drives))))
        found[drives] = result.found
        if not found.all():
            leg = found.argmin()
            why = "" if leg in drives else ", whose activity has no known link, facility or place"
            who = f"a {shown(self.mode)} leg of person {shown(self.people[leg])}"
            routing.lose([path], [float((~found).sum())], who + why)
        entering = np.bincount(np.append(roads.links, count)[graph.originals], result.flows, count)
        entering = entering[:count] + np.bincount(last[drives[result.found]], minlength=count)
        return np.bincount(first[found], minlength=count) * 1.0, entering


def _turn_bans(
    raw: RawNetwork, mode: str, links: Mapping[str, int], arc_of: Int[np.ndarray, " links"]
) -> set[tuple[int, ...]]:
    """A link lists the sequences that must not follow it, as in {"car": [["b"], ["c", "d"]]}."""
    column, bans = raw.links.named("disallowedNextLinks"), set()
    for row, cell in enumerate(() if column is None else raw.links.each(column)):
        try:
            for onward in json.loads(cell).get(mode, ()) if cell.strip() else ():
                bans.add(tuple(arc_of[[row, *(links.get(link, -1) for link in onward)]].tolist()))
        except (ValueError, AttributeError, TypeError, RecursionError):
            raise raw.links.fault(column or 0, row, "not lists of links for each mode") from None
    return {ban for ban in bans if -1 not in ban and ban[1:]}
