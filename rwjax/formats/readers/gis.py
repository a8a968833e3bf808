"""GeoPackage, Shapefile and a GIS's SQLite files, through GDAL."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np

from rwjax.errors import InputError, extra_library
from rwjax.formats.kinds import SIDECARS
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.shapes import Layer, Shapes
from rwjax.formats.tables.table import Table
from rwjax.text.messages import listed, shown, warn
from rwjax.text.opening import chunks, head, is_packed, plain_name

_NODE_LAYER = re.compile(r"node|junction|intersection|vert(ex|ices)|knoten", re.IGNORECASE)


def read_gis(path: Path, options: ReadOptions, geometry: str = "LineString") -> Layer:
    """The file's layer of lines, or of points."""
    wanted = options.layer if geometry == "LineString" else None
    return _read(path, options, lambda layers: [_choose_layer(layers, wanted, geometry, path)])[0]


def read_node_layers(path: Path, options: ReadOptions) -> list[Layer]:
    """The layers of points in a GeoPackage that may hold the nodes of its lines."""

    def choose(layers: Any) -> list[str]:
        points = [str(name) for name, kind in layers if kind and "Point" in kind]
        return [name for name in points if _NODE_LAYER.search(name)] or points[:1]

    return [] if _driver(path)[1] == ".shp" else _read(path, options, choose)


def layer_of(name: str, table: Table, geometries: np.ndarray, crs: str | None) -> Layer:
    """A layer of Shapely's geometries, one for each row of the table."""
    shapely = extra_library("shapely", f"{table.path}: reading its geometry")
    lines, points = (_shapes(shapely, geometries, kind) for kind in ("LINESTRING", "POINT"))
    return Layer(name, table, lines, points, crs)


def _read(path: Path, options: ReadOptions, choose: Callable[[Any], list[str]]) -> list[Layer]:
    name, suffix = _driver(path)
    pyogrio = extra_library("pyogrio", f"{path}: reading a {name}")
    shapely = extra_library("shapely", f"{path}: reading a {name}")
    layers = []
    with _unpacked(path, suffix) as plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # dropping M values is what we want
        if suffix == ".shp":
            _check_shapefile(plain, path)
        try:
            for layer in choose(pyogrio.list_layers(plain)):
                meta, fids, wkb, fields = pyogrio.raw.read(
                    plain, layer=layer, encoding=options.encoding, force_2d=True, return_fids=True
                )
                table = _attributes(path, meta["fields"], fields, fids)
                geometries = shapely.from_wkb(wkb, on_invalid="ignore")  # counted as not lines
                layers.append(layer_of(name, table, geometries, meta["crs"]))
        except (RuntimeError, UnicodeError) as error:  # pyogrio's errors are RuntimeErrors
            raise InputError(f"{path}: the {name} is damaged or cut off: {error}") from None
    return layers


def _driver(path: Path) -> tuple[str, str]:
    """The format's name, and the suffix by which GDAL knows it."""
    start = head(path, 1 << 20)
    if not start.startswith(b"SQLite"):
        return "Shapefile", ".shp"
    is_package = start[68:70] == b"GP" or b"gpkg_contents" in start
    return ("GeoPackage", ".gpkg") if is_package else ("SQLite layer", ".sqlite")


def _attributes(
    path: Path, names: np.ndarray, fields: Sequence[np.ndarray], fids: np.ndarray
) -> Table:
    columns = [*fields, fids]
    return Table(
        path,
        [*map(str, names), "fid"],
        len(columns),
        len(fids),
        lambda column: _as_text(columns[column]),
        lambda row: f"{path}, feature {fids[row]}",
    )


@contextmanager
def _unpacked(path: Path, suffix: str) -> Iterator[Path]:
    """The file and its sidecars as GDAL needs them: unpacked, and with their usual suffixes."""
    files = {suffix: path}
    if suffix == ".shp":
        for other in path.parent.iterdir():
            name = plain_name(other)
            if name.stem == plain_name(path).stem and name.suffix in SIDECARS:
                files[name.suffix] = other
        if ".shx" not in files:
            raise InputError(f"{path}: the Shapefile's index (.shx) is not beside it")
        if ".dbf" not in files:
            warn(f"{path}: the Shapefile's attributes (.dbf) are not beside it")
    if path.suffix == suffix and not any(map(is_packed, files.values())):
        yield path.absolute()
        return
    with TemporaryDirectory() as folder:
        for ending, file in files.items():
            with Path(folder, "layer" + ending).open("wb") as copy:
                copy.writelines(chunks(file))
        yield Path(folder, "layer" + suffix)


def _check_shapefile(plain: Path, path: Path) -> None:
    # GDAL reads the features past a cut as having no geometry. The header has the true length.
    if plain.stat().st_size < max(100, 2 * int.from_bytes(head(plain, 28)[24:], "big")):
        raise InputError(f"{path}: the Shapefile is cut off")


def _choose_layer(layers: Any, wanted: str | None, geometry: str, path: Path) -> str:
    names = [str(name) for name, kind in layers if kind]
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: there is no layer {shown(wanted)}, only {listed(names)}")
    typed = [str(name) for name, kind in layers if kind and geometry in kind]
    fitting = [wanted] if wanted else typed or names
    if len(fitting) != 1:
        raise InputError(f"{path}: choose a layer with --layer. The layers are {listed(names)}")
    return fitting[0]


def _as_text(values: np.ndarray) -> list[str]:
    # Ids are often stored as reals, and whole numbers come as reals if one is null.
    if values.dtype.kind == "f" and (np.isnan(values) | (values == np.floor(values))).all():
        return ["" if value != value else f"{value:.0f}" for value in values.tolist()]
    # A null number comes as NaN, which differs from itself.
    return ["" if value is None or value != value else str(value) for value in values.tolist()]


def _shapes(shapely: ModuleType, geometries: np.ndarray, kind: str) -> Shapes:
    members, rows = shapely.get_parts(geometries, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)  # a collection's multi-lines
    kept = (shapely.get_type_id(parts) == shapely.GeometryType[kind]) & ~shapely.is_empty(parts)
    sizes = shapely.get_num_coordinates(parts[kept]).astype(np.int64)
    return Shapes(shapely.get_coordinates(parts[kept]), sizes, rows[member][kept])
