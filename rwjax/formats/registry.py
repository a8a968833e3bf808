"""Which code reads each kind of file, and which finds the traffic of each kind of network."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rwjax.account import Account
from rwjax.errors import InputError
from rwjax.formats import tntp
from rwjax.formats.detection import InputFile
from rwjax.formats.finding.folder import Folder, Found
from rwjax.formats.gmns import files as gmns_files
from rwjax.formats.gmns.demand import route_trip_tables, trip_table
from rwjax.formats.kinds import DEMAND, TABLES, Kind
from rwjax.formats.matsim import config as matsim_config
from rwjax.formats.matsim import files as matsim_files
from rwjax.formats.matsim import network as matsim_network
from rwjax.formats.matsim.events import read_events
from rwjax.formats.matsim.plans import read_plans
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.readers.link_tables import (
    as_links,
    read_database,
    read_frame,
    read_lines,
    read_link_table,
)
from rwjax.formats.readers.networkx_graphs import read_graphml, read_networkx
from rwjax.formats.readers.numbered import read_dimacs, read_matrix_market, read_metis, read_sparse
from rwjax.formats.readers.osm import read_osm
from rwjax.formats.scenario import Settings, TrafficFiles
from rwjax.formats.sumo import config as sumo_config
from rwjax.formats.sumo import files as sumo_files
from rwjax.formats.sumo import network as sumo_network
from rwjax.formats.sumo.demand import read_routes
from rwjax.formats.sumo.edge_data import is_edge_data, read_edge_data
from rwjax.formats.traffic.routed import check_trip_marks
from rwjax.formats.traffic.tables import matched_traffic, traffic_rows
from rwjax.text.messages import shown

NETWORK_READERS: dict[Kind, Callable[[InputFile, ReadOptions], RawNetwork]] = {
    Kind.TABLE: read_link_table,
    Kind.WORKBOOK: read_link_table,
    Kind.DATABASE: read_database,
    Kind.FRAME: read_frame,
    Kind.PARQUET: read_frame,
    Kind.GEOJSON: read_lines,
    Kind.GIS: read_lines,
    Kind.NETWORKX: read_networkx,
    Kind.GRAPHML: read_graphml,
    Kind.MATRIX: read_sparse,
    Kind.MATRIX_MARKET: read_matrix_market,
    Kind.TNTP: tntp.read_network_file,
    Kind.SUMO: sumo_network.read,
    Kind.MATSIM: matsim_network.read,
    Kind.OSM: read_osm,
    Kind.DIMACS: read_dimacs,
    Kind.METIS: read_metis,
}
CONFIG_READERS: dict[Kind, Callable[[Path], Settings]] = {
    Kind.SUMO_CONFIG: sumo_config.read_config,
    Kind.MATSIM_CONFIG: matsim_config.read_config,
}
TRAFFIC_FINDERS: dict[Kind, Callable[[InputFile, Folder], Found]] = {
    Kind.SUMO: sumo_files.find_traffic,
    Kind.MATSIM: matsim_files.find_traffic,
    **dict.fromkeys((*TABLES, Kind.TNTP), gmns_files.find_traffic),
}
_WITHOUT_COLUMNS = (Kind.TNTP_TRIPS, Kind.ROUTES, Kind.PLANS, *CONFIG_READERS)


def _read_table(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    """Only its columns tell what a table holds. Several are the parts of one demand."""
    demands = []
    for file in source.files:
        if file.kind is Kind.TABLE and file.words & DEMAND:
            check_trip_marks(file.path, b"\n")
        table = traffic_rows(file, raw, options)
        if file.kind is Kind.EDGE_DATA_CSV or is_edge_data(table):
            return read_edge_data(source, raw, options, table)
        if demand := trip_table(table, raw, source.settings, options):
            demands.append(demand)
        elif source.files[1:]:
            raise table.refusal("a demand has columns such as o_zone_id and d_zone_id")
        else:
            table = as_links(table, options)
            return matched_traffic(raw, table, options, link_traffic(table, options.column))
    del table  # makes room for the routing
    return route_trip_tables(demands, raw, source.settings, options)


_TRAFFIC_READERS: dict[Kind, Callable[[TrafficFiles[Any], RawNetwork, ReadOptions], Traffic]] = {
    **dict.fromkeys((*TABLES, Kind.EDGE_DATA_CSV), _read_table),
    Kind.TNTP: tntp.read_flows,
    Kind.TNTP_TRIPS: tntp.read_trips,
    Kind.EDGE_DATA: read_edge_data,
    Kind.ROUTES: read_routes,
    Kind.SUMO_CONFIG: read_routes,
    Kind.EVENTS: read_events,
    Kind.PLANS: read_plans,
    Kind.MATSIM_CONFIG: read_plans,
}


def read_traffic(source: TrafficFiles[Any], raw: RawNetwork, options: ReadOptions) -> Traffic:
    first = source.files[0]
    first.check_is_read()
    if first.kind not in _TRAFFIC_READERS:
        cause = f"weights come from a table or a simulator's output, not {first.kind.value}"
        raise InputError(f"{first.path}: {cause}")
    if options.column is not None and first.kind in _WITHOUT_COLUMNS:
        cause = f"this is {first.kind.value}, so there is no column {shown(options.column)}"
        raise InputError(f"{first.path}: {cause}")
    traffic = _TRAFFIC_READERS[first.kind](source, raw, options)
    accounts = {path: Account(path) for path in source.paths}
    accounts |= {account.file: account for account in traffic.accounts}
    return replace(traffic, source=source, accounts=tuple(accounts.values()))
