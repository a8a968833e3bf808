"""The arguments that say in which plane, and around which centre, rings and wedges are cut."""

import argparse
import math

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.geometry.projection import fits_degrees, project
from rwjax.graphs.network import Network
from rwjax.text.messages import warn

Point = tuple[float, float]


def add_plane_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rings and wedges, for --method policy and exact").add_argument
    add("--bend", action="store_true", help="let them follow the roads, for a lower cut")
    add(
        "--centre",
        type=_point,
        metavar="X,Y",
        help="their centre, in the coordinates of the network's file; for degrees, longitude first",
    )
    add(
        "--centres",
        type=int,
        metavar="N",
        help="how many centres to try (default: one, or several with --bend and no --centre)",
    )


def planar_centre(network: Network, centre: Point | None) -> Point | None:
    """The user's centre in `network.xy`, which is in metres where the file has degrees.

    Those metres are taken too, because the report gives its centre in them.
    """
    if centre is None or network.xy is None:
        return centre
    point, named = np.array([centre]), f"--centre {centre[0]:.12g},{centre[1]:.12g}"
    if (degrees := _projected_from(network)) is not None:
        if fits_degrees(point) and _is_near(projected := project(point, degrees), network.xy):
            return float(projected[0, 0]), float(projected[0, 1])
        if fits_degrees(swapped := point[:, ::-1]) and _is_near(
            project(swapped, degrees), network.xy
        ):
            raise InputError(f"{named} has the latitude first: give {centre[1]},{centre[0]}")
        if fits_degrees(point):
            warn(f"{named} is far away in degrees, so it was read as metres from the middle")
    if not _is_near(point, network.xy):
        (west, south), (east, north) = network.xy.min(axis=0), network.xy.max(axis=0)
        extent = f"x runs from {west:.7g} to {east:.7g}, and y from {south:.7g} to {north:.7g}"
        warn(f"{named} lies far outside the network, whose {extent}")
    return centre


def _projected_from(network: Network) -> Float[np.ndarray, "nodes 2"] | None:
    """The longitudes and latitudes that `network.xy` was made from, if it was."""
    given = None if network.source is None else network.source.coordinates
    if given is None or network.xy is None or not fits_degrees(given):
        return None
    return given if np.allclose(project(given), network.xy) else None


def _is_near(point: Float[np.ndarray, "1 2"], xy: Float[np.ndarray, "nodes 2"]) -> bool:
    """Within the network's own width of it, as the centre of a city on a coast may be."""
    width = np.ptp(xy, axis=0).max()
    return bool(((point >= xy.min(axis=0) - width) & (point <= xy.max(axis=0) + width)).all())


def _point(text: str) -> Point:
    try:
        x, y = map(float, text.split(","))
        if math.isfinite(x) and math.isfinite(y):
            return x, y
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give two numbers, such as -110.97,32.22, not {text!r}")
