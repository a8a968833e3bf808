"""Traffic from SUMO's routes and trips, alone or as a configuration runs them."""

from dataclasses import replace
from os.path import realpath
from pathlib import Path

from rwjax.formats.kinds import Kind
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.scenario import TrafficFiles
from rwjax.formats.sumo.config import SumoConfig
from rwjax.formats.sumo.demand import Demand
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.text.messages import listed, warn


def read_routes(source: TrafficFiles[SumoConfig], raw: RawNetwork, options: ReadOptions) -> Traffic:
    """Where routes are named, the other files of their config only define routes and types."""
    config, named, whole = source.settings, source.path, source.files[0].kind is Kind.SUMO_CONFIG
    routes = config.demand if whole else [file.path for file in source.files]
    for path in routes:
        if not path.is_file():
            raise NoTrafficError(f"{named}: its route file {path} is not there")
    demand, counted, additionals = Demand(config), set(map(realpath, routes)), {*config.additionals}
    for path in filter(Path.is_file, config.inputs or routes):
        is_counted = whole or realpath(path) in counted
        demand.load(path, in_order=path not in additionals, only_definitions=not is_counted)
    for path in config.districts if demand.trips.lacks_districts() else ():
        demand.load(path, only_definitions=True)
    demand.finish()
    totals = demand.totals
    for sums in (totals.timed, totals.seconds, totals.untimed):
        for edge in [edge for edge in sums if edge.startswith(":")]:  # inside a junction
            del sums[edge]
    name = named.name if whole else " and ".join(path.name for path in routes)
    parts = [f"vehicles on the routes of {name}"] if totals.timed or totals.untimed else []
    if demand.trips:
        if raw.kind is not Kind.SUMO:
            raise NoTrafficError(f"{named}: its trips can be routed only on a SUMO network")
        volumes, routing = demand.trips.route(raw, demand.types, options)
        estimate = routing.report(named, has_traffic=bool(parts or volumes.any()))
        parts.append(estimate + f", from {name}" * (not parts))
        for edge, vehicles in zip(raw.link_ids or (), volumes.tolist(), strict=True):
            if vehicles:
                totals.untimed[edge] += vehicles
    if not (totals.timed or totals.untimed):
        raise NoTrafficError(f"{named}: no vehicle departs that has a route or a destination")
    if config.run_time_options:
        used = listed(config.run_time_options)
        warn(
            f"{config.path}: {used} may change the traffic during a run, which only edgeData shows"
        )
    description = ", plus ".join(parts)
    if config.path and not whole:
        description += f", as {config.path.name} runs them"
    traffic = totals.traffic(raw, options, [named], description, f"the exit times of {named.name}")
    return replace(traffic, files=tuple(filter(None, [config.path, *demand.files])))
