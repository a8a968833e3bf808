"""The files of nodes and of traffic that lie beside a table, or a TNTP, METIS or DIMACS file."""

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names, name_words, text_start
from rwjax.formats.joining.folder import Folder, Found, only_traffic
from rwjax.formats.joining.run_events import events_in
from rwjax.formats.joining.sumo import counts_vehicles
from rwjax.formats.kinds import Kind
from rwjax.formats.readers import databases
from rwjax.formats.readers.table_files import sheets_named
from rwjax.formats.roles import (
    DEMAND,
    DETAILS,
    LINKS,
    MAYBE_TRAFFIC,
    NODES,
    PARTS,
    TRAFFIC,
    words_of,
)
from rwjax.formats.tables.columns import HEADER_WORDS, names_link_ends
from rwjax.formats.tables.delimited import find_dialect
from rwjax.formats.traffic.trip_tables import zone_columns
from rwjax.text.messages import listed, warn
from rwjax.text.opening import head, plain_name

_ABOUT_DEMAND = {"type", "meta", "list", "period", "performance", "moe", "output"} | PARTS
_TEXT_DATA = (".csv", ".tsv", ".txt", ".tntp", ".geojson", ".xlsx", ".parquet")


def metis_coordinates(network: InputFile, folder: Folder) -> InputFile | None:
    return _namesake(network, folder, ".xyz")


def dimacs_coordinates(network: InputFile, folder: Folder) -> InputFile | None:
    return _namesake(network, folder, ".co")


def matrix_coordinates(network: InputFile, folder: Folder) -> InputFile | None:
    return _namesake(network, folder, "_coord.mtx")


def node_table(network: InputFile, folder: Folder) -> InputFile | None:
    not_nodes = TRAFFIC | DETAILS | PARTS | {"types"}
    sheets = [name for name in sheets_named(network, NODES) if not words_of(name) & not_nodes]
    found = [network.at_sheet(name) for name in sheets]
    found = [file for file in found if words_of(str(file.sheet)) <= NODES] or found
    if not found:
        kinds = (Kind.TNTP, Kind.GEOJSON, Kind.GIS)
        named = [file for file in folder.beside(network) if name_words(file) & NODES]
        # toll_nodes.csv are the nodes of toll_links.csv, but not of links.csv.
        named = [
            f for f in named if not name_words(f) & (not_nodes - (name_words(network) - TRAFFIC))
        ]
        found = folder.belonging(network, [f for f in named if _may_be(f, kinds)], "--nodes")
        found = _most_alike(network, found)
    if len(found) > 1:
        names = listed(file.sheet or file.path.name for file in found)
        raise InputError(
            f"{network.path}: several files could hold its nodes ({names}); give --nodes"
        )
    return found[0] if found else None


def tntp_flows(network: InputFile, folder: Folder) -> Found:
    flows = _traffic_table(network, folder, {"flow", "flows"})
    return Found(flows, [] if flows else _trip_table(network, folder))


def link_results(network: InputFile, folder: Folder) -> Found:
    if sheets := [s for s in sheets_named(network, {"performance"}) if not words_of(s) & NODES]:
        return Found([network.at_sheet(sheets[0])], [])
    if network.kind is Kind.DATABASE:
        results = [f for f in folder.beside(network) if f.path.name == "results_database.sqlite"]
        if results and len(databases.sheets(results[0].path)) == 1:
            return Found(results, [])
    if measured := _traffic_table(network, folder, {"performance", "moe", "linkmoe"}):
        return Found(measured, [])
    sheets = [name for name in sheets_named(network, DEMAND) if words_of(name) <= DEMAND]
    return Found([], [*map(network.at_sheet, sheets[:1])] or _trip_table(network, folder))


def simulator_output(network: InputFile, folder: Folder) -> list[InputFile]:
    """A run's events or edgeData, beside its network in another format, such as a map layer."""
    beside = folder.beside(network)
    if any("events" in name_words(file) and file.kind_if_known is Kind.EVENTS for file in beside):
        return events_in(folder)
    named = [file for file in beside if name_words(file) & {"edgedata", "lanedata"}]
    return only_traffic(network, list(filter(counts_vehicles, named)))


