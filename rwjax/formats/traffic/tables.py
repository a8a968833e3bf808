"""Traffic in a table: the network's own attributes, or another file."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np
from jaxtyping import Float

from rwjax.account import UNMATCHED, Account, NoTrafficError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import BothWays, RawNetwork, ReadOptions, Traffic, TrafficRows
from rwjax.formats.readers.link_tables import as_links
from rwjax.formats.readers.table_files import open_table
from rwjax.formats.tables.columns import VOLUMES, WEIGHTS
from rwjax.formats.tables.stray_rows import without_comments
from rwjax.formats.tables.table import Table
from rwjax.formats.traffic.columns import named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.matching import link_id_column, match_rows
from rwjax.text.messages import shown


def traffic_rows(file: InputFile, raw: RawNetwork, options: ReadOptions) -> Table:
    link = link_id_column(raw.links, options)
    link_ids = [] if link is None else raw.links.cells(link)
    return without_comments(open_table(file, options, "traffic"), chain(raw.nodes.ids, link_ids))


def read_traffic_table(file: InputFile, raw: RawNetwork, options: ReadOptions) -> Table:
    return as_links(traffic_rows(file, raw, options), options)


def own_traffic(
    raw: RawNetwork, column: str | None, table: Table | None = None, found: Traffic | None = None
) -> Traffic | None:
    """Traffic among the attributes of the network's links, or in a table with the same rows."""
    found = found or _row_traffic(table or raw.links, column)
    return found and _on_links(found, lambda amounts: own_links(raw, amounts), False)


def own_links(raw: RawNetwork, amounts: BothWays) -> BothWays:
    """From the rows of the network's attributes. Each piece of a line gets the line's amount."""
    return amounts if raw.rows is None else amounts[raw.rows]


def matched_traffic(
    raw: RawNetwork, table: Table, options: ReadOptions, found: Traffic | None = None
) -> Traffic:
    """`found` is the traffic of its rows, if a simulator's own rules tell it."""
    found = found or _row_traffic(table, options.column)
    if found is None:
        cause = "no column holds traffic; name one with --columns weight=NAME"
        if (column := table.find([*WEIGHTS, *VOLUMES])) is not None and not any(table.each(column)):
            cause = f"{table.label(column)} is empty, and {cause}"
        raise NoTrafficError(str(table.refusal(cause)))
    match = match_rows(raw, table, options)
    traffic = _on_links(found, match.to_links, match.is_reversed is not None)
    account = Account(table.path, None, {UNMATCHED: None} if match.found < len(table) else {})
    return replace(traffic, files=(table.path,), accounts=(account,))


def one_way(values: Float[np.ndarray, " entries"]) -> BothWays:
    return np.stack([values, np.zeros(len(values))], axis=1)


def _row_traffic(table: Table, name: str | None) -> Traffic | None:
    """As if each row were a link."""
    amounts = traffic_amounts(table) if name is None else named_amounts(table, name)
    if amounts is None:
        raise table.refusal(f"there is no column {shown(str(name))}")
    if not amounts:
        return None
    values, description = summed(table, amounts, "weight")
    rows = TrafficRows(table, values, np.asarray, len(amounts[0]) == 2, tuple(chain(*amounts)))
    return Traffic(values.sum(axis=1), description, rows=rows)


def _on_links(
    found: Traffic, to_links: Callable[[BothWays], BothWays], tells_direction: bool
) -> Traffic:
    assert found.rows
    rows = replace(
        found.rows, to_links=to_links, tells_direction=tells_direction or found.rows.tells_direction
    )
    work = found.work and replace(
        found.work, values=to_links(one_way(found.work.values)).sum(axis=1)
    )
    return Traffic(to_links(rows.amounts).sum(axis=1), found.description, (), work, rows)
