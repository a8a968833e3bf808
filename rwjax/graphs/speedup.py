"""A model of the time of a parallel simulation, from labels and edges, in float64.

Parts run in lockstep, so the slowest decides. As a share of the serial run, a part takes

    work / all work + handover * cut / all weight + latency * neighbours
"""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import TypeVar

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from rwjax.errors import InputError, InputWarning
from rwjax.graphs.network import Network
from rwjax.graphs.objective import part_numbers, part_sums

MOST_COST = 1e6  # far beyond any use, and far from an overflow
MOST_SECONDS = 1e9
Amount = TypeVar("Amount", float, np.ndarray)


@dataclass(frozen=True)
class RunModel:
    """What a parallel run pays for beside its work."""

    handover: float = 1.0  # of a vehicle, for each side, in the cost of an average link
    latency: float = 0.001  # of the serial run, for each neighbour; from Laudan et al. (2025)

    def terms(
        self, work_share: Amount, cut_share: Amount, neighbours: Amount
    ) -> tuple[Amount, Amount, Amount]:
        """A part's time for work, hand-overs and neighbours, as shares of the serial run."""
        return work_share, self.handover * cut_share, self.latency * neighbours


@dataclass(frozen=True)
class Preset:
    """What is known of a simulator."""

    model: RunModel
    message_seconds: float  # to exchange one step's vehicles with one neighbour
    usual_steps: int  # for a scenario whose files do not tell


PRESETS = {
    None: Preset(RunModel(), 10e-6, 86_400),
    # Threads pass a vehicle on for next to nothing. The message was timed between two cores.
    "matsim": Preset(RunModel(handover=0.2), 10e-6, 86_400),
    # Fitted to the CPU times of libsumo processes in lockstep, on a small town.
    "sumo": Preset(RunModel(handover=1.0, latency=0.005), 20e-6, 3_600),
}


@dataclass(frozen=True, kw_only=True)
class GivenCosts:
    """What a user says of a run. None leaves a cost to the network's simulator."""

    handover: float | None = None
    latency: float | None = None
    serial_seconds: float | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("handover", 0, MOST_COST),
            ("latency", 0, MOST_COST),
            ("serial_seconds", 0.001, MOST_SECONDS),
        ):
            if (value := getattr(self, name)) is None:
                continue
            if (
                isinstance(value, bool)
                or not isinstance(value, Real)
                or not least <= float(value) <= most
            ):
                raise InputError(
                    f"{name} must be a number from {least} to {most:,.0f}, not {value!r}"
                )
            object.__setattr__(self, name, float(value))

    def model_for(self, network: Network) -> RunModel:
        preset = preset_of(network)
        latency = self.latency
        if latency is None and self.serial_seconds is not None:
            if not (network.source and network.source.steps):
                message = (
                    "the network's files do not tell how many steps are simulated, so the latency "
                    f"assumes {preset.usual_steps:,}; give the latency itself if that is far off"
                )
                warnings.warn(message, InputWarning, stacklevel=3)
            waiting = preset.message_seconds * simulated_steps(network)
            latency = min(waiting / self.serial_seconds, MOST_COST)
        return RunModel(
            preset.model.handover if self.handover is None else self.handover,
            preset.model.latency if latency is None else latency,
        )


def preset_of(network: Network) -> Preset:
    return PRESETS[None if network.source is None else network.source.simulator]


def simulated_steps(network: Network) -> float:
    steps = None if network.source is None else network.source.steps
    return steps or preset_of(network).usual_steps


@dataclass(frozen=True)
class PartTimes:
    """The model for each part, in ascending order of label. Times are shares of the serial run."""

    model: RunModel
    work: Float[np.ndarray, " parts"]  # in the network's own unit
    neighbours: Int[np.ndarray, " parts"]  # parts that a link joins it to, even without traffic
    terms: Float[np.ndarray, "3 parts"]  # as `RunModel.terms` orders them

    @property
    def time(self) -> Float[np.ndarray, " parts"]:
        return self.terms.sum(axis=0)

    @property
    def speedup(self) -> float:
        return float(1 / self.time.max())


def part_times(network: Network, labels: ArrayLike, model: RunModel | None = None) -> PartTimes:
    """Without a model, the costs are those of the simulator that the network was read for."""
    model = model or preset_of(network).model
    part = part_numbers(network, labels)
    cut = part_sums(network, part).cut
    work = np.bincount(part, network.work)
    if not work.any():
        raise InputError("all work is zero")
    first, second = np.sort(part[network.edges], axis=1).T
    pairs = np.unique((first * len(cut) + second)[first != second])
    neighbours = np.bincount(np.concatenate(np.divmod(pairs, len(cut))), minlength=len(cut))
    terms = model.terms(work / work.sum(), cut / network.weights.sum(), neighbours)
    return PartTimes(model, work, neighbours, np.stack(terms))
