"""What ends a run early: the user's callback, or Ctrl-C or SIGTERM, after it has saved."""

import copy
import os
import reprlib
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum
from types import FrameType
from typing import Any

import jax
import numpy as np

from rwjax.errors import InputWarning
from rwjax.models.policy import Policy
from rwjax.runs import hosts
from rwjax.runs.records.logs import Line

# Launchers such as `timeout` and `make` pass on a signal that the process has had already.
_ECHO_SECONDS = 1.0
Callback = Callable[[Line, Policy], object]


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


class _Answer(IntEnum):
    GO_ON = 0
    STOP = 1
    RAISED = 2


def asks_to_stop(
    callback: Callback | None, lines: Sequence[Line], policies: Sequence[Policy]
) -> bool:
    """Every line is reported, even after a wish to stop. All processes get the same answer."""
    answer = _Answer.RAISED
    try:
        wishes = [
            _means_stop(callback(copy.deepcopy(line), jax.tree.map(np.array, policy)))
            for line, policy in zip(lines, policies, strict=True)
            if callback is not None and hosts.is_leader()
        ]
        answer = _Answer.STOP if any(wishes) else _Answer.GO_ON
    finally:
        agreed = hosts.largest_anywhere(answer)
    if agreed == _Answer.RAISED:
        raise RuntimeError("the callback raised an exception in process 0")
    return agreed == _Answer.STOP


def _means_stop(result: object) -> bool:
    is_boolean = isinstance(result, bool) or getattr(result, "dtype", None) == np.bool_
    if result and not is_boolean:
        warnings.warn(
            f"the callback returned {reprlib.repr(result)}, which is no boolean but counts as "
            "true, so the run stops here. To go on, return None or False",
            InputWarning,
            stacklevel=2,
        )
    return bool(result)
