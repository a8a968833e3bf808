"""The files of a folder: which is the network, and which belong with it."""

import filecmp
import re
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from os.path import realpath
from pathlib import Path
from typing import NamedTuple

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names, name_words
from rwjax.formats.joining.configs import (
    NETWORK_KINDS,
    Configs,
    configs_among,
    configured_network,
    read_config,
    runs,
)
from rwjax.formats.joining.ranks import Rank, is_rival, rank
from rwjax.formats.kinds import Kind
from rwjax.formats.roles import DEMAND, LINK_PARTS_HEADER, LINKS, NODES, TRAFFIC
from rwjax.text.messages import listed, warn
from rwjax.text.opening import is_packed, plain_name

_NOT_DATA = {".md", ".py", ".png", ".svg", ".jpg", ".pdf", ".html", ".log", ".yaml", ".toml"}
_NOT_DATA |= {".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx", ".csvt"}
_NOT_DATA |= {".bak", ".zip"}
# What file managers, browsers and people add to the name of a copy.
_COPY_MARK = re.compile(
    r"^(copy of|kopie von|copie de) |~$|"
    r"([ _.-]+\(?(cop(y|ie|ia)|kopi[ea]|backup|bak|old|orig(inal)?)( ?\(?\d+)?\)?| ?\(\d+\))+"
    r"(?=\.|$)"
)


class Found(NamedTuple):
    """The files of a network's traffic. Those of each list are read together."""

    measured: list[InputFile]
    demand: list[InputFile]


