"""The words in the name of a file, a sheet or a table that tell what it holds."""

import re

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
