"""Stores a tree of arrays as an Orbax folder that is versioned, checksummed and atomic.

folder/
  rwjax.json   kind, format version, notes, and a SHA-256 of the notes and arrays
  arrays/      an Orbax PyTree checkpoint of NumPy arrays, free of any device layout
"""

import errno
import hashlib
import json
import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from rwjax.errors import InputError
from rwjax.files import local_path, try_lock

MANIFEST = "rwjax.json"
ARRAYS = "arrays"
KINDS = ("policy", "checkpoint")
_REFUSALS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS)
# What a mounted bucket says when a folder is renamed. gcsfuse's is the first.
_NO_RENAMING = (errno.EMFILE, errno.ENOTSUP, errno.ENOSYS, errno.EXDEV, errno.EPERM)
_STRAGGLER_SECONDS = 0.3
_ORBAX_IN_USE = threading.Lock()
Tree = dict[str, Any]


class Manifest(NamedTuple):
    kind: str
    version: int
    notes: dict[str, Any]
    sha256: str


class DamagedError(InputError):
    """A stored folder is incomplete, or not what was written."""


def save_tree(
    folder: Path, kind: str, version: int, tree: Tree, notes: dict[str, Any], replace: bool = True
) -> None:
    """Write `folder`, in place of any that is there. If this fails, the old one stays."""
    folder = local_path(folder).resolve()
    with _sole_writer(folder):
        if not replace and folder.is_dir() and any(folder.iterdir()):
            raise InputError(f"{folder} already holds a {kind}, which another process just saved")
        _save(folder, kind, version, tree, notes)


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """Writers share the scratch folder's name, so that each clears what a killed one left."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = folder.with_name(f".lock-{folder.name}")
    with lock.open("ab") as held:
        try:  # the writer before may have removed the file since it was opened
            is_ours = try_lock(held.fileno()) and os.path.samestat(
                os.fstat(held.fileno()), lock.stat()
            )
        except FileNotFoundError:
            is_ours = False
        if not is_ours:
            raise InputError(f"{folder} is in use: another process is saving to it")
        try:
            yield
        finally:
            if sys.platform == "win32":  # it cannot remove an open file
                held.close()
            with suppress(OSError):
                lock.unlink()


def _save(folder: Path, kind: str, version: int, tree: Tree, notes: dict[str, Any]) -> None:
    tree = jax.tree.map(np.asarray, tree)
    scratch = folder.with_name(f".partial-{folder.name}")
    replaced = folder.with_name(f".replaced-{folder.name}")
    manifest = {"kind": kind, "version": version, "notes": notes, "sha256": _digest(tree, notes)}
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        _write_arrays(scratch / ARRAYS, tree)
        (scratch / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
        for path in (*scratch.rglob("*"), scratch):
            _sync(path)
        if replaces := folder.exists():
            shutil.rmtree(replaced, ignore_errors=True)
            _move(folder, replaced)
        try:
            _move(scratch, folder)
        except OSError:
            if replaces:
                _move(replaced, folder)
            raise
        _sync(folder.parent)
        shutil.rmtree(replaced, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def load_tree(folder: Path, kind: str, version: int) -> tuple[Tree, dict[str, Any]]:
    """The arrays and the notes in `folder`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such {kind} folder")
    stored_kind, stored_version, notes, digest = read_manifest(folder, kind)
    if stored_kind != kind:
        raise InputError(f"{folder} holds a {stored_kind}, not a {kind}; see `rwjax export`")
    if stored_version > version:
        raise InputError(
            f"{folder} has {kind} format {stored_version}, and this rwjax reads up to {version}: "
            "upgrade rwjax"
        )
    try:
        with _orbax_silenced():
            tree = _checkpointer().restore(folder.resolve() / ARRAYS)
    except ImportError:  # Orbax is at fault, not the folder
        raise
    except Exception as error:  # Orbax and TensorStore raise many kinds for a broken file
        raise DamagedError(f"{folder} is damaged: its arrays cannot be read") from error
    if _digest(tree, notes) != digest:
        raise DamagedError(f"{folder} is damaged: its checksum does not match")
    return tree, notes


def is_whole(folder: Path) -> bool:
    """The manifest is written last, so a copy that a kill cut short has none."""
    return stored_kind_of(folder) is not None


