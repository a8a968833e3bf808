"""The files of nodes and of traffic that lie beside a table, or a TNTP, METIS or DIMACS file."""

from rwjax.errors import InputError
from rwjax.formats.detection import (
    DEMAND,
    DETAILS,
    LINKS,
    MAYBE_TRAFFIC,
    NODES,
    PARTS,
    TRAFFIC,
    InputFile,
    file_names,
    name_words,
    sheets_of,
    words_of,
)
from rwjax.formats.finding.folder import Folder
from rwjax.formats.kinds import ONLY_LINKS, TABLES, Kind
from rwjax.formats.scenario import Matters
from rwjax.text.messages import listed
from rwjax.text.opening import plain_name

_COORDINATES = {Kind.METIS: ".xyz", Kind.DIMACS: ".co", Kind.MATRIX_MARKET: "_coord.mtx"}
_TEXT_DATA = (".csv", ".tsv", ".txt", ".tntp", ".geojson", ".xlsx", ".parquet")


def find_nodes(network: InputFile, folder: Folder) -> InputFile | None:
    if suffix := _COORDINATES.get(network.kind):
        name = plain_name(network.path)
        # The challenge's graphs of travel times share the coordinates of those of distances.
        stems = name.name, name.stem, name.stem.replace("-t.", "-d.")
        wanted = {stem + suffix for stem in stems}
        return next((f for f in folder.beside(network) if plain_name(f.path).name in wanted), None)
    return _node_table(network, folder) if network.kind in ONLY_LINKS else None


def _node_table(network: InputFile, folder: Folder) -> InputFile | None:
    not_nodes = TRAFFIC | DETAILS | PARTS | {"types"}
    sheets = [name for name in sheets_of(network, NODES) if not words_of(name) & not_nodes]
    found = [network.at_sheet(name) for name in sheets]
    found = [file for file in found if words_of(str(file.sheet)) <= NODES] or found
    if not found:
        named = [file for file in folder.beside(network) if name_words(file) & NODES]
        # toll_nodes.csv are the nodes of toll_links.csv, but not of links.csv.
        named = [
            f for f in named if not name_words(f) & (not_nodes - (name_words(network) - TRAFFIC))
        ]
        found = fitting(network, folder, named, ONLY_LINKS, Matters.ALWAYS)
    if len(found) > 1:
        names = listed(file.sheet or file.path.name for file in found)
        raise InputError(
            f"{network.path}: several files could hold its nodes ({names}); give --nodes"
        )
    return found[0] if found else None


def results_table(network: InputFile, folder: Folder, words: set[str]) -> list[InputFile]:
    # As in node_performance.csv and turn_flows.tntp.
    not_links = NODES | (DETAILS | PARTS | DEMAND | {"routes"}) - name_words(network)
    named = [f for f in folder.beside(network) if name_words(f) & words]
    named = [file for file in named if not name_words(file) & not_links]
    found = fitting(network, folder, named, (network.kind,), Matters.TO_FILES)
    return folder.search.only(found, Matters.TO_FILES)


def name_unused_traffic(network: InputFile, folder: Folder) -> None:
    """Pass over the tables beside a network that are only named like traffic."""
    words, search = TRAFFIC | MAYBE_TRAFFIC, folder.search
    if sheets := sheets_of(network, words):
        part = "sheet" if network.kind is Kind.WORKBOOK else "table"
        cause = f"the {part} {listed(sheets)} may hold traffic, and was not used"
        search.note(
            f"{network.path}: {cause}; give the file as --weights too", Matters.UNLESS_MEASURED
        )
    tables = [f for f in folder.beside(network) if name_words(f) & words]
    unused = [f for f in tables if f.kind_if_known in TABLES and not name_words(f) & NODES]
    if unused and folder.other_networks(network):
        unused = [f for f in unused if name_words(f) - words <= name_words(network) | LINKS]
    cause = f"{file_names(unused)} beside it may hold traffic, and was not used"
    warning = f"{network.path}: {cause}; --weights uses it"
    search.pass_over(unused, "only its name speaks of traffic", Matters.UNLESS_MEASURED, warning)


def fitting(
    network: InputFile,
    folder: Folder,
    named: list[InputFile],
    kinds: tuple[Kind, ...],
    matters: Matters,
) -> list[InputFile]:
    """Of one table in several formats, that in the network's own, else that in text."""
    files = folder.belonging(network, [file for file in named if _may_be(file, kinds)], matters)
    suffix = plain_name(network.path).suffix
    same = [file for file in files if plain_name(file.path).suffix == suffix]
    in_text = [file for file in files if file.kind_if_known not in (Kind.WORKBOOK, Kind.PARQUET)]
    return same or in_text or files


def _may_be(file: InputFile, kinds: tuple[Kind, ...]) -> bool:
    """A table, one of these kinds, or damaged and named like one, which its reader explains."""
    kind = file.kind_if_known
    if kind is None:
        return plain_name(file.path).suffix in _TEXT_DATA
    return kind in kinds or kind in TABLES
