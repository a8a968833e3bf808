"""The files of nodes and of traffic that lie beside a network."""

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names
from rwjax.formats.finding.folder import Folder
from rwjax.formats.kinds import (
    DEMAND,
    DETAILS,
    LINKS,
    MAYBE_TRAFFIC,
    NODES,
    ONLY_LINKS,
    PARTS,
    TABLES,
    TRAFFIC,
    Kind,
    words_of,
)
from rwjax.formats.scenario import Matters
from rwjax.text.messages import listed
from rwjax.text.opening import plain_name

_COORDINATES = {Kind.METIS: ".xyz", Kind.DIMACS: ".co", Kind.MATRIX_MARKET: "_coord.mtx"}
_TEXT_DATA = (".csv", ".tsv", ".txt", ".tntp", ".geojson", ".xlsx", ".parquet")
_ROLES = {"net", "network", "output", "out", "rou", "routes", "edgedata"}
_ROLES |= {"trips", "events", "plans", "population", "links", "linkstats"}
_SUFFIXES = (".xml", ".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".ndjson", ".jsonl", ".json")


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
    sheets = [name for name in network.sheets(NODES) if not words_of(name) & not_nodes]
    found = [network.at_sheet(name) for name in sheets]
    found = [file for file in found if words_of(str(file.sheet)) <= NODES] or found
    if not found:
        named = [file for file in folder.beside(network) if file.words & NODES]
        # toll_nodes.csv are the nodes of toll_links.csv, but not of links.csv.
        named = [f for f in named if not f.words & (not_nodes - (network.words - TRAFFIC))]
        found = fitting(network, folder, named, ONLY_LINKS, Matters.ALWAYS)
    if len(found) > 1:
        names = listed(file.sheet or file.path.name for file in found)
        raise InputError(
            f"{network.path}: several files could hold its nodes ({names}); give --nodes"
        )
    return found[0] if found else None


def results_table(network: InputFile, folder: Folder, words: set[str]) -> list[InputFile]:
    # As in node_performance.csv and turn_flows.tntp.
    not_links = NODES | (DETAILS | PARTS | DEMAND | {"routes"}) - network.words
    named = [f for f in folder.beside(network) if f.words & words]
    named = [file for file in named if not file.words & not_links]
    found = fitting(network, folder, named, (network.kind,), Matters.TO_FILES)
    return folder.search.only(found, Matters.TO_FILES)


def name_unused_traffic(network: InputFile, folder: Folder) -> None:
    """Pass over the tables beside a network that are only named like traffic."""
    words, search, matters = TRAFFIC | MAYBE_TRAFFIC, folder.search, Matters.UNLESS_MEASURED
    if sheets := network.sheets(words):
        part = "sheet" if network.kind is Kind.WORKBOOK else "table"
        cause = f"the {part} {listed(sheets)} may hold traffic, and was not used"
        search.note(f"{network.path}: {cause}; give the file as --weights too", matters)
    tables = [f for f in folder.beside(network) if f.words & words]
    unused = [f for f in tables if f.kind_if_known in TABLES and not f.words & NODES]
    if unused and folder.other_networks(network):
        unused = [f for f in unused if f.words - words <= network.words | LINKS]
    cause = f"{file_names(unused)} beside it may hold traffic, and was not used"
    warning = f"{network.path}: {cause}; --weights uses it"
    search.pass_over(unused, "only its name speaks of traffic", matters, warning)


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


class OwnFiles:
    """The files beside a network, without those that are named for another network."""

    def __init__(self, network: InputFile, folder: Folder, *, has_rivals: bool = True) -> None:
        """In the folder of a run's output, another network is only a copy, and no rival."""
        self.network, self.folder, self.search = network, folder, folder.search
        beside = [f for f in folder.beside(network) if plain_name(f.path).suffix in _SUFFIXES]
        if not network.words & PARTS:  # a part that was cut out, and its routes and results
            beside = [file for file in beside if not file.words & PARTS]
        self.rivals = [file for file in beside if has_rivals and file.kind_if_known is network.kind]
        self.files = [
            file
            for file in beside
            if all(_kinship(rival, file) <= _kinship(network, file) for rival in self.rivals)
        ]

    def one_of(self, candidates: list[InputFile], matters: Matters) -> list[InputFile]:
        """As `choose`, with a warning if the file fits another network as well."""
        found = self.choose(candidates, matters)
        for file in found:
            kinship = _kinship(self.network, file)
            if rivals := [rival for rival in self.rivals if _kinship(rival, file) == kinship]:
                theirs = file_names(rivals)
                taken = f"{self.network.path}: {file_names(found)} was taken as its traffic"
                self.search.note(f"{taken}, though it could be that of {theirs}", matters)
        return found

    def choose(self, candidates: list[InputFile], matters: Matters) -> list[InputFile]:
        """The only one, or the only namesake of the network. The others are named in a warning."""
        found = [file for file in candidates if _stem(file) == _stem(self.network)] or candidates
        if len(found) > 1:
            return self.search.only(candidates, matters)
        others = (file for file in candidates if file not in found)
        self.search.pass_over(others, "--weights chooses a file", matters)
        return found


def _stem(file: InputFile) -> set[str]:
    return file.words - _ROLES


def _kinship(network: InputFile, file: InputFile) -> int:
    """How much of the file's name is the network's whole name."""
    stem = _stem(network)
    return len(stem) + (stem == _stem(file)) if stem <= _stem(file) else 0