def stored_kind_of(folder: Path) -> str | None:
    """What `folder` says that it holds. None if it is not one of ours."""
    try:
        return read_manifest(folder, "folder of ours").kind
    except DamagedError:
        return None


def read_manifest(folder: Path, expected_kind: str) -> Manifest:
    cause = "cannot be read"
    try:
        match json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig")):
            case {"kind": kind, "version": int(version), "notes": notes, "sha256": digest} if (
                kind in KINDS
            ):
                return Manifest(kind, version, notes, digest)
    except FileNotFoundError:
        cause = "is missing"
    except (OSError, ValueError):
        pass
    raise DamagedError(f"{folder} is damaged or is no {expected_kind}: {MANIFEST} {cause}")


def _write_arrays(folder: Path, tree: Tree) -> None:
    # Orbax finishes its one-file layout by a glob, and loses the arrays if the path is a pattern.
    one_file = not any(sign in str(folder) for sign in "[*?")
    try:
        with _orbax_silenced():
            _checkpointer(one_file).save(folder, tree)
    except ValueError as error:  # how TensorStore reports what the system refused
        code = next((code for code in _REFUSALS if os.strerror(code) in str(error)), errno.EIO)
        raise OSError(code, os.strerror(code), str(folder)) from error
    # Orbax asks only whether this file exists, yet writes the folder's absolute path into it.
    (folder / "commit_success.txt").write_text("complete\n", encoding="utf-8")


def _move(folder: Path, target: Path) -> None:
    """Where a folder cannot be renamed, it is copied. Its manifest comes last, and completes it."""
    try:
        folder.rename(target)
        return
    except OSError as error:
        if error.errno not in _NO_RENAMING:
            raise
    target.mkdir()
    try:
        for path in sorted(folder.rglob("*"), key=lambda path: (path.name == MANIFEST, path)):
            copy = target / path.relative_to(folder)
            copy.mkdir() if path.is_dir() else copy.write_bytes(path.read_bytes())
            _sync(copy)
    except OSError:
        shutil.rmtree(target, ignore_errors=True)
        raise
    shutil.rmtree(folder)


def _sync(path: Path) -> None:
    """Make a file, or the names in a folder, outlast a power cut."""
    if path.is_file():
        with path.open("rb+") as written:
            os.fsync(written.fileno())
        return
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _orbax_silenced() -> Iterator[None]:
    """Its threads log a traceback for each failure that it then raises, burying the message.

    All that is changed here is put back.
    """
    from absl import logging as absl_logging  # comes with Orbax

    def drop(_: logging.LogRecord) -> bool:
        return False

    def filtered(unraisable: "sys.UnraisableHookArgs") -> None:
        if str(unraisable.exc_value) != "Event loop is closed":
            report(unraisable)

    logger, root = absl_logging.get_absl_logger(), logging.getLogger()
    with _ORBAX_IN_USE:
        report, sys.unraisablehook = sys.unraisablehook, filtered
        logger.addFilter(drop)
        # absl configures a root logger that has no handler, and the user then no longer can.
        stand_in = logging.NullHandler() if root.handlers else logging.StreamHandler()
        root.addHandler(stand_in)
        try:
            yield
        except Exception:
            # After one array fails, the others report to a closed event loop.
            time.sleep(_STRAGGLER_SECONDS)
            raise
        finally:
            root.removeHandler(stand_in)
            logger.removeFilter(drop)
            sys.unraisablehook = report


def _checkpointer(one_file: bool = True) -> Any:
    import orbax.checkpoint as ocp

    # Each process works alone: the arrays are whole, and only one process writes.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    handler = ocp.PyTreeCheckpointHandler(use_ocdbt=one_file, multiprocessing_options=alone)
    in_place = ocp.options.AtomicityOptions(ocp.options.AtomicityMode.COMMIT_FILE)  # no renaming
    return ocp.Checkpointer(handler, multiprocessing_options=alone, atomicity_options=in_place)


def _digest(tree: Tree, notes: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(notes, sort_keys=True).encode())
    for path, leaf in jax.tree.leaves_with_path(tree):
        array = np.asarray(leaf)
        names = "/".join(entry.key for entry in path)
        digest.update(f"{names} {array.dtype} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
