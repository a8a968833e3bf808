"""Means with standard errors, and gaps to the ring-wedge optimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    mean: float
    standard_error: float


def estimate(values: Sequence[float] | np.ndarray) -> Estimate:
    spread = np.std(values, ddof=1) if len(values) > 1 else 0.0
    return Estimate(float(np.mean(values)), float(spread / np.sqrt(len(values))))


def mean_gap(cuts: Sequence[float], optima: Sequence[float]) -> Estimate | None:
    """Each graph's normalized cut over its optimum, minus 1.

    Graphs whose optimum is 0 have no such ratio, and are left out. None if that is all of them.
    """
    gaps = [cut / optimum - 1 for cut, optimum in zip(cuts, optima, strict=True) if optimum > 0]
    return estimate(gaps) if gaps else None
