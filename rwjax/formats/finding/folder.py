"""The files of a folder: its configs, its network, and which files belong with that."""

import filecmp
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from os.path import realpath
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names
from rwjax.formats.finding.ranks import Rank, is_rival, rank
from rwjax.formats.kinds import (
    DEMAND,
    LINK_PARTS_HEADER,
    LINKS,
    NETWORK_OF_CONFIG,
    NODES,
    PARTS,
    SIDECARS,
    SIMULATOR_OF,
    TRAFFIC,
    WAYS_OUT,
    Kind,
)
from rwjax.formats.scenario import Matters, PassedOver, Scope, Settings, TrafficFiles
from rwjax.text.messages import listed, shown
from rwjax.text.opening import is_packed, plain_name

_NOT_DATA = {".md", ".py", ".png", ".svg", ".jpg", ".pdf", ".html", ".log", ".yaml", ".toml"}
_NOT_DATA |= {*SIDECARS, ".qmd", ".qix", ".sbn", ".sbx", ".csvt", ".bak", ".zip"}
# What file managers, browsers and people add to the name of a copy.
_COPY_MARK = re.compile(
    r"^(copy of|kopie von|copie de) |~$|"
    r"([ _.-]+\(?(cop(y|ie|ia)|kopi[ea]|backup|bak|old|orig(inal)?)( ?\(?\d+)?\)?| ?\(\d+\))+"
    r"(?=\.|$)"
)
Configs = dict[InputFile, Settings]
_NETWORK_OPTIONS = {Kind.SUMO_CONFIG: "net-file", Kind.MATSIM_CONFIG: "inputNetworkFile"}


class Found(NamedTuple):
    measurement: TrafficFiles[Any] | None = None
    demand: TrafficFiles[Any] | None = None


class Search:
    """Lists each folder and reads each config once, and notes what is passed over."""

    def __init__(self, read_config: Callable[[InputFile], Settings], taken: Iterable[Path]) -> None:
        """`taken` are the files that the user gave as something else than the network."""
        self.config = cache(read_config)
        self.folder = cache(lambda path: Folder(path, self))
        self.once = cache(lambda read, folder: read(folder))  # for settings that name no network
        self.taken = set(map(realpath, taken))
        self.chosen: InputFile | None = None  # the config that the user gave
        self.passed_over: list[PassedOver] = []

    def note(self, warning: str, matters: Matters = Matters.ALWAYS) -> None:
        self.passed_over.append(PassedOver((), "", matters, warning))

    def pass_over(
        self, files: Iterable[InputFile], reason: str, matters: Matters, warning: str = ""
    ) -> None:
        if files := tuple(files):
            self.passed_over.append(PassedOver(files, reason, matters, warning))

    def only(self, found: list[InputFile], matters: Matters) -> list[InputFile]:
        """The one file of traffic that was found. Of several, none."""
        if len(found) <= 1:
            return found
        self.pass_over(found, "several files could hold its traffic; --weights chooses", matters)
        return []


