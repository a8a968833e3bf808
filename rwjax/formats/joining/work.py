"""The work of each node: that of the links that lead to it, from the best source there is."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from rwjax.errors import InputError
from rwjax.formats.joining.arguments import NODE_WORK, Named
from rwjax.formats.joining.weights import unit_weights
from rwjax.formats.kinds import SIMULATOR_OF, TABLES, Kind
from rwjax.formats.matsim.queue_work import estimate_queue_work
from rwjax.formats.raw import BothWays, RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.registry import read_traffic
from rwjax.formats.resolving import TRAVERSALS
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.sumo.edge_data import is_edge_data
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import locate
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic import times
from rwjax.formats.traffic.columns import named_amounts, summed, traffic_amounts
from rwjax.formats.traffic.matching import check_found, match_rows
from rwjax.formats.traffic.routed import by_direction
from rwjax.formats.traffic.tables import one_way, own_links, read_traffic_table
from rwjax.text.messages import shown

_NAMES = ("work", "vehicle_seconds", "vehicle_minutes", "vehicle_hours", "sampledSeconds", "vht")


def choose_work(
    raw: RawNetwork, work: Named | None, traffic: Traffic | None, options: ReadOptions
) -> Work | None:
    """None if nothing tells the work."""
    if work == TRAVERSALS:
        found = replace(_traversals(raw, traffic or unit_weights(raw)), is_measured=bool(traffic))
    elif isinstance(work, str):
        found = _from_column(raw, work, traffic, options)
    elif isinstance(work, Table) and work.names == [NODE_WORK]:
        found = _of_nodes(work, NODE_WORK)
    elif isinstance(work, Table):
        found = _of_links(raw, work, work.names[0], lambda amounts: own_links(raw, amounts))
    elif work is not None:
        if traffic and traffic.work and traffic.source == work:
            found = _from_traffic(raw, traffic, options)
        else:
            found = _from_files(raw, work, options)
    elif raw.kind in (Kind.METIS, Kind.DIMACS) and raw.nodes.table:
        found = _of_nodes(raw.nodes.table, raw.nodes.table.names[0])
    elif traffic:
        found = _from_traffic(raw, traffic, options)
    else:
        return None
    if not (found.values.any() and np.isfinite(found.values.sum())):
        fault = "too large to add up" if found.values.any() else "zero"
        raise InputError(
            f"{(*found.files, raw.links.path)[0]}: all work is {fault} ({found.description}); "
            f"--work {TRAVERSALS} counts vehicles instead"
        )
    return found


def _from_traffic(raw: RawNetwork, traffic: Traffic, options: ReadOptions) -> Work:
    work = traffic.work
    if options.simulator == "matsim":
        work = traffic.queue_work or estimate_queue_work(raw, traffic)
        if work is None:  # the moves, which are most of the queue work, need no times
            return _traversals(raw, traffic)
    if work:
        return _at_nodes(raw, by_direction(raw, one_way(work.values)), work.description)
    rows, volumes = traffic.rows, _volumes(traffic)
    is_tntp = raw.kind is Kind.TNTP
    measured = times.TRAVEL_TIMES + ["cost"] * is_tntp
    sources: list[Callable[[Table, times.Needed], tuple[BothWays, str] | None]] = [
        lambda table, needed: times.stated_times(
            table, measured + times.FREE_FLOW_TIMES * is_tntp, needed
        ),
        times.driving_times,
        lambda table, needed: times.stated_times(table, times.FREE_FLOW_TIMES, needed),
    ]
    has_vehicles = np.zeros((len(raw.links), 2), bool)
    np.logical_or.at(has_vehicles, own_links(raw, np.arange(len(raw.links))), volumes > 0)
    for source in sources:
        if rows and rows.table is not raw.links and (found := source(rows.table, rows.amounts > 0)):
            amounts, table = rows.to_links(rows.amounts * found[0]), rows.table
        elif found := source(raw.links, has_vehicles):
            amounts, table = volumes * own_links(raw, found[0]), raw.links
        else:
            continue
        amounts = _directed(raw, _shared_by_pieces(raw, amounts), traffic)
        in_seconds = raw.kind in SIMULATOR_OF and source is times.driving_times
        unit = "vehicle-seconds" if in_seconds else "vehicle time"
        return _at_nodes(raw, amounts, f"{unit}, from traffic and {found[1]} of {table.path.name}")
    return _traversals(raw, traffic)


def _traversals(raw: RawNetwork, traffic: Traffic) -> Work:
    amounts = _directed(raw, _volumes(traffic), traffic)
    return _at_nodes(raw, amounts, f"{TRAVERSALS} ({traffic.description})")


def _from_column(raw: RawNetwork, name: str, traffic: Traffic | None, options: ReadOptions) -> Work:
    rows = traffic.rows if traffic else None
    if named_amounts(raw.links, name):
        return _of_links(raw, raw.links, name, lambda amounts: own_links(raw, amounts))
    if rows and named_amounts(rows.table, name):
        return _of_links(raw, rows.table, name, rows.to_links)
    if raw.nodes.table and named_amounts(raw.nodes.table, name):
        return _of_nodes(raw.nodes.table, name)
    if traffic and traffic.source and not rows and not Path(name).suffix:  # a simulator's attribute
        found = read_traffic(traffic.source, raw, replace(options, column=name))
        return _at_nodes(raw, one_way(found.values), found.description)
    raise raw.links.refusal(f"the work {shown(name)} is not a file, a column or {TRAVERSALS!r}")


def _from_files(raw: RawNetwork, source: TrafficFiles[Any], options: ReadOptions) -> Work:
    def from_traffic() -> Work:
        traffic = read_traffic(source, raw, options)
        return replace(_from_traffic(raw, traffic, options), files=traffic.files)

    if (file := source.files[0]).kind not in TABLES:
        return from_traffic()
    table = read_traffic_table(file, raw, options)
    nodes, column = _node_of_rows(raw, table), table.find(_NAMES)
    if nodes is None and column is None and (is_edge_data(table) or traffic_amounts(table)):
        return from_traffic()
    name = table.names[_only_values(table) if column is None else column]
    if nodes is None:
        found = _of_links(raw, table, name, match_rows(raw, table, options).to_links)
    else:
        found, is_node = _of_nodes(table, name), nodes >= 0
        check_found(int(is_node.sum()), len(table), table.path, "node")
        values = np.bincount(nodes[is_node], found.values[is_node], len(raw.nodes.ids))
        found = replace(found, values=values)
    return replace(found, files=(file.path,))


def _only_values(table: Table) -> int:
    """The one column that neither names nor places a row."""
    others = columns.HEADER_WORDS - {*columns.WEIGHTS, *columns.VOLUMES} | {""}
    found = [column for column, name in enumerate(table.names) if name_key(name) not in others]
    if len(found) != 1:
        raise table.refusal("cannot tell which column holds the work; call it work")
    return found[0]


def _node_of_rows(raw: RawNetwork, table: Table) -> Int[np.ndarray, " rows"] | None:
    """None if the rows are links. A column `id` is about whatever has more of its values."""
    column = table.find(columns.NODE_IDS)
    if column is None or columns.names_link_ends(table.names):
        return None
    ids, key = table.cells(column), name_key(table.names[column])
    nodes = locate(ids, raw.nodes.ids)
    own = raw.links.find(columns.LINK_IDS)
    link_ids = raw.link_ids or ([] if own is None else raw.links.cells(own))
    if re.match("node|junction|vertex", key) or not link_ids:
        return nodes
    if table.find(columns.LINK_IDS) != column:
        return None
    as_nodes, as_links = (nodes >= 0).sum(), (locate(ids, link_ids) >= 0).sum()
    if as_nodes == as_links > 0:
        cause = f"{table.label(column)} may name nodes or links; call it node_id or link_id"
        raise table.refusal(cause)
    return nodes if as_nodes > as_links else None


def _of_links(
    raw: RawNetwork, table: Table, name: str, to_links: Callable[[BothWays], BothWays]
) -> Work:
    amounts, description = _stated(table, name)
    on_links = _shared_by_pieces(raw, to_links(amounts))
    return _at_nodes(
        raw, on_links if on_links[:, 1].any() else by_direction(raw, on_links), description
    )


def _of_nodes(table: Table, name: str) -> Work:
    amounts, description = _stated(table, name)
    return Work(amounts.sum(axis=1), description)


def _stated(table: Table, name: str) -> tuple[BothWays, str]:
    """NaN is what a calculation of work leaves where it failed, so it is not an empty cell."""
    amounts = named_amounts(table, name) or []
    for column in (amount[0] for amount in amounts if len(amount) == 1):
        for row, cell in enumerate(table.cells(column)):
            if cell.lower() == "nan":
                raise table.fault(column, row, "not a finite number")
    return summed(table, amounts, "work")


def _volumes(traffic: Traffic) -> BothWays:
    rows = traffic.rows
    return rows.to_links(rows.amounts) if rows else one_way(traffic.values)


def _directed(raw: RawNetwork, amounts: BothWays, traffic: Traffic) -> BothWays:
    return amounts if traffic.rows and traffic.rows.tells_direction else by_direction(raw, amounts)


def _shared_by_pieces(raw: RawNetwork, amounts: BothWays) -> BothWays:
    """All of a line's vehicles pass each of its pieces, but its time is spent once."""
    return amounts if raw.rows is None else amounts / np.bincount(raw.rows)[raw.rows, None]


def _at_nodes(raw: RawNetwork, amounts: BothWays, description: str) -> Work:
    values = np.zeros(len(raw.nodes.ids))
    np.add.at(values, raw.ends[:, ::-1], amounts)  # `np.bincount` would copy the ends
    return Work(values, description)
