"""The weight of each link: traffic where there is some, else 1."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.joining.beside import name_unused_traffic
from rwjax.formats.joining.folder import Folder
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.tables.columns import WEIGHTS
from rwjax.formats.traffic.columns import named_amounts
from rwjax.formats.traffic.directions import stated_directions
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.tables import own_traffic
from rwjax.text.messages import shown, warn


def unit_weights(raw: RawNetwork) -> Traffic:
    return Traffic(1.0 + (stated_directions(raw) == 0), "1 for each link")


def choose_traffic(
    raw: RawNetwork,
    weights: InputFile | str | None,
    network: InputFile,
    folder: Folder | None,
    options: ReadOptions,
) -> Traffic | None:
    """From the file or column that was named, else a file beside the network, else a column."""
    column = weights if isinstance(weights, str) else options.columns.get("weight")
    traffic, beside = None, []
    if isinstance(weights, InputFile):
        traffic = file_traffic([weights], raw, column, options)
    elif column is None or named_amounts(raw.links, column) is None:
        if column is not None and Path(column).suffix[1:].isalpha():
            raise raw.links.refusal(f"{shown(column)} is neither a file nor a column")
        if folder and network.format.find_traffic:
            beside = network.format.find_traffic(network, folder)
        traffic = _traffic_beside(network, beside, raw, column, options) if beside else None
        if traffic and column is None:
            traffic = _unless_a_few_counts(raw, _unless_zeros(traffic))
    if traffic is None:
        traffic = own_traffic(raw, column)
        # Whoever calls a column `weight` has named it.
        if traffic and column is None and not _is_called_weight(raw, traffic):
            traffic = _unless_zeros(traffic)
    if folder and not (traffic or beside or network.format.shares_folder):
        name_unused_traffic(network, folder)
    if traffic:
        _check(raw, traffic)
    return traffic


def _is_called_weight(raw: RawNetwork, traffic: Traffic) -> bool:
    column = raw.links.find(WEIGHTS)
    return column is not None and traffic.description.startswith(raw.links.label(column))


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


def file_traffic(
    files: Sequence[InputFile], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    first = files[0]
    if not first.format.traffic:
        cause = f"weights come from a table or a simulator's output, not {first.format.what}"
        raise InputError(f"{first.path}: {cause}")
    return first.format.traffic(files, raw, column, options)


def _traffic_beside(
    network: InputFile,
    files: list[InputFile],
    raw: RawNetwork,
    column: str | None,
    options: ReadOptions,
) -> Traffic | None:
    try:
        return file_traffic(files, raw, column, options)
    except InputError as error:
        is_optional = network.format.shares_folder and column is None
        if not (is_optional and isinstance(error, NoTrafficError)):
            advice = "found beside the network; --weights none leaves it out"
            raise InputError(f"{error} ({advice})") from None
        warn(f"{error}; it was not used")
        return None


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
