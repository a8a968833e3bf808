"""Vehicles and their work on each link, from the events of one MATSim run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rwjax.account import NoTrafficError
from rwjax.errors import InputError
from rwjax.formats.kinds import TABLES, WAYS_OUT, Kind
from rwjax.formats.matsim.event_files import EventFile, as_written, in_time_order
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.matsim.visits import Visits
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.traffic.link_totals import LinkTotals
from rwjax.formats.traffic.tables import matched_traffic, read_traffic_table
from rwjax.text.markup import unclosed_message
from rwjax.text.messages import shown, warn


def read_events(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    """The events may be in a file for each part, and the run's table of volumes may follow them.

    That table gives the weights, and the events then give only the work.
    """
    table = [file for file in source.files if file.kind_if_known in TABLES]
    run = [EventFile(file.path) for file in source.files if file not in table]
    volumes = None
    if table:
        rows = read_traffic_table(table[0], raw, options)
        volumes = matched_traffic(raw, rows, options, link_traffic(rows, options.column))
    if (column := options.column) is not None:
        if volumes is None:
            raise InputError(f"{run[0].path}: events have no column {shown(column)}")
        return volumes
    visits = Visits(as_written(run))
    if visits.first_negative and len(run) == 1:  # of several, the merging may be at fault
        raise visits.first_negative
    if any(file.lag for file in run) and (len(run) > 1 or options.simulator == "matsim"):
        visits = Visits(in_time_order(run))
    _warn_of_missing_ends(run)
    if volumes and not visits.any_ended:
        return volumes
    if not visits.links:
        raise _no_traffic(run)
    traffic = _traffic(run, visits, raw, options)
    if volumes is None:
        return traffic
    return replace(
        volumes,
        files=volumes.files + traffic.files,
        work=traffic.work,
        queue_work=traffic.queue_work,
        span=traffic.span,
    )


def _traffic(
    run: Sequence[EventFile], visits: Visits, raw: RawNetwork, options: ReadOptions
) -> Traffic:
    paths = [file.path for file in run]
    name = paths[0].name + (f" and the run's other files ({len(run)} in all)" if run[1:] else "")

    totals = LinkTotals({link.name: link.entries for link in visits.links.values()})
    if visits.any_ended:
        totals.seconds = {link.name: link.vehicle_seconds for link in visits.links.values()}
    if visits.any_ended and options.simulator == "matsim":
        totals.occupied = {link.name: link.occupied_seconds for link in visits.links.values()}
    totals.span = min(file.first_time for file in run), max(file.last_time for file in run)
    source = f"the events of {name}"
    if visits.endless:
        source += f", without the last link of {visits.endless:,} vehicles that never arrive"
    return totals.traffic(raw, options, paths, f"vehicles that enter each link in {name}", source)


def _no_traffic(run: Sequence[EventFile]) -> NoTrafficError:
    cause = "no vehicle enters a link in these events"
    if any(file.is_from_beam for file in run):
        cause = f"these are BEAM's events, which are not read; {WAYS_OUT[Kind.BEAM]}"
    return NoTrafficError(f"{run[0].path}: {cause}")


def _warn_of_missing_ends(run: Sequence[EventFile]) -> None:
    """One warning for all files, about the one that ends first."""
    short = [file for file in run if file.is_unfinished or file.is_unclosed]
    if not short:
        return
    file = min(short, key=lambda file: file.last_time)
    message = unclosed_message(file.path, "events")
    if file.is_unfinished:
        message = (
            f"{file.path}: its Zstandard stream is unfinished, as MATSim's Rust simulator leaves "
            "it (compression_type: Gz writes all events); what it holds was read"
        )
    if file.last_time >= file.first_time:
        minutes, seconds = divmod(int(file.last_time), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        message += f", up to the last event at {file.last_time:.10g} s ({clock})"
    warn(message + (f"; {len(short)} of the run's files lack their end" if short[1:] else ""))
