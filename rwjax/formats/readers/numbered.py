"""Graphs whose nodes are numbered: METIS's, DIMACS's and matrices, with their coordinates."""

import io
import re
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.detection import METIS_HEADER, InputFile, metis_fields
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import (
    Nodes,
    RawNetwork,
    ReadOptions,
    check_node_count,
    distinct_nodes,
    end_names,
    link_ends,
    undeclared_nodes,
)
from rwjax.formats.tables.ids import numbered
from rwjax.formats.tables.table import Table, by_line, table_of_columns, table_of_words
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.numerals import is_number


def read_metis(file: InputFile, options: ReadOptions) -> RawNetwork:
    path = file.path
    written = read_text(path).split("\n")
    lines = [number for number, line in enumerate(written, 1) if line.lstrip()[:1] != "%"]
    start = next((i for i, line in enumerate(lines) if written[line - 1].strip()), None)
    if start is None:
        raise InputError(f"{path}: the file has nothing but comments")
    header_place = at_line(path, lines[start])
    header = METIS_HEADER.fullmatch(written[lines[start] - 1])
    if header is None:
        found = shown(written[lines[start] - 1])
        raise InputError(f"{header_place}: {found} is not a METIS header (nodes, edges, format)")
    count, edges = int(header[1]), int(header[2])
    check_node_count(count, header_place)
    lines = lines[start + 1 :]
    if len(lines) < count:
        cause = f"the file is cut off: it has lines for fewer than the {count} declared nodes"
        raise InputError(f"{at_line(path, len(written))}: {cause}")
    for line in lines[count:]:
        if written[line - 1].strip():
            raise InputError(f"{at_line(path, line)}: there are only {count} nodes in the header")

    has_size, weights_a_node, has_weights = metis_fields(header)
    skipped = has_size + weights_a_node
    step = 1 + has_weights
    words: list[str] = []
    degrees, node_weights = [], []
    for line in lines[:count]:
        entries = written[line - 1].split()
        node_weights.append(entries[has_size:skipped])
        del entries[:skipped]
        if len(entries) % step:
            raise InputError(f"{at_line(path, line)}: the last neighbour has no weight")
        words += entries
        degrees.append(len(entries) // step)
    sources = np.repeat(np.arange(count), np.array(degrees, np.int64))

    def entry_table(kept: Int[np.ndarray, " links"]) -> Table:
        return Table(
            path,
            ["weight"] * has_weights,
            has_weights,
            len(kept),
            lambda _: [words[2 * entry + 1] for entry in kept.tolist()],
            lambda row: at_line(path, lines[sources[kept[row]]]),
        )

    listed = entry_table(np.arange(len(sources)))
    targets = node_numbers(words[::step], count, listed)
    if has_weights and (negative := listed.numbers(0) < 0).any():
        raise InputError(f"{listed.where(int(negative.argmax()))}: a weight is negative")
    loops = int((sources == targets).sum())
    # Some writers count an edge from both of its ends.
    if edges * 2 not in (
        len(sources),
        len(sources) - loops,
        len(sources) + loops,
        2 * len(sources),
    ):
        raise InputError(
            f"{header_place}: the header declares {edges} edges, but the lines list "
            f"{len(sources)} neighbours instead of twice that; is the file cut off?"
        )
    forward, backward = sources * count + targets, targets * count + sources
    if not np.array_equal(np.sort(forward), np.sort(backward)):
        entry = int(np.isin(forward, backward).argmin())
        pair = sources[entry] + 1, targets[entry] + 1
        cause = "node {} lists {}, but is not listed by it in return".format(*pair)
        raise InputError(f"{listed.where(entry)}: {cause}")
    if has_weights:
        _check_both_weights(listed, forward, backward)
    nodes = Nodes(numbered(count, 1))
    if weights_a_node:
        nodes.table = table_of_words(path, ["node weight"], node_weights, lines)
        if weights_a_node > 1:
            warn(f"{header_place}: each node has {weights_a_node} weights; the first is its work")
    once = np.flatnonzero(sources < targets)
    ends = np.stack([sources[once], targets[once]], axis=1)
    return RawNetwork("METIS", nodes, ends, entry_table(once), kind=Kind.METIS, undirected=True)


def _check_both_weights(
    listed: Table, forward: Int[np.ndarray, " entries"], backward: Int[np.ndarray, " entries"]
) -> None:
    weights = listed.numbers(0)
    there, back = np.lexsort((weights, forward)), np.lexsort((weights, backward))
    if (differs := weights[there] != weights[back]).any():
        first, second = (int(order[differs.argmax()]) for order in (there, back))
        raise InputError(
            f"{listed.where(first)}: an edge has two different weights, {weights[first]:g} here "
            f"and {weights[second]:g} at its other end ({listed.where(second)})"
        )


def read_xyz(path: Path, ids: Sequence[str]) -> Nodes:
    """A line of coordinates for each node, in the nodes' order."""
    written = enumerate(read_text(path).split("\n"), 1)
    rows = {number: line.split() for number, line in written if line.strip()[:1] not in "%#"}
    table = table_of_words(path, ["x", "y"], list(rows.values()), list(rows))
    if len(table) != len(ids):
        raise InputError(
            f"{path}: there are {len(table)} lines of coordinates for {len(ids)} nodes"
        )
    return Nodes(list(ids), np.stack([table.numbers(0), table.numbers(1)], axis=1))


def read_dimacs(file: InputFile, options: ReadOptions) -> RawNetwork:
    sizes, table, described = _dimacs_rows(file.path, 2, ("a", "e"), ["source", "target", "length"])
    weights = _node_weights(described, sizes[0]) if sizes and len(described) else None
    if len(described) and weights is None:
        warn(f"{described.where(0)}: left out the lines that start with 'n': they are no weights")
    names = end_names(table.text(0), table.text(1))
    nodes = Nodes(numbered(sizes[0], 1), table=weights) if sizes else undeclared_nodes(names, table)
    ends = numbered_ends(names, sizes[0], table) if sizes else link_ends(names, nodes, table)
    return RawNetwork("DIMACS", nodes, ends, table, kind=Kind.DIMACS)


def read_co(path: Path, ids: Sequence[str]) -> Nodes:
    _, table, _ = _dimacs_rows(path, 1, ("v",), ["id", "x", "y"])
    points = np.stack([table.numbers(1), table.numbers(2)], axis=1)
    # The challenge's road networks are in millionths of a degree. No map grid reaches 20,000 km.
    largest = np.abs(points).max(axis=0, initial=0)
    if largest.max() > 2e7 and (largest <= (180e6, 90e6)).all():
        points /= 1e6
    return distinct_nodes(Nodes(table.ids(0), points), table)


def _node_weights(described: Table, count: int) -> Table | None:
    """1 for a node without a line. A flow problem has s and t there, or supplies and demands."""
    if not all(is_number(cell) and not cell.startswith("-") for cell in described.cells(1)):
        return None
    weights = np.ones(count)
    weights[node_numbers(described.cells(0), count, described)] = described.numbers(1)
    return table_of_columns(
        described.path, [("weight", weights.tolist)], count, str(described.path)
    )


def _dimacs_rows(
    path: Path, sizes: int, marks: tuple[str, ...], names: list[str]
) -> tuple[list[int], Table, Table]:
    """The `sizes` numbers that end the problem line, if any; the rows with a mark; those with n."""
    declared: list[int] = []
    flat: list[str] = []
    lines, node_lines = array("q"), array("q")
    node_rows: list[list[str]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = line.split()
        if not words or words[0][0] == "c":
            continue
        if words[0] == "n":
            node_rows.append(words[1:])
            node_lines.append(number)
        elif words[0] in marks and len(words) >= (3 if words[0] == "e" else 4):
            flat += [*words, ""][1:4]
            lines.append(number)
        elif not (declared or lines) and words[0] == "p" and _are_sizes(words[2:][-sizes:], sizes):
            declared = [int(word) for word in words[-sizes:]]
            check_node_count(declared[0], at_line(path, number))
        else:
            expected = f"'{marks[0]} {' '.join(names)}'"
            cause = "is the file cut off?" if words[0] in marks else "is this the right file?"
            raise InputError(f"{at_line(path, number)}: {shown(line)} is not {expected}; {cause}")
    if not (declared or lines):
        raise InputError(f"{path}: the file has nothing but comments; is it cut off?")
    if declared and len(lines) < declared[-1]:
        raise InputError(
            f"{at_line(path, number)}: the file is cut off: it ends after {len(lines)} of the "
            f"{declared[-1]} declared rows"
        )
    marked = Table(path, names, 3, len(lines), lambda c: flat[c::3], by_line(path, lines))
    return declared, marked, table_of_words(path, ["id", "weight"], node_rows, node_lines)


def _are_sizes(words: list[str], count: int) -> bool:
    return len(words) == count and all(word.isdecimal() and len(word) < 19 for word in words)


def numbered_ends(names: Sequence[str], count: int, links: Table) -> Int[np.ndarray, "links 2"]:
    """Ends in a file whose nodes are 1 to `count`."""
    return node_numbers(names, count, links, 2).reshape(-1, 2)


def node_numbers(
    names: Sequence[str], count: int, table: Table, per_row: int = 1
) -> Int[np.ndarray, " names"]:
    """Indices from 0 for nodes that are written as 1 to `count`."""
    try:
        numbers = np.fromiter(map(int, names), np.int64, len(names))
    except (ValueError, OverflowError):
        numbers = np.array([int(n) if n.isdecimal() and len(n) < 18 else 0 for n in names])
    if (bad := (numbers < 1) | (numbers > count)).any():
        position = int(bad.argmax())
        raise InputError(
            f"{table.where(position // per_row)}: node {shown(names[position])} is not declared: "
            f"the nodes are 1 to {count}"
        )
    return numbers - 1


def read_sparse(file: InputFile, options: ReadOptions) -> RawNetwork:
    _check_shape(file.content.shape, file.path)
    matrix = file.content.tocoo(copy=True)
    matrix.sum_duplicates()
    is_symmetric = (matrix != matrix.T).nnz == 0
    return _matrix_network("matrix", matrix, file.path, 0, is_symmetric, matrix.dtype != bool)


def read_matrix_market(file: InputFile, options: ReadOptions) -> RawNetwork:
    matrix, field, symmetry = _load_matrix(file.path)
    _check_shape(matrix.shape, file.path)
    is_symmetric, has_values = symmetry != "general", field != "pattern"
    return _matrix_network("Matrix Market", matrix, file.path, 1, is_symmetric, has_values)


def read_coordinates(path: Path, ids: Sequence[str]) -> Nodes:
    """A dense matrix with a row for each node, as the SuiteSparse collection has them."""
    points, *_ = _load_matrix(path)
    if not isinstance(points, np.ndarray) or len(points) != len(ids) or points.shape[1] < 2:
        raise InputError(f"{path}: expected an array of {len(ids)} rows of coordinates")
    if not np.isfinite(points).all():
        raise InputError(f"{path}: a coordinate is not a finite number")
    return Nodes(list(ids), points[:, :2].real.astype(np.float64))


def _load_matrix(path: Path) -> tuple[Any, str, str]:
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


def _matrix_network(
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
