"""A generated city: quarters, a river, arterials and their traffic. A block is about 1 long."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int, Real
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from rwjax.graphs.network import both_ways
from rwjax.graphs.routing import branch_sums

ROUNDS = 32
LARGE_CITY_NODES, LARGE_CITY_ROUNDS = 50_000, 10  # each round searches the whole city


@dataclass(frozen=True)
class Roads:
    """A city under construction. Its centre is the origin."""

    xy: Float[np.ndarray, "nodes 2"]
    edges: Int[np.ndarray, "edges 2"]
    speed: Float[np.ndarray, " edges"]  # 1 on a side street

    @property
    def lengths(self) -> Float[np.ndarray, " edges"]:
        return edge_lengths(self.xy, self.edges)

    def extended(
        self, xy: Float[np.ndarray, "new 2"], edges: Int[np.ndarray, "links 2"], speed: float
    ) -> "Roads":
        return Roads(
            np.concatenate([self.xy, xy]),
            np.concatenate([self.edges, edges]),
            np.concatenate([self.speed, np.full(len(edges), speed)]),
        )


def street_plan(junctions: int, rng: np.random.Generator) -> Roads:
    """Connected, planar streets between exactly `junctions` nodes."""
    xy = _junctions(junctions, rng)
    edges, is_street = _neighbour_pairs(xy, rng)
    lengths = edge_lengths(xy, edges)
    xy, bank = _with_river(xy, rng)
    over_water = bank[edges[:, 0]] != bank[edges[:, 1]]

    # A spanning tree keeps the city connected however many of the other streets are closed.
    cost = lengths * rng.uniform(1, 2, len(edges)) * np.where(is_street, 1, 10)
    kept = _in_spanning_tree(junctions, edges, cost * np.where(over_water, 1000, 1))
    remoteness = np.hypot(*xy[edges[:, 0]].T) / np.hypot(*xy.T).max()
    closed = rng.random(len(edges)) < rng.uniform(0, 0.35) + rng.uniform(0, 0.4) * remoteness
    kept |= is_street & ~closed & ~over_water
    crossings = np.flatnonzero(is_street & over_water)
    kept[rng.permutation(crossings)[: 1 + int(len(crossings) * rng.uniform(0.03, 0.15))]] = True

    usable = kept | (is_street & ~over_water)
    edges, lengths, kept = edges[usable], lengths[usable], kept[usable]
    speed = np.ones(len(edges))
    spacing = rng.uniform(12, 50)  # junctions for each crossing of main roads
    for hubs, faster in (junctions / spacing, 1.5), (junctions / spacing / 8, 2.2):
        speed[_main_roads(junctions, edges, lengths / speed, int(hubs) + 2, rng)] = faster
    kept |= speed > 1
    return Roads(xy, edges[kept], speed[kept])


def edge_lengths(
    xy: Float[np.ndarray, "nodes 2"], edges: Int[np.ndarray, "edges 2"]
) -> Float[np.ndarray, " edges"]:
    return np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T) + 1e-9  # SciPy takes 0 for no link


def as_points(numbers: np.ndarray) -> Float[np.ndarray, "points 2"]:
    """Complex numbers, in which turning and scaling are one product, as rows of x and y."""
    return np.stack([numbers.real.ravel(), numbers.imag.ravel()], axis=1)


def _junctions(count: int, rng: np.random.Generator) -> Float[np.ndarray, "count 2"]:
    """Each quarter is a lattice with its own bearing, block size and disorder."""
    quarter_size = np.exp(rng.uniform(np.log(20), np.log(250)))
    sprawl = rng.uniform(0.5, 0.95)  # 0.5: as dense at the edge as in the centre
    grid_share, shared_bearing = rng.random(), rng.random() < 0.35
    points, quarters = np.empty((0, 2)), int(1.5 * count / quarter_size) + 6
    while len(points) < count:
        turn = np.arange(quarters) * 2.4 + rng.normal(0, 0.2, quarters)  # a shaken sunflower
        seeds = (np.arange(quarters) + rng.random(quarters)) ** sprawl * np.exp(1j * turn)
        nearest_seed = KDTree(as_points(seeds))
        reach = nearest_seed.query(as_points(seeds), k=6)[0][:, 1:].mean(axis=1, keepdims=True)
        half = int(np.sqrt(quarter_size)) + 1
        across, along = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, 1, -1)
        column = (quarters, 1)
        elongation = rng.uniform(1, 1.4, column)
        disorder = np.where(rng.random(column) < grid_share, rng.uniform(0.01, 0.08, column), 0.3)
        lattice = across * elongation + 1j * along / elongation
        lattice += disorder * rng.normal(size=(*lattice.shape, 2)).view(complex)[..., 0]
        bearing = rng.uniform(0, 0.03 if shared_bearing else np.pi, column)
        block = reach / np.sqrt(quarter_size) * rng.lognormal(-0.1, 0.2, column)
        points = as_points(seeds[:, None] + lattice * block * np.exp(1j * bearing))
        owner = np.repeat(np.arange(quarters), across.size)
        points = points[nearest_seed.query(points)[1] == owner]
        quarters *= 2

    # The town limits: a lobed outline, which a coast may cut off.
    angle = np.arctan2(points[:, 1], points[:, 0])
    lobes = sum(
        rng.uniform(0, 0.3) / n * np.cos(n * angle + rng.uniform(0, 7)) for n in (1, 2, 3, 5)
    )
    distance = np.hypot(*points.T) * np.exp(lobes)
    if rng.random() < 0.3:
        distance = np.maximum(distance, rng.uniform(2, 5) * points[:, 0])
    town = points[np.sort(np.argpartition(distance, count - 1)[:count])] / np.median(block)
    return as_points(town.view(complex) * np.exp(1j * rng.uniform(0, 2 * np.pi)))


def _neighbour_pairs(
    xy: Float[np.ndarray, "nodes 2"], rng: np.random.Generator
) -> tuple[Int[np.ndarray, "edges 2"], Bool[np.ndarray, " edges"]]:
    """Delaunay edges, and which are streets: not the diagonals, which face a wide angle."""
    corners = Delaunay(xy).simplices.astype(np.int64)
    first, second = np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)
    spot = xy.view(complex)[:, 0]
    facing = np.abs(np.angle((spot[first] - spot[corners]) / (spot[second] - spot[corners])))
    keys = np.minimum(first, second) * len(xy) + np.maximum(first, second)
    pairs, pair_of_side = np.unique(keys.ravel(), return_inverse=True)
    edges = np.stack(np.divmod(pairs, len(xy)), axis=1)
    widest = np.zeros(len(edges))
    np.maximum.at(widest, pair_of_side, facing.ravel())
    lengths = edge_lengths(xy, edges)
    usual = np.bincount(edges.ravel(), np.repeat(np.log(lengths), 2)) / np.bincount(edges.ravel())
    is_short = np.log(lengths) < usual[edges].min(axis=1) + 1
    return edges, is_short & (widest < np.radians(rng.uniform(72, 84)))


def _with_river(
    xy: Float[np.ndarray, "nodes 2"], rng: np.random.Generator
) -> tuple[Float[np.ndarray, "nodes 2"], Bool[np.ndarray, " nodes"]]:
    """The nodes, moved apart to make room for the water, and the bank that each lies on."""
    course = np.exp(1j * rng.uniform(0, np.pi))
    spot = xy.view(complex)[:, 0] / course / xy.std()
    meander = sum(
        rng.uniform(0.1, 0.4) / n * np.sin(1.5 * n * spot.real + rng.uniform(0, 7))
        for n in (1, 2, 4)
    )
    bank = spot.imag > meander + rng.normal(0, 0.4)
    return xy + as_points((bank - 0.5) * rng.uniform(0.5, 2) * 1j * course), bank


def _in_spanning_tree(
    nodes: int, edges: Int[np.ndarray, "edges 2"], cost: Float[np.ndarray, " edges"]
) -> Bool[np.ndarray, " edges"]:
    tree = minimum_spanning_tree(csr_array((cost, tuple(edges.T)), shape=(nodes, nodes)))
    chosen = np.sort(np.stack(tree.nonzero(), axis=1).astype(np.int64), axis=1)
    return np.isin(edges @ [nodes, 1], chosen @ [nodes, 1])


def _main_roads(
    nodes: int,
    edges: Int[np.ndarray, "edges 2"],
    cost: Float[np.ndarray, " edges"],
    hubs: int,
    rng: np.random.Generator,
) -> Bool[np.ndarray, " edges"]:
    """The quickest ways between random hubs whose catchments touch."""
    sources = rng.choice(nodes, hubs, replace=False)
    distance, parent, hub = dijkstra(
        both_ways(nodes, edges, cost), indices=sources, min_only=True, return_predecessors=True
    )
    border = np.flatnonzero(hub[edges[:, 0]] != hub[edges[:, 1]])
    border = border[np.argsort(distance[edges[border]].sum(axis=1) + cost[border])]
    hub_pairs = np.sort(hub[edges[border]], axis=1).astype(np.int64) @ [nodes, 1]
    gates = border[np.unique(hub_pairs, return_index=True)[1]]
    gates = gates[rng.random(len(gates)) < 0.75]
    is_main = tree_flows(edges, parent, np.bincount(edges[gates].ravel(), minlength=nodes)) > 0
    is_main[gates] = True
    return is_main


def assign_traffic(
    edges: Int[np.ndarray, "edges 2"],
    travel_time: Float[np.ndarray, " edges"],
    demand: Float[np.ndarray, " nodes"],
    rng: np.random.Generator,
) -> Float[np.ndarray, " edges"]:
    """In each round all nodes send their `demand` to the nearest of some destinations.

    Rounds with one destination make long trips, and rounds with many make short ones.
    """
    nodes, origins = len(demand), np.flatnonzero(demand)
    doubt = rng.uniform(0.1, 0.6)  # drivers disagree on the quickest way, which spreads them out
    short_trips = rng.uniform(0.2, 0.8)
    flows = np.zeros(len(edges))
    rounds = ROUNDS if nodes < LARGE_CITY_NODES else LARGE_CITY_ROUNDS
    for count in np.geomspace(1, max(len(origins) / 4, 1), rounds):
        destinations = np.unique(rng.choice(nodes, round(count), p=demand / demand.sum()))
        cost = travel_time * rng.lognormal(0, doubt, len(edges))
        graph = both_ways(nodes, edges, cost)
        parent = dijkstra(graph, indices=destinations, min_only=True, return_predecessors=True)[1]
        # Damping keeps a round's few destinations from dwarfing every other place.
        flows += tree_flows(edges, parent, demand) ** 0.7 * count ** (short_trips / 2)
    return flows


def tree_flows(
    edges: Int[np.ndarray, "edges 2"],
    parent: Int[np.ndarray, " nodes"],
    demand: Real[np.ndarray, " nodes"],
) -> Float[np.ndarray, " edges"]:
    """The flow on each edge when every node's demand travels to its root (parent below 0)."""
    below = branch_sums(parent, demand)
    first, second = edges.T
    return below[first] * (parent[first] == second) + below[second] * (parent[second] == first)
