"""The weight of each link: traffic where there is some, else an estimate from demand, else 1."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from os.path import realpath
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool

from rwjax.account import Account, NoTrafficError, passed_over
from rwjax.errors import InputError
from rwjax.formats.detection import file_names
from rwjax.formats.joining.arguments import Named
from rwjax.formats.kinds import SIMULATOR_OF, Kind
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.registry import read_traffic
from rwjax.formats.resolving import NONE
from rwjax.formats.scenario import Matters, Scenario, Scope, Settings, TrafficFiles
from rwjax.formats.sumo.config import SumoConfig
from rwjax.formats.sumo.pilot import measure
from rwjax.formats.tables.columns import WEIGHTS
from rwjax.formats.tables.table import Table, name_key
from rwjax.formats.traffic.columns import named_amounts
from rwjax.formats.traffic.routed import stated_directions
from rwjax.formats.traffic.tables import one_way, own_traffic
from rwjax.text.messages import held_warnings, shown, warn
from rwjax.text.numerals import SECOND

_CHECKING_EFFORT = 0.1  # of the routing, where the demand only checks a measurement
_LARGEST_CHECKED = 32 << 20  # bytes of demand; more is read only if the measurement is in doubt
_FEWEST_CHECKED = 20  # vehicles on all links
_MOST = 0.9  # of the links, the vehicles or the hours
_NO_WEIGHTS = "--weights none gives each link the weight 1"


def unit_weights(raw: RawNetwork) -> Traffic:
    return Traffic(1.0 + (stated_directions(raw) == 0), "1 for each link")


def choose_traffic(
    scenario: Scenario, raw: RawNetwork, weights: Named | None, options: ReadOptions
) -> tuple[Traffic | None, tuple[Account, ...]]:
    """From what was named, else from what was measured, else from the demand."""
    column = weights if isinstance(weights, str) else options.columns.get("weight")
    options, matters = replace(options, column=column), Matters.ALWAYS
    choice, traffic, instead = _Choice(raw, options), None, "--weights names other traffic"
    if isinstance(scenario.pilot, SumoConfig):
        traffic = measure(scenario.pilot, raw, options)
    elif isinstance(weights, TrafficFiles):
        traffic, matters = read_traffic(weights, raw, options), Matters.TO_FILES
    elif isinstance(weights, Table):
        traffic = own_traffic(raw, weights.names[0], weights)
    elif weights == NONE:
        pass
    elif column is not None and named_amounts(raw.links, column) is not None:
        traffic = own_traffic(raw, column)
    elif column is not None and Path(column).suffix[1:].isalpha():
        raise raw.links.refusal(f"{shown(column)} is neither a file nor a column")
    elif (traffic := choice.best(scenario)) is None:
        matters, instead = Matters.WITHOUT_TRAFFIC, "it gave no traffic"
    elif traffic.source and traffic.source == scenario.demand:
        matters, instead = Matters.UNLESS_MEASURED, "another demand was used"
    else:
        matters, instead = Matters.TO_FILES, "a measurement was used instead"
    for files, reason, its_matter, warning in scenario.passed_over:
        choice.unused += passed_over((file.path for file in files), reason)
        if its_matter <= matters:
            left_out = f"left out {file_names(files)} beside it; {reason}"
            warn(warning or f"{scenario.network.path}: {left_out}")
    seen = [source.paths for source in (scenario.measurement, scenario.demand) if source]
    seen += [config.demand for config in scenario.configs if not config.is_output]
    choice.unused += passed_over(chain(*seen), instead)
    if traffic:
        _check(raw, traffic)
    accounts: dict[str, Account] = {}  # each file has the first that is about it
    for account in [*(traffic.accounts if traffic else ()), *choice.unused]:
        accounts.setdefault(realpath(account.file), account)
    return traffic, tuple(accounts.values())


class _Choice:
    """Reads the candidates in turn. What one of them warns of is said only if it is chosen."""

    def __init__(self, raw: RawNetwork, options: ReadOptions) -> None:
        self.raw, self.options = raw, options
        self.unused: list[Account] = []

    def best(self, scenario: Scenario) -> Traffic | None:
        measurement, demand = scenario.measurement, scenario.demand
        is_simulator = self.raw.kind in SIMULATOR_OF
        with held_warnings() as caveats:
            if measurement and measurement.is_optional and not is_simulator:  # of another format
                measured = self._in_columns() or self._read(measurement)
            else:
                measured = self._unless_a_few_counts(self._read(measurement))
                measured = measured or (None if is_simulator else self._in_columns())
        if measured and demand and self.options.column is None:
            gap = _scope(measured).gap
            if not gap and (expected := self._expected(measured, demand)):
                gap = _gap(self.raw, measured, expected, demand.settings)
            if gap and (whole := self._read(demand)):
                paths = measured.source.paths if measured.source else [self.raw.links.path]
                self.unused += passed_over(paths, gap)
                cause = f"the demand was used, and not {measured.description}: {gap}"
                warn(f"{scenario.network.path}: {cause}; --weights uses it all the same")
                return whole
        for caveat in caveats:
            warn(caveat)
        return measured or self._read(demand) or (self._in_columns() if is_simulator else None)

    def _read(self, source: TrafficFiles[Any] | None) -> Traffic | None:
        if source is None:
            return None
        try:
            traffic = read_traffic(source, self.raw, self.options)
        except InputError as error:
            is_optional = source.is_optional and self.options.column is None
            if not (is_optional and isinstance(error, NoTrafficError)):
                advice = "found beside the network; --weights none leaves it out"
                raise InputError(f"{error} ({advice})") from None
            warn(f"{error}; it was not used")
            self.unused += [*error.accounts, *passed_over(source.paths, "it has no traffic here")]
            return None
        return self._unless_zeros(traffic)

    def _in_columns(self) -> Traffic | None:
        raw, column = self.raw, self.options.column
        if column is None and not raw.may_have_traffic:
            return None
        traffic = own_traffic(raw, column, found=link_traffic(raw.links, column))
        traffic = traffic and replace(traffic, accounts=(Account(raw.links.path),))
        # Whoever calls a column `weight` has named it.
        is_named = traffic and traffic.rows and raw.links.find(WEIGHTS) in traffic.rows.columns
        return traffic if is_named else self._unless_zeros(traffic)

    def _unless_zeros(self, traffic: Traffic | None) -> Traffic | None:
        if not traffic or traffic.values.any() or self.options.column is not None:
            return traffic
        warn(f"{traffic.description} holds only zeros, so it is not traffic")
        self.unused += passed_over(traffic.files, "it holds only zeros")
        return None

    def _unless_a_few_counts(self, beside: Traffic | None) -> Traffic | None:
        """A file with rows for a few links does not displace a column that covers most."""
        if not (beside and beside.rows and 2 * len(beside.rows.table) < len(self.raw.links)):
            return beside
        with suppress(InputError):
            own = None if self.options.column else self._in_columns()
            if own and 2 * np.count_nonzero(own.values) > len(own.values):
                warn(f"{beside.files[0]} has only a few links and was not used; --weights uses it")
                self.unused += passed_over(beside.files, "it counts on only a few links")
                return None
        return beside

    def _expected(self, measured: Traffic, demand: TrafficFiles[Any]) -> Traffic | None:
        """A rough estimate to judge the measurement by, unless that is beyond doubt."""
        raw, run = self.raw, demand.settings
        if measured.rows and (raw.kind is Kind.MATSIM or _listed(raw, measured).mean() >= _MOST):
            return None  # the results of an assignment, which MATSim may have scaled up
        is_early = measured.listed is not None and run.end and not _lasts(measured, run)
        is_doubted = is_early or _scope(measured).types or not measured.work
        paths = filter(Path.is_file, {*demand.paths, *run.inputs})
        if not is_doubted and sum(path.stat().st_size for path in paths) > _LARGEST_CHECKED:
            return None
        quick = replace(self.options, routing_effort=_CHECKING_EFFORT, simulator=None)
        with held_warnings(), suppress(InputError):  # its faults matter only if it is used
            return read_traffic(demand, raw, quick)
        return None


def _gap(raw: RawNetwork, measured: Traffic, expected: Traffic, run: Settings) -> str:
    """Which links, vehicles or hours of the demand a measurement lacks, if any."""
    scope, listed, lasts = _scope(measured), _listed(raw, measured), _lasts(measured, run)
    total, wanted = measured.values.sum(), expected.values.sum()
    if scope.types and any(names.isdisjoint(scope.types) for names in expected.types):
        return "it counts only some types of vehicles"
    if measured.span and expected.departures and total < _MOST * wanted:
        (begin, end), (first, last) = measured.span, expected.departures
        if max(begin - first, 0) + max(last - end, 0) > (1 - _MOST) * max(last - first, 0):
            return "it covers only some of the hours"
    is_small = 2 * total < wanted and wanted >= _FEWEST_CHECKED and not lasts
    if not scope.is_its_output:
        trips, all_trips = (sum(a.used or 0 for a in one.accounts) for one in (measured, expected))
        if 0 < trips < 0.99 * all_trips:
            return "it lacks the vehicles that still drive at the config's end"
        # A simulation, which has times, may leave out its empty links and take other routes.
        is_few = 2 * listed.sum() < np.count_nonzero(expected.values) and not lasts
        if is_few or expected.values[~listed].sum() > (0.75 if measured.work else 0.2) * wanted:
            return "it counts on only some of the links"
        if is_small and measured.listed is not None:
            return "it has less than half of the demand's vehicles"
    shared = np.minimum(measured.values / total, expected.values / (wanted or 1)).sum()
    is_odd = is_small or total > 2 * wanted or (shared < 0.5 and not scope.is_its_output)
    if is_odd and not measured.rows and max(total, wanted) >= _FEWEST_CHECKED:
        warn(
            f"{measured.files[0]} was used, but it differs widely from the demand: it has "
            f"{total:,.0f} vehicles on all links for {wanted:,.0f}, and {shared:.0%} of them on "
            f"the same links. If it counts only pedestrians, give --weights {expected.files[0]}"
        )
    return ""


def _scope(measured: Traffic) -> Scope:
    return measured.source.scope if measured.source else Scope()


def _lasts(measured: Traffic, run: Settings) -> bool:
    return bool(run.end and measured.span and measured.span[1] * SECOND >= run.end - run.step)


def _listed(raw: RawNetwork, traffic: Traffic) -> Bool[np.ndarray, " links"]:
    """The links whose traffic is known. A 0 is known only in the volumes of a model."""
    if not (rows := traffic.rows) or not rows.columns:
        return np.ones(len(raw.ends), bool) if traffic.listed is None else traffic.listed
    table, has_traffic = rows.table, traffic.values > 0
    is_sparse = table is raw.links and 2 * has_traffic.sum() < len(has_traffic)
    if is_sparse or re.search("ref|obs|count|aad|adt|dtv", name_key(table.names[rows.columns[0]])):
        return has_traffic
    filled = ~np.isnan(table.numbers(rows.columns[0], blanks=True))
    return has_traffic | rows.to_links(one_way(filled * 1.0)).any(axis=1)


def _check(raw: RawNetwork, traffic: Traffic) -> None:
    """Links that nobody drives on are usual. Links that nobody counted on mislead the search."""
    if not traffic.values[raw.ends[:, 0] != raw.ends[:, 1]].any():
        cause = f"all weights are zero ({traffic.description})"
        raise InputError(f"{raw.links.path}: {cause}; {_NO_WEIGHTS}")
    without, links = np.count_nonzero(traffic.values == 0), len(traffic.values)
    is_simulated = traffic.work and not traffic.rows
    if 2 * without > links and not is_simulated and _listed(raw, traffic).mean() < 0.5:
        warn(
            f"most links have no traffic: {without:,} of {links:,} have the weight 0 "
            f"({traffic.description}); if they were only not counted, {_NO_WEIGHTS}"
        )
