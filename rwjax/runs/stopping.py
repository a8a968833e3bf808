"""Lets a run save before Ctrl-C or SIGTERM stops it."""

import os
import signal
import threading
import time
from contextlib import suppress
from types import FrameType
from typing import Any

from rwjax.runs import hosts

# Launchers such as `timeout` and `make` pass on a signal that the process has had already.
_ECHO_SECONDS = 1.0


class StopRequest:
    """While entered, it notes the first signal. A later Ctrl-C raises `KeyboardInterrupt`."""

    def __init__(self) -> None:
        self.signal = 0
        self.impatient = False  # the later Ctrl-C has come
        self._since = 0.0
        self._before: dict[int, Any] = {}

    def __enter__(self) -> "StopRequest":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not None:  # one set from C could not be put back
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def reached_any_process(self) -> bool:
        """If so, all take its signal for their own."""
        if number := hosts.largest_anywhere(self.signal):
            self.signal = number
        return bool(number)

    def _note(self, number: int, _: FrameType | None) -> None:
        if not self.signal:
            self.signal, self._since = number, time.monotonic()
            with suppress(OSError):  # not `print`, which the signal may have interrupted
                os.write(2, b"\nrwjax: stopping at the next checkpoint; Ctrl-C again quits now\n")
        elif number == signal.SIGINT and time.monotonic() > self._since + _ECHO_SECONDS:
            self.impatient = True
            raise KeyboardInterrupt
