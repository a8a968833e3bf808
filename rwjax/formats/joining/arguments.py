"""What a user gives as the weights or the work: files, a column, or values."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.gmns.settings import GmnsSettings
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.tables.columns import LINK_IDS, NODE_IDS
from rwjax.formats.tables.ids import locate
from rwjax.formats.tables.table import Table, cell_text, name_key, table_of_columns
from rwjax.formats.traffic.columns import named_amounts
from rwjax.text.messages import warn

# Files that are read together, a value for each of the network's rows, or a column's name.
Named = TrafficFiles[Any] | Table | str
NODE_WORK = "node work"  # the name of a column of values that are for nodes, not for links


def named_source(
    value: object,
    files: TrafficFiles[Any] | None,
    argument: str,
    raw: RawNetwork,
    network: InputFile,
) -> Named | None:
    """`files` are those that the value resolved to. Text that names none is a column or a word."""
    if hasattr(value, "to_frame") and hasattr(value, "index"):
        return _series(value, argument, raw, network)
    if files is None:
        return value if isinstance(value, str | None) else _values(value, argument, raw)
    if isinstance(value, str) and Path(value).is_dir() and named_amounts(raw.links, value):
        return value
    if not files.files:
        raise InputError(f"{value}: found no traffic for the network in this folder; name a file")
    return files


def _series(series: Any, argument: str, raw: RawNetwork, network: InputFile) -> Named:
    """Its index names nodes, or the rows of the network's table, or links by their ids or ends."""
    index, labels = series.index, series.index.tolist()
    rows = network.content.index if network.kind is Kind.FRAME else range(len(raw.links))
    only_counts = index.names == [None] and labels == list(range(len(labels)))
    if index.names == getattr(rows, "names", [None]) and Counter(labels) == Counter(rows):
        if only_counts and labels == list(rows):
            return _values(series, argument, raw)
        aligned = series.reindex(rows) if index.is_unique else series
        return _table(_numbers(aligned, argument), argument)
    if _names_nodes(index, argument, raw):
        names = ["node_id"]
    elif only_counts:
        return _values(series, argument, raw)
    elif index.nlevels > 1:
        names = ["source", "target", *(f"level {n}" for n in range(2, index.nlevels))]
    else:
        is_named = index.name is not None and name_key(str(index.name)) in (*LINK_IDS, *NODE_IDS)
        is_shared = index.name is not None and raw.links.named(str(index.name)) is not None
        names = [index.name if is_named or is_shared else "id"]
    frame = series.to_frame("weight" if argument == "weights" else "work").rename_axis(names)
    return TrafficFiles((InputFile(Path(f"the {argument}"), content=frame),), GmnsSettings())


def _names_nodes(index: Any, argument: str, raw: RawNetwork) -> bool:
    if argument != "work" or index.nlevels > 1 or len(index) == len(raw.links):
        return False
    is_whole = len(index) == len(raw.nodes.ids)
    return is_whole and bool((locate(list(map(cell_text, index)), raw.nodes.ids) >= 0).all())


def _values(values: object, argument: str, raw: RawNetwork) -> Table:
    """In the order of the links in their file, or for the work in that of the nodes."""
    array, links, nodes = _numbers(values, argument), len(raw.links), len(raw.nodes.ids)
    if argument == "work" and array.shape == (nodes,):
        if links == nodes:
            warn(f"there are {nodes} nodes and as many links; the work was taken as the nodes'")
        return _table(array, argument, NODE_WORK)
    if array.shape != (links,):
        wanted = f"[{links}], a value for each link as its file lists them"
        wanted += f", or [{nodes}], one for each node" * (argument == "work")
        raise InputError(f"{argument} must have the shape {wanted}, not {list(array.shape)}")
    return _table(array, argument)


def _numbers(values: object, argument: str) -> Float[np.ndarray, "..."]:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be an array of numbers: {error}") from None


def _table(values: Float[np.ndarray, " rows"], argument: str, name: str = "") -> Table:
    place = f"the {argument} given"
    column = name or argument, lambda: map(repr, values.tolist())
    table = table_of_columns(Path(place), [column], len(values), place)
    if np.isnan(values).any():  # what a calculation leaves where it failed, and no empty cell
        raise table.fault(0, int(np.isnan(values).argmax()), "not a finite number")
    return table
