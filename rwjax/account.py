"""What became of every trip in a scenario's files."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rwjax.errors import InputError
from rwjax.text.messages import warn


class Reason(NamedTuple):
    words: str  # they follow a number, as in "57 without a route"
    loss: str = ""  # for the warning; none is due if a simulator would not drive the trips either


NO_ROUTE = Reason("without a route", "found no route and are left out")
ELSEWHERE = Reason("outside the network", "are left out, as their routes name none of its links")
OUT_OF_TIME = Reason("outside the time of the run")
UNMATCHED = "on links that the network lacks"  # what a measurement counts there


@dataclass(frozen=True)
class Account:
    """Of one file. None stands for trips that were not counted."""

    file: Path
    found: float | None = None
    left_out: Mapping[str, float | None] = field(default_factory=dict)
    is_passed_over: bool = False

    @property
    def used(self) -> float | None:
        if self.found is None:
            return None
        rest = self.found - sum(filter(None, self.left_out.values()))
        return rest if rest > 1e-9 * self.found else 0.0  # shares of a flow leave a remainder

    def as_entry(self) -> dict[str, Any]:
        """For the report."""
        counts = {"found": self.found, "used": self.used, "left_out": dict(self.left_out)}
        return {"file": str(self.file), **counts}


class NoTrafficError(InputError):
    """A sound file that has no traffic for this network. Fatal only if the user named it."""

    def __init__(self, message: str, accounts: Sequence[Account] = ()) -> None:
        super().__init__(message)
        self.accounts = accounts


class Ledger:
    """A reader enters each trip that it meets. What it does not leave out, it has used."""

    def __init__(self, advice: str = "") -> None:
        """The `advice` ends each warning."""
        self._advice = advice
        self._found: dict[Path, float] = defaultdict(float)
        self._left_out: dict[Reason, dict[Path, float]] = defaultdict(lambda: defaultdict(float))
        self._examples: dict[Reason, str] = {}
        self._caveats: dict[str, str] = {}

    def enter(self, file: Path, trips: float, reason: Reason | None = None) -> None:
        """With a reason, the trips are left out at once."""
        self._found[file] += trips
        if reason:
            self.leave_out(file, trips, reason)

    def leave_out(self, file: Path, trips: float, reason: Reason, example: str = "") -> None:
        if trips > 0:
            self._left_out[reason][file] += trips
            if example:
                self._examples.setdefault(reason, f" (first: {example})")

    def caveat(self, place: str | Path, text: str) -> None:
        """What changes the traffic, though not by a number of trips. Its first place is named."""
        self._caveats.setdefault(text, str(place))

    def close(self, path: Path, if_empty: str) -> tuple[Account, ...]:
        """Warn of each loss. `if_empty` is the cause with which a demand of no use is refused."""
        left_out: dict[Path, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for reason, files in self._left_out.items():
            for file, trips in files.items():
                left_out[file][reason.words] += float(trips)
        accounts = tuple(Account(f, float(n), dict(left_out[f])) for f, n in self._found.items())
        is_used, found = any(one.used for one in accounts), counted(sum(self._found.values()))
        for reason, files in self._left_out.items():
            if reason.loss and (is_used or reason != NO_ROUTE):
                share = f"{counted(sum(files.values()))} of {found} trips"
                example = self._examples.get(reason, "")
                warn(f"{_some(map(str, files))}: {share} {reason.loss}{example}{self._advice}")
        for text, place in self._caveats.items():
            warn(f"{place}: {text}{self._advice}")
        if not is_used:
            if NO_ROUTE in self._left_out:
                if_empty = f"no trip has a route{self._examples.get(NO_ROUTE, '')}"
            raise NoTrafficError(f"{path}: {if_empty}", accounts)
        return accounts


def passed_over(files: Iterable[Path], reason: str) -> list[Account]:
    return [Account(file, None, {reason: None}, is_passed_over=True) for file in files]


def account_lines(accounts: Sequence[Account]) -> list[str]:
    """For the summary: the trips that were counted, then the files that were not used in full."""
    trips: dict[str, float] = defaultdict(float)
    files: dict[str, list[str]] = defaultdict(list)
    for account in accounts:
        for reason, number in account.left_out.items():
            if number is not None:
                trips[reason] += number
            elif account.is_passed_over:
                files[f"not used, as {reason}"].append(account.file.name)
            else:
                files[f"used, but for the vehicles {reason}"].append(account.file.name)
    lines = [f"{_some(names)}: {fate}" for fate, names in files.items()]
    if some := [account for account in accounts if account.found]:
        found, lost = sum(account.found or 0 for account in some), sum(trips.values())
        line = f"{counted(found)} trips in {_some(account.file.name for account in some)}: "
        reasons = [f"{counted(trips[r])} {r}" for r in sorted(trips, key=lambda r: -trips[r])]
        used = counted(sum(account.used or 0 for account in some))
        rest = f", {counted(lost)} left out ({', '.join(reasons)})" if lost else ""
        lines.insert(0, f"{line}{used} used{rest}")
    return lines


def counted(vehicles: float) -> str:
    return f"{vehicles:,.0f}" if vehicles >= 10 else f"{vehicles:.2g}"


def _some(names: Iterable[str], most: int = 4) -> str:
    *first, last = names
    if len(first) >= most:
        first, last = first[: most - 1], f"{len(first) + 2 - most:,} more files"
    return f"{', '.join(first)} and {last}" if first else last
