"""What LPSim asks of a network whose parts it reads as one number a line."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from rwjax.errors import InputError, InputWarning
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import ReadOptions
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.tables.columns import end_column_candidates
from rwjax.formats.tables.ids import loose_form
from rwjax.formats.tables.table import Table
from rwjax.graphs.network import Network
from rwjax.text.messages import shown, warn
from rwjax.text.opening import head


def check_index(network: Network, options: ReadOptions) -> None:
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
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
        table = open_table(InputFile(path), options, "nodes")
        if len(table) == nodes and not end_column_candidates(table):
            return table
    return None
