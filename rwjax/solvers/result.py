"""A partition with its figures, whether rwjax made it or anyone else."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from rwjax.errors import InputWarning
from rwjax.graphs.coordinates import with_coordinates
from rwjax.graphs.network import Network, check_network
from rwjax.graphs.objective import part_numbers, part_sums
from rwjax.graphs.speedup import GivenCosts, RunModel, part_times
from rwjax.solvers.layout import Layout
from rwjax.solvers.problem import Problem, Solution


@dataclass(frozen=True, eq=False)
class Partition:
    """What `partition` and `score` return."""

    labels: Int[np.ndarray, " nodes"] = field(repr=False)  # each node's part, from 0
    normalized_cut: float
    imbalance: float
    speedup: float  # of a parallel simulation, as `graphs.speedup` models it
    start: str  # the first solution, which refinement or search improved
    start_normalized_cut: float
    layout: Layout | None = field(repr=False)  # the start's rings and wedges, if it has any
    xy: Float[np.ndarray, "nodes 2"] = field(repr=False)  # the network's, computed or bent ones


def score(
    network: Network,
    labels: ArrayLike,
    *,
    handover: float | None = None,
    latency: float | None = None,
    serial_seconds: float | None = None,
) -> Partition:
    """Measure anyone's parts as `partition` measures its own.

    Args:
        labels: A whole number or a name for each node. The result numbers them from 0, in
            ascending order.
        handover, latency, serial_seconds: As for `partition`.

    Raises:
        InputError: An argument is not valid.
    """
    check_network(network)
    costs = GivenCosts(handover=handover, latency=latency, serial_seconds=serial_seconds)
    solution = Solution(part_numbers(network, labels), "given")
    if left_out := sum(label in (-1, "-1") for label in np.asarray(labels).tolist()):
        message = f"the label -1 often marks nodes without a part, but its {left_out:,} nodes were"
        warnings.warn(f"{message} scored as one part", InputWarning, stacklevel=2)
    return _measured(with_coordinates(network), costs.model_for(network), solution)


def lift(problem: Problem, solution: Solution) -> Partition:
    """Each of the user's nodes takes the part of the node that stood in for it."""
    stand_in = problem.joined.stand_in
    layout = solution.layout and replace(solution.layout, labels=solution.layout.labels[stand_in])
    lifted = replace(solution, labels=solution.labels[stand_in], layout=layout)
    result = _measured(problem.network, problem.model, lifted)
    return result if solution.bent is None else replace(result, xy=solution.bent[stand_in])


def _measured(network: Network, model: RunModel, solution: Solution) -> Partition:
    sums, before = part_sums(network, solution.labels), solution.start_normalized_cut
    return Partition(
        labels=solution.labels,
        normalized_cut=sums.normalized_cut,
        imbalance=sums.imbalance,
        speedup=part_times(network, solution.labels, model).speedup,
        start=solution.start,
        start_normalized_cut=sums.normalized_cut if before is None else before,
        layout=solution.layout,
        xy=np.asarray(network.xy),
    )
