"""DIMACS graphs (`.gr`) and their coordinates (`.co`)."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import (
    Nodes,
    RawNetwork,
    ReadOptions,
    check_node_count,
    distinct_nodes,
    end_names,
    link_ends,
    node_numbers,
    numbered_ends,
    undeclared_nodes,
)
from rwjax.formats.tables.ids import numbered
from rwjax.formats.tables.table import Table, by_line, table_of_columns, table_of_words
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown, warn
from rwjax.text.numerals import is_number


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
    sizes, table, described = _read(file.path, 2, ("a", "e"), ["source", "target", "length"])
    weights = _node_weights(described, sizes[0]) if sizes and len(described) else None
    if len(described) and weights is None:
        warn(f"{described.where(0)}: left out the lines that start with 'n': they are no weights")
    names = end_names(table.text(0), table.text(1))
    nodes = Nodes(numbered(sizes[0], 1), table=weights) if sizes else undeclared_nodes(names, table)
    ends = numbered_ends(names, sizes[0], table) if sizes else link_ends(names, nodes, table)
    return RawNetwork("DIMACS", nodes, ends, table, kind=Kind.DIMACS)


def read_co(path: Path, ids: Sequence[str]) -> Nodes:
    _, table, _ = _read(path, 1, ("v",), ["id", "x", "y"])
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


def _read(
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
