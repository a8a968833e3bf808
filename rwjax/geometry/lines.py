"""Lines as arrays: which vertices are one place, where lines meet, and which way they run."""

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.geometry.projection import EARTH_RADIUS, are_degrees
from rwjax.geometry.systems import metres_per_unit, standard_name

# About a centimetre: OpenStreetMap's seventh decimal of a degree, off by one on both axes.
_REACH = 0.016  # metres
# The reach is also short beside the usual line, for drawings in kilometres or without a unit.
_REACHES_IN_A_LINE = 200


def vertex_places(
    vertices: Float[np.ndarray, "vertices 2"], tips: Int[np.ndarray, "lines 2"], crs: str | None
) -> Int[np.ndarray, " vertices"]:
    """The same number for vertices that are equal, and for a line's end and what is within reach.

    `tips` are each line's first and last vertex.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if len(vertices) == 0:
        return np.zeros(0, np.int64)
    # Twelve digits are far below any survey's precision, and above the noise of reprojection.
    scale = 10.0 ** np.ceil(np.log10(max(np.abs(vertices).max(), 1e-100)) - 12)
    x, y = (np.unique(axis, return_inverse=True)[1] for axis in np.round(vertices / scale).T)
    _, first, spot = np.unique(x * len(y) + y, return_index=True, return_inverse=True)

    metres = _in_metres(vertices, tips, crs)
    lengths = np.hypot(*(metres[tips[:, 0]] - metres[tips[:, 1]]).T)
    if not lengths.any():
        return spot
    reach = min(_REACH, np.median(lengths[lengths > 0]) / _REACHES_IN_A_LINE)
    ends = np.unique(spot[tips])
    tree = KDTree(metres[first[ends]], balanced_tree=False)
    nearest = tree.query(metres[first], distance_upper_bound=reach)[1]
    near = np.flatnonzero(nearest < len(ends))
    pairs = np.concatenate(
        [ends[tree.query_pairs(reach, output_type="ndarray")], np.c_[near, ends[nearest[near]]]]
    )
    touching = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(first), len(first)))
    return connected_components(touching, directed=False)[1].astype(np.int64)[spot]


def _in_metres(
    vertices: Float[np.ndarray, "vertices 2"], tips: Int[np.ndarray, "lines 2"], crs: str | None
) -> Float[np.ndarray, "vertices 2"]:
    """True enough over short distances."""
    stated = standard_name(crs) if crs else None
    if not are_degrees(vertices, tips, stated):
        return vertices * metres_per_unit(stated)
    radians = np.radians(vertices)
    return EARTH_RADIUS * radians * [np.cos(np.median(radians[:, 1])), 1]


def split_lines(
    keys: Int[np.ndarray, " vertices"], sizes: Int[np.ndarray, " lines"]
) -> tuple[Int[np.ndarray, " nodes"], Int[np.ndarray, "links 2"], Int[np.ndarray, " links"]]:
    """Split lines where they meet or part. Vertices with equal keys are one place.

    Returns the vertex at which each node first appears, the links' ends, and each link's line.
    """
    line = np.repeat(np.arange(len(sizes)), sizes)
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    is_shared = np.zeros(len(first), bool)
    is_shared[place[line != line[first[place]]]] = True
    # A street that is drawn once each way shares all its bends, but has two neighbours at each.
    steps = np.c_[place[:-1], place[1:]][(line[:-1] == line[1:]) & (place[:-1] != place[1:])]
    segments = np.unique(steps.min(axis=1) * len(first) + steps.max(axis=1))
    neighbours = np.bincount(np.concatenate(np.divmod(segments, len(first))), minlength=len(first))
    is_node = is_shared & (neighbours != 2)
    is_node[place[tips_of(sizes)]] = True

    node_vertices = np.sort(first[is_node])
    node_of_place = np.empty(len(first), np.int64)
    node_of_place[place[node_vertices]] = np.arange(len(node_vertices))
    stops = np.flatnonzero(is_node[place])
    node = node_of_place[place[stops]]
    joined = (line[stops[:-1]] == line[stops[1:]]) & (node[:-1] != node[1:])
    return node_vertices, np.stack([node[:-1], node[1:]], axis=1)[joined], line[stops[:-1]][joined]


def tips_of(sizes: Int[np.ndarray, " shapes"]) -> Int[np.ndarray, "shapes 2"]:
    after = np.cumsum(sizes)
    return np.c_[after - sizes, after - 1]


def runs_backwards(
    ends: Int[np.ndarray, "links 2"], tips: Float[np.ndarray, "links 2 2"]
) -> Bool[np.ndarray, " links"]:
    """Whether a line starts at its link's second node, as many do in OSMnx's GeoPackage.

    A node lies at the tip that its link shares with a link to some other neighbour.
    """
    node, neighbour = ends.ravel(), ends[:, ::-1].ravel()
    order = np.lexsort((neighbour, node))
    lowest = order[np.searchsorted(node[order], node)]
    highest = order[np.searchsorted(node[order], node, side="right") - 1]
    other = np.where(neighbour[lowest] == neighbour, highest, lowest)
    tells = (neighbour[other] != neighbour).reshape(-1, 2)  # not so at a dead end
    other_tips = tips[other // 2].reshape(-1, 2, 2, 2)

    def misfit(own: Float[np.ndarray, "links 2 2"]) -> Float[np.ndarray, " links"]:
        distance = np.linalg.norm(own[:, :, None] - other_tips, axis=-1).min(axis=-1)
        return (distance * tells).sum(axis=1)

    backwards = misfit(tips[:, ::-1]) < misfit(tips)
    # Lines between two nodes that have no other neighbour follow the first of them.
    first = lowest[::2] // 2
    start = tips[first, lowest[::2] % 2]
    from_start = np.linalg.norm(tips - start[:, None], axis=-1)
    return np.where(tells.any(axis=1), backwards, from_start[:, 1] < from_start[:, 0])


def node_positions(
    ends: Int[np.ndarray, "links 2"], tips: Float[np.ndarray, "links 2 2"], nodes: int
) -> Float[np.ndarray, "nodes 2"]:
    """The median of each node's tips, so that a stray line does not move it. NaN without any."""
    node, positions = ends.ravel(), np.full((nodes, 2), np.nan)
    count = np.bincount(node, minlength=nodes)
    middle = (np.cumsum(count) - count + (count - 1) // 2)[count > 0]
    for axis, values in enumerate(tips.reshape(-1, 2).T):
        positions[count > 0, axis] = values[np.lexsort((values, node))[middle]]
    return positions
