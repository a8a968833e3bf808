"""A copy of the logs for TensorBoard."""

import os
import time
from bisect import bisect
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from rwjax.errors import InputError
from rwjax.runs.records.folder import TENSORBOARD
from rwjax.runs.records.logs import Logs


def check_tensorboard() -> None:
    """Import its writer, and take back the environment variable that the import sets."""
    had_mode = "CRC32C_SW_MODE" in os.environ
    try:
        import_module("tensorboardX")
    except ImportError:
        raise InputError("logging.tensorboard needs the extra rwjax[tensorboard]") from None
    finally:
        if not had_mode:
            os.environ.pop("CRC32C_SW_MODE", None)


class TensorBoard:
    """One TensorBoard run a member.

    It starts empty, and a resumed run writes its old lines again: none can be lost or doubled.
    """

    def __init__(self, run: Path, seconds_so_far: float) -> None:
        self._folder = run.resolve() / TENSORBOARD
        self._started = time.time() - seconds_so_far
        self._writers: dict[int, Any] = {}
        for old in self._folder.glob("member_*/events.out.tfevents.*"):
            old.unlink()

    def write(self, logs: Logs) -> None:
        # `SummaryWriter` writes from a thread, which would hide a full disk.
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import Event, SessionLog
        from tensorboardX.summary import scalar

        chunks_of: dict[int, list[tuple[int, float]]] = {}
        for line in logs.metrics:
            chunks_of.setdefault(line["member"], []).append((line["episodes"], line["seconds"]))
        for line, name in logs.points():
            member, episodes = line["member"], line["episodes"]
            chunks = chunks_of.get(member, [(0, 0.0)])  # an update has the time of its chunk
            when = self._started + chunks[min(bisect(chunks, (episodes,)), len(chunks) - 1)][1]
            if member not in self._writers:
                folder = self._folder / f"member_{member}"
                folder.mkdir(parents=True, exist_ok=True)
                self._writers[member] = EventsWriter(str(folder / "events"))
                restart = SessionLog(status=SessionLog.START)  # an open TensorBoard starts afresh
                self._writers[member].write_event(Event(wall_time=when, session_log=restart))
            summary = scalar(f"{line['stage']}/{name}", line[name])
            self._writers[member].write_event(Event(wall_time=when, step=episodes, summary=summary))
        for writer in self._writers.values():
            writer.flush()

    def close(self) -> None:
        for writer in self._writers.values():
            with suppress(OSError):  # `write` has reported it
                writer.close()
