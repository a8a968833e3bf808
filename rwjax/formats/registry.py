"""Which code reads each kind of file, and which finds the traffic of each kind of network."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.formats import tntp
from rwjax.formats.detection import DEMAND, InputFile, name_words
from rwjax.formats.finding.folder import Folder, Found
from rwjax.formats.gmns import files as gmns_files
from rwjax.formats.gmns.demand import route_table, trip_ends
from rwjax.formats.kinds import TABLES, Kind
from rwjax.formats.matsim import config as matsim_config
from rwjax.formats.matsim import files as matsim_files
from rwjax.formats.matsim import network as matsim_network
from rwjax.formats.matsim.events import read_events
from rwjax.formats.matsim.plans import read_plans
from rwjax.formats.matsim.tables import link_traffic
from rwjax.formats.raw import RawNetwork, ReadOptions, Traffic
from rwjax.formats.readers import (
    dimacs,
    graphml,
    layers,
    link_tables,
    matrices,
    metis,
    networkx_graphs,
    osm,
)
from rwjax.formats.scenario import Settings, TrafficFiles
from rwjax.formats.sumo import config as sumo_config
from rwjax.formats.sumo import files as sumo_files
from rwjax.formats.sumo import network as sumo_network
from rwjax.formats.sumo.edge_data import is_edge_data, read_edge_data, table_edge_data
from rwjax.formats.sumo.routes import read_routes
from rwjax.formats.traffic.routed import check_trip_marks
from rwjax.formats.traffic.tables import matched_traffic, read_traffic_table
from rwjax.text.messages import shown

NETWORK_READERS: dict[Kind, Callable[[InputFile, ReadOptions], RawNetwork]] = {
    Kind.TABLE: link_tables.read,
    Kind.WORKBOOK: link_tables.read,
    Kind.DATABASE: link_tables.read_database,
    Kind.FRAME: layers.read_frame,
    Kind.PARQUET: layers.read_frame,
    Kind.GEOJSON: layers.read_lines,
    Kind.GIS: layers.read_lines,
    Kind.NETWORKX: networkx_graphs.read,
    Kind.GRAPHML: graphml.read,
    Kind.MATRIX: matrices.read_sparse,
    Kind.MATRIX_MARKET: matrices.read,
    Kind.TNTP: tntp.read_network_file,
    Kind.SUMO: sumo_network.read,
    Kind.MATSIM: matsim_network.read,
    Kind.OSM: osm.read,
    Kind.DIMACS: dimacs.read,
    Kind.METIS: metis.read,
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
    """Only its columns tell what a table holds."""
    file = source.files[0]
    if file.kind is Kind.TABLE and name_words(file) & DEMAND:
        check_trip_marks(file.path, b"\n")
    table = read_traffic_table(file, raw, options)
    if file.kind is Kind.EDGE_DATA_CSV or is_edge_data(table):
        return table_edge_data(table, raw, options)
    if ends := trip_ends(table, raw):
        return route_table(table, ends, raw, source.settings, options)
    return matched_traffic(raw, table, options, link_traffic(table, options.column))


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
    return replace(_TRAFFIC_READERS[first.kind](source, raw, options), source=source)
