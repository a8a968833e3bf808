"""Millions of XML elements as a table, in little memory."""

import re
from array import array
from contextlib import suppress
from functools import partial
from itertools import chain
from operator import itemgetter
from pathlib import Path

import numpy as np
from jaxtyping import Float

from rwjax.errors import InputError
from rwjax.formats.raw import check_node_count
from rwjax.formats.tables.table import Table, by_line
from rwjax.graphs.network import MAX_NODES
from rwjax.text.markup import Attributes, XmlFile, count_tags
from rwjax.text.numerals import parse_column, parse_number
from rwjax.text.opening import is_packed

_BATCH = 256
_BETWEEN = "\0"  # no XML text has it


class Records:
    """The attributes of the elements with one tag. The latest may be changed until the next."""

    def __init__(self, xml: XmlFile, tag: str, *, are_nodes: bool = False) -> None:
        self._xml, self._tag, self._are_nodes = xml, tag, are_nodes
        self._lines, self._parser = array("q"), xml.parser
        self._latest: list[Attributes] = []
        # A string for each column of a batch takes a tenth of the memory of its dictionaries.
        self._batches: list[tuple[int, dict[str, str]]] = []

    def add(self, attributes: Attributes) -> None:
        if len(self._latest) == _BATCH:
            self._pack()
        self._latest.append(attributes)
        self._lines.append(self._parser.CurrentLineNumber)

    def table(self) -> Table:
        self._pack()
        path, batches = self._xml.path, self._batches
        names = list(dict.fromkeys(chain.from_iterable(columns for _, columns in batches)))

        def cells(column: int) -> list[str]:
            return _unpacked(batches, names[column])

        return Table(path, names, len(names), len(self._lines), cells, by_line(path, self._lines))

    def required(self, name: str) -> list[str]:
        """An attribute that every element must have."""
        self._pack()
        cells = _unpacked(self._batches, name)
        if "" in cells:
            place = by_line(self._xml.path, self._lines)(cells.index(""))
            raise InputError(f"{place}: <{self._tag}> lacks the attribute {name!r}")
        return cells

    def coordinates(self) -> Float[np.ndarray, "elements 2"]:
        where = by_line(self._xml.path, self._lines)
        axes = []
        for axis in "xy":
            cells = self.required(axis)
            axes.append(parse_column(partial(iter, [cells]), f"column {axis!r}", where))
            for row in np.flatnonzero(np.isnan(axes[-1]))[:1]:  # a table's word for an empty cell
                parse_number(cells[row], axis, where(row))
        return np.stack(axes, axis=1)

    def _pack(self) -> None:
        if self._are_nodes:
            check_node_count(len(self._lines), self._xml.path)
        if latest := self._latest:
            self._batches.append((len(latest), _packed(latest)))
            self._latest = []


def _packed(records: list[Attributes]) -> dict[str, str]:
    if len(set(map(len, records))) == 1:  # most often all have the same names, which is quicker
        with suppress(KeyError):
            return {name: _BETWEEN.join(map(itemgetter(name), records)) for name in records[0]}
    return {
        name: _BETWEEN.join([record.get(name, "") for record in records])
        for name in dict.fromkeys(chain.from_iterable(records))
    }


def _unpacked(batches: list[tuple[int, dict[str, str]]], name: str) -> list[str]:
    cells: list[str] = []
    for rows, columns in batches:
        cells += columns[name].split(_BETWEEN) if name in columns else [""] * rows
    return cells


def check_node_tags(path: Path, pattern: bytes) -> None:
    """Refuse too many nodes at the speed of reading, and not later at the speed of parsing."""
    if is_packed(path) or path.stat().st_size > MAX_NODES * len('<node id="1"/>'):
        check_node_count(count_tags(path, re.compile(pattern)), path)
