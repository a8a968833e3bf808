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


def gaps(cuts: Sequence[float], optima: Sequence[float]) -> list[float | None]:
    """Each graph's normalized cut over its optimum, minus 1. None where the optimum is 0."""
    return [cut / best - 1 if best > 0 else None for cut, best in zip(cuts, optima, strict=True)]


def mean_gap(cuts: Sequence[float], optima: Sequence[float]) -> Estimate | None:
    """Of the graphs that have a gap. None if none has."""
    known = [gap for gap in gaps(cuts, optima) if gap is not None]
    return estimate(known) if known else None


def lead(
    cuts: Sequence[float], control: Sequence[float], optima: Sequence[float]
) -> Estimate | None:
    """By how much the gap is below a control's. It is paired: each graph gives one difference."""
    pairs = zip(cuts, control, optima, strict=True)
    differences = [(theirs - ours) / best for ours, theirs, best in pairs if best > 0]
    return estimate(differences) if differences else None
