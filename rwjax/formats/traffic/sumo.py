"""Traffic from SUMO's routes and trips, alone or as a configuration runs them."""

from collections.abc import Sequence
from dataclasses import replace
from os.path import realpath
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.readers.sumo_config import SumoConfig, read_config
from rwjax.formats.traffic.matching import NoTrafficError
from rwjax.formats.traffic.sumo_demand import Demand
from rwjax.text.messages import listed, shown, warn


def read_configured(
    files: Sequence[InputFile], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    path = files[0].path
    config = read_config(path)
    for routes in config.routes:
        if not routes.is_file():
            raise NoTrafficError(f"{path}: its route file {routes} is not there")
    return _traffic(config.routes, path, config, raw, column, options, whole=True)


def read_routes(
    files: Sequence[InputFile], raw: RawNetwork, column: str | None, options: ReadOptions
) -> Traffic:
    """A configuration that runs the file gives its end, its scale and its other definitions."""
    path = files[0].path
    running = _configs_running(path, raw.links.path)
    if len(set(running.values())) > 1:
        names = listed(config.name for config in running)
        warn(f"{path}: several configurations run it ({names}); give one of them as --weights")
        running = {}
    config_path, config = next(iter(running.items()), (None, SumoConfig()))
    return _traffic(
        [file.path for file in files], config_path, config, raw, column, options, whole=False
    )


def _configs_running(routes: Path, network: Path) -> dict[Path, SumoConfig]:
    found = {}
    for folder in dict.fromkeys(map(realpath, (routes.parent, network.parent))):
        for path in sorted(filter(Path.is_file, Path(folder).glob("*.sumocfg"))):
            try:
                config = read_config(path)
            except InputError as error:
                warn(f"{error}; it was not used")
                continue
            if realpath(routes) in map(realpath, config.inputs):
                found[path] = config
    return found


def _traffic(
    routes: Sequence[Path],
    config_path: Path | None,
    config: SumoConfig,
    raw: RawNetwork,
    column: str | None,
    options: ReadOptions,
    *,
    whole: bool,
) -> Traffic:
    """Unless the `whole` scenario is wanted, its other files only define routes and types."""
    named = config_path if whole and config_path else routes[0]
    if column is not None:
        raise InputError(f"{named}: routes have no column {shown(column)}")
    demand, counted = Demand(config), set(map(realpath, routes))
    for path in config.inputs if config_path else routes:
        if path.is_file():
            is_counted = whole or realpath(path) in counted
            demand.load(
                path, in_order=path not in config.additionals, only_definitions=not is_counted
            )
        else:
            warn(f"{config_path}: its input {path} is not there")
    if not config_path and demand.trips.lacks_districts():
        for path in sorted(filter(Path.is_file, named.parent.glob("*taz*.xml*"))):
            demand.load(path, only_definitions=True)
    demand.finish()
    totals = demand.totals
    for sums in (totals.timed, totals.seconds, totals.untimed):
        for edge in [edge for edge in sums if edge.startswith(":")]:  # inside a junction
            del sums[edge]
    name = named.name if whole else " and ".join(path.name for path in routes)
    parts = [f"vehicles on the routes of {name}"] if totals.timed or totals.untimed else []
    if demand.trips:
        if raw.format != "SUMO":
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
            f"{config_path}: {used} may change the traffic during a run, which only edgeData shows"
        )
    description = ", plus ".join(parts)
    if config_path and not whole:
        description += f", as {config_path.name} runs them"
    traffic = totals.traffic(raw, options, [named], description, f"the exit times of {named.name}")
    return replace(traffic, files=tuple(filter(None, [config_path, *demand.files])))
