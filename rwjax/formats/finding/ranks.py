"""How surely a file is its folder's network, where no config says which one is."""

from enum import IntEnum, auto

from rwjax.formats.detection import InputFile
from rwjax.formats.kinds import (
    DEMAND,
    DETAILS,
    LAYERS,
    LINKS,
    NODES,
    PARTS,
    TABLES,
    TRAFFIC,
    WAYS_OUT,
    Kind,
)
from rwjax.formats.tables import columns
from rwjax.formats.tables.delimited import find_dialect
from rwjax.text.decoding import text_start
from rwjax.text.opening import head, plain_name

_TABLES = (".csv", ".tsv")
_NAMED_NETWORKS = (".net.xml", "network.xml", ".graphml", ".graph", ".gr", "database.sqlite")
_WHOLE_NETWORKS = (Kind.SUMO, Kind.MATSIM, Kind.GRAPHML, Kind.METIS, Kind.DIMACS)


class Rank(IntEnum):
    """The surest first. What a network was made from, or what was made from it, ranks below it."""

    NETWORK = auto()  # a format for networks alone, or a table called edges.csv
    NAMED_FOR_LINKS = auto()  # city_links.csv, or a matrix
    PROJECT_DATABASE = auto()
    MAP_OF_ROADS = auto()  # OpenStreetMap data, or roads.shp
    OTHER_DATABASE = auto()  # AequilibraE keeps its transit network in a second one
    LAYER_OF_LINES = auto()
    PARTITIONED = auto()  # a network with parts, or a part that was cut out
    HOLDS_LINKS = auto()  # but is not named so
    TYPED_TABLE = auto()  # links.xlsx or links.parquet
    ONLY_NAMED = auto()  # for links, without showing any
    NOT_READ = auto()  # a known format, whose refusal names a way out
    RESULTS = auto()  # traffic or details, which have their links in them
    ANY_TYPED_TABLE = auto()


def rank(file: InputFile) -> Rank | None:
    """None if it is no network."""
    words, kind = file.words, file.kind_if_known
    if kind in _WHOLE_NETWORKS:
        has_parts = words & PARTS or (kind is Kind.MATSIM and file.mentions('"partition"'))
        return Rank.PARTITIONED if has_parts else Rank.NETWORK
    if kind is None:  # unreadable, which is for its reader to explain
        if plain_name(file.path).name.endswith(_NAMED_NETWORKS) or _is_plain_table(file):
            return Rank.NETWORK
        return Rank.ONLY_NAMED if words & LINKS else None
    if kind in WAYS_OUT:
        return None if kind is Kind.OD_MATRIX else Rank.NOT_READ
    if kind is Kind.OSM:
        return Rank.MAP_OF_ROADS
    if kind is Kind.DATABASE:
        if not file.sheets(LINKS):
            return None
        return Rank.PROJECT_DATABASE if "project" in words else Rank.OTHER_DATABASE
    if kind is Kind.TNTP:
        return _tntp_rank(file, words)
    is_layer = kind in LAYERS
    if words & (NODES | DEMAND | {"parts"}) and not (is_layer and words & TRAFFIC):
        return None
    if is_layer:
        return _layer_rank(words) if kind is Kind.GIS or file.mentions("LineString") else None
    if kind is Kind.MATRIX_MARKET:
        return Rank.NAMED_FOR_LINKS
    return _table_rank(file, words) if kind in TABLES else None


def is_rival(file: InputFile, its_rank: Rank) -> bool:
    """Whether a user may have meant it, and it is not just a network's source or drawing."""
    is_typed = file.kind_if_known in (Kind.WORKBOOK, Kind.PARQUET)
    return its_rank <= (Rank.TYPED_TABLE if is_typed else Rank.NAMED_FOR_LINKS)


def _layer_rank(words: set[str]) -> Rank:
    if words & (DETAILS | PARTS):
        return Rank.LAYER_OF_LINES if words & LINKS else Rank.HOLDS_LINKS
    return Rank.MAP_OF_ROADS if words & LINKS else Rank.LAYER_OF_LINES


def _tntp_rank(file: InputFile, words: set[str]) -> Rank | None:
    if "net" not in words and words & (NODES | TRAFFIC | DEMAND | {"parts"}):
        return None
    if words & (DETAILS | PARTS):
        return Rank.RESULTS
    is_network = words & LINKS or file.mentions("<NUMBER OF NODES>")
    return Rank.NETWORK if is_network else Rank.HOLDS_LINKS


def _table_rank(file: InputFile, words: set[str]) -> Rank | None:
    if words & (TRAFFIC | DETAILS | PARTS):
        return Rank.RESULTS
    if file.kind is not Kind.TABLE:
        return Rank.TYPED_TABLE if words & LINKS else Rank.ANY_TYPED_TABLE
    if _is_plain_table(file):
        return Rank.NETWORK
    dialect = find_dialect(text_start(head(file.path)), columns.HEADER_WORDS)
    if not ((dialect and columns.names_link_ends(dialect.names)) or file.mentions("LINESTRING")):
        return Rank.ONLY_NAMED if words & LINKS else None
    if not words & LINKS:
        return Rank.HOLDS_LINKS
    return Rank.NETWORK if words <= LINKS else Rank.NAMED_FOR_LINKS


def _is_plain_table(file: InputFile) -> bool:
    words = file.words
    return bool(words) and words <= LINKS and plain_name(file.path).suffix in _TABLES