class Folder:
    def __init__(
        self, path: Path, chosen: InputFile | None = None, taken: Collection[object] = ()
    ) -> None:
        """`chosen` is the config that the user gave, and `taken` their other arguments."""
        self.path, self.chosen = path, chosen
        self._taken = {
            realpath(name)
            for name in taken
            if isinstance(name, str | Path) and "\0" not in str(name)
        }

    @cached_property
    def files(self) -> list[InputFile]:
        """The data files. Of a file and its compressed copy, only the first."""
        try:
            paths = sorted(path for path in self.path.iterdir() if path.is_file())
        except OSError:
            return []
        visible = [
            p for p in paths if p.name[0] not in ".~" and plain_name(p).suffix not in _NOT_DATA
        ]
        visible = [path for path in visible if not _holds_link_parts(path)]
        names = {path.name for path in visible}
        return [InputFile(p) for p in visible if not (p.stem in names and is_packed(p))]

    def beside(self, network: InputFile) -> list[InputFile]:
        return [file for file in self.files if file.path.name != network.path.name]

    @cached_property
    def configs(self) -> Configs:
        if self.chosen:
            return {self.chosen: read_config(self.chosen)}
        return configs_among(file for file in self.files if self._original(file) == file)

    def configs_of(self, network: InputFile) -> Configs:
        if network.kind not in NETWORK_KINDS.values():
            return {}
        return {file: config for file, config in self.configs.items() if runs(config, network)}

    def scenario(self) -> "Folder":
        """Itself, or if it has no network the one subfolder with a config."""
        if self.configs or self._ranks:
            return self
        below = [Folder(path) for path in sorted(self.path.glob("[!.]*/")) if path.is_dir()]
        below = [folder for folder in below if folder.configs]
        inputs = [f for f in below if not any("output" in name_words(file) for file in f.configs)]
        return found[0] if len(found := inputs or below) == 1 else self

    def network(self) -> InputFile:
        """The one that a config names. Only without a config are the files ranked."""
        if self.configs:
            return configured_network(self.configs, self.path)
        if not self._ranks:
            names = listed((path.name for path in sorted(self.path.iterdir())), 12)
            raise InputError(f"{self.path}: there is no network in this folder. Its files: {names}")
        least = min(self._ranks.values())
        best = [file for file, its_rank in self._ranks.items() if its_rank == least]
        if least is Rank.NOT_READ:
            return next((file for file in best if name_words(file) & LINKS), best[0])
        if len(best) > 1:
            cause = f"there are several networks in it ({file_names(best)}); name one"
            raise InputError(f"{self.path}: {cause}")
        others = [
            f for f, its_rank in self._ranks.items() if f != best[0] and is_rival(f, its_rank)
        ]
        if best[0].kind_if_known in (Kind.SUMO, Kind.MATSIM):  # its tables of links are results
            others = [file for file in others if file.kind_if_known is not Kind.TABLE]
        self._name_unread(best[0], others + self._copies(best[0]))
        return best[0]

    def belonging(
        self, network: InputFile, candidates: list[InputFile], flag: str
    ) -> list[InputFile]:
        """Those that share the network's name, or all if the folder has no other network.

        `flag` is the option that uses one which may be another network's.
        """
        originals = [file for file in candidates if self._original(file) == file]
        own = self._original(network)
        found = [file for file in candidates if _family(file) == _family(network)]
        found = found or [file for file in originals if _family(file) == _family(own)]
        if originals and not found:
            found = self._unclaimed(own, originals, flag)
        if len(found) == 1:
            self._name_unread(found[0], self._copies(found[0]))
        return found

    def other_networks(self, network: InputFile) -> list[InputFile]:
        """Those that are as surely networks as this one."""
        least = max(Rank.NAMED_FOR_LINKS, rank(network) or Rank.NETWORK)
        ranks = self._ranks.items()
        return [
            f for f, its_rank in ranks if its_rank <= least and f.path.name != network.path.name
        ]

    @cached_property
    def _ranks(self) -> dict[InputFile, Rank]:
        """A file that the user gave as something else is the network only if no other may be."""
        originals = (file for file in self.files if self._original(file) == file)
        ranks = {file: its_rank for file in originals if (its_rank := rank(file))}
        free = {f: its_rank for f, its_rank in ranks.items() if realpath(f.path) not in self._taken}
        return (
            free if min(free.values(), default=None) == min(ranks.values(), default=None) else ranks
        )

    def _unclaimed(self, network: InputFile, files: list[InputFile], flag: str) -> list[InputFile]:
        if rank(network) is None:
            return []
        family = _family(network)
        others = [file for file in self.other_networks(network) if file not in files]
        taken = [_family(other) for other in others]
        free = [file for file in files if _family(file) not in taken]
        # city_edges_2030.csv is a scenario of city_edges.csv, and no other network.
        if free and all(family < other for other in taken):
            return free
        is_named_links = bool(name_words(network) & LINKS)
        if doubtful := free or [f for f in files if is_named_links and _family(f) < family]:
            warn(
                f"{network.path}: left out {file_names(doubtful)}, which may belong with "
                f"{file_names(others)}; {flag} uses it"
            )
        return []

    def _original(self, file: InputFile) -> InputFile:
        """The file that this one is named as a copy of, else itself."""
        name = _COPY_MARK.sub("", file.path.name.lower())
        if name == file.path.name.lower():
            return file
        return next((f for f in self.files if f.path.name.lower() == name), file)

    def _copies(self, original: InputFile) -> list[InputFile]:
        return [f for f in self.files if f != original and self._original(f) == original]

    def _name_unread(self, read: InputFile, others: list[InputFile]) -> None:
        with suppress(OSError):
            others = [f for f in others if not filecmp.cmp(f.path, read.path, shallow=False)]
        if others:
            warn(f"{read.path} was read, and not {file_names(others)} beside it")


def only_traffic(network: InputFile, found: list[InputFile]) -> list[InputFile]:
    """The one file that was found. Of several none, with a warning."""
    if len(found) > 1:
        cause = f"several files could hold its traffic ({file_names(found)})"
        warn(f"{network.path}: {cause}; choose with --weights")
        return []
    return found


def _holds_link_parts(path: Path) -> bool:
    """What --links wrote looks like a network, and like its traffic."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(LINK_PARTS_HEADER)) == LINK_PARTS_HEADER.encode()
    return False


def _family(file: InputFile) -> set[str]:
    """What is left of a name without the words that tell a file's role."""
    return name_words(file) - LINKS - NODES - TRAFFIC - DEMAND - {"rou"}
