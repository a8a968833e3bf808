"""The names of coordinate systems, as files and users write them, and what they say."""

import re
from typing import Any

DEGREES = "EPSG:4326"
PLANAR = "planar"

_EPSG_NUMBER = re.compile(r"(?:\W*init\W*)?(?:epsg[\W_]*)?(\d{4,6})(?:[.,]0)?\W*(?:no_defs.*)?")
_UTM_ZONE = re.compile(r"(wgs84|nad83)_utm(\d\d?)([ns])")
_PROJ_SYNTAX = re.compile(r"\w:+\d|proj=|\[")  # an authority's code, a PROJ string, or WKT
# WGS 84, and the datums within two metres of it: NAD83, ETRS89, GDA94, GDA2020, JGD2000, JGD2011.
_NAMES_OF_WGS84 = re.compile(
    r"^\W*(wgs[ _]?84|lonlat)\W*$|crs:?84|^geogcr?s\[\W*(gcs_)?wgs[ _]?(19)?84"
    r"|^(?!.*(towgs84=[0,.]*[-1-9]|\+pm=))(?=.*proj=(longlat|latlong)).*=(wgs84|nad83|grs80)"
    r"|^[^\[]*epsg\W+(\d+\.[\d.]+:)?(4326|4979|4269|4258|4283|7844|4612|6668)\b",
    re.IGNORECASE,
)
# MATSim's own names, with the systems that its classes TransformationFactory and MGC give them.
_MATSIM_NAMES = {
    "atlantis": PLANAR,  # its name for nowhere
    "gk4": "EPSG:31468",
    "dhdn_gk4": "EPSG:31468",
    "dhdn_soldnerberlin": "EPSG:3068",
    "ch1903_lv03": "EPSG:21781",
    "ch1903_lv03_gt": "EPSG:21781",
    "ch1903_lv03_plus": "EPSG:2056",
    "ch1903_lv03_plus_gt": "EPSG:2056",
    "epsg5514_krovak": "EPSG:5514",
    "wgs84_svy21": "EPSG:3414",
    "wgs84_tm": "EPSG:3414",
    "wgs84_albers": "ESRI:102022",
    "wgs84_sa_albers": "+proj=aea +lon_0=24 +lat_1=-18 +lat_2=-32 +datum=WGS84",
    "pcs_itrf2000_tm_uos": "+proj=tmerc +lat_0=38 +lon_0=128 +k=0.9999 +x_0=400000 +y_0=600000 "
    "+ellps=bessel",
    **{f"sa_lo{east}": f"+proj=tmerc +lon_0={east} +datum=WGS84" for east in range(15, 35, 2)},
}


def standard_name(written: str) -> str:
    """A name that PROJ knows, for a bare EPSG number or a name of MATSim's. Others stay."""
    key = written.strip().lower()
    if re.fullmatch(r"\d{1,3}\W\d{3}", key):  # a spreadsheet's mark between thousands
        key = key[:-4] + key[-3:]
    if number := _EPSG_NUMBER.fullmatch(key):
        is_esri = 53_000 <= int(number[1]) < 200_000  # ArcGIS's own numbers, such as 102100
        return f"{'ESRI' if is_esri else 'EPSG'}:{number[1]}"
    if zone := _UTM_ZONE.fullmatch(key):
        first = {"wgs84n": 32600, "wgs84s": 32700, "nad83n": 26900}.get(zone[1] + zone[3])
        return written if first is None else f"EPSG:{first + int(zone[2])}"
    return PLANAR if key == PLANAR else _MATSIM_NAMES.get(key, written.strip())


def is_system_name(name: str) -> bool:
    """Whether it has the form of one. PROJ may still not know it."""
    return name == PLANAR or is_wgs84(name) or _PROJ_SYNTAX.search(name) is not None


def is_wgs84(name: str) -> bool:
    """Whether it names longitude and latitude that need no conversion."""
    return _NAMES_OF_WGS84.search(name) is not None


def is_geographic(name: str) -> bool | None:
    """Whether it names longitude and latitude, on any datum. None if the system is unknown."""
    if is_wgs84(name) or re.search(r"proj=(longlat|latlong)|^geogcr?s\[", name, re.IGNORECASE):
        return True
    system = _looked_up(name)
    return None if system is None else system.is_geographic


def with_datum(of_columns: str | None, of_file: str | None) -> str | None:
    """Columns such as `lon` and `lat` hold degrees, even in a file of another system.

    If that system is one of degrees too, it tells their datum.
    """
    if of_columns is None or (of_file and is_geographic(standard_name(of_file))):
        return of_file
    return of_columns


def metres_per_unit(name: str | None) -> float:
    """The unit of a planar system, which is taken for a metre where it is unknown."""
    system = None if name is None else _looked_up(name)
    if system is None or not system.is_projected:
        return 1.0
    return system.axis_info[0].unit_conversion_factor


def _looked_up(name: str) -> Any:
    try:
        from pyproj import CRS

        return CRS(name)
    except (ImportError, RuntimeError):  # pyproj's errors are RuntimeErrors
        return None
