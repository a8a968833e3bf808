"""Progress on standard error: a bar for a terminal, and a few plain lines for a pipe or a log."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

TICK = 1.0  # seconds
LONGEST_SILENCE = 1800.0  # up to this, each line of a log waits three times as long as the last


class _Nowhere(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


@contextmanager
def progress_bar(
    phase: str, *, shown: bool = True, delay: float = 0.0, **options: Any
) -> Iterator[tqdm]:
    """A tqdm bar, which a job that ends within `delay` seconds never shows.

    Its clock runs even while nothing advances, as when code is compiled. `options` are tqdm's.
    Name each later phase with `set_description`.
    """
    is_watched = sys.stderr is not None and sys.stderr.isatty()
    if not is_watched:
        options |= {"file": _Nowhere(), "dynamic_ncols": False}
        if "bar_format" in options:
            options["bar_format"] = options["bar_format"].replace("|{bar}|", "")
        else:
            options["ncols"] = 0  # tqdm's own layout, without the bar
    with tqdm(desc=phase, disable=not shown, delay=delay, **options) as bar:
        if not shown:
            yield bar
            return
        if not (is_watched or delay):
            _write_line(bar)
        stop = threading.Event()
        keep_time = _redraw if is_watched else _write_lines
        clock = threading.Thread(target=keep_time, args=(bar, delay, stop), daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            stop.set()
            clock.join()
        if not is_watched and bar.leave and bar.format_dict["elapsed"] >= delay:
            _write_line(bar)


def _redraw(bar: tqdm, delay: float, stop: threading.Event) -> None:
    wait = delay or TICK
    while not stop.wait(wait):
        bar.delay = 0  # or tqdm would take the bar for never drawn, and not clear it
        bar.refresh()
        wait = TICK


def _write_lines(bar: tqdm, delay: float, stop: threading.Event) -> None:
    wait = delay or 5 * TICK
    while not stop.wait(wait):
        _write_line(bar)
        wait = min(3 * max(wait, 5 * TICK), LONGEST_SILENCE)


def _write_line(bar: tqdm) -> None:
    if sys.stderr is not None:
        print(" ".join(str(bar).split()), file=sys.stderr, flush=True)
