"""Hands each line of the log to the user's function, in process 0."""

import copy
from collections.abc import Callable, Sequence
from enum import IntEnum

import jax
import numpy as np

from rwjax.models.policy import Policy
from rwjax.runs import hosts
from rwjax.runs.records.logs import Line

Callback = Callable[[Line, Policy], object]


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
            bool(callback(copy.deepcopy(line), jax.tree.map(np.array, policy)))
            for line, policy in zip(lines, policies, strict=True)
            if callback is not None and hosts.is_leader()
        ]
        answer = _Answer.STOP if any(wishes) else _Answer.GO_ON
    finally:
        agreed = hosts.largest_anywhere(answer)
    if agreed == _Answer.RAISED:
        raise RuntimeError("the callback raised an exception in process 0")
    return agreed == _Answer.STOP
