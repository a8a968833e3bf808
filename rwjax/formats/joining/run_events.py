"""The files that hold the events of a MATSim run, which a parallel run writes one for each part."""

import re
from pathlib import Path

from rwjax.formats.detection import InputFile, file_names, name_words
from rwjax.formats.joining.folder import Folder
from rwjax.formats.kinds import Kind
from rwjax.text.messages import warn

_OF_A_PART = re.compile(r"(.*events)[._-](\d{1,5})(\..+)", re.IGNORECASE)
_ITERATION = re.compile(r"it\.(\d+)")


def events_in(folder: Folder) -> list[InputFile]:
    """Those in the folder itself, else those of its last iteration. None of several runs."""
    if not (events := _events(folder)):
        return iteration_events(folder)
    if len(events) > 1 and not one_run(events):
        cause = f"it holds the events of several runs ({file_names(events)})"
        warn(f"{folder.path}: {cause}; choose with --weights")
        return []
    return one_run(events) or events


def iteration_events(folder: Folder) -> list[InputFile]:
    """Of the last iteration that wrote any. The folder is a run's, its ITERS or one of those."""
    numbered = {
        int(number[1]): path
        for pattern in ("ITERS/it.*", "it.*")
        for path in folder.path.glob(pattern)
        if (number := _ITERATION.fullmatch(path.name))
    }
    for iteration in [*(numbered[n] for n in sorted(numbered, reverse=True)), folder.path]:
        for place in map(Folder, (iteration / "events", iteration)):
            if place.path == folder.path:
                continue
            if _events(place):
                return events_in(place)
            if name_protobuf_events(place):
                return []
    return []


def name_protobuf_events(folder: Folder) -> bool:
    """Whether there are any."""
    named = [file for file in folder.files if "events" in name_words(file)]
    if unread := [file for file in named if file.kind_if_known is Kind.PROTOBUF]:
        warn(f"{folder.path}: left out {file_names(unread)}; {Kind.PROTOBUF.value.way_out}")
    return bool(unread)


def one_run(events: list[InputFile]) -> list[InputFile]:
    """The files in the order of their parts, if all of them are parts of one run."""
    parts = _parts(events[0].path, [file.path for file in events])
    if len(parts) < len(events) or len(events) == 1 == max(parts, default=0) + 1:
        return []
    if missing := sorted(set(range(max(parts))) - parts.keys()):
        cause = f"the events of {len(missing)} of its parts are missing (first: part {missing[0]})"
        warn(f"{events[0].path.parent}: {cause}")
    return [InputFile(parts[number]) for number in sorted(parts)]


def warn_if_one_of_a_run(file: InputFile) -> None:
    if _OF_A_PART.fullmatch(file.path.name) and file.kind_if_known is Kind.EVENTS:
        beside = [other.path for other in Folder(file.path.parent).files]
        if (count := len(_parts(file.path, beside))) > 1:
            warn(
                f"{file.path} is only one of {count} files of a run's events; give their folder, "
                f"{file.path.parent}, to add them up"
            )


def _events(folder: Folder) -> list[InputFile]:
    return [file for file in folder.files if file.kind_if_known is Kind.EVENTS]


def _parts(path: Path, paths: list[Path]) -> dict[int, Path]:
    """Those that are named as `path` is but for the part's number.

    events_1.xml and events_2.xml are two runs, unless there is an events_0.xml.
    """
    names = {other: _OF_A_PART.fullmatch(other.name) for other in (path, *paths)}
    if not (own := names[path]):
        return {}
    parts = {int(name[2]): other for other, name in names.items() if name and name[1] == own[1]}
    return parts if 0 in parts or path.name.startswith(f"{own[1]}.") else {}
