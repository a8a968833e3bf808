"""What the folders of SUMO and of MATSim share: several networks, and several runs."""

from rwjax.formats.detection import PARTS, InputFile, file_names, name_words
from rwjax.formats.finding.folder import Folder
from rwjax.formats.scenario import Matters
from rwjax.text.opening import plain_name

_ROLES = {"net", "network", "output", "out", "rou", "routes", "edgedata"}
_ROLES |= {"trips", "events", "plans", "population", "links", "linkstats"}
_SUFFIXES = (".xml", ".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".ndjson", ".jsonl", ".json")


class OwnFiles:
    """The files beside a network, without those that are named for another network."""

    def __init__(self, network: InputFile, folder: Folder, *, has_rivals: bool = True) -> None:
        """In the folder of a run's output, another network is only a copy, and no rival."""
        self.network, self.folder, self.search = network, folder, folder.search
        beside = [f for f in folder.beside(network) if plain_name(f.path).suffix in _SUFFIXES]
        if not name_words(network) & PARTS:  # a part that was cut out, and its routes and results
            beside = [file for file in beside if not name_words(file) & PARTS]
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
                taken = f"{self.network.path}: {file_names(found)} was taken as its traffic"
                self.search.note(
                    f"{taken}, though it could be that of {file_names(rivals)}", matters
                )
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
    return name_words(file) - _ROLES


def _kinship(network: InputFile, file: InputFile) -> int:
    """How much of the file's name is the network's whole name."""
    stem = _stem(network)
    return len(stem) + (stem == _stem(file)) if stem <= _stem(file) else 0
