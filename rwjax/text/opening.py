"""A file's bytes, unpacked if it is compressed, within limits on size."""

import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from io import SEEK_SET, BufferedIOBase, BufferedReader, RawIOBase
from lzma import LZMAError
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

from rwjax.errors import InputError

MAX_BYTES = 4 << 30
# Road data packs 5 to 50 times. The ratio refuses a bomb long before MAX_BYTES would.
MAX_RATIO = 200
RATIO_APPLIES_FROM = 128 << 20

_PACKERS = {  # suffix: a pattern for the first bytes, and the module
    ".gz": (rb"\x1f\x8b", "gzip"),
    ".bz2": (rb"BZh", "bz2"),
    ".xz": (rb"\xfd7zXZ\0", "lzma"),
    ".zst": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # a frame, or one that is skipped
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
    ),
}
PACKED_SUFFIXES = tuple(_PACKERS)
_LFS_POINTER = b"version https://git-lfs."
_READ: ContextVar[set[Path] | None] = ContextVar("read", default=None)


class UnfinishedZstandardError(InputError):
    """The stream has no end. All that it holds was handed out before this was raised."""


class _Reopening(RawIOBase):
    """A file that is open only during each read, so that any number can be read side by side."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, position: int, whence: int = SEEK_SET) -> int:
        self._position = position + (0 if whence == SEEK_SET else self._position)
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._position)
            count = file.readinto(buffer) or 0
        self._position += count
        return count


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collects the files that the block reads to their end, and not those that it glances at."""
    read: set[Path] = set()
    outer = _READ.set(read)
    try:
        yield read
    finally:
        _READ.reset(outer)


def packer(suffix: str) -> ModuleType:
    """The module whose `open` reads and writes files with this suffix, as gzip's does."""
    return import_module(_PACKERS[suffix][1])


def chunks(path: Path, size: int = 1 << 22, *, streamed: bool = False) -> Iterator[bytes]:
    """The unpacked content, piece by piece. Compression is known by content, not by name.

    With `streamed` the reader keeps none of it, so the file may be of any size.
    """
    unpacker = None
    try:
        with BufferedReader(_Reopening(path), 1 << 15) if streamed else path.open("rb") as stored:
            unpacker, stored_size = _unpacker(stored), path.stat().st_size
            if not (unpacker or streamed):
                check_size(path, stored_size, stored_size)
            total = 0
            with _unpacking(unpacker, stored) if unpacker else stored as stream:
                for chunk in _pieces(stream, size):
                    if total == 0 and chunk.startswith(_LFS_POINTER):
                        raise InputError(
                            f"{path}: this is a Git LFS pointer, and not the file that it stands "
                            "for; git lfs pull fetches that"
                        )
                    total += len(chunk)
                    if unpacker:
                        _check_ratio(path, total, stored.tell())
                    if unpacker and not streamed:
                        _check_growth(path, total, stored.tell() / stored_size)
                    yield chunk
        if (read := _READ.get()) is not None:
            read.add(path)
    except EOFError:
        fault = UnfinishedZstandardError if unpacker is packer(".zst") else InputError
        raise fault(f"{path}: the compressed file is cut off") from None
    except (OSError, zlib.error, LZMAError, getattr(unpacker, "ZstdError", OSError)) as error:
        cause = getattr(error, "strerror", None) or f"the compressed file is damaged ({error})"
        raise InputError(f"{path}: {cause}") from None


def read_bytes(path: Path) -> bytes:
    kept, total, is_checked = [], 0, False
    for chunk in chunks(path):
        kept.append(chunk)
        total += len(chunk)
        if total > RATIO_APPLIES_FROM and not is_checked:
            check_unpacking(path)  # before the file fills the memory
            is_checked = True
    return b"".join(kept)


def check_unpacking(path: Path, *, streamed: bool = False) -> None:
    """Meet a limit now, at the speed of unpacking, and not later at the speed of parsing."""
    if is_packed(path):
        for _ in chunks(path, streamed=streamed):
            pass


def check_size(path: Path, unpacked: int, packed: int) -> None:
    _check_ratio(path, unpacked, packed)
    _check_growth(path, unpacked, 1.0)


def head(path: Path, size: int = 1 << 16) -> bytes:
    return next(chunks(path, size, streamed=True), b"")


def is_packed(path: Path) -> bool:
    with path.open("rb") as stored:
        return _unpacker(stored) is not None


def plain_name(path: Path) -> Path:
    """The file's name in lower case, without the suffix of its compression."""
    name = Path(path.name.lower())
    return name.with_suffix("") if name.suffix in PACKED_SUFFIXES else name


def _unpacker(stored: BinaryIO) -> ModuleType | None:
    start = stored.read(6)
    stored.seek(0)
    return next(
        (packer(end) for end, (magic, _) in _PACKERS.items() if re.match(magic, start)), None
    )


def _unpacking(unpacker: ModuleType, stored: BinaryIO) -> BufferedIOBase:
    if not hasattr(unpacker, "ZstdError"):
        return unpacker.open(stored)
    window = unpacker.DecompressionParameter.window_log_max  # by default too short for zstd --long
    return unpacker.open(stored, options={window: window.bounds()[1]})


def _pieces(stream: BufferedIOBase, size: int) -> Iterator[bytes]:
    """As `read` gives them, which would lose the last piece of a stream that has no end."""
    piece = bytearray()
    try:
        while part := stream.read1(min(size - len(piece), 1 << 18)):
            piece += part
            if len(piece) == size:
                yield bytes(piece)
                piece.clear()
    except EOFError:
        if piece:
            yield bytes(piece)
        raise
    if piece:
        yield bytes(piece)


def _check_ratio(path: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(RATIO_APPLIES_FROM, MAX_RATIO * packed):
        raise InputError(
            f"{path}: the unpacked size is above the limit of {MAX_RATIO} times the packed size; "
            "if the file is sound, unpack it first"
        )


def _check_growth(path: Path, unpacked: int, share_read: float) -> None:
    cause = f"{path}: the unpacked size is above the limit of {MAX_BYTES >> 30} GiB"
    if unpacked > MAX_BYTES:
        raise InputError(cause)
    # bzip2 and xz would take minutes to reach the limit.
    if unpacked > max(2 * RATIO_APPLIES_FROM, MAX_BYTES * share_read):
        raise InputError(
            f"{cause}, to judge by its first {unpacked >> 20} MiB; if it is not, unpack it first"
        )
