"""The traffic of a network in tables or in TNTP files: an assignment's results, and the demand."""

from itertools import islice

from rwjax.formats.detection import InputFile
from rwjax.formats.finding.beside import fitting, name_unused_traffic, results_table
from rwjax.formats.finding.folder import Folder, Found, traffic_files
from rwjax.formats.gmns.demand import zone_columns
from rwjax.formats.gmns.settings import GmnsSettings, read_settings
from rwjax.formats.kinds import DEMAND, NODES, PARTS, TABLES, Kind, words_of
from rwjax.formats.scenario import Matters, TrafficFiles
from rwjax.formats.tables.columns import HEADER_WORDS, names_link_ends
from rwjax.formats.tables.delimited import filled_rows, find_dialect
from rwjax.formats.tables.ids import loose_form
from rwjax.text.decoding import text_start
from rwjax.text.opening import head, plain_name

_MATRIX = {"matrix"}, {"input", "matrix"}
_ABOUT_DEMAND = {"type", "meta", "list", "period", "performance", "moe", "output"} | PARTS


def find_traffic(network: InputFile, folder: Folder) -> Found:
    if not (results := _results(network, folder)):
        name_unused_traffic(network, folder)
    settings = folder.search.once(read_settings, folder)
    sheets = [name for name in network.sheets(DEMAND) if words_of(name) <= DEMAND]
    demand = [*map(network.at_sheet, sheets[:1])] or _trip_tables(network, folder, settings)
    measurement = TrafficFiles(tuple(results), settings) if results else None
    return Found(measurement, traffic_files(demand, settings))


def _results(network: InputFile, folder: Folder) -> list[InputFile]:
    if network.kind is Kind.TNTP:
        return results_table(network, folder, {"flow", "flows"})
    if sheets := [s for s in network.sheets({"performance"}) if not words_of(s) & NODES]:
        return [network.at_sheet(sheets[0])]
    if network.kind is Kind.DATABASE:
        results = [f for f in folder.beside(network) if f.path.name == "results_database.sqlite"]
        if results and len(results[0].sheets()) == 1:
            return results
    return results_table(network, folder, {"performance", "moe", "linkmoe"})


def _trip_tables(network: InputFile, folder: Folder, settings: GmnsSettings) -> list[InputFile]:
    """Those that the settings name. Else of several none, unless one has the plain name."""
    search, matters = folder.search, Matters.UNLESS_MEASURED
    named = [f for f in folder.beside(network) if f.words & DEMAND or f.words in _MATRIX]
    named = [file for file in named if not file.words & _ABOUT_DEMAND]
    if found := [InputFile(path) for path in settings.demand if path.is_file()]:
        reason = "the settings do not name it"
    else:
        found = fitting(network, folder, named, (Kind.TNTP_TRIPS,), matters)
        others = [file for file in found if not _has_trip_ends(file)]
        search.pass_over(others, "a demand has columns such as o_zone_id and d_zone_id", matters)
        found = [file for file in found if file not in others]
        plain = [file for file in found if file.words <= DEMAND | {"input"}]
        found = search.only(plain or found, matters)
        reason = "no config says that it adds to the demand"
    # A part of the name tells a mode or a period, unless it is that of another network.
    theirs = set().union(*(f.words for f in folder.other_networks(network))) if named[1:] else set()
    stems = {plain_name(file.path).stem for file in found}
    rest = [f for f in named if not f.words & theirs - network.words and found]
    rest = [f for f in rest if plain_name(f.path).stem not in stems and _has_trip_ends(f)]
    search.pass_over([file for file in rest if folder.original(file) == file], reason, matters)
    return found


def _has_trip_ends(file: InputFile) -> bool:
    """A matrix has the zones of its first column in its first row."""
    if file.kind_if_known is not Kind.TABLE:
        return file.kind_if_known in (*TABLES, Kind.TNTP_TRIPS, None)
    text = text_start(head(file.path))
    if (dialect := find_dialect(text, HEADER_WORDS)) is None:
        return False
    rows = list(islice(filled_rows(text, dialect, dialect.lines_above), 2)) or [[""]]
    across, down = (dialect.names, rows[0]) if dialect.names else (rows[0], rows[-1])
    is_matrix = loose_form(down[0]) in map(loose_form, across[1:])
    return bool(is_matrix or zone_columns(dialect.names) or names_link_ends(dialect.names))
