"""The weight of each link: traffic where there is some, else an estimate from demand, else 1."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import file_names
from rwjax.formats.joining.arguments import Named
from rwjax.formats.kinds import SIMULATOR_OF, Kind
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.registry import read_traffic
from rwjax.formats.resolving import NONE
from rwjax.formats.scenario import Matters, Scenario, TrafficFiles
from rwjax.formats.tables.columns import WEIGHTS
from rwjax.formats.tables.table import Table
from rwjax.formats.traffic.columns import named_amounts
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.road_graph import stated_directions
from rwjax.formats.traffic.tables import own_traffic
from rwjax.text.messages import held_warnings, shown, warn

_CHECKING_EFFORT = 0.1  # of the routing, where the demand only checks a measurement
_LARGEST_CHECKED = 32 << 20  # bytes of demand; reading more would take long
_FEWEST_CHECKED = 20  # vehicles on all links


def unit_weights(raw: RawNetwork) -> Traffic:
    return Traffic(1.0 + (stated_directions(raw) == 0), "1 for each link")


def choose_traffic(
    scenario: Scenario, raw: RawNetwork, weights: Named | None, options: ReadOptions
) -> Traffic | None:
    """From what was named, else from what was measured, else from the demand."""
    column = weights if isinstance(weights, str) else options.columns.get("weight")
    options, matters = replace(options, column=column), Matters.ALWAYS
    traffic: Traffic | None
    if weights == NONE:
        traffic = None
    elif isinstance(weights, TrafficFiles):
        traffic, matters = read_traffic(weights, raw, options), Matters.TO_FILES
    elif isinstance(weights, Table):
        traffic = own_traffic(raw, weights.names[0], weights)
    elif column is not None and named_amounts(raw.links, column) is not None:
        traffic = own_traffic(raw, column)
    elif column is not None and Path(column).suffix[1:].isalpha():
        raise raw.links.refusal(f"{shown(column)} is neither a file nor a column")
    elif traffic := _found_traffic(scenario, raw, options):
        is_estimate = traffic.source and traffic.source == scenario.demand
        matters = Matters.UNLESS_MEASURED if is_estimate else Matters.TO_FILES
    else:
        matters = Matters.WITHOUT_TRAFFIC
    for files, reason, its_matter, warning in scenario.passed_over:
        if its_matter <= matters:
            left_out = f"left out {file_names(list(files))} beside it; {reason}"
            warn(warning or f"{scenario.network.path}: {left_out}")
    if traffic:
        _check(raw, traffic)
    return traffic


def _found_traffic(scenario: Scenario, raw: RawNetwork, options: ReadOptions) -> Traffic | None:
    column, measurement, demand = options.column, scenario.measurement, scenario.demand

    def read(source: TrafficFiles[Any] | None) -> Traffic | None:
        if source is None:
            return None
        try:
            traffic = read_traffic(source, raw, options)
        except InputError as error:
            if not (source.is_optional and column is None and isinstance(error, NoTrafficError)):
                advice = "found beside the network; --weights none leaves it out"
                raise InputError(f"{error} ({advice})") from None
            warn(f"{error}; it was not used")
            return None
        return _unless_zeros(traffic) if column is None else traffic

    is_simulator = raw.kind in SIMULATOR_OF
    if measurement and measurement.is_optional and not is_simulator:  # of another format
        measured = _in_columns(raw, column) or read(measurement)
    else:
        measured = read(measurement) if column else _unless_a_few_counts(raw, read(measurement))
    if is_simulator:
        if measured and demand and column is None:
            _compare(measured, demand, raw, options)
        return measured or read(demand) or _in_columns(raw, column)
    measured = measured or _in_columns(raw, column)
    if measured and demand and 2 * np.count_nonzero(measured.values) < len(measured.values):
        cause = f"{measured.description} was used, and not the demand in {demand.path.name!r}"
        warn(f"{scenario.network.path}: {cause}; --weights routes it")
    return measured or read(demand)


def _compare(
    measured: Traffic, demand: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions
) -> None:
    """A measurement may count only pedestrians, a few minutes, or the run of another demand."""
    if measured.rows and raw.kind is Kind.MATSIM:  # its tables may be scaled up
        return
    quick = replace(options, routing_effort=_CHECKING_EFFORT, simulator=None)
    try:
        if (
            sum(path.stat().st_size for path in {demand.path, *demand.settings.inputs})
            > _LARGEST_CHECKED
        ):
            return
        with held_warnings():
            expected = read_traffic(demand, raw, quick).values
    except (InputError, OSError):  # the demand is not used, so its faults do not matter
        return
    totals = measured.values.sum(), expected.sum()
    if max(totals) < _FEWEST_CHECKED or not min(totals):
        return
    shared = np.minimum(measured.values / totals[0], expected / totals[1]).sum()
    if max(totals) > 2 * min(totals) or shared < 0.5:
        warn(
            f"{measured.files[0]} was used, but it differs widely from the demand of "
            f"{file_names(list(demand.files))}: it has {totals[0]:,.0f} vehicles on all links for "
            f"{totals[1]:,.0f}, and {shared:.0%} of them on the same links. If it counts only "
            f"pedestrians or a part of the run, give --weights {demand.path}"
        )


def _in_columns(raw: RawNetwork, column: str | None) -> Traffic | None:
    if column is None and not raw.may_have_traffic:
        return None
    traffic = own_traffic(raw, column, found=link_traffic(raw.links, column))
    if traffic is None or column is not None:
        return traffic
    # Whoever calls a column `weight` has named it.
    is_named = traffic.rows is not None and raw.links.find(WEIGHTS) in traffic.rows.columns
    return traffic if is_named else _unless_zeros(traffic)


def _unless_zeros(traffic: Traffic) -> Traffic | None:
    if traffic.values.any():
        return traffic
    warn(f"{traffic.description} holds only zeros, so it is not traffic")
    return None


def _unless_a_few_counts(raw: RawNetwork, beside: Traffic | None) -> Traffic | None:
    """A file with rows for a few links does not displace a column that covers most."""
    if not (beside and beside.rows and 2 * len(beside.rows.table) < len(raw.links)):
        return beside
    with suppress(InputError):
        own = own_traffic(raw, None)
        if own and 2 * np.count_nonzero(own.values) > len(own.values):
            warn(f"{beside.files[0]} has only a few links and was not used; --weights uses it")
            return None
    return beside


def _check(raw: RawNetwork, traffic: Traffic) -> None:
    values = traffic.values[raw.ends[:, 0] != raw.ends[:, 1]]
    advice = "--weights none gives each link the weight 1"
    if not values.any():
        raise InputError(
            f"{raw.links.path}: all weights are zero ({traffic.description}); {advice}"
        )
    without = np.count_nonzero(traffic.values == 0)
    if without > len(traffic.values) / 2:
        warn(
            f"most links have no traffic: {without:,} of {len(traffic.values):,} have the weight 0 "
            f"({traffic.description}); {advice}"
        )
