"""GeoJSON: a collection, one feature or geometry, or a sequence of features. Also Esri's JSON."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.shapes import Layer, Shapes
from rwjax.formats.tables.table import table_of_records
from rwjax.geometry.systems import DEGREES
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, warn

_SPACE = re.compile(r"[\s\x1e]*")  # between the texts of a sequence


def read_geojson(path: Path, options: ReadOptions, geometry: str = "LineString") -> Layer:
    text = read_text(path, options.encoding)
    documents = list(_documents(text, path))
    features = [feature for document in documents for feature in _features(document, path)]

    def where(row: int) -> str:
        start = next(islice(re.finditer(r'"type"\s*:\s*"Feature"', text), row, None), None)
        line = text.count("\n", 0, start.start() if start else 0) + 1
        return f"{at_line(path, line)}, feature {row + 1}"

    records = []
    found: dict[str, tuple[list[float], list[int], list[int]]]
    found = {"LineString": ([], [], []), "Point": ([], [], [])}
    for row, feature in enumerate(features):
        try:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            records.append(own_id | (feature.get("properties") or feature.get("attributes") or {}))
            for kind, positions in _parts(feature.get("geometry", feature)):
                vertices, sizes, rows = found[kind]
                for position in positions:
                    x, y, *_ = position if isinstance(position, list) else []
                    vertices += float(x), float(y)
                if positions:
                    sizes.append(len(positions))
                    rows.append(row)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"{where(row)}: the feature or its coordinates are malformed"
            ) from None
    if any(map(_is_one_page, documents)):
        warn(f"{path}: the server left features out of it (exceededTransferLimit is true)")
    lines, points = (Shapes.of(*shapes) for shapes in found.values())
    table = table_of_records(path, records, where)
    return Layer("GeoJSON", table, lines, points, _crs(documents[0]))


def _documents(text: str, path: Path) -> Iterator[Any]:
    decoder = json.JSONDecoder(strict=False)
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            cut_off = not re.search(r"[]}]", text[error.pos :]) or "Unterminated" in error.msg
            cause = "the file is cut off" if cut_off else f"the JSON is malformed: {error.msg}"
            raise InputError(f"{at_line(path, error.lineno)}: {cause}") from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{path}: the JSON is nested too deeply or has a huge number"
            ) from None
        yield document


def _features(document: Any, path: Path) -> list[Any]:
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        is_esri = document.keys() & {"geometryType", "spatialReference"}
        is_collection = is_esri or document.get("type") == "FeatureCollection"
        if is_collection and isinstance(document.get("features"), list):
            return document["features"]
        if document.keys() & {"geometry", "geometries", "coordinates"}:
            return [document]
    raise InputError(f"{path}: unknown format: this JSON is not GeoJSON")


def _is_one_page(document: Any) -> bool:
    """ArcGIS servers answer a query with its first thousand features or so, and this mark."""
    marked = [document, document.get("properties")] if isinstance(document, dict) else []
    return any(isinstance(one, dict) and one.get("exceededTransferLimit") for one in marked)


def _parts(geometry: Any) -> Iterator[tuple[str, list[Any]]]:
    kind = geometry.get("type") if geometry else None
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
    elif kind == "MultiLineString":
        yield from (("LineString", line) for line in geometry["coordinates"])
    elif kind == "LineString":
        yield kind, geometry["coordinates"]
    elif kind == "MultiPoint":
        yield "Point", geometry["coordinates"]
    elif kind == "Point" and geometry["coordinates"]:
        yield kind, [geometry["coordinates"]]
    elif geometry and "paths" in geometry:
        yield from (("LineString", line) for line in geometry["paths"])
    elif geometry and geometry.get("x") is not None:
        yield "Point", [[geometry["x"], geometry["y"]]]


def _crs(document: Any) -> str:
    """The `crs` member of the 2008 specification. Without it, GeoJSON is in degrees."""
    try:
        if esri := document.get("spatialReference"):
            return str(esri.get("latestWkid") or esri.get("wkid") or esri["wkt"])
        named = document["crs"]["properties"]
        return str(named["name"]) if "name" in named else f"EPSG:{named['code']}"
    except (AttributeError, KeyError, TypeError):
        return DEGREES
