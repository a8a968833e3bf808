"""Keeps the processes of a run in step. Process 0 alone touches the run folder."""

import os
import pickle
import socket
import warnings
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import jax
import numpy as np
from jax.experimental import multihost_utils

from rwjax.config import schema
from rwjax.config.changes import differences, in_words
from rwjax.config.loading import load_config
from rwjax.config.sections import Config
from rwjax.errors import InputError, InputWarning

Given = ParamSpec("Given")
Result = TypeVar("Result")


def is_alone() -> bool:
    return jax.process_count() == 1


def is_leader() -> bool:
    return jax.process_index() == 0


def gathered(action: Callable[[], Result]) -> list[Result]:
    """Run `action` in each process. All get every result or, lest one wait alone, an error."""
    if is_alone():
        return [action()]
    try:
        message = pickle.dumps((action(), None))
    except (InputError, OSError) as error:
        message = pickle.dumps((None, error))
    # Each length is compiled, so there are few of them.
    length = 2 ** max(largest_anywhere(len(message).bit_length()), 8)
    rows = multihost_utils.process_allgather(np.frombuffer(message.ljust(length), np.int32))
    results = []
    for row in rows:
        result, failure = pickle.loads(row.tobytes())
        if failure is not None:
            raise failure
        results.append(result)
    return results


def in_leader(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Makes `function` run in process 0 alone. Every process gets its result, or its error."""

    @wraps(function)
    def shared(*args: Given.args, **kwargs: Given.kwargs) -> Result:
        action = partial(function, *args, **kwargs) if is_leader() else lambda: None
        return cast(Result, gathered(action)[0])

    return shared


def check_same_config(config: Config) -> None:
    if is_alone():
        return
    # As a file holds it, because code that was given from Python may not survive pickling.
    first, *others = map(load_config, gathered(lambda: schema.plain(schema.nested(config))))
    for number, other in enumerate(others, 1):
        if changes := differences(first, other):
            raise InputError(f"the config changes from process 0 to {number}: {in_words(changes)}")


def largest_anywhere(value: int) -> int:
    if is_alone():
        return value
    return int(multihost_utils.process_allgather(np.int32(value)).max())


def warn_of_idle_gpus() -> None:
    """Under Slurm and Open MPI, JAX gives each process one GPU, however few processes there are."""
    if jax.default_backend() != "gpu":
        return
    idle: dict[str, set[str]] = {}
    reports = gathered(_gpus_of_this_process)
    for host, offered, _ in reports:
        idle.setdefault(host, set()).update(offered)
    for host, _, used in reports:
        idle[host] -= set(used)
    named = [f"GPU {', '.join(sorted(gpus))} of {host}" for host, gpus in idle.items() if gpus]
    if named and is_leader():
        cure = "start one process for each GPU, as docs/running.md shows"
        warnings.warn(f"no process uses {'; '.join(named)}: {cure}", InputWarning, stacklevel=2)


def _gpus_of_this_process() -> tuple[str, list[str], list[str]]:
    """Its host, the GPUs that the job may use there, and those that it does use."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    present = range(len(list(Path("/dev").glob("nvidia[0-9]*"))))
    offered = [gpu.strip() for gpu in listed.split(",")] if listed else list(map(str, present))
    numbers = {device.local_hardware_id for device in jax.local_devices()}
    return socket.gethostname(), offered, [gpu for at, gpu in enumerate(offered) if at in numbers]
