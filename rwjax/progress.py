"""A progress bar whose clock runs even while nothing advances, as when code is compiled."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

TICK = 1.0  # seconds
LOG_TICK, LOG_PATIENCE = 30.0, 120.0  # a file keeps every redrawing, so it soon gets fewer


@contextmanager
def progress_bar(
    phase: str, *, shown: bool = True, delay: float = 0.0, **options: Any
) -> Iterator[tqdm]:
    """A tqdm bar on standard error, which a job that ends within `delay` seconds never shows.

    `options` are tqdm's. Name each later phase with `set_description`.
    """
    with tqdm(desc=phase, disable=not shown, delay=delay, **options) as bar:
        stop = threading.Event()
        clock = threading.Thread(target=_keep_time, args=(bar, delay, stop), daemon=True)
        if shown:
            clock.start()
        try:
            yield bar
        finally:
            stop.set()
            if shown:
                clock.join()


def _keep_time(bar: tqdm, delay: float, stop: threading.Event) -> None:
    began, wait = time.monotonic(), delay or TICK
    while not stop.wait(wait):
        bar.delay = 0  # or tqdm would take the bar for never drawn, and not clear it
        bar.refresh()
        is_watched = sys.stderr.isatty() or time.monotonic() - began < LOG_PATIENCE
        wait = TICK if is_watched else LOG_TICK
