"""The traffic of a network in tables or in TNTP files: an assignment's results, and the demand."""

from rwjax.formats.detection import (
    DEMAND,
    NODES,
    PARTS,
    InputFile,
    file_names,
    name_words,
    sheets_of,
    text_start,
    words_of,
)
from rwjax.formats.finding.beside import fitting, name_unused_traffic, results_table
from rwjax.formats.finding.folder import Folder, Found, traffic_files
from rwjax.formats.gmns.demand import zone_columns
from rwjax.formats.gmns.settings import read_settings
from rwjax.formats.kinds import Kind
from rwjax.formats.scenario import Matters
from rwjax.formats.tables.columns import HEADER_WORDS, names_link_ends
from rwjax.formats.tables.delimited import find_dialect
from rwjax.text.opening import head

_ABOUT_DEMAND = {"type", "meta", "list", "period", "performance", "moe", "output"} | PARTS


def find_traffic(network: InputFile, folder: Folder) -> Found:
    if not (results := _results(network, folder)):
        name_unused_traffic(network, folder)
    settings = read_settings(folder)
    sheets = [name for name in sheets_of(network, DEMAND) if words_of(name) <= DEMAND]
    demand = [*map(network.at_sheet, sheets[:1])] or _trip_tables(network, folder)
    return Found(
        traffic_files(results, settings), traffic_files(demand, settings, is_optional=True)
    )


def _results(network: InputFile, folder: Folder) -> list[InputFile]:
    if network.kind is Kind.TNTP:
        return results_table(network, folder, {"flow", "flows"})
    if sheets := [s for s in sheets_of(network, {"performance"}) if not words_of(s) & NODES]:
        return [network.at_sheet(sheets[0])]
    if network.kind is Kind.DATABASE:
        results = [f for f in folder.beside(network) if f.path.name == "results_database.sqlite"]
        if results and len(sheets_of(results[0])) == 1:
            return results
    return results_table(network, folder, {"performance", "moe", "linkmoe"})


def _trip_tables(network: InputFile, folder: Folder) -> list[InputFile]:
    """Of several, such as one for each period, none is taken unless one has the plain name."""
    search, matters = folder.search, Matters.UNLESS_MEASURED
    named = [file for file in folder.beside(network) if name_words(file) & DEMAND]
    named = [file for file in named if not name_words(file) & _ABOUT_DEMAND]
    found = fitting(network, folder, named, (Kind.TNTP_TRIPS,), matters)
    others = [file for file in found if not _has_trip_ends(file)]
    search.pass_over(others, "a demand has columns such as o_zone_id and d_zone_id", matters)
    found = [file for file in found if file not in others]
    if len(plain := [file for file in found if name_words(file) <= DEMAND | {"input"}]) == 1:
        others = [file for file in found if file not in plain]
        search.pass_over(others, f"{file_names(plain)} is the demand", matters)
    return search.only(plain or found, matters)


def _has_trip_ends(file: InputFile) -> bool:
    if file.kind_if_known is not Kind.TABLE:
        return True
    dialect = find_dialect(text_start(head(file.path)), HEADER_WORDS)
    return bool(dialect and (zone_columns(dialect.names) or names_link_ends(dialect.names)))
