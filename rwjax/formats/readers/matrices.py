"""Adjacency matrices: SciPy's sparse ones, and Matrix Market files."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, check_node_count
from rwjax.formats.tables.ids import numbered
from rwjax.formats.tables.table import table_of_columns
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown


def read_sparse(file: InputFile, options: ReadOptions) -> RawNetwork:
    _check_shape(file.content.shape, file.path)
    matrix = file.content.tocoo(copy=True)
    matrix.sum_duplicates()
    is_symmetric = (matrix != matrix.T).nnz == 0
    return _network("matrix", matrix, file.path, 0, is_symmetric, matrix.dtype != bool)


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    matrix, field, symmetry = _load(file.path)
    _check_shape(matrix.shape, file.path)
    is_symmetric, has_values = symmetry != "general", field != "pattern"
    return _network("Matrix Market", matrix, file.path, 1, is_symmetric, has_values)


def read_coordinates(path: Path, ids: Sequence[str]) -> Nodes:
    """A dense matrix with a row for each node, as the SuiteSparse collection has them."""
    points, *_ = _load(path)
    if not isinstance(points, np.ndarray) or len(points) != len(ids) or points.shape[1] < 2:
        raise InputError(f"{path}: expected an array of {len(ids)} rows of coordinates")
    if not np.isfinite(points).all():
        raise InputError(f"{path}: a coordinate is not a finite number")
    return Nodes(list(ids), points[:, :2].real.astype(np.float64))


def _load(path: Path) -> tuple[Any, str, str]:
    """The matrix, the type of its values, and its symmetry."""
    from scipy.io import mminfo, mmread

    banner, _, body = read_text(path).strip().partition("\n")
    banner = re.sub(r"(?i)^%+ ?MatrixMarket", "%%MatrixMarket", banner)
    body = re.sub(r"(?m)^[ \t]*%.*|[ \t]+$", "", body)
    # Fortran and C's %+g write what SciPy does not read: +1.5, and 1.5D+00.
    if "+" in body or "d" in body.lower():
        body = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"(?<!\S)\+(?=[\d.])", "", body))
    data = f"{banner}\n{body}\n".encode()
    try:
        rows, columns, entries, _, field, symmetry = mminfo(io.BytesIO(data))
        check_node_count(max(rows, columns), path)
        if entries > len(data):  # before room is made for them
            raise ValueError(f"it is too short for {entries:,} entries")
        _check_entries(body, field, path)
        return mmread(io.BytesIO(data), spmatrix=False), field, symmetry
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{path}: the Matrix Market file is malformed or cut off: {error}"
        ) from None


def _check_entries(body: str, field: str, path: Path) -> None:
    """SciPy reads a number as far as it can: 2 for 2,5, or for 2.5 among integers."""
    if odd := re.search(r"[^\d\s+-]" if field == "integer" else r"[^\d\s+.eE-]", body):
        line = body.count("\n", 0, odd.start())
        entry = shown(body.split("\n")[line])
        raise InputError(f"{at_line(path, line + 2)}: {entry} is not a finite {field} entry")


def _check_shape(shape: tuple[int, ...], path: Path) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{path}: its shape is {list(shape)}, but a network's matrix is square")
    check_node_count(shape[0], path)


def _network(
    name: str, matrix: Any, path: Path, first: int, is_symmetric: bool, has_values: bool
) -> RawNetwork:
    """Each entry is a link from its row to its column. A symmetric matrix has each link twice."""
    from scipy.sparse import coo_array, tril

    entries = tril(matrix, format="coo") if is_symmetric else coo_array(matrix)
    ends = np.stack([entries.row, entries.col], axis=1).astype(np.int64)
    links = table_of_columns(path, [("weight", entries.data.tolist)] * has_values, len(ends), "")
    links.where = lambda row: "{}, entry ({}, {})".format(path, *ends[row] + first)
    nodes = Nodes(numbered(matrix.shape[0], first))
    return RawNetwork(name, nodes, ends, links, undirected=is_symmetric)
