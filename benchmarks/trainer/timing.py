"""Clocks, and processes that are held to a number of cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

PROJECT = Path(__file__).parents[2]
Result = TypeVar("Result")


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of some runs, after one that warms up. `action` must wait for its result."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - started)
    return min(seconds[1:])


def in_new_process(function: Callable[..., Result], *arguments: object, cores: int = 2) -> Result:
    """Threads are fixed when JAX starts, and nothing compiled before may help."""
    with ProcessPoolExecutor(1, get_context("spawn"), _confine, (cores,)) as process:
        return process.submit(function, *arguments).result()


def _confine(cores: int) -> None:
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    for thread in Path("/proc/self/task").iterdir():
        os.sched_setaffinity(int(thread.name), chosen)
    os.environ["PJRT_NPROC"] = str(cores)  # XLA's threads


@dataclass(frozen=True)
class Command:
    seconds: float
    peak_bytes: int  # no less than that of the process that started it


def timed_training(config: str, out: Path, settings: Sequence[str], tree: Path) -> Command:
    """Run `rwjax train` from `tree` in a new process, with an empty compilation cache."""
    words = [sys.executable, "-m", "rwjax", "train", "--config", config, "--out", str(out)]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile("w+") as output:
        inherited = {k: v for k, v in os.environ.items() if k not in ("XLA_FLAGS", "PJRT_NPROC")}
        variables = {
            "JAX_COMPILATION_CACHE_DIR": cache,
            "PYTHONPATH": str(tree.resolve()),
        }
        started = time.perf_counter()
        process = subprocess.Popen(
            [*words, *(f"--set={setting}" for setting in settings)],
            cwd=tree,
            env=inherited | variables,
            stdout=output,
            stderr=output,
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if process.returncode:
            output.seek(0)
            raise RuntimeError(f"{' '.join(words)} failed:\n{output.read()}")
    return Command(seconds, usage.ru_maxrss * 1024)
