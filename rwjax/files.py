"""Local, atomic writes: a reader sees the old file or the new one, never a part of either."""

import os
import re
import secrets
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rwjax.errors import InputError

# `Path` has made one slash of two. A single letter is a drive.
_ADDRESS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?:[/\\]|$)")
Content = bytes | Iterable[str]


def local_path(given: str | os.PathLike[str]) -> Path:
    """Refuses an address such as gs://bucket/run, which would become a local folder `gs:`."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a path is text or a Path, not {given!r}")
    path = Path(given)
    if address := _ADDRESS.match(str(path)):
        raise InputError(
            f"{address[1]}://{str(path)[address.end() :]} is an address, and rwjax takes only "
            "paths. Mount the storage and name the mounted folder, or copy the files"
        )
    return path.expanduser()


def files_in(folder: Path) -> Iterator[Path]:
    """At any depth, through symbolic links too."""
    seen = set()
    for place, below, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(place)) in seen:
            below.clear()
        seen.add(real)
        yield from (Path(place, name) for name in names)


def check_not_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse a target that is an input under any name. `inputs` is left alone if none exists."""
    places = {target: Path(os.path.realpath(target)) for target in targets}
    existing = {target: place for target, place in places.items() if place.is_file()}
    for read in filter(Path.exists, inputs if existing else ()):
        for target, place in existing.items():
            if place.samefile(read):
                alias = "" if target == read else f" ({read})"
                raise InputError(f"cannot write {target}: it is an input of this command{alias}")


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `target` if the block succeeds."""
    target = local_path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}-{target.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def try_lock(descriptor: int) -> bool:
    """False if another holds the lock. The system drops it however its process ends."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other means that this file system has no locks
        return not isinstance(error, BlockingIOError)
    return True


def check_targets(targets: Collection[Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    check_not_inputs(targets, inputs)
    places = [Path(os.path.realpath(target)) for target in targets]
    folders = {folder for place in places for folder in place.parents}
    taken: set[Path] = set()
    for target, place in zip(targets, places, strict=True):
        if _is_stream(target):
            continue
        if place in taken or place in folders:
            raise InputError(f"{target} is named for two outputs")
        taken.add(place)
        if place.is_dir():
            raise InputError(f"cannot write {target}: it is a folder")
        folder = next(parent for parent in place.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"cannot write {target}: {folder} is not a folder")
        if not os.access(folder, os.W_OK) or (place.exists() and not os.access(place, os.W_OK)):
            raise InputError(f"cannot write {target}: permission denied")


def write_together(files: Mapping[Path, Content]) -> None:
    """Nothing is replaced until everything is written."""
    with ExitStack() as staged:
        for target in sorted(files, key=_is_stream):
            content, path = files[target], target
            if not _is_stream(target):
                path = staged.enter_context(atomic_path(Path(os.path.realpath(target))))
            if isinstance(content, bytes):
                path.write_bytes(content)
            else:
                with path.open("w", encoding="utf-8", newline="") as file:
                    file.writelines(content)


def _is_stream(target: Path) -> bool:
    """A pipe or a device, such as /dev/null, is written to and never replaced."""
    return target.is_fifo() or target.is_char_device()