class Folder:
    def __init__(self, path: Path, search: Search) -> None:
        self.path, self.search = path, search

    @cached_property
    def files(self) -> list[InputFile]:
        """The data files. Of a file and its compressed copy, only the first."""
        try:
            paths = sorted(path for path in self.path.iterdir() if path.is_file())
        except OSError:
            return []
        data = (path for path in paths if plain_name(path).suffix not in _NOT_DATA)
        visible = [p for p in data if p.name[0] not in ".~" and not _holds_link_parts(p)]
        names = {path.name for path in visible}
        return [InputFile(p) for p in visible if not (p.stem in names and is_packed(p))]

    def beside(self, network: InputFile) -> list[InputFile]:
        return [file for file in self.files if file.path.name != network.path.name]

    @cached_property
    def configs(self) -> Configs:
        """Those that name a network."""
        if (chosen := self.search.chosen) and chosen.path.parent == self.path:
            return {chosen: self.search.config(chosen)}
        configs = {}
        for file in self.files:
            try:
                if _is_config(file) and self.original(file) == file:
                    configs[file] = self.search.config(file)
            except InputError as error:
                self.search.note(f"{error}; it was not used")
        return {file: config for file, config in configs.items() if config.network}

    def configs_of(self, network: InputFile) -> dict[InputFile, Any]:
        configs = self.configs if network.kind in SIMULATOR_OF else {}
        own = (f for f in configs if NETWORK_OF_CONFIG[f.kind] is network.kind)
        return {file: configs[file] for file in own if _runs(configs[file], network)}

    def scenario(self) -> "Folder":
        """Itself, or if it has no network the one subfolder with a config."""
        if self.configs or self._ranks:
            return self
        paths = filter(Path.is_dir, sorted(self.path.glob("[!.]*/")))
        below = [folder for folder in map(self.search.folder, paths) if folder.configs]
        inputs = [f for f in below if not any("output" in file.words for file in f.configs)]
        return found[0] if len(found := inputs or below) == 1 else self

    def network(self) -> InputFile:
        """The one that a config names. Only without a config are the files ranked."""
        if self.configs:
            return self._configured_network()
        if not self._ranks:
            names = listed((path.name for path in sorted(self.path.iterdir())), 12)
            raise InputError(f"{self.path}: there is no network in this folder. Its files: {names}")
        least = min(self._ranks.values())
        best = [file for file, its_rank in self._ranks.items() if its_rank == least]
        if least is Rank.NOT_READ:
            return next((file for file in best if file.words & LINKS), best[0])
        if len(best) > 1:
            cause = f"there are several networks in it ({file_names(best)}); name one"
            raise InputError(f"{self.path}: {cause}")
        others = [f for f in self._ranks if f != best[0] and is_rival(f, self._ranks[f])]
        if best[0].kind_if_known in (Kind.SUMO, Kind.MATSIM):  # its tables of links are results
            others = [file for file in others if file.kind_if_known is not Kind.TABLE]
        self._name_unread(best[0], others + self._copies(best[0]), Matters.ALWAYS)
        return best[0]

    def belonging(
        self, network: InputFile, candidates: list[InputFile], matters: Matters
    ) -> list[InputFile]:
        """Those that share the network's name, or all if the folder has no other network."""
        originals = [file for file in candidates if self.original(file) == file]
        own = self.original(network)
        found = [file for file in candidates if _family(file) == _family(network)]
        found = found or [file for file in originals if _family(file) == _family(own)]
        if originals and not found:
            found = self._unclaimed(own, originals, matters)
        if len(found) == 1:
            self._name_unread(found[0], self._copies(found[0]), matters)
        return found

    def other_networks(self, network: InputFile) -> list[InputFile]:
        """Those that are as surely networks as this one."""
        least = max(Rank.NAMED_FOR_LINKS, rank(network) or Rank.NETWORK)
        return [f for f in self.beside(network) if f in self._ranks and self._ranks[f] <= least]

    @cached_property
    def _ranks(self) -> dict[InputFile, Rank]:
        """A file that the user gave as something else is the network only if no other may be."""
        originals = (file for file in self.files if self.original(file) == file)
        ranks = {file: its_rank for file in originals if (its_rank := rank(file))}
        free = {f: ranks[f] for f in ranks if realpath(f.path) not in self.search.taken}
        return free if free and min(free.values()) == min(ranks.values()) else ranks

    def _configured_network(self) -> InputFile:
        """If the configs disagree, the first of these marks that differs chooses."""
        faults = {
            file: (
                bool(InputFile(network).words & PARTS),
                not network.is_file(),
                config.is_output,
                realpath(network.parent) != realpath(self.path),
            )
            for file, config in self.configs.items()
            if (network := config.network)
        }
        kept = [file for file in faults if faults[file] == min(faults.values())]
        if len({realpath(str(self.configs[file].network)) for file in kept}) > 1:
            cause = f"its configs run different networks ({file_names(kept)}); name one of them"
            raise InputError(f"{self.path}: {cause}")
        chosen = network_of(kept[0], self.configs[kept[0]])
        if others := [f for f in faults if not (faults[f][0] or _runs(self.configs[f], chosen))]:
            cause = f"was followed, and not {file_names(others)}, for another network"
            self.search.note(f"{kept[0].path} {cause}")
        return chosen

    def _unclaimed(
        self, network: InputFile, files: list[InputFile], matters: Matters
    ) -> list[InputFile]:
        if rank(network) is None:
            return []
        family = _family(network)
        others = [file for file in self.other_networks(network) if file not in files]
        taken = [_family(other) for other in others]
        free = [file for file in files if _family(file) not in taken]
        # city_edges_2030.csv is a scenario of city_edges.csv, and no other network.
        if free and all(family < other for other in taken):
            return free
        is_named_links = bool(network.words & LINKS)
        if doubtful := free or [f for f in files if is_named_links and _family(f) < family]:
            cause = f"left out {file_names(doubtful)}, which may belong with {file_names(others)}"
            flag = "--nodes" if matters is Matters.ALWAYS else "--weights"
            self.search.note(f"{network.path}: {cause}; {flag} uses it", matters)
        return []

    def original(self, file: InputFile) -> InputFile:
        """The file that this one is named as a copy of, else itself."""
        name = _COPY_MARK.sub("", file.path.name.lower())
        if name == file.path.name.lower():
            return file
        return next((f for f in self.files if f.path.name.lower() == name), file)

    def _copies(self, original: InputFile) -> list[InputFile]:
        return [f for f in self.files if f != original and self.original(f) == original]

    def _name_unread(self, read: InputFile, others: list[InputFile], matters: Matters) -> None:
        with suppress(OSError):
            others = [f for f in others if not filecmp.cmp(f.path, read.path, shallow=False)]
        if others:
            warning = f"{read.path} was read, and not {file_names(others)} beside it"
            self.search.note(warning, matters)


