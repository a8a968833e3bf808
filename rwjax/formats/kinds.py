"""Every kind of file that rwjax knows, with what messages call it."""

from enum import Enum


class Kind(Enum):
    TABLE = "a table"
    GMNS = "a table of GMNS's links"  # known only once it is read
    FRAME = "a data frame"
    PARQUET = "a Parquet file"
    WORKBOOK = "a workbook"
    DATABASE = "a SQLite database"
    NETWORKX = "a NetworkX graph"
    MATRIX = "a sparse matrix"
    MATRIX_MARKET = "a Matrix Market file"
    TNTP = "a TNTP file"
    TNTP_TRIPS = "a TNTP trip table"
    SUMO = "a SUMO network"
    SUMO_CONFIG = "a SUMO configuration"
    EDGE_DATA = "SUMO edgeData"
    EDGE_DATA_CSV = "SUMO edgeData as CSV"
    ROUTES = "SUMO routes"
    MATSIM = "a MATSim network"
    MATSIM_CONFIG = "a MATSim config"
    EVENTS = "MATSim events"
    PLANS = "MATSim plans"
    GRAPHML = "GraphML"
    OSM = "OpenStreetMap data"
    GEOJSON = "GeoJSON"
    GIS = "a GeoPackage or Shapefile"
    DIMACS = "a DIMACS graph"
    CO = "DIMACS coordinates"
    METIS = "a METIS graph"
    XYZ = "METIS coordinates"
    OD_MATRIX = "a matrix of trips for SUMO"
    VISUM = "a PTV Visum file"
    EMME = "an Emme network"
    CITYFLOW = "a CityFlow network"
    OVERPASS = "Overpass JSON"
    BEAM = "a table of BEAM's events"
    PROTOBUF = "a protobuf file of MATSim's Rust simulator"


TABLES = (Kind.TABLE, Kind.FRAME, Kind.PARQUET, Kind.WORKBOOK, Kind.DATABASE)
LAYERS = (Kind.GEOJSON, Kind.GIS)
# A file of nodes declares the nodes of these. It only moves those of the others.
ONLY_LINKS = (*TABLES, *LAYERS, Kind.TNTP)
SIMULATOR_OF = {Kind.SUMO: "sumo", Kind.MATSIM: "matsim"}
NETWORK_OF_CONFIG = {Kind.SUMO_CONFIG: Kind.SUMO, Kind.MATSIM_CONFIG: Kind.MATSIM}

# For the kinds that are known but not read.
WAYS_OUT = {
    Kind.VISUM: "export its links and nodes from Visum as Shapefiles, or convert a .net file with "
    "SUMO's netconvert --visum-file",
    Kind.EMME: "export it from Emme as Shapefiles, with the tool Export network as shapefile",
    Kind.CITYFLOW: "export the id, startIntersection and endIntersection of its roads as a CSV "
    "table with the header link_id,source,target, or give the SUMO network that it was made from",
    Kind.OVERPASS: "export it as OpenStreetMap XML, with [out:xml] in the query, or as GeoJSON",
    Kind.OD_MATRIX: "SUMO's od2trips makes trips of it and its districts",
    Kind.BEAM: "take the run's physsim network, with its linkstats or physSimEvents as --weights",
    Kind.PROTOBUF: "run it with compression_type: Gz under controller, which writes XML",
}
