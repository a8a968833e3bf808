"""Generated cities that resemble planning networks, in a style that varies with the seed."""

import numpy as np
from scipy.spatial import KDTree

from rwjax.errors import InputError
from rwjax.graphs.network import Network
from rwjax.graphs.streets import Roads, as_points, assign_traffic, street_plan

MIN_NODES = 20
BLOCK_METRES = 120.0


def generate_city(nodes: int, seed: int) -> Network:
    """A connected city of exactly `nodes` nodes, in metres, with daily vehicles as weights."""
    if nodes < MIN_NODES:
        raise InputError(f"a generated city has at least {MIN_NODES} nodes, not {nodes}")
    rng = np.random.default_rng(seed)
    zones = int(nodes * rng.uniform(0.03, 0.18)) + 2 if rng.random() < 0.75 else 0
    dead_ends = int(nodes * rng.uniform(0, 0.08))
    bends = int(nodes * 0.35 * rng.random() ** 2)

    roads = street_plan(int(0.93 * nodes) - zones - dead_ends - bends, rng)
    junctions = len(roads.xy)
    roads = _with_motorways(roads, int(0.07 * nodes), rng)
    roads = _with_dead_ends(roads, junctions, dead_ends, rng)
    roads = _with_bends(roads, nodes - zones - len(roads.xy), rng)
    roads = _with_zones(roads, junctions, zones, rng)

    # Trips start in zones where there are any, which leaves some side streets without traffic.
    demand = rng.lognormal(0, rng.uniform(0.4, 1.2), nodes)
    if zones:
        demand[:-zones] *= rng.choice([0, 0.02])
    flows = assign_traffic(roads.edges, roads.lengths / roads.speed, demand, rng)
    flows **= rng.uniform(0.8, 1.4)
    vehicles = np.round(flows * (3000 / flows.mean()))
    return Network.from_arrays(roads.edges, vehicles, roads.xy * BLOCK_METRES)


def _with_motorways(roads: Roads, budget: int, rng: np.random.Generator) -> Roads:
    """Ring roads and spokes of at most `budget` nodes, which meet the streets only at ramps."""
    streets = KDTree(roads.xy)
    radius = np.quantile(np.hypot(*roads.xy.T), 0.9)
    scale = 1 + int(radius / 80)
    steps = np.linspace(0, 1, int(2 * radius) + 8)
    for is_ring in [True] * rng.integers(1, 3) * scale + [False] * rng.integers(0, 6) * scale:
        sway = np.sin(2 * np.pi * rng.integers(2, 5) * steps + rng.uniform(0, 7))
        if is_ring:
            curve = rng.uniform(0.3, 0.9) * (1 + 0.06 * sway) * np.exp(2j * np.pi * steps)
        else:
            curve = (0.15 + steps + 0.02j * sway)[::3]
        xy = as_points(curve[:-1] * radius * np.exp(1j * rng.uniform(0, 2 * np.pi)))
        distance, junction = streets.query(xy)
        in_town = distance < 2.5
        xy, junction, step = xy[in_town], junction[in_town], np.flatnonzero(in_town)
        if not 3 <= len(xy) <= budget:
            continue
        budget -= len(xy)
        new = len(roads.xy) + np.arange(len(xy))
        goes_on = (np.roll(step, -1) - step) % (len(in_town) + (not is_ring)) == 1
        has_ramp = (rng.random(len(xy)) < 0.45) | ~goes_on | ~np.roll(goes_on, 1)
        has_ramp[0] = True
        lanes = np.stack([new, np.roll(new, -1)], axis=1)[goes_on]
        roads = roads.extended(xy, lanes, speed=rng.uniform(3, 5))
        roads = roads.extended(xy[:0], np.stack([new, junction], axis=1)[has_ramp], speed=1.5)
    return roads


def _with_dead_ends(roads: Roads, junctions: int, count: int, rng: np.random.Generator) -> Roads:
    mouths = rng.integers(junctions, size=count)
    xy = roads.xy[mouths] + rng.normal(0, 0.3, (count, 2))
    return roads.extended(xy, np.stack([mouths, len(roads.xy) + np.arange(count)], 1), speed=1)


def _with_bends(roads: Roads, count: int, rng: np.random.Generator) -> Roads:
    """Put `count` nodes of degree 2 into the roads, in chains where a road is long or winding."""
    share = roads.lengths * rng.lognormal(0, 1, len(roads.edges))
    per_road = rng.multinomial(count, share / share.sum())
    road = np.repeat(np.arange(len(per_road)), per_road)
    place = np.arange(count) - (np.cumsum(per_road) - per_road)[road]
    along = (place + 1) / (per_road[road] + 1)
    start, end = roads.xy.view(complex)[roads.edges[road].T, 0]
    bulge = rng.normal(0, 0.1, len(per_road))[road] * np.sin(np.pi * along)
    new = len(roads.xy) + np.arange(count)
    following = np.where(place + 1 == per_road[road], roads.edges[road, 1], new + 1)
    edges = roads.edges.copy()
    edges[road[place == 0], 1] = new[place == 0]
    return Roads(
        np.concatenate([roads.xy, as_points(start + (end - start) * (along + 1j * bulge))]),
        np.concatenate([edges, np.stack([new, following], axis=1)]),
        np.concatenate([roads.speed, roads.speed[road]]),
    )


def _with_zones(roads: Roads, junctions: int, count: int, rng: np.random.Generator) -> Roads:
    """Zone centroids with one to four connectors, too slow for through traffic."""
    xy = roads.xy[rng.integers(junctions, size=count)] + rng.normal(0, 0.5, (count, 2))
    nearby = KDTree(roads.xy[:junctions]).query(xy, k=4)[1]
    connectors = 1 + rng.binomial(3, rng.random(), (count, 1))
    zone, rank = np.nonzero(np.arange(4) < connectors)
    return roads.extended(xy, np.stack([nearby[zone, rank], len(roads.xy) + zone], 1), speed=0.3)
