"""Writes a run's outputs together, so that a failure leaves all earlier ones as they were."""

import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from rwjax.errors import InputError
from rwjax.files import atomic_path, check_not_inputs

Content = bytes | Iterable[str]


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
