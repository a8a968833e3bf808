"""What a simulator's file tells of each link, summed while the file is read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np
from jaxtyping import Float

from rwjax.account import UNMATCHED, Account, NoTrafficError
from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic, Work
from rwjax.formats.tables.ids import locate
from rwjax.formats.traffic.matching import link_id_column
from rwjax.formats.traffic.times import driving_times
from rwjax.graphs.queues import MOVE_SECONDS
from rwjax.text.messages import shown, warn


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
