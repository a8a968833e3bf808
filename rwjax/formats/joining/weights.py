"""The weight of each link: traffic where there is some, else an estimate from demand, else 1."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rwjax.errors import InputError, InputWarning
from rwjax.formats.detection import InputFile, file_names
from rwjax.formats.joining.beside import name_unused_traffic, simulator_output
from rwjax.formats.joining.configs import demand_files
from rwjax.formats.joining.folder import Folder, Found
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.tables.columns import WEIGHTS
from rwjax.formats.tables.table import Table
from rwjax.formats.traffic.columns import named_amounts
from rwjax.formats.traffic.directions import stated_directions
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.tables import own_traffic
from rwjax.text.messages import shown, warn

# Files that are read together, a value for each of the network's rows, or a column's name.
Named = list[InputFile] | Table | str

_CHECKING_EFFORT = 0.1  # of the routing, where the demand only checks a measurement
_LARGEST_CHECKED = 32 << 20  # bytes of demand; reading more would take long
_FEWEST_CHECKED = 20  # vehicles on all links


def unit_weights(raw: RawNetwork) -> Traffic:
    return Traffic(1.0 + (stated_directions(raw) == 0), "1 for each link")


def choose_traffic(
    raw: RawNetwork,
    weights: Named | None,
    network: InputFile,
    folder: Folder | None,
    options: ReadOptions,
) -> Traffic | None:
    """From what was named, else from what was measured, else from the demand."""
    column = weights if isinstance(weights, str) else options.columns.get("weight")
    traffic: Traffic | None
    if isinstance(weights, list):
        traffic = file_traffic(weights, raw, column, options)
    elif isinstance(weights, Table):
        traffic = own_traffic(raw, weights.names[0], weights)
    elif column is not None and named_amounts(raw.links, column) is not None:
        traffic = own_traffic(raw, column)
    elif column is not None and Path(column).suffix[1:].isalpha():
        raise raw.links.refusal(f"{shown(column)} is neither a file nor a column")
    elif folder is None:
        traffic = _in_columns(raw, column)
    else:
        traffic = _found_traffic(raw, column, network, folder, options)
    if traffic:
        _check(raw, traffic)
    return traffic


def file_traffic(
    files: Sequence[InputFile], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    first = files[0]
    first.check_is_read()
    if not first.format.traffic:
        cause = f"weights come from a table or a simulator's output, not {first.format.what}"
        raise InputError(f"{first.path}: {cause}")
    return first.format.traffic(files, raw, column, options)


def _found_traffic(
    raw: RawNetwork, column: str | None, network: InputFile, folder: Folder, options: ReadOptions
) -> Traffic | None:
    find, is_simulator = network.format.find_traffic, network.format.shares_folder
    found = find(network, folder) if find else Found([], [])

    def read(files: list[InputFile], *, is_optional: bool) -> Traffic | None:
        try:
            traffic = file_traffic(files, raw, column, options) if files else None
        except InputError as error:
            if not (is_optional and column is None and isinstance(error, NoTrafficError)):
                advice = "found beside the network; --weights none leaves it out"
                raise InputError(f"{error} ({advice})") from None
            warn(f"{error}; it was not used")
            return None
        return _unless_zeros(traffic) if traffic and column is None else traffic

    measured = read(found.measured, is_optional=is_simulator)
    if column is None:
        measured = _unless_a_few_counts(raw, measured)
    if is_simulator:
        if measured and column is None:
            _compare(measured, found.demand, raw, options)
        return measured or read(found.demand, is_optional=True) or _in_columns(raw, column)
    measured = measured or _in_columns(raw, column)
    measured = measured or read(simulator_output(network, folder), is_optional=True)
    if measured and found.demand and 2 * np.count_nonzero(measured.values) < len(measured.values):
        cause = f"{measured.description} was used, and not the demand in {file_names(found.demand)}"
        warn(f"{network.path}: {cause}; --weights routes it")
    if not (measured or found.measured):
        name_unused_traffic(network, folder)
    return measured or read(found.demand, is_optional=True)


def _compare(
    measured: Traffic, demand: list[InputFile], raw: RawNetwork, options: ReadOptions
) -> None:
    """A measurement may count only pedestrians, a few minutes, or the run of another demand."""
    if not demand or (measured.rows and raw.format == "MATSim"):  # its tables may be scaled up
        return
    quick = replace(options, routing_effort=_CHECKING_EFFORT, simulator=None)
    try:
        if sum(path.stat().st_size for path in demand_files(demand[0])) > _LARGEST_CHECKED:
            return
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            expected = file_traffic(demand, raw, None, quick).values
    except (InputError, OSError):  # the demand is not used, so its faults do not matter
        return
    totals = measured.values.sum(), expected.sum()
    if max(totals) < _FEWEST_CHECKED or not min(totals):
        return
    shared = np.minimum(measured.values / totals[0], expected / totals[1]).sum()
    if max(totals) > 2 * min(totals) or shared < 0.5:
        warn(
            f"{measured.files[0]} was used, but it differs widely from the demand of "
            f"{file_names(demand)}: it has {totals[0]:,.0f} vehicles on all links for "
            f"{totals[1]:,.0f}, and {shared:.0%} of them on the same links. If it counts only "
            f"pedestrians or a part of the run, give --weights {demand[0].path}"
        )


def _in_columns(raw: RawNetwork, column: str | None) -> Traffic | None:
    traffic = own_traffic(raw, column)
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
