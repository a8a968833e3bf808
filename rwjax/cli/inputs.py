"""The files that a command must not replace: those that it read, and those that they name."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from html import unescape
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile
from rwjax.formats.finding.folder import named_file
from rwjax.formats.kinds import SIDECARS, Kind
from rwjax.formats.resolving import resolve
from rwjax.text.markup import XmlFile
from rwjax.text.messages import held_warnings
from rwjax.text.opening import chunks, files_read, plain_name

_REFERENCE = re.compile(rb"""(?:href|file)\s*=\s*["']([^"']+)""")


def with_named_files(read: Iterable[Path]) -> Iterator[Path]:
    """Each of these that is there, the files that it names, those that they name, and so on."""
    waiting, seen = list(read), set()
    while waiting:
        path = waiting.pop()
        # A name is relative to the folder of the link, and not to that of its target.
        place = os.path.realpath(path.parent), path.name
        if place not in seen and os.path.isfile(path):  # noqa: PTH113 (a name may be too long)
            seen.add(place)
            yield path
            with suppress(InputError):  # a damaged file is for its reader to explain
                waiting.extend(_named_by(path))


def network_files(given: Path) -> Iterator[Path]:
    """Those of a network that has not been read."""
    with files_read() as read, held_warnings(), suppress(InputError):
        read.update(resolve(given).files)
    return with_named_files([given, *read])


def _named_by(path: Path) -> Iterator[Path]:
    kind, own = InputFile(path).kind, plain_name(path)
    names: list[str] = []
    if kind in (Kind.SUMO_CONFIG, Kind.MATSIM_CONFIG):
        # Any option may name a file, also those of modules that rwjax does not know.
        XmlFile(path).parse(lambda _, given: names.extend(given.values()), text=names.append)
        names = [os.path.expandvars(name) for name in names]
        names += [part for name in names for part in re.split("[,;]", name)]
    elif kind is Kind.ROUTES:
        tail = b""
        for piece in chunks(path, streamed=True):
            if b"href" in (text := tail + piece) or b"file" in text:
                names += [unescape(os.fsdecode(name)) for name in _REFERENCE.findall(text)]
            tail = piece[-4096:]
    elif own.suffix == ".shp":
        sidecars = [own.with_suffix(suffix) for suffix in SIDECARS]
        names = [other.name for other in path.parent.iterdir() if plain_name(other) in sidecars]
    elif kind in (Kind.DATABASE, Kind.GIS):
        names = [f"{path.name}-wal"]
    for name in names:
        with suppress(InputError):
            yield named_file(name, path)
