"""Threads, their seeds, and what the user sees of them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from tqdm import tqdm

from rwjax.progress import progress_bar

Result = TypeVar("Result")
QUIET_SECONDS = 3  # a search that ends sooner shows no bar
SEARCHING, COMPILING = "searching", "compiling the search; later runs skip this"


@dataclass(frozen=True)
class Workers:
    pool: ThreadPoolExecutor
    rng: np.random.Generator  # used by the calling thread alone
    advance: Callable[[float], object]  # by a share of the whole search

    def seed(self) -> int:
        return int(self.rng.integers(2**60))

    def map(self, task: Callable[..., Result], arguments: Sequence[tuple]) -> list[Result]:
        """`task(*each, seed)` for each. Seeds are drawn here, so threads cannot change a result."""
        futures = [self.pool.submit(task, *each, self.seed()) for each in arguments]
        return [future.result() for future in futures]


class _CompileNotice(event.Listener):
    """Names the phase on the bar, which explains the wait of the first search after installing."""

    def __init__(self, bar: tqdm) -> None:
        self.bar, self.depth = bar, 0  # Numba compiles under one lock, and one call within another

    def on_start(self, _: Any) -> None:
        self.depth += 1
        self.bar.set_description_str(COMPILING, refresh=False)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.bar.set_description_str(SEARCHING, refresh=False)


@contextmanager
def start_workers(seed: int, progress: bool) -> Iterator[Workers]:
    """One thread for each core, or `NUMBA_NUM_THREADS`."""
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
        stack.callback(pool.shutdown, cancel_futures=True)
        bar = stack.enter_context(
            progress_bar(
                SEARCHING,
                shown=progress,
                delay=QUIET_SECONDS,
                total=1.001,  # shares may add up to a hair above 1
                bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
                leave=False,
            )
        )
        if progress:
            stack.enter_context(event.install_listener("numba:compile", _CompileNotice(bar)))
        yield Workers(pool, np.random.default_rng(seed), bar.update)
