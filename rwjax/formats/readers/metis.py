"""METIS graphs: a line of neighbours for each node, with coordinates in an `.xyz` file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.detection import METIS_HEADER, InputFile, metis_fields
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, check_node_count, node_numbers
from rwjax.formats.tables.ids import numbered
from rwjax.formats.tables.table import Table, table_of_words
from rwjax.text.decoding import read_text
from rwjax.text.messages import at_line, shown, warn


def read(file: InputFile, options: ReadOptions) -> RawNetwork:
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
