"""What the folders of SUMO and of MATSim share: several networks, and several runs."""

from rwjax.formats.detection import InputFile, file_names, name_words
from rwjax.formats.joining.folder import Folder
from rwjax.formats.roles import PARTS
from rwjax.text.messages import warn
from rwjax.text.opening import plain_name

_ROLES = {"net", "network", "output", "out", "rou", "routes", "edgedata"}
_ROLES |= {"trips", "events", "plans", "population", "links", "linkstats"}
_SUFFIXES = (".xml", ".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".ndjson", ".jsonl", ".json")


class OwnFiles:
    """The files beside a network, without those that are named for another network."""

    def __init__(self, network: InputFile, folder: Folder, *, has_rivals: bool = True) -> None:
        """In the folder of a run's output, another network is only a copy, and no rival."""
        self.network, self.folder = network, folder
        self.is_quiet = False  # about files that would not be used anyway
        beside = [f for f in folder.beside(network) if plain_name(f.path).suffix in _SUFFIXES]
        if not name_words(network) & PARTS:  # a part that was cut out, and its routes and results
            beside = [file for file in beside if not name_words(file) & PARTS]
        self.rivals = [file for file in beside if has_rivals and file.kind_if_known is network.kind]
        self.files = [
            file
            for file in beside
            if all(_kinship(rival, file) <= _kinship(network, file) for rival in self.rivals)
        ]

    def one_of(self, candidates: list[InputFile]) -> list[InputFile]:
        """As `choose`, with a warning if the file fits another network as well."""
        found = self.choose(candidates)
        for file in found:
            kinship = _kinship(self.network, file)
            if rivals := [rival for rival in self.rivals if _kinship(rival, file) == kinship]:
                cause = f"{file_names(found)} was taken as its traffic"
                self._warn(f"{cause}, though it could be that of {file_names(rivals)}")
        return found

    def choose(self, candidates: list[InputFile]) -> list[InputFile]:
        """The only one, or the only namesake of the network. The others are named in a warning."""
        found = [file for file in candidates if _stem(file) == _stem(self.network)] or candidates
        if len(found) > 1:
            cause = f"several files could hold its traffic ({file_names(candidates)})"
            self._warn(f"{cause}; choose with --weights")
            return []
        self.pass_over([file for file in candidates if file not in found])
        return found

    def pass_over(self, files: list[InputFile], why: str = "--weights chooses a file") -> None:
        if files:
            self._warn(f"left out {file_names(files)} beside it; {why}")

    def _warn(self, message: str) -> None:
        if not self.is_quiet:
            warn(f"{self.network.path}: {message}")


def _stem(file: InputFile) -> set[str]:
    return name_words(file) - _ROLES


def _kinship(network: InputFile, file: InputFile) -> int:
    """How much of the file's name is the network's whole name."""
    stem = _stem(network)
    return len(stem) + (stem == _stem(file)) if stem <= _stem(file) else 0
