"""Coordinates for nodes that are already known: from another file, or from their neighbours."""

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions
from rwjax.formats.readers.node_tables import read_nodes
from rwjax.formats.tables.ids import locate
from rwjax.geometry.projection import are_degrees, fits_degrees, project, settle_crs
from rwjax.geometry.systems import (
    DEGREES,
    is_geographic,
    standard_name,
    with_datum,
)
from rwjax.graphs.network import Network, adjacency
from rwjax.text.messages import shown, warn


def take_coordinates(raw: RawNetwork, file: InputFile, options: ReadOptions) -> None:
    """Replace the coordinates of the network's nodes with those in `file`."""
    ids, path = raw.nodes.ids, file.path
    given = read_nodes(file, options, ids)
    rows = np.arange(len(ids)) if given.ids == ids else locate(ids, given.ids)
    if given.coordinates is None or (rows < 0).all():
        raise InputError(f"{path}: it has coordinates for no node of the network")
    points = np.where(rows[:, None] < 0, np.nan, given.coordinates[rows])
    raw.nodes, raw.offset = Nodes(ids, points, given.crs), (0.0, 0.0)


def complete_coordinates(raw: RawNetwork) -> Float[np.ndarray, "nodes 2"] | None:
    """Put each node that has no coordinates on the node that has, and is the fewest links away."""
    points, ids = raw.nodes.coordinates, raw.nodes.ids
    if points is None:
        return None
    missing = np.isnan(points).any(axis=1)
    if not missing.any():
        return points
    if missing.all():
        return None
    lacking = (
        f"{raw.links.path}: {missing.sum():,} of {len(ids):,} nodes have no coordinates, "
        f"first {shown(ids[missing.argmax()])}"
    )
    if missing.mean() > 0.5:
        warn(f"{lacking}; those of the others are not used")
        return None
    from scipy.sparse.csgraph import dijkstra

    warn(f"{lacking}; they are placed on their nearest neighbours")
    links = adjacency(Network.from_arrays(raw.ends, ids=ids))
    placed = np.flatnonzero(~missing)
    *_, nearest = dijkstra(
        links, indices=placed, unweighted=True, min_only=True, return_predecessors=True
    )
    centre = np.median(points[placed], axis=0)  # for those with no path to a placed node
    return np.where(nearest[:, None] < 0, centre, points[nearest.clip(0)])


def settle_coordinates(
    raw: RawNetwork, given_crs: str | None, beside: str | None
) -> tuple[Float[np.ndarray, "nodes 2"] | None, Float[np.ndarray, "nodes 2"] | None, str | None]:
    """Planar coordinates, those in the file's own system, and that system."""
    written = complete_coordinates(raw)
    if written is None:
        return None, None, None
    coordinates = written - raw.offset
    own = with_datum(raw.nodes.crs, beside) if raw.nodes.crs in (None, DEGREES) else raw.nodes.crs
    named = own if given_crs is None else str(given_crs)
    stated = standard_name(named) if named else None
    if given_crs and stated and not fits_degrees(coordinates) and is_geographic(stated):
        raise InputError(f"{raw.links.path}: the coordinates are not longitude and latitude")
    in_degrees = are_degrees(coordinates, raw.ends, stated)
    crs = settle_crs(in_degrees, stated)
    if in_degrees:
        return project(coordinates), coordinates, crs
    return written, written if crs is None else coordinates, crs
