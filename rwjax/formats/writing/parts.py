"""The parts of nodes and links: as tables, in METIS's format, and for a GIS."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import LINK_PARTS_HEADER
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.tables.columns import end_column_candidates
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.tables.table import Table
from rwjax.graphs.network import Network, node_ids
from rwjax.text.messages import held_warnings, shown, warn
from rwjax.text.opening import head

# More than CSV demands, so that readers which guess the separator or trim cells get the id too.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$|^$')
# Text that starts with apostrophes gets one more, so that no two texts are written alike.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")
_NUMBER = re.compile(r"'*\s*[-+](?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)


def parts_csv(network: Network, labels: Int[np.ndarray, " nodes"]) -> Iterator[str]:
    yield "node,part\n"
    for node, part in zip(node_ids(network), labels.tolist(), strict=True):
        yield f"{_cell(node)},{part}\n"


def links_csv(network: Network, labels: Int[np.ndarray, " nodes"]) -> Iterator[str]:
    """A row for each link of the input. One without an id gets its row's number, from 1."""
    source = network.source
    assert source is not None and source.link_ends is not None and source.link_weights is not None
    ids = [name for piece in source.row_ids for name in json.loads(piece)]
    rows = range(len(source.link_ends)) if source.link_rows is None else source.link_rows.tolist()
    nodes, part = list(map(_cell, node_ids(network))), labels.tolist()
    yield LINK_PARTS_HEADER + "\n"
    for row, a, b, weight in zip(
        rows, *source.link_ends.T.tolist(), source.link_weights.tolist(), strict=True
    ):
        link = _cell(ids[row]) if ids and ids[row].strip() else row + 1
        traffic = repr(weight).removesuffix(".0")
        yield f"{link},{nodes[a]},{nodes[b]},{part[a]},{part[b]},{traffic}\n"


def as_spreadsheet_text(text: str) -> str:
    """With the apostrophe that keeps a spreadsheet from running it as a formula, if it would."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _cell(name: str) -> str:
    text = as_spreadsheet_text(name)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def metis_partition(labels: Int[np.ndarray, " nodes"]) -> Iterator[str]:
    """A line a node, in the network's order."""
    return (f"{part}\n" for part in labels.tolist())


def check_lpsim_index(network: Network, options: ReadOptions) -> None:
    """Warn of a table of nodes whose `index` does not count its rows from 0."""
    for path in network.source.files if network.source else ():
        table = _node_table(path, network.num_nodes, options)
        if table is None or (column := table.find(["index"])) is None:
            continue
        cells = table.cells(column)
        is_wrong = [loose_form(cell) != str(row) for row, cell in enumerate(cells)]
        if any(is_wrong):
            row = int(np.argmax(is_wrong))
            warn(
                f"{table.where(row)}: {table.label(column)} is {shown(cells[row])}, not {row}. "
                f"LPSim looks parts up by the index, which must run from 0 to {len(cells) - 1} in "
                "the order of the rows, or it takes the wrong lines of the METIS file"
            )


def _node_table(path: Path, nodes: int, options: ReadOptions) -> Table | None:
    if path.suffix.lower() != ".csv" or b"index" not in head(path).lower():
        return None  # it is not LPSim's
    with held_warnings(), suppress(InputError):
        table = open_table(InputFile(path), options, "nodes")
        if len(table) == nodes and not end_column_candidates(table):
            return table
    return None


def partition_geojson(
    network: Network, labels: Int[np.ndarray, " nodes"], positions: Float[np.ndarray, "nodes 2"]
) -> Iterator[str]:
    """A cut pair belongs to no part, and says which two it joins."""
    ids = [json.dumps(node, ensure_ascii=False) for node in node_ids(network)]
    spots = [f"[{x!r},{y!r}]" for x, y in positions.tolist()]
    part = labels.tolist()

    def line(a: int, b: int, weight: float) -> str:
        cut = part[a] != part[b]
        return _feature(
            "LineString",
            f"[{spots[a]},{spots[b]}]",
            f'"source":{ids[a]},"target":{ids[b]},"weight":{weight!r},'
            f'"part":{"null" if cut else part[a]},"cut":{"true" if cut else "false"},'
            f'"source_part":{part[a]},"target_part":{part[b]}',
        )

    lines = map(line, *network.edges.T.tolist(), network.weights.tolist())
    points = (
        _feature("Point", spot, f'"node":{node},"part":{own}')
        for node, spot, own in zip(ids, spots, part, strict=True)
    )
    yield '{"type":"FeatureCollection","features":['
    for count, feature in enumerate(chain(lines, points)):
        yield (",\n" if count else "\n") + feature
    yield "\n]}\n"


def _feature(kind: str, coordinates: str, properties: str) -> str:
    geometry = f'{{"type":"{kind}","coordinates":{coordinates}}}'
    return f'{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}'
