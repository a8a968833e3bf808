"""Demand on generated cities that is too large for a search from every origin."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from benchmarks.demand.parts import SIZES, shares_of_speedup
from benchmarks.reading import measure, written
from rwjax import Network, read_network
from rwjax.graphs.assignment import VISITS, assign
from rwjax.graphs.cities import generate_city
from rwjax.graphs.routing import Arcs, Trips

Pairs = Int[np.ndarray, "trips 2"]  # the first and the last link


class City:
    """A generated city with a link each way, and higher speeds on its busier roads."""

    def __init__(self, nodes: int) -> None:
        network = generate_city(nodes, seed=0)
        assert network.xy is not None
        self.xy, self.ends = network.xy, np.concatenate([network.edges, network.edges[:, ::-1]])
        self.lengths = np.hypot(*(self.xy[self.ends[:, 0]] - self.xy[self.ends[:, 1]]).T) + 1
        busy = np.digitize(network.weights, np.quantile(network.weights, [0.7, 0.95]))
        self.speeds = np.tile(np.array([8.33, 13.89, 22.22])[busy], 2)

    def links(self) -> Iterator[tuple[int, list[int], float, float]]:
        values = self.ends.tolist(), self.lengths.round(1).tolist(), self.speeds.tolist()
        return zip(range(len(self.ends)), *values, strict=True)


def write_sumo(folder: Path, city: City, trips: Pairs) -> None:
    """With a lane inside the junction for every turn, as netconvert writes it."""
    leaving: list[list[int]] = [[] for _ in city.xy]
    for link, (start, _), *_ in city.links():
        leaving[start].append(link)
    edges = (
        f'<edge id="e{n}" from="{a}" to="{b}"><lane id="e{n}_0" speed="{v}" length="{m}"/></edge>\n'
        for n, (a, b), m, v in city.links()
    )
    junctions = (f'<junction id="{n}" x="{x}" y="{y}"/>\n' for n, (x, y) in enumerate(city.xy))
    pairs = [(n, onward) for n, (_, b), *_ in city.links() for onward in leaving[b]]
    inside = (
        f'<edge id=":{n}" function="internal"><lane id=":{n}_0" speed="9" length="9"/></edge>\n'
        for n in range(len(pairs))
    )
    lanes = 'fromLane="0" toLane="0" dir="s" state="M"'
    turns = (
        f'<connection from="e{a}" to="e{b}" via=":{n}_0" {lanes}/>\n'
        f'<connection from=":{n}" to="e{b}" {lanes}/>\n'
        for n, (a, b) in enumerate(pairs)
    )
    written(folder / "city.net.xml", chain(["<net>"], inside, edges, junctions, turns, ["</net>"]))
    rows = (
        f'<trip id="{n}" depart="{n / 100}" from="e{a}" to="e{b}"/>\n'
        for n, (a, b) in enumerate(trips.tolist())
    )
    written(folder / "city.trips.xml", chain(["<routes>"], rows, ["</routes>"]))


def write_matsim(folder: Path, city: City, trips: Pairs) -> None:
    nodes = (f'<node id="{n}" x="{x}" y="{y}"/>\n' for n, (x, y) in enumerate(city.xy))
    links = (
        f'<link id="{n}" from="{a}" to="{b}" length="{m}" freespeed="{v}" modes="car"/>\n'
        for n, (a, b), m, v in city.links()
    )
    lines = chain(["<network><nodes>"], nodes, ["</nodes><links>"], links, ["</links></network>"])
    written(folder / "network.xml", lines)
    people = (
        f'<person id="{n}"><plan><activity type="h" link="{a}" end_time="07:00:00"/>'
        f'<leg mode="car"/><activity type="w" link="{b}"/></plan></person>\n'
        for n, (a, b) in enumerate(trips.tolist())
    )
    written(folder / "plans.xml", chain(["<population>"], people, ["</population>"]))


def write_gmns(folder: Path, city: City, trips: Pairs) -> None:
    """Every node is a zone, and the links have a delay function, so the trips are iterated."""
    nodes = (f"{n},{n},{x},{y}\n" for n, (x, y) in enumerate(city.xy))
    written(folder / "node.csv", chain(["node_id,zone_id,x_coord,y_coord\n"], nodes))
    header = "link_id,from_node_id,to_node_id,length,free_speed,capacity,VDF_alpha,VDF_beta\n"
    links = (f"{n},{a},{b},{m},{v},{2 * v**3:.0f},0.15,4\n" for n, (a, b), m, v in city.links())
    written(folder / "link.csv", chain([header], links))
    rows = (f"{a},{b},1\n" for a, b in city.ends[trips, 0].tolist())
    written(folder / "demand.csv", chain(["o_zone_id,d_zone_id,volume\n"], rows))


WRITERS = {"sumo": write_sumo, "matsim": write_matsim, "gmns": write_gmns}


def read(folder: Path) -> str:
    source = read_network(folder).source
    assert source
    return source.weights


def time_reading(folder: Path, nodes: int, counts: list[int], formats: list[str]) -> None:
    """Trips between any two links, so that hardly two share an end, and routes are long."""
    city = City(nodes)
    for name in formats:
        (folder / name).mkdir()
        for count in counts:
            trips = np.random.default_rng(0).integers(len(city.ends), size=(count, 2))
            WRITERS[name](folder / name, city, trips)
            seconds, peak, outcome = measure(read, folder / name)
            print(f"{name}: {seconds:.1f} s, {peak:,.0f} MB; {outcome}", flush=True)


def judge_grouping(
    seeds: int, nodes: int = 10_000, count: int = 100_000, groups: int = 500
) -> None:
    """On a city that is small enough to route exactly, with trips of two mean lengths."""
    city, rng = City(nodes), np.random.default_rng(0)
    arcs = Arcs(nodes, city.ends[:, 0], city.ends[:, 1], city.lengths / city.speeds)
    effort = groups * (nodes + len(city.ends)) / VISITS

    def loaded(flows: Float[np.ndarray, " links"]) -> Network:
        work = np.bincount(arcs.heads, flows * arcs.costs, nodes)
        return Network.from_arrays(city.ends, flows, city.xy, work=work)

    for share in (0.3, 0.1):
        origins = rng.integers(nodes, size=count)
        reach = rng.exponential(share * np.ptp(city.xy, axis=0).mean(), count)
        angle = rng.uniform(0, 2 * np.pi, count)
        goals = city.xy[origins] + (reach * [np.cos(angle), np.sin(angle)]).T
        trips = Trips(origins, KDTree(city.xy).query(goals)[1], np.ones(count))
        grouped, exact = (loaded(assign(arcs, trips, effort=e).flows) for e in (effort, 100))
        shares = "; ".join(shares_of_speedup(grouped, exact, k, seeds) for k in SIZES)
        print(
            f"trips of {share:.0%} of the city's width, {groups} groups: total "
            f"{grouped.weights.sum() / exact.weights.sum() - 1:+.1%}, correlation "
            f"{np.corrcoef(grouped.weights, exact.weights)[0, 1]:.3f}; {shares}",
            flush=True,
        )