def name_unused_traffic(network: InputFile, folder: Folder) -> None:
    """When a network has no traffic, warn of the tables beside it that are named like some."""
    words = TRAFFIC | MAYBE_TRAFFIC
    if sheets := sheets_named(network, words):
        part = "sheet" if network.kind is Kind.WORKBOOK else "table"
        cause = f"the {part} {listed(sheets)} may hold traffic, and was not used"
        warn(f"{network.path}: {cause}; give the file as --weights too")
    named = [
        f for f in folder.beside(network) if name_words(f) & words and not name_words(f) & NODES
    ]
    unused = [f for f in named if f.kind_if_known and f.format.table and f.format.traffic]
    if unused and folder.other_networks(network):
        unused = [
            file for file in unused if name_words(file) - words <= name_words(network) | LINKS
        ]
    if unused:
        cause = f"{file_names(unused)} beside it may hold traffic, and was not used"
        warn(f"{network.path}: {cause}; --weights uses it")


def _traffic_table(network: InputFile, folder: Folder, words: set[str]) -> list[InputFile]:
    # As in node_performance.csv and turn_flows.tntp.
    not_links = NODES | (DETAILS | PARTS | DEMAND | {"routes"}) - name_words(network)
    others = [f for f in folder.beside(network) if not name_words(f) & not_links]
    named = [f for f in others if name_words(f) & words and _may_be(f, (network.kind,))]
    return only_traffic(
        network, _most_alike(network, folder.belonging(network, named, "--weights"))
    )


def _trip_table(network: InputFile, folder: Folder) -> list[InputFile]:
    """Of several, such as one for each period, none is taken unless one has the plain name."""
    named = [file for file in folder.beside(network) if name_words(file) & DEMAND]
    tables = [
        f for f in named if not name_words(f) & _ABOUT_DEMAND and _may_be(f, (Kind.TNTP_TRIPS,))
    ]
    found = _most_alike(network, folder.belonging(network, tables, "--weights"))
    if others := [file for file in found if not _has_trip_ends(file)]:
        cause = f"left out {file_names(others)} beside it"
        warn(f"{network.path}: {cause}; a demand has columns such as o_zone_id and d_zone_id")
        found = [file for file in found if file not in others]
    plain = [file for file in found if name_words(file) <= DEMAND | {"input"}]
    if len(plain) == 1 and (others := [file for file in found if file not in plain]):
        warn(f"{plain[0].path} is the demand, and not {file_names(others)} beside it")
    return only_traffic(network, plain or found)


def _has_trip_ends(file: InputFile) -> bool:
    if file.kind_if_known is not Kind.TABLE:
        return True
    dialect = find_dialect(text_start(head(file.path)), HEADER_WORDS)
    return bool(dialect and (zone_columns(dialect.names) or names_link_ends(dialect.names)))


def _most_alike(network: InputFile, files: list[InputFile]) -> list[InputFile]:
    """Of one table in several formats, that in the network's own, else that in text."""
    suffix = plain_name(network.path).suffix
    same = [file for file in files if plain_name(file.path).suffix == suffix]
    in_text = [file for file in files if file.kind_if_known not in (Kind.WORKBOOK, Kind.PARQUET)]
    return same or in_text or files


def _namesake(network: InputFile, folder: Folder, suffix: str) -> InputFile | None:
    name = plain_name(network.path)
    # The challenge's graphs of travel times share the coordinates of those of distances.
    names = [stem + suffix for stem in (name.name, name.stem, name.stem.replace("-t.", "-d."))]
    return next((f for f in folder.beside(network) if plain_name(f.path).name in names), None)


def _may_be(file: InputFile, kinds: tuple[Kind, ...]) -> bool:
    """A table, one of these kinds, or damaged and named like one, which its reader explains."""
    kind = file.kind_if_known
    if kind is None:
        return plain_name(file.path).suffix in _TEXT_DATA
    return kind in kinds or bool(kind.value.table)
