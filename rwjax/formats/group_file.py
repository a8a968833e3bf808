"""Reads the groups of nodes that are to stay together: a table of nodes and their groups."""

from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.partition_file import NODE_NAMES, named_nodes, node_and_label_columns
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.tables.stray_rows import without_comments
from rwjax.graphs.network import Network, node_ids
from rwjax.text.messages import warn
from rwjax.text.numerals import is_missing

GROUP_NAMES = ("group", "group_id", "cluster", "cluster_id", "label", "signal", "tl", "zone")


def read_groups(path: Path, network: Network, encoding: str | None = None) -> list[list[int]]:
    """Each group's node indices. A node may stand in several, or have a blank or NA for none."""
    words = {*NODE_NAMES, *GROUP_NAMES}
    table = open_table(InputFile(path), ReadOptions(encoding=encoding), "parts", words)
    node_column, group_column = node_and_label_columns(table, GROUP_NAMES)
    table = without_comments(table, node_ids(network))
    names = ["" if is_missing(name) else loose_form(name) for name in table.text(group_column)]
    if not any(names):
        raise InputError(f"{path} puts no node into a group")
    groups: dict[str, list[int]] = {}
    for node, name in zip(named_nodes(table, node_column, network).tolist(), names, strict=True):
        if name:
            groups.setdefault(name, []).append(node)
    if all(len(set(nodes)) == 1 for nodes in groups.values()):
        warn(f"{path}: no group has more than one node, so nothing is kept together")
    return list(groups.values())
