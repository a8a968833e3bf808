"""Rows that stand among a table's data but are none."""

import math
import re
from collections.abc import Iterable
from itertools import chain, islice

from rwjax.formats.tables.table import Table, name_key
from rwjax.text.messages import shown, warn
from rwjax.text.numerals import is_number

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}
# What a row below the header says of a column of numbers, without case and punctuation.
_TYPE_OR_UNIT = re.compile(
    r"(u?int(eger)?|bigint|float|double|dbl|real|num(ber|eric)?|decimal|long|str(ing)?|text)\d*"
    r"|id|count|deg(rees?)?|percent|(k?m|(kilo)?met(er|re)s?|mi(les?)?|ft|feet|s|sec(ond)?s?"
    r"|min(utes?)?|h|hours?|[kmv]ph|vpd|veh(icle)?s?|cars|pc[eu]|kfz|fz|trips)"
    r"((per)?(s|h|hr|hour|d|day|24h|tag))?"
)
_MOST_ROWS_OF_UNITS = 2  # one of types and one of units


def without_repeated_headers(table: Table) -> Table:
    """Files that were joined end to end repeat their header."""
    names = table.names[: table.width - table.unnamed]
    if len(names) < 2:
        return table
    # Not the first column, which may start with a byte-order mark or the mark of a comment.
    spellings = {names[1], names[1].lower(), names[1].upper(), names[1].title()}
    if spellings.isdisjoint(table.each(1)):
        return table
    rows = [row for row, cell in enumerate(table.each(1)) if cell in spellings]
    for column, name in enumerate(names):
        cells = table.cells(column)
        rows = [row for row in rows if name_key(cells[row]) == name_key(name)]
    return table.without(rows) if rows else table


def without_units(table: Table) -> Table:
    """A row of types or units under the header has no number, and such a word above numbers.

    Any word will not do, since a row of data with a mistyped number is to be refused.
    """
    for _ in range(_MOST_ROWS_OF_UNITS if table.names else 0):
        if len(table) < 2 or any(is_number(next(table.each(c), "")) for c in range(table.width)):
            break
        starts = [list(islice(table.each(column), 20)) for column in range(table.width)]
        filled = [cells for cells in starts if cells[0].strip("-")]  # a dash stands for no unit
        units = {cells[0] for cells in filled if _is_unit(cells[0]) and any(map(is_number, cells))}
        below = {cell for cells in starts for cell in cells[_MOST_ROWS_OF_UNITS:]}
        if filled and (not units or units & below):  # a node may be called m
            break
        if filled or not all(cells[0] for cells in starts):  # dashes throughout are only a ruler
            row = shown(" ".join(cells[0] for cells in starts).strip())
            warn(f"{table.where(0)}: left out {row} as a row of types or units")
        table = table.without([0])
    return table


def _is_unit(cell: str) -> bool:
    is_bracketed = cell[0] + cell[-1] in ("[]", "()")
    return is_bracketed or _TYPE_OR_UNIT.fullmatch(name_key(cell)) is not None


def without_totals(table: Table, first_cell: str) -> Table:
    """`first_cell` is that of the last row."""
    if table.rows < 3 or name_key(first_cell) not in _TOTALS:
        return table
    for column in range(1, table.width):
        if all(map(is_number, table.each(column))):
            values = table.numbers(column)
            if math.isclose(values[:-1].sum(), values[-1], rel_tol=1e-6):
                warn(f"{table.where(table.rows - 1)}: left out a row of totals")
                return table.without([table.rows - 1])
    return table


def without_comments(table: Table, ids: Iterable[str] = ()) -> Table:
    """A row that starts with # is data if all do, or if its first cell is an id elsewhere."""
    marked = set(table.comment_rows)
    if len(marked) in (0, len(table)):
        return table
    others = map(table.without(marked).cells, range(1, table.width))
    known, first = set(chain(ids, *others)), table.cells(0)
    rows = [row for row in table.comment_rows if first[row] not in known]
    if not rows:
        return table
    warn(
        f"{table.where(rows[0])}: left out as a comment each row that starts as "
        f"{shown(first[rows[0]])} does ({len(rows):,} in all); if that is an id, put it in quotes"
    )
    return table.without(rows)


def without_counts(table: Table) -> Table:
    """A list of links with no header may start with the numbers of its nodes and its links."""
    first = [table.cells(column)[0] for column in range(min(table.width, 3))]
    counts = [int(cell) for cell in first if cell.isdecimal() and len(cell) < 19]
    links = len(table) - 1
    if len(counts) < 2 or links < 2 or not {links, links / 2}.intersection(counts):
        return table
    rest = table.without([0])
    nodes = len(set(rest.cells(0) + rest.cells(1)))
    declared = max(nodes, counts[0])  # some nodes may have no link
    # Each link may stand both ways. A matrix has rows and columns, and METIS a third number.
    forms: list[list[float]] = [[declared, links], [links, nodes], [nodes, links / 2]]
    if counts not in [*forms, [declared, declared, links], [nodes, links, counts[-1]]]:
        return table
    warn(
        f"{table.where(0)}: {shown(' '.join(first).strip())} was read as the counts of nodes and "
        "links; if it is a link, add the header source,target"
    )
    return rest
