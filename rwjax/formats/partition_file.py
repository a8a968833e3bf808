"""Reads anyone's partition: a table of nodes and parts, or METIS's one part a line."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError, InputWarning
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.spreadsheet_text import as_spreadsheet_text
from rwjax.formats.tables.ids import locate
from rwjax.formats.tables.table import Table
from rwjax.graphs.network import Network, node_ids

NODE_NAMES = ("node", "node_id", "id", "vertex", "junction", "node_index", "osmid", "name")
PART_NAMES = (
    *("part", "partition", "part_id", "partition_id", "block", "block_id", "cluster"),
    *("cluster_id", "community", "label", "region", "district", "group", "zone", "rank"),
)


def read_partition(
    path: Path, network: Network, encoding: str | None = None
) -> tuple[Int[np.ndarray, " nodes"], list[int] | list[str]]:
    """Each node's part, numbered from 0, and what the file calls those parts."""
    table = open_table(
        InputFile(path), ReadOptions(encoding=encoding), "parts", {*NODE_NAMES, *PART_NAMES}
    )
    node_column, part_column = (
        (None, 0) if table.width == 1 else node_and_label_columns(table, PART_NAMES)
    )
    part_of_row, names = _parts(path, table, part_column)
    if node_column is None:
        if len(table) != network.num_nodes:
            raise InputError(
                f"{path} has {len(table):,} parts, one a line, for {network.num_nodes:,} nodes"
            )
        return part_of_row, names

    ids, written = node_ids(network), table.text(node_column)
    node = named_nodes(table, node_column, network)
    labels = np.full(network.num_nodes, -1)
    listed, first_row = np.unique(node, return_index=True)
    labels[listed] = part_of_row[first_row]
    if (contradicts := labels[node] != part_of_row).any():
        row = int(contradicts.argmax())
        raise InputError(f"{table.where(row)}: node {written[row]!r} is already in another part")
    if (missing := np.flatnonzero(labels < 0)).size:
        raise InputError(
            f"{path} gives no part to {len(missing):,} of the {network.num_nodes:,} nodes "
            f"(first: {ids[missing[0]]!r})"
        )
    return labels, names


def named_nodes(table: Table, column: int, network: Network) -> Int[np.ndarray, " rows"]:
    """Each row's node. Ids stand as they are, or marked as text as `parts.csv` has them."""
    ids, written = node_ids(network), table.text(column)
    node = locate(written, ids)
    if (node < 0).any():
        marked = locate(written, list(map(as_spreadsheet_text, ids)))
        node = np.where(marked < 0, node, marked)
    if (node < 0).any():
        row = int((node < 0).argmax())
        raise InputError(f"{table.where(row)}: the network has no node {written[row]!r}")
    return node


def node_and_label_columns(table: Table, label_names: Sequence[str]) -> tuple[int, int]:
    node, label = table.find(NODE_NAMES), table.find(label_names)
    if node is not None and label is not None:
        return node, label
    if table.width == 2:
        return (1, 0) if node == 1 or label == 0 else (0, 1)
    raise table.refusal(f"two of the columns must be named 'node' and {label_names[0]!r}")


def _parts(
    path: Path, table: Table, column: int
) -> tuple[Int[np.ndarray, " rows"], list[int] | list[str]]:
    cells = table.text(column)
    if not cells:
        raise InputError(f"{path} has no rows")
    spellings, spelling_of_row = np.unique([cell.strip() for cell in cells], return_inverse=True)
    numbers = np.array([_number(spelling) for spelling in spellings])
    are_named = np.isnan(numbers[spelling_of_row]).mean() > 0.5
    # Among numbers, -1 or NA marks a node that was left out. It must not count as a part.
    is_valid = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    if are_named:
        is_valid = spellings != ""
    if not is_valid.all():
        row = int(is_valid[spelling_of_row].argmin())
        raise InputError(
            f"{table.where(row)}: {cells[row]!r} is no part; "
            "parts are all names or all whole numbers, 0 or more"
        )
    if are_named:
        return spelling_of_row, spellings.tolist()
    names, name_of_spelling = np.unique(numbers.astype(np.int64), return_inverse=True)
    if names[-1] > len(names) or (names[0] == 0 and names[-1] == len(names)):
        message = f"{path}: parts are numbered up to {names[-1]}, but only {len(names)} have nodes"
        warnings.warn(f"{message}; the empty ones are not scored", InputWarning, stacklevel=3)
    return name_of_spelling[spelling_of_row], names.tolist()


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
