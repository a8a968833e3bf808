"""What a format's reader is given, and what it hands back."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.account import Account
from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import Kind
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.tables.columns import LINK_IDS
from rwjax.formats.tables.ids import distinct_ids, identities, locate
from rwjax.formats.tables.table import Table
from rwjax.graphs.network import MAX_NODES
from rwjax.text.messages import shown


@dataclass(frozen=True)
class ReadOptions:
    nodes: InputFile | None = None  # given by the user, or found beside the network
    nodes_were_found: bool = False  # the user did not name that file
    columns: Mapping[str, str] = field(default_factory=dict)
    layer: str | None = None
    encoding: str | None = None
    simulator: str | None = None
    progress: bool = False  # show a bar during long routing
    routing_effort: float = 1.0
    column: str | None = None  # of the traffic, as the user chose it


@dataclass(eq=False)
class Nodes:
    ids: list[str]
    coordinates: Float[np.ndarray, "nodes 2"] | None = None  # NaN where a node has none
    crs: str | None = None  # as the file states it
    table: Table | None = None  # attributes, a row for each node


@dataclass(eq=False)
class RawNetwork:
    """A network as its file has it: weights not yet chosen, coordinates not yet projected."""

    format: str  # for people
    nodes: Nodes
    ends: Int[np.ndarray, "links 2"]
    links: Table  # attributes
    rows: Int[np.ndarray, " links"] | None = None  # where one row, a line, makes several links
    kind: Kind | None = None  # for code, where the format matters after reading
    link_ids: list[str] | None = None
    may_have_traffic: bool = True  # False: an attribute is traffic only if the user says so
    offset: tuple[float, float] = (0.0, 0.0)  # the file's coordinates minus those in its CRS
    undirected: bool = False  # a link leads to both of its ends
    signal_groups: tuple[Int[np.ndarray, " _"], ...] = ()  # nodes that share a signal
    lengths: Float[np.ndarray, " links"] | None = None  # metres
    stated: Mapping[str, str] = field(default_factory=dict)  # about the whole, such as "capperiod"


@dataclass(frozen=True, eq=False)
class Work:
    """What it takes to simulate each link or node: vehicle-seconds, where the input tells them."""

    values: Float[np.ndarray, " entries"]
    description: str
    files: tuple[Path, ...] = ()
    is_measured: bool = True  # False: it only counts links


# An amount from the first end to the second, and one from the second to the first.
BothWays = Float[np.ndarray, "entries 2"]


@dataclass(frozen=True, eq=False)
class TrafficRows:
    """Traffic as a table has it. The same rows may tell how long its vehicles take."""

    table: Table
    amounts: BothWays
    to_links: Callable[[BothWays], BothWays]
    tells_direction: bool
    columns: tuple[int, ...] = ()  # those that were added up


@dataclass(frozen=True, eq=False)
class Traffic:
    """The vehicles on each link."""

    values: Float[np.ndarray, " links"]
    description: str
    files: tuple[Path, ...] = ()
    work: Work | None = None  # if the same source has times
    rows: TrafficRows | None = None
    queue_work: Work | None = None  # if the source tells when each link is occupied
    span: tuple[float, float] | None = None  # the seconds that were measured
    departures: tuple[float, float] | None = None  # the seconds in which a demand's trips start
    source: TrafficFiles[Any] | None = None  # None: the network's own columns, or given values
    accounts: tuple[Account, ...] = ()
    listed: Bool[np.ndarray, " links"] | None = None  # where a file may count on only some links
    types: Collection[set[str]] = ()  # of a demand's vehicles, each with all of its names

    @property
    def duration(self) -> float | None:
        return self.span and self.span[1] - self.span[0]


def packed_row_ids(raw: RawNetwork, options: ReadOptions) -> tuple[str, ...]:
    """For `Source.row_ids`. A name is an id only if no two links share it, as a street's do."""
    if raw.link_ids is not None:
        return (json.dumps(raw.link_ids),)
    table = raw.links
    column = table.named(options.columns.get("link", ""))
    if column is None:
        column = table.find([*(name for name in LINK_IDS if name != "name"), "objectid", "fid"])
    if column is None and (named := table.find(["name"])) is not None:
        names = list(filter(None, table.each(named)))
        column = named if len(set(names)) == len(names) else None
    return () if column is None else tuple(map(json.dumps, table.in_pieces(column)))


def check_node_count(count: int, place: str | Path) -> None:
    if count > MAX_NODES:
        raise InputError(f"{place}: {count:,} nodes are above the limit of {MAX_NODES:,}")


def distinct_nodes(nodes: Nodes, table: Table) -> Nodes:
    """The nodes of a table, each once. A repeated id must repeat its coordinates."""
    check_node_count(len(nodes.ids), table.path)
    keys = identities(nodes.ids)
    if len(set(keys)) == len(keys):
        return replace(nodes, table=table) if len(table) == len(keys) else nodes
    first: dict[str, int] = {}
    points = nodes.coordinates
    for row, name in enumerate(keys):
        earlier = first.setdefault(name, row)
        if points is None or earlier == row:
            continue
        if not np.array_equal(points[earlier], points[row], equal_nan=True):
            cause = f"node {shown(name)} is declared twice, with different coordinates"
            raise InputError(f"{table.where(row)}: {cause}")
    rows = list(first.values())
    kept = table.without(set(range(len(keys))) - set(rows)) if len(table) == len(keys) else None
    ids = [nodes.ids[row] for row in rows]
    return Nodes(ids, None if points is None else points[rows], nodes.crs, kept)


def end_names(sources: Sequence[str], targets: Sequence[str]) -> list[str]:
    """Both ends of the first link, both of the second, and so on."""
    names = [""] * (2 * len(sources))
    names[0::2], names[1::2] = sources, targets
    return names


def undeclared_nodes(names: Sequence[str], links: Table) -> Nodes:
    """With no table of nodes, the nodes are those that links name.

    They are ordered by value if all are whole numbers, else as they first appear.
    """
    if len(names) > MAX_NODES:  # counting hashes is several times quicker than collecting ids
        hashes = np.sort(np.fromiter(map(hash, identities(names)), np.int64, len(names)))
        check_node_count(1 + int(np.count_nonzero(hashes[1:] != hashes[:-1])), links.path)
    ids = distinct_ids(names)
    with suppress(ValueError):
        ids = sorted(ids, key=int)
    return Nodes(ids)


def link_ends(
    names: Sequence[str], nodes: Nodes, links: Table, declared_in: Path | None = None
) -> Int[np.ndarray, "links 2"]:
    found = locate(names, nodes.ids)
    if (found < 0).any():
        end = int(found.argmin())
        raise InputError(
            f"{links.where(end // 2)}: the link names node {shown(names[end])}, which is not "
            f"declared in {declared_in or 'the file'}"
            + "; --nodes none reads the links alone"
            * bool(declared_in)
        )
    return found.reshape(-1, 2)
