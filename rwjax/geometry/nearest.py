"""The nodes and links of a network that lie nearest to some points."""

import numpy as np
from jaxtyping import Float, Int

_POINTS_AT_ONCE = 200_000
_CANDIDATES = 16


def nearest_free_nodes(
    points: Float[np.ndarray, "points 2"], xy: Float[np.ndarray, "nodes 2"]
) -> list[int]:
    """For each point in turn, the nearest node that no earlier one took. -1 if there is none."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    tree, ranks = KDTree(xy[placed]), list(range(1, min(_CANDIDATES, len(placed)) + 1))
    found: list[int] = []
    taken: set[int] = set()
    for point in points:
        near = placed[tree.query(point, ranks)[1]] if ranks and np.isfinite(point).all() else []
        found.append(next((int(node) for node in near if node not in taken), -1))
        taken.add(found[-1])
    return found


def nearest_links(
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
