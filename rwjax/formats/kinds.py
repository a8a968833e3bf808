"""Every kind of file that rwjax knows, and the words in a name that tell what a file is for."""

import re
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


# In the name of a file, a sheet or a table.
LINKS = {"edge", "edges", "edgelist", "link", "links", "arc", "arcs", "net", "network"}
LINKS |= {"road", "roads", "street", "streets"}
NODES = {"node", "nodes", "nodelist", "vertex", "vertices", "junction", "junctions"}
NODES |= {"intersections", "coord", "coords", "coordinates"}
TRAFFIC = {"flow", "flows", "performance", "volume", "volumes", "linkstats", "edgedata", "routes"}
TRAFFIC |= {"linkflow", "linkflows", "moe", "linkmoe"}
MAYBE_TRAFFIC = {"count", "counts", "traffic", "weights", "aadt", "results", "assignment"}
DEMAND = {"trips", "od", "demand"}
# About some of the links or nodes, or about the ways between them.
DETAILS = {"toll", "tolls", "turn", "turns", "movement", "movements", "count", "counts"}
DETAILS |= {"signal", "signals", "detector", "detectors", "agent", "route", "path", "paths", "tod"}
DETAILS |= {"tdmoe"}
# Made from a partition.
PARTS = {"part", "parts", "parted", "partition", "partitioned"}
LINK_PARTS_HEADER = "link,source,target,source_part,part,weight"  # of what --links writes
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")  # the files that complete a Shapefile


def words_of(name: str) -> set[str]:
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return set(re.sub(r"\b(edge|node) (data|list)\b", r"\1\2", " ".join(words)).split())
