"""MATSim's legs that have no route: the links of their activities, and their quickest routes."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.formats.raw import RawNetwork
from rwjax.formats.traffic.road_graph import open_to, roads_for
from rwjax.formats.traffic.routed import Routing
from rwjax.graphs.routing import Trips
from rwjax.text.markup import Attributes, XmlFile
from rwjax.text.messages import shown, warn
from rwjax.text.numerals import parse_number

_POINTS_AT_ONCE = 200_000


@dataclass
class Places:
    """Where activities are. A place is a link's number or -1, and x and y or NaN."""

    links: Mapping[str, int]
    facilities_file: Path | None
    facilities: dict[str, tuple[float, float, float]] | None = None  # read when one is needed

    def of(self, activity: Attributes, xml: XmlFile) -> tuple[float, float, float]:
        link = self.links.get(activity.get("link") or activity.get("linkId", ""), -1)
        if "x" in activity and "y" in activity:
            x, y = (parse_number(activity[axis], axis, xml.place) for axis in "xy")
        else:
            x = y = math.nan
        if link < 0 and "facility" in activity:
            facility = self._facilities().get(activity["facility"], (-1, math.nan, math.nan))
            return facility if math.isnan(x) else (facility[0], x, y)
        return link, x, y

    def _facilities(self) -> dict[str, tuple[float, float, float]]:
        if self.facilities is None:
            found = self.facilities = {}
            if self.facilities_file and self.facilities_file.is_file():
                xml = XmlFile(self.facilities_file)

                def start(tag: str, attributes: Attributes) -> None:
                    if tag == "facility":
                        found[attributes.get("id", "")] = self.of(attributes, xml)

                xml.parse(start)
        return self.facilities


@dataclass
class LegList:
    """The legs of one mode, each as its two places."""

    mode: str
    ends: "array[float]" = field(default_factory=lambda: array("d"))
    people: list[str] = field(default_factory=list)

    def route(
        self, raw: RawNetwork, routing: Routing, path: Path
    ) -> tuple[Float[np.ndarray, " links"], Float[np.ndarray, " links"]]:
        """The vehicles that start on each link, and those that enter it."""
        places = np.asarray(self.ends).reshape(-1, 3)
        links = _links_of(places, raw, open_to(raw, self.mode), path)
        first, last = links.reshape(-1, 2).T
        found = (first >= 0) & (last >= 0)
        drives = np.flatnonzero(found & (first != last))
        roads, count = roads_for(raw, self.mode), len(raw.ends)
        trips = Trips(raw.ends[first[drives], 1], raw.ends[last[drives], 0], np.ones(len(drives)))
        result = routing.route(roads.arcs, trips)
        found[drives] = result.found
        if not found.all():
            leg = found.argmin()
            why = "" if leg in drives else ", whose activity has no known link, facility or place"
            who = f"a {shown(self.mode)} leg of person {shown(self.people[leg])}"
            routing.lose(np.ones(len(found)), ~found, who + why)
        entering = np.bincount(roads.links, result.flows, count)
        entering += np.bincount(last[drives[result.found]], minlength=count)
        return np.bincount(first[found], minlength=count) * 1.0, entering


def _links_of(
    places: Float[np.ndarray, "places 3"],
    raw: RawNetwork,
    is_open: Bool[np.ndarray, " links"],
    path: Path,
) -> Int[np.ndarray, " places"]:
    """A place's own link if it is open to the mode, else the nearest that is. -1 for none."""
    links, points, xy = places[:, 0].astype(int), places[:, 1:].copy(), raw.nodes.coordinates
    is_closed = (links >= 0) & ~is_open[links]
    if xy is None or not is_open.any():
        return np.where(is_closed, -1, links)
    lacks_point = is_closed & np.isnan(points[:, 0])
    points[lacks_point] = xy[raw.ends[links[lacks_point]]].mean(axis=1)
    moved = np.flatnonzero(((links < 0) | is_closed) & ~np.isnan(points[:, 0]))
    if len(moved):
        outside = np.maximum(xy.min(axis=0) - points[moved], points[moved] - xy.max(axis=0))
        if np.median(outside.max(axis=1)) > np.ptp(xy, axis=0).max():
            cause = "most activities lie far outside the network, as in another coordinate system"
            warn(f"{path}: {cause}; their legs are not routed")
            return np.where(is_closed, -1, links)
        links[moved] = _nearest_links(points[moved], xy, raw.ends, np.flatnonzero(is_open))
    return links


def _nearest_links(
    points: Float[np.ndarray, "points 2"],
    xy: Float[np.ndarray, "nodes 2"],
    ends: Int[np.ndarray, "links 2"],
    links: Int[np.ndarray, " open"],
) -> Int[np.ndarray, " points"]:
    """As in MATSim: of the links at the nearest node the nearest, and first those that lead in."""
    from scipy.spatial import KDTree

    at_node = ends[links, ::-1].T.ravel()
    order = np.argsort(at_node, kind="stable")
    touching = np.tile(links, 2)[order]
    nodes, starts, counts = np.unique(at_node[order], return_index=True, return_counts=True)
    tree, found = KDTree(xy[nodes]), []
    for some in np.array_split(points, len(points) // _POINTS_AT_ONCE + 1):
        node = tree.query(some)[1]
        firsts = np.cumsum(counts[node]) - counts[node]
        point = np.repeat(np.arange(len(some)), counts[node])
        link = touching[np.arange(len(point)) + (starts[node] - firsts)[point]]
        a, b = xy[np.sort(ends[link], axis=1).T]  # so that the two directions of a road tie
        along, offset = b - a, some[point] - a
        share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30)
        distance = np.hypot(*(offset - share.clip(0, 1)[:, None] * along).T)
        found.append(link[np.lexsort((distance, point))[firsts]])
    return np.concatenate(found)