def _holds_link_parts(path: Path) -> bool:
    """What --links wrote looks like a network, and like its traffic."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(LINK_PARTS_HEADER)) == LINK_PARTS_HEADER.encode()
    return False


def _family(file: InputFile) -> set[str]:
    """What is left of a name without the words that tell a file's role."""
    return file.words - LINKS - NODES - TRAFFIC - DEMAND - {"rou"}


def network_of(file: InputFile, config: Settings) -> InputFile:
    option, kind = _NETWORK_OPTIONS[file.kind], NETWORK_OF_CONFIG[file.kind]
    if config.network is None:
        wanted = kind.value.removeprefix("a ")
        raise InputError(f"{file.path}: this configuration names no {wanted} ({option})")
    if not config.network.is_file():
        advice = "put it there, or give a network's own file"
        raise InputError(f"{file.path}: its {option} {config.network} is not there; {advice}")
    network = InputFile(config.network)
    if network.kind is not kind and network.kind not in WAYS_OUT:
        raise InputError(f"{file.path}: its {option} {network.path} is {network.kind.value}")
    return network


def _runs(config: Settings, network: InputFile) -> bool:
    """Also if the network that it names has since been packed, or moved beside it."""
    named = config.network
    if named is None or plain_name(named) != plain_name(network.path):
        return False
    return not named.is_file() or named.parent.samefile(network.path.parent)


def _is_config(file: InputFile) -> bool:
    """One that is damaged is refused, if its name says what it is."""
    name = plain_name(file.path)
    if name.suffix not in (".xml", ".cfg"):
        return name.suffix == ".sumocfg" and file.kind is Kind.SUMO_CONFIG
    kind = file.kind if name.name == "config.xml" else file.kind_if_known
    # netconvert's and duarouter's configurations have the same root as SUMO's.
    return kind in NETWORK_OF_CONFIG and not file.mentions("<output-file")


def traffic_files(
    files: Sequence[InputFile], settings: Settings, scope: Scope | None = None
) -> TrafficFiles[Any] | None:
    """Files that were found, and that may turn out to be of another network."""
    found = TrafficFiles(tuple(files), settings, is_optional=True, scope=scope or Scope())
    return found if files else None


def named_file(name: str, named_in: Path) -> Path:
    """SUMO writes a space as %20, and on Windows a backslash. No URL is ever fetched."""
    name = name.strip().replace("\0", "%00")
    if url := re.match(r"(?i)(file|https?|s?ftps?):/+(?:[^?#]*/)?([^?#/]*)", name):
        name = unquote(re.sub("^file:/+", "/", name) if url[1] == "file" else url[2])
    written = named_in.parent / (os.path.expanduser(name) if name.startswith("~/") else name)  # noqa: PTH111
    decoded = named_in.parent / unquote(name).replace("\\", "/")
    try:
        return decoded if not written.is_file() and decoded.is_file() else written
    except OSError as error:
        raise InputError(f"{named_in}: {shown(name)}: {error.strerror}") from None
