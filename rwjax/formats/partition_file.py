"""Reads what a user says of the nodes: anyone's parts, or the groups that stay together."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.tables.columns import HEADER_WORDS, end_column_candidates
from rwjax.formats.tables.ids import locate, loose_form
from rwjax.formats.tables.stray_rows import without_comments
from rwjax.formats.tables.table import Table
from rwjax.formats.writing.parts import as_spreadsheet_text
from rwjax.graphs.network import Network, node_ids
from rwjax.text.messages import listed, warn
from rwjax.text.numerals import is_missing

NODE_NAMES = ("node", "node_id", "id", "vertex", "junction", "node_index", "osmid", "name")
PART_NAMES = (
    *("part", "partition", "part_id", "partition_id", "block", "block_id", "cluster"),
    *("cluster_id", "community", "label", "region", "district", "group", "zone", "rank"),
)
GROUP_NAMES = ("group", "group_id", "cluster", "cluster_id", "label", "signal", "tl", "zone")
# What people and clustering programs write for a node that is in no group.
_NONE_MARKS = {"-1", "-", "--", "\u2013", "\u2014", "?", "."}


def read_partition(
    path: Path, network: Network, encoding: str | None = None
) -> tuple[Int[np.ndarray, " nodes"], list[int] | list[str]]:
    """Each node's part, numbered from 0, and what the file calls those parts."""
    table = open_table(
        InputFile(path), ReadOptions(encoding=encoding), "parts", {*NODE_NAMES, *PART_NAMES}
    )
    node_column, part_column = (
        (None, 0) if table.width == 1 else _node_and_label_columns(table, PART_NAMES)
    )
    part_of_row, names = _parts(path, table, part_column)
    if node_column is None:
        if len(table) != network.num_nodes:
            raise InputError(
                f"{path} has {len(table):,} parts, one a line, for {network.num_nodes:,} nodes"
            )
        return part_of_row, names

    ids, written = node_ids(network), table.text(node_column)
    node = _named_nodes(table, node_column, network)
    labels = np.full(network.num_nodes, -1)
    distinct, first_row = np.unique(node, return_index=True)
    labels[distinct] = part_of_row[first_row]
    if (contradicts := labels[node] != part_of_row).any():
        row = int(contradicts.argmax())
        raise InputError(f"{table.where(row)}: node {written[row]!r} is already in another part")
    if (missing := np.flatnonzero(labels < 0)).size:
        raise InputError(
            f"{path} gives no part to {len(missing):,} of the {network.num_nodes:,} nodes "
            f"(first: {ids[missing[0]]!r})"
        )
    return labels, names


def read_groups(path: Path, network: Network, encoding: str | None = None) -> list[list[int]]:
    """Each group's node indices, from a table of nodes and their groups, or one of pairs."""
    words = {*NODE_NAMES, *GROUP_NAMES, *HEADER_WORDS}
    table = open_table(InputFile(path), ReadOptions(encoding=encoding), "parts", words)
    table = without_comments(table, node_ids(network))
    names_groups = table.find(GROUP_NAMES) is not None
    ends = end_column_candidates(table)
    if ends and not (names_groups and table.find(NODE_NAMES) is not None):
        groups = np.c_[*(_named_nodes(table, end, network) for end in ends[0])].tolist()
    else:
        node_column, group_column = _node_and_label_columns(table, GROUP_NAMES)
        names = table.text(group_column)
        groups = _grouped(path, _named_nodes(table, node_column, network).tolist(), names)
        if names and not names_groups and (locate(names, node_ids(network)) >= 0).all():
            warn(
                f"{path}: {table.label(group_column)} was read as groups, but it holds ids of "
                "nodes. Give pairs of nodes the header from,to and groups the header node,group"
            )
    if not groups:
        raise InputError(f"{path} puts no node into a group")
    if all(len(set(nodes)) == 1 for nodes in groups):
        warn(f"{path}: no group has more than one node, so nothing is kept together")
    return groups


def _grouped(path: Path, nodes: list[int], cells: list[str]) -> list[list[int]]:
    """A node may stand in several groups, or have a blank or NA for none."""
    names = ["" if is_missing(cell) else loose_form(cell) for cell in cells]
    if marks := sorted(_NONE_MARKS.intersection(names)):
        warn(f"{path}: the nodes marked {listed(marks)} were put into no group")
    if twins := _case_twins(names):
        warn(f"{path}: {listed(twins)} differ only in case, and were read as one group")
    groups: dict[str, list[int]] = {}
    for node, name in zip(nodes, names, strict=True):
        if name and name not in _NONE_MARKS:
            groups.setdefault(name.casefold(), []).append(node)
    return list(groups.values())


def _case_twins(names: Iterable[str]) -> list[str]:
    """The first names that are one but for their capitals."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(name.casefold(), []).append(name)
    return next((alike for alike in spellings.values() if alike[1:]), [])


def _named_nodes(table: Table, column: int, network: Network) -> Int[np.ndarray, " rows"]:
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


def _node_and_label_columns(table: Table, label_names: Sequence[str]) -> tuple[int, int]:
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
        written = spellings.tolist()
        if marks := [name for name in written if name in _NONE_MARKS or is_missing(name)]:
            warn(f"{path}: the nodes marked {listed(marks)} were scored as a part of that name")
        if twins := _case_twins(written):
            warn(f"{path}: {listed(twins)} differ only in case, and were scored as separate parts")
        return spelling_of_row, written
    names, name_of_spelling = np.unique(numbers.astype(np.int64), return_inverse=True)
    if names[-1] > len(names) or (names[0] == 0 and names[-1] == len(names)):
        message = f"{path}: parts are numbered up to {names[-1]}, but only {len(names)} have nodes"
        warn(f"{message}; the empty ones are not scored")
    return name_of_spelling[spelling_of_row], names.tolist()


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
