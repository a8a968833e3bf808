"""Every kind of file that rwjax knows: how it is recognised, and which code reads it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING

from rwjax.formats.deferred import Deferred

if TYPE_CHECKING:
    import rwjax.formats.joining.beside
    import rwjax.formats.joining.matsim
    import rwjax.formats.joining.sumo
    import rwjax.formats.readers.databases
    import rwjax.formats.readers.dimacs
    import rwjax.formats.readers.frames
    import rwjax.formats.readers.geojson
    import rwjax.formats.readers.gis
    import rwjax.formats.readers.graphml
    import rwjax.formats.readers.layers
    import rwjax.formats.readers.link_tables
    import rwjax.formats.readers.matrices
    import rwjax.formats.readers.matsim
    import rwjax.formats.readers.metis
    import rwjax.formats.readers.networkx_graphs
    import rwjax.formats.readers.node_tables
    import rwjax.formats.readers.osm
    import rwjax.formats.readers.sumo
    import rwjax.formats.readers.table_files
    import rwjax.formats.readers.tntp
    import rwjax.formats.readers.workbooks
    import rwjax.formats.traffic.matsim_events
    import rwjax.formats.traffic.matsim_plans
    import rwjax.formats.traffic.sumo
    import rwjax.formats.traffic.sumo_edge_data
    import rwjax.formats.traffic.tables
    import rwjax.formats.traffic.trip_tables
    from rwjax.formats.detection import InputFile
    from rwjax.formats.geometry.lines import Layer
    from rwjax.formats.joining.folder import Folder, Found
    from rwjax.formats.raw import Nodes, RawNetwork, ReadOptions, Traffic
    from rwjax.formats.tables.table import Table

    joining, readers, traffic = rwjax.formats.joining, rwjax.formats.readers, rwjax.formats.traffic
else:  # a reader is imported on use, so that no format pays for another's library
    joining = Deferred("rwjax.formats.joining")
    readers = Deferred("rwjax.formats.readers")
    traffic = Deferred("rwjax.formats.traffic")


@dataclass(frozen=True)
class Format:
    what: str  # for messages

    magic: bytes = b""  # a pattern for the first bytes
    text: str = ""  # a pattern for the start of the text
    xml_roots: tuple[str, ...] = ()  # "root", or "root/first child"
    suffixes: tuple[str, ...] = ()  # where the content leaves doubt
    fits: Callable[[Path], bool] | None = None  # where the start of a file does not tell
    classes: tuple[str, ...] = ()  # of Python objects, as "package.Class"

    network: Callable[[InputFile, ReadOptions], RawNetwork] | None = None
    # The last argument is the ids that are wanted.
    nodes: Callable[[InputFile, ReadOptions, Sequence[str]], Nodes] | None = None
    # The text is the column that the user chose.
    traffic: (
        Callable[[Sequence[InputFile], RawNetwork, str | None, ReadOptions], Traffic] | None
    ) = None
    # The words are the usual names of columns.
    table: Callable[[InputFile, Collection[str], ReadOptions], Table] | None = None
    sheets: Callable[[Path], list[str]] | None = None  # the names of its tables
    layer: Callable[[Path, ReadOptions, str], Layer] | None = None  # of one type of geometry
    # Both start from the network's file.
    find_nodes: Callable[[InputFile, Folder], InputFile | None] | None = None
    find_traffic: Callable[[InputFile, Folder], Found] | None = None

    only_links: bool = False  # a file of nodes declares the nodes; else it only moves them
    shares_folder: bool = False  # the traffic beside it may be of another run
    way_out: str = ""  # for a format that is known but not read


# A table is read alike as links, nodes or traffic, whatever file it is in.
_TABLE = Format(
    "a table",
    table=readers.table_files.read_text_table,
    network=readers.link_tables.read,
    nodes=readers.node_tables.read,
    traffic=traffic.tables.read,
    find_nodes=joining.beside.node_table,
    find_traffic=joining.beside.link_results,
    only_links=True,
)
_FRAME = replace(
    _TABLE,
    what="a data frame",
    table=readers.frames.read_table,
    network=readers.frames.read,
    nodes=readers.frames.read_nodes,
)


class Kind(Enum):
    """In the order in which they are tried."""

    VISUM = Format(
        "a PTV Visum file",
        # Its list of links with their ends is a table.
        text=r"(?is)\$VISION(?!.*;Att;.*FROMNODENO)|(\*[^\n]*\n)*\$(VERSION|NODE|KNOTEN):",
        suffixes=(".ver",),
        way_out="export its links and nodes from Visum as Shapefiles, or convert a .net file with "
        "SUMO's netconvert --visum-file",
    )
    EMME = Format(
        "an Emme network",
        magic=rb"(?s)PK\x03\x04.*base\.211",
        text=r"(?:(?:c.*)?\n)*+[ \t]*t[ \t]+(nodes|links)([ \t]+init)?[ \t]*\n",
        suffixes=("emmebank", ".emp"),
        way_out="export it from Emme as Shapefiles, with the tool Export network as shapefile",
    )
    CITYFLOW = Format(
        "a CityFlow network",
        text=r'(?s)\{(?!.*"features")(\s*"(intersections|roads)"\s*:\s*\[|.*"road(netFile|Links)")',
        way_out="export the id, startIntersection and endIntersection of its roads as a CSV table "
        "with the header link_id,source,target, or give the SUMO network that it was made from",
    )
    OVERPASS = Format(
        "Overpass JSON",
        text=r'(?s)\{(?!.*"features").*?"(osm3s"|elements"\s*:\s*\[\s*\{\s*"type")',
        way_out="export it as OpenStreetMap XML, with [out:xml] in the query, or as GeoJSON",
    )
    BEAM = Format(
        "a table of BEAM's events",
        text=r"(?=.*\btype\b)(?=.*\blinks\b).*\blinkTravelTime\b",
        way_out="take the run's physsim network, with its linkstats or physSimEvents as --weights",
    )
    PROTOBUF = Format(
        "a protobuf file of MATSim's Rust simulator",
        suffixes=(".binpb",),
        way_out="run it with compression_type: Gz under controller, which writes XML",
    )
    NETWORKX = Format(
        "a NetworkX graph", classes=("networkx.Graph",), network=readers.networkx_graphs.read
    )
    MATRIX = Format(
        "a sparse matrix",
        classes=("scipy.sparray", "scipy.spmatrix"),
        network=readers.matrices.read_sparse,
    )
    MATRIX_MARKET = Format(
        "a Matrix Market file",
        text=r"(?i)%+ ?MatrixMarket",
        network=readers.matrices.read,
        nodes=readers.matrices.read_coordinates,
        find_nodes=joining.beside.matrix_coordinates,
    )
    FRAME = replace(_FRAME, classes=("pandas.DataFrame",))
    PARQUET = replace(_FRAME, what="a Parquet file", magic=rb"PAR1[\0-\x1f]")
    WORKBOOK = replace(
        _TABLE,
        what="a workbook",
        magic=rb"PK\x03\x04|\xd0\xcf\x11\xe0",
        fits=readers.workbooks.fits,
        table=readers.workbooks.read_table,
        sheets=readers.workbooks.sheets,
    )
    DATABASE = replace(
        _TABLE,
        what="a SQLite database",
        magic=rb"(?s)SQLite format 3\0(?!.{52}GP)",  # not a GeoPackage
        fits=readers.databases.fits,
        table=readers.databases.read_table,
        sheets=readers.databases.sheets,
        network=readers.databases.read,
    )
    TNTP_TRIPS = Format(
        "a TNTP trip table",
        text=r"(?im)[\s\S]{0,4000}?^[ \t]*(<TOTAL OD FLOW>|Origin[ \t]+\d+\s+\d+[ \t]*:)",
        traffic=traffic.trip_tables.read_tntp,
    )
    TNTP = Format(
        "a TNTP file",
        # Metadata, or the rows of a file of nodes or flows.
        text=r"(?im)[\s\S]{0,4000}?^[ \t]*<(NUMBER OF \w+|END OF METADATA)>"
        r"|(?:(?:[\w.+-]+[ \t]+){3,};[ \t]*\n[ \t]*){2}",
        suffixes=(".tntp",),
        network=readers.tntp.read,
        nodes=readers.node_tables.read_tntp,
        traffic=traffic.tables.read_tntp,
        find_nodes=joining.beside.node_table,
        find_traffic=joining.beside.tntp_flows,
        only_links=True,
    )
    SUMO = Format(
        "a SUMO network",
        xml_roots=("net",),
        network=readers.sumo.read,
        find_traffic=joining.sumo.find_traffic,
        shares_folder=True,
    )
    SUMO_CONFIG = Format(
        "a SUMO configuration",
        xml_roots=("configuration", "sumoConfiguration"),
        traffic=traffic.sumo.read_configured,
    )
    EDGE_DATA = Format(
        "SUMO edgeData",
        xml_roots=("meandata", "data", "additional/interval"),
        traffic=traffic.sumo_edge_data.read_xml,
    )
    EDGE_DATA_CSV = Format(
        "SUMO edgeData as CSV",
        text=r"(?i)(?:.*\n){0,9}?"  # a title
        r"(?:(?=.*\binterval.?begin\b).*\b(edge|lane).?id\b|begin(\W)end\2id\2id\2)",
        traffic=traffic.sumo_edge_data.read_table,
    )
    ROUTES = Format(
        "SUMO routes", xml_roots=("routes", "additional"), traffic=traffic.sumo.read_routes
    )
    MATSIM = Format(
        "a MATSim network",
        xml_roots=("network",),
        network=readers.matsim.read,
        find_traffic=joining.matsim.find_traffic,
        shares_folder=True,
    )
    MATSIM_CONFIG = Format(
        "a MATSim config", xml_roots=("config",), traffic=traffic.matsim_plans.read_configured
    )
    EVENTS = Format(
        "MATSim events",
        text=r'\{(?=[^{}\n]*"time"\s*:)(?=[^{}\n]*"type"\s*:)[^{}\n]*\}',  # as JSON lines
        xml_roots=("events",),
        traffic=traffic.matsim_events.read_events,
    )
    PLANS = Format(
        "MATSim plans", xml_roots=("population", "plans"), traffic=traffic.matsim_plans.read_plans
    )
    GRAPHML = Format("GraphML", xml_roots=("graphml",), network=readers.graphml.read)
    OSM = Format(
        "OpenStreetMap data",
        magic=rb"(?s).{4}\n\tOSMHeader",
        xml_roots=("osm",),
        network=readers.osm.read,
    )
    GEOJSON = Format(
        "GeoJSON",
        text=r'\{\s*("|\}|$)|\[\s*[{\]]',
        suffixes=(".geojson",),
        network=readers.layers.read,
        nodes=readers.layers.read_points,
        layer=readers.geojson.read_geojson,
        find_nodes=joining.beside.node_table,
        only_links=True,
    )
    GIS = Format(
        "a GeoPackage or Shapefile",
        magic=rb"SQLite format 3\0|\0\0\x27\x0a",
        network=readers.layers.read,
        nodes=readers.layers.read_points,
        layer=readers.gis.read_gis,
        find_nodes=joining.beside.node_table,
        only_links=True,
    )
    CO = Format(
        "DIMACS coordinates",
        text=r"(?:(?:c.*)?\n)*+(p[ \t]+aux[ \t].*\d|(v([ \t]+-?\d+){3}[ \t]*\n){2})",
        suffixes=(".co",),
        nodes=readers.dimacs.read_co,
    )
    DIMACS = Format(
        "a DIMACS graph",
        text=r"(?:(?:c.*)?\n)*+(p[ \t]+\w+[ \t].*\d|(a([ \t]+[\d.]+){3}[ \t]*(\n|$)){2})",
        suffixes=(".gr",),
        network=readers.dimacs.read,
        find_nodes=joining.beside.dimacs_coordinates,
    )
    METIS = Format(
        "a METIS graph",
        suffixes=(".graph", ".metis"),
        fits=readers.metis.fits,
        network=readers.metis.read,
        find_nodes=joining.beside.metis_coordinates,
    )
    XYZ = Format("METIS coordinates", suffixes=(".xyz",), nodes=readers.metis.read_xyz)
    TABLE = _TABLE
