"""SUMO's districts (TAZ) and an edge selection for each part.

An edge belongs to the part of the junction that it leads to, where its vehicles queue.
"""

import re
import warnings
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError, InputWarning
from rwjax.files import Content
from rwjax.formats.writing.colours import part_colours
from rwjax.graphs.network import Network


def sumo_paths(network: Network, folder: Path, k: int) -> list[Path]:
    """The districts' file, then each part's selection."""
    if network.source is None or network.source.link_ids is None:
        raise InputError("SUMO's files name its edges, so they need a SUMO network (.net.xml)")
    return [folder / "districts.taz.xml", *(folder / f"part-{part}.txt" for part in range(k))]


def stale_selections(folder: Path, k: int) -> list[Path]:
    """What an earlier run with more parts left, and a loop over the folder would pick up."""
    return [
        path
        for path in folder.glob("part-*.txt")
        if (number := re.fullmatch(r"part-([1-9][0-9]*)\.txt", path.name))
        and int(number[1]) >= k
        and path.is_file()
    ]


def sumo_files(
    network: Network, labels: Int[np.ndarray, " nodes"], folder: Path
) -> dict[Path, Content]:
    colours = part_colours(network, labels)
    districts_path, *selection_paths = sumo_paths(network, folder, len(colours))
    source = network.source
    assert source is not None and source.link_ids is not None and source.link_ends is not None
    edges: list[list[str]] = [[] for _ in colours]
    for edge, part in zip(source.link_ids, labels[source.link_ends[:, 1]].tolist(), strict=True):
        edges[part].append(edge)
    if empty := [part for part, own in enumerate(edges) if not own]:
        message = f"no edge leads into {len(empty)} of the parts (first: part {empty[0]})"
        warnings.warn(f"{message}, so their SUMO selections are empty", InputWarning, stacklevel=2)

    districts = [
        f'    <taz id="part-{part}" color="{colour}" edges={quoteattr(" ".join(own))}/>\n'
        for part, (colour, own) in enumerate(zip(colours, edges, strict=True))
        if own
    ]
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<additional>\n'
    files: dict[Path, Content] = {districts_path: [head, *districts, "</additional>\n"]}
    for path, own in zip(selection_paths, edges, strict=True):
        files[path] = [f"edge:{edge}\n" for edge in own]
    return files
