"""Telling longitude and latitude from planar coordinates, and projecting them."""

import numpy as np
from jaxtyping import Float, Int

from rwjax.errors import InputError, extra_library
from rwjax.geometry.systems import DEGREES, PLANAR, is_geographic, is_wgs84
from rwjax.graphs.network import Source
from rwjax.text.messages import shown

EARTH_RADIUS = 6_371_008.8  # metres


def are_degrees(
    coordinates: Float[np.ndarray, "nodes 2"], ends: Int[np.ndarray, "links 2"], stated: str | None
) -> bool:
    """Whether these are longitude and latitude, on whichever datum."""
    # Metres are not degrees whatever is stated: exporters often keep a stale default.
    if stated == PLANAR or not fits_degrees(coordinates):
        return False
    geographic = None if stated is None else is_geographic(stated)
    return looks_like_degrees(coordinates, ends) if geographic is None else geographic


def settle_crs(in_degrees: bool, stated: str | None) -> str | None:
    """The system that the coordinates are in, or None for a plane that lies nowhere known."""
    if stated is None or is_wgs84(stated):
        return DEGREES if in_degrees else None
    return None if stated == PLANAR else stated


def fits_degrees(coordinates: Float[np.ndarray, "nodes 2"]) -> bool:
    return bool((coordinates >= (-180, -90)).all() and (coordinates <= (360, 90)).all())


def looks_like_degrees(
    coordinates: Float[np.ndarray, "nodes 2"], ends: Int[np.ndarray, "links 2"]
) -> bool:
    """Whether unlabelled coordinates are those of roads on the globe.

    A drawing in miles or kilometres also fits the range of degrees. But it starts near its
    origin, while a road network is small beside its distance from 0°N 0°E, and its links are
    a small fraction of a degree long.
    """
    if not fits_degrees(coordinates):
        return False
    points = coordinates.copy()
    if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 180:  # across the date line
        points[:, 0] %= 360
    low, high = points.min(axis=0), points.max(axis=0)
    from_origin = np.hypot(*np.clip(0, low, high))
    lengths = np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T)
    lengths = lengths[lengths > 0]
    return bool(from_origin > (high - low).max() and len(lengths) and np.median(lengths) < 0.25)


def project(
    degrees: Float[np.ndarray, "points 2"], nodes: Float[np.ndarray, "nodes 2"] | None = None
) -> Float[np.ndarray, "points 2"]:
    """Metres east and north, azimuthal equidistant around the centre of `nodes`, or their own.

    Distances and angles from the centre are true, and they are what rings and wedges are made of.
    """
    longitude, latitude = np.radians(degrees if nodes is None else nodes).T
    meridian = np.arctan2(np.sin(longitude).mean(), np.cos(longitude).mean())
    level = np.cos(latitude) * np.cos(longitude - meridian)
    centre = np.arctan2(np.sin(latitude).mean(), level.mean())
    longitude, latitude = (np.radians(degrees) - (meridian, 0)).T
    outward, polar = np.cos(latitude) * np.cos(longitude), np.sin(latitude)
    east = np.cos(latitude) * np.sin(longitude)
    north = np.cos(centre) * polar - np.sin(centre) * outward
    up = np.sin(centre) * polar + np.cos(centre) * outward
    distance = EARTH_RADIUS * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return distance[:, None] * np.stack([np.sin(bearing), np.cos(bearing)], axis=1)


def longitude_latitude(source: Source) -> Float[np.ndarray, "nodes 2"] | None:
    """The nodes in WGS 84, or None if the file does not say where they are.

    Raises:
        InputError: The file says so, but in a system that cannot be converted.
    """
    if source.coordinates is None or source.crs is None:
        return None
    if source.crs == DEGREES:
        return source.coordinates
    degrees = converted(source.coordinates, source.crs, DEGREES)
    if not fits_degrees(degrees):
        raise InputError(f"the coordinates lie outside their system, {shown(source.crs)}")
    return degrees


def converted(
    points: Float[np.ndarray, "points 2"], source: str, target: str
) -> Float[np.ndarray, "points 2"]:
    pyproj = extra_library("pyproj", f"turning {shown(source)} into {shown(target)}")
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        unknown = shown(source) if target == DEGREES else f"{shown(source)} or {shown(target)}"
        raise InputError(f"the coordinate system {unknown} is unknown") from None
    return np.stack(transformer.transform(*points.T), axis=1)
