"""From the rows of another file, or from a simulator's sums, to the links of the network."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import cast

import numpy as np
from jaxtyping import Bool, Float, Int

from rwjax.account import UNMATCHED, Account, NoTrafficError
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import BothWays, RawNetwork, ReadOptions, Traffic, Work, end_names
from rwjax.formats.tables import columns
from rwjax.formats.tables.ids import locate
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.times import driving_times
from rwjax.graphs.assignment import MOVE_SECONDS
from rwjax.text.messages import shown, warn

_NAMES_A_LINK = re.compile(r"(link|edge|way|osm|road|segment|section|arc)(id|no|nr|num|number)?$")
_NOT_IDS = columns.HEADER_WORDS - {*columns.LINK_IDS, *columns.NODE_IDS}
_NOT_IDS |= {"", "name", *columns.ROW_NUMBERS}


@dataclass(frozen=True, eq=False)
class Match:
    """A key for each link and each row: the number of one link that has the same id or ends."""

    link_keys: Int[np.ndarray, " links"]
    row_keys: Int[np.ndarray, " rows"]  # -1: no link
    is_reversed: Bool[np.ndarray, " rows"] | None = None  # None: the rows name no ends
    pieces: Int[np.ndarray, " pieces"] | None = None  # `RawNetwork.rows`, if lines were matched

    @property
    def found(self) -> int:
        return int((self.row_keys >= 0).sum())

    @property
    def is_unique(self) -> bool:
        return bool((self.link_keys == np.arange(len(self.link_keys))).all())

    def agrees_with(self, other: "Match") -> bool:
        """Whether each row that both match goes to the same links."""
        both = (self.row_keys >= 0) & (other.row_keys >= 0)
        return bool((other.link_keys[self.row_keys[both]] == other.row_keys[both]).all())

    def to_links(self, amounts: BothWays) -> BothWays:
        """Add up the rows of each key, and share the sum among the links that have that key."""
        if self.is_reversed is not None:
            amounts = np.where(self.is_reversed[:, None], amounts[:, ::-1], amounts)
        count, kept = len(self.link_keys), self.row_keys >= 0
        sums = np.stack(
            [np.bincount(self.row_keys[kept], way[kept], count) for way in amounts.T], 1
        )
        shares = sums[self.link_keys] / np.bincount(self.link_keys)[self.link_keys, None]
        return shares if self.pieces is None else shares[self.pieces]


def match_rows(raw: RawNetwork, table: Table, options: ReadOptions) -> Match:
    """By the two ends that each row names, else by an id that both files have."""
    # --columns names the ends in the network's table, which this one need not share.
    shares_names = table.named(options.columns.get("source", "")) is not None
    ends = columns.end_columns(table, options.columns if shares_names else {})
    by_ids = _by_ids(raw, table, options)
    if ends is None and not by_ids:
        ends = columns.ends_by_value(table, raw.nodes.ids)
    if ends is not None and (not by_ids or (raw.rows is None and "link" not in options.columns)):
        match = _by_ends(raw, table, ends)
        # Only an id tells parallel links apart.
        finer = (m for m in by_ids.values() if m.is_unique and m.found == match.found)
        if not match.is_unique and (by_id := next(finer, None)) and by_id.agrees_with(match):
            match = Match(by_id.link_keys, by_id.row_keys, match.is_reversed)
        if match.found == 0 and by_ids:  # the ends are the names of streets, or of other nodes
            match = _choose(by_ids, table)
    elif by_ids:
        match = _choose(by_ids, table)
    elif link_id_column(table, options) is not None:
        raise NoTrafficError(f"{table.path} matches no link: those of {raw.links.path} have no ids")
    else:
        raise table.refusal("no column names links or their ends; give --columns link=NAME")
    check_found(match.found, len(table), table.path, "link")
    return match


def check_found(found: int, rows: int, path: Path, what: str) -> None:
    if found == 0:
        raise NoTrafficError(f"{path} matches no {what} of the network")
    if found < rows:
        warn(f"{path}: {rows - found} of {rows} entries match no {what} and are left out")


def link_id_column(table: Table, options: ReadOptions) -> int | None:
    chosen = table.named(options.columns.get("link", ""))
    return table.find(columns.LINK_IDS) if chosen is None else chosen


def _by_ends(raw: RawNetwork, table: Table, ends: tuple[int, int]) -> Match:
    """A row goes to the links in its own direction. If there is none, to those in the other."""
    count = len(raw.nodes.ids)
    named = locate(end_names(*map(table.ids, ends)), raw.nodes.ids).reshape(-1, 2)
    pairs, first, pair_of_link = np.unique(
        raw.ends @ (count, 1), return_index=True, return_inverse=True
    )
    wanted = np.stack([named @ (count, 1), named @ (1, count)])
    place = np.searchsorted(pairs, wanted).clip(max=len(pairs) - 1)
    along, against = np.where((pairs[place] == wanted) & (named >= 0).all(axis=1), first[place], -1)
    return Match(first[pair_of_link], np.where(along < 0, against, along), along < 0)


def _by_ids(raw: RawNetwork, table: Table, options: ReadOptions) -> dict[str, Match]:
    """The ways to match by id, under the names of their columns."""
    links, chosen = raw.links, options.columns.get("link", "")
    own = {links.label(column): links.cells(column) for column in _id_columns(links, chosen)}
    if raw.link_ids is not None and links.named(chosen) is None:
        own = {"the links' ids": raw.link_ids}

    def match(column: int, ids: list[str]) -> Match:
        cells = [cell or "\0" for cell in table.text(column)]  # two empty ids are not the same
        return Match(locate(ids, ids), locate(cells, ids), None, raw.rows)

    theirs, shared = _id_columns(table, chosen), {}
    if table.named(chosen) is None and links.named(chosen) is None:
        for column, name in enumerate(table.names):
            if (twin := links.find([name])) is not None and _may_be_an_id(name_key(name)):
                found = match(column, links.cells(twin))
                if found.found and (column in theirs or found.is_unique):
                    shared[column] = found
    matches = {table.label(column): found for column, found in shared.items()}
    # Beside a shared `id`, which may only number the rows, a `link_id` is as likely to be meant.
    if shared:
        specific = [c for c in theirs if _NAMES_A_LINK.search(name_key(table.names[c]))]
        theirs = [] if shared.keys() & specific else specific
    for column, label in product(theirs, own):
        matches[f"{table.label(column)} to {label}"] = match(column, own[label])
    return matches


def _choose(matches: dict[str, Match], table: Table) -> Match:
    most = max(match.found for match in matches.values())
    fitting = {name: match for name, match in matches.items() if 2 * match.found > most}
    ranked = sorted(fitting.values() or matches.values(), key=lambda m: (m.is_unique, m.found))
    if not all(map(ranked[-1].agrees_with, fitting.values())):
        raise table.refusal(
            f"the rows match different links by {' and by '.join(fitting)}; "
            "choose with --columns link=NAME"
        )
    return ranked[-1]


def _id_columns(table: Table, chosen: str) -> list[int]:
    """Those named like the ids of links. Names and row numbers only if there is no other."""
    if (column := table.named(chosen)) is not None:
        return [column]
    keys = [name_key(name) for name in table.names]
    found = [c for c, key in enumerate(keys) if key == "id" or _NAMES_A_LINK.search(key)]
    return found or [c for c, key in enumerate(keys) if key in ("name", *columns.ROW_NUMBERS)]


def _may_be_an_id(key: str) -> bool:
    return not (columns.MEASURE.search(key) or key in _NOT_IDS)


def _sums() -> dict[str, float]:
    return cast(dict[str, float], Counter())


@dataclass
class LinkTotals:
    """By the link's id. A link that is not in a mapping has 0."""

    timed: dict[str, float] = field(default_factory=_sums)  # vehicles whose time is known
    seconds: dict[str, float] = field(default_factory=_sums)  # that time
    untimed: dict[str, float] = field(default_factory=_sums)  # the other vehicles
    occupied: dict[str, float] = field(default_factory=_sums)  # seconds with any vehicle on it
    span: tuple[float, float] | None = None

    def add_route(self, links: Sequence[str], vehicles: float) -> None:
        if vehicles == 1:
            cast(Counter[str], self.untimed).update(links)  # in C
        else:
            for link in links:
                self.untimed[link] += vehicles

    def traffic(
        self,
        raw: RawNetwork,
        options: ReadOptions,
        files: Sequence[Path],
        description: str,
        time_source: str = "",
    ) -> Traffic:
        """`time_source` says in words where `seconds` comes from."""
        ids = list(self.timed | self.seconds | self.untimed)
        matched = locate(ids, link_ids(raw, options, files[0])) >= 0
        if not matched.any():
            raise NoTrafficError(f"{files[0]} matches no link of the network")
        if not matched.all():
            warn(
                f"{files[0]}: {(~matched).sum()} of {len(ids)} entries match no link and are left "
                f"out (first: {shown(ids[matched.argmin()])})"
            )

        def on_links(sums: Mapping[str, float]) -> Float[np.ndarray, " links"]:
            return by_link(sums, raw, options, files[0])

        timed, seconds, untimed = map(on_links, (self.timed, self.seconds, self.untimed))
        work = None  # with no times at all, it follows from the vehicles as for any network
        if self.seconds:
            needed = np.stack([untimed > 0] * 2, axis=1)
            if needed.any() and raw.rows is None and (free := driving_times(raw.links, needed)):
                seconds += untimed * free[0][:, 0]
                time_source += f", and else {free[1]}"
            work = Work(seconds, f"vehicle-seconds, from {time_source}")
        queue_work = None
        if self.occupied:
            values = on_links(self.occupied) + MOVE_SECONDS * (timed + untimed)
            queue_work = Work(values, f"queue work, from {time_source}")
        accounts = () if matched.all() else (Account(files[0], None, {UNMATCHED: None}),)
        traffic = Traffic(timed + untimed, description, tuple(files), work, None, queue_work)
        return replace(traffic, span=self.span, accounts=accounts)


def by_link(
    sums: Mapping[str, float], raw: RawNetwork, options: ReadOptions, path: Path
) -> Float[np.ndarray, " links"]:
    """The sums in the order of the network's links, without those that name none."""
    own = link_ids(raw, options, path) if sums else []
    rows, values = locate(list(sums), own), np.fromiter(sums.values(), np.float64, len(sums))
    by_row = np.bincount(rows[rows >= 0], values[rows >= 0], len(raw.links)).astype(np.float64)
    return by_row if raw.rows is None else by_row[raw.rows]


def link_ids(raw: RawNetwork, options: ReadOptions, wanted_by: Path) -> list[str]:
    if raw.link_ids is not None:
        return raw.link_ids
    is_matsim = raw.kind is Kind.MATSIM and "link" not in options.columns
    column = raw.links.named("id") if is_matsim else link_id_column(raw.links, options)
    if column is None:
        raise NoTrafficError(f"{wanted_by} matches no link: those of {raw.links.path} have no ids")
    return raw.links.cells(column)
