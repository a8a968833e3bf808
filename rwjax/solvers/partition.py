"""`partition`: prepare a problem, solve it by a method, and lift the labels back."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from rwjax.config.sections import DEFAULT_DECODER, Decoder
from rwjax.errors import InputError, InputWarning
from rwjax.graphs.network import Network, check_network, node_loads
from rwjax.graphs.objective import excess_and_cut
from rwjax.graphs.speedup import GivenCosts
from rwjax.solvers.easing import Solved, solve_within_rules
from rwjax.solvers.methods import solve
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.problem import Constraints, Problem, has_poor_coordinates, prepare
from rwjax.solvers.result import Partition, lift
from rwjax.solvers.sumo_rules import in_words, sumo_rules
from rwjax.solvers.together import Groups, Ties, checked_ties, tied_clusters

if TYPE_CHECKING:
    from rwjax.models.policy import Policy


@overload
def partition(network: Network, k: int, **options: Any) -> Partition: ...
@overload
def partition(network: Sequence[Network], k: int, **options: Any) -> list[Partition]: ...
def partition(  # type: ignore[misc]
    network: Network | Sequence[Network],
    k: int,
    *,
    method: str = "search",
    policy: "Policy | str | os.PathLike[str] | None" = None,
    samples: int = 10,
    refine: bool = True,
    max_imbalance: float | None = 0.2,
    seed: int = 0,
    effort: str = "default",
    keep_shape: bool = False,
    progress: bool = False,
    objective: str = "normalized_cut",
    handover: float | None = None,
    latency: float | None = None,
    decoder: Decoder = DEFAULT_DECODER,
    serial_seconds: float | None = None,
    together: Groups | None = None,
    bend: bool = False,
    centre: ArrayLike | None = None,
    centres: int | None = None,
) -> Partition | list[Partition]:
    """Split a network into k non-empty parts that are as good for the objective as can be found.

    Args:
        network: A network, or a list of them for a list of results. A policy plays a list in
            batches.
        method: "search" for the best parts; "policy" or "exact" for rings and wedges.
        policy: A policy folder, what `load_policy` returned, or None for the shipped one.
            "search" starts from a policy's layouts only if one is given or the shape is kept.
        samples: The rollouts of "policy" for each ring count. The first is greedy.
        refine: Whether "policy" and "exact" go on to connect their parts.
        max_imbalance: How far a part's load may exceed an even share; None for no limit.
            If the limit cannot be met, the closest result comes with an `InputWarning`.
            It does not apply to the objective "speedup".
        seed: The same arguments give the same result.
        effort: How long "search" looks: "fast", "default" or "high".
        keep_shape: Whether "search" stays near its start's rings and wedges.
        progress: Whether a long search shows a bar on standard error.
        objective: "normalized_cut", or "speedup" for the quickest parallel simulation of the
            network's `work`. Only "search" takes "speedup".
        handover: What passing a vehicle to another part costs each side, in average links.
            None: 1, or the cost in the simulator that the network was read for.
        latency: What each neighbouring part costs, as a share of the whole serial run.
            None: what follows from `serial_seconds`, or else 0.001 or the simulator's.
        decoder: How "policy" draws its rollouts: "distinct", or the paper's "sampling".
        serial_seconds: How long the simulation takes on one processor.
        together: Groups of node indices. Each group is kept in one part.
        bend: Whether "policy" and "exact" first bend the plane along the roads, as `policy` has
            learned to. The result's `xy` is then the bent plane.
        centre: The centre of their rings and wedges, in the coordinates of `network.xy`.
        centres: How many centres they try, `centre` first. None: one, or several when bending
            with no `centre`.

    Raises:
        InputError: An argument is not valid.
    """
    is_list = isinstance(network, Sequence) and not isinstance(network, str | bytes)
    networks: list[Any] = list(network) if is_list else [network]  # type: ignore[arg-type]
    settings = PartitionSettings(
        k=k,
        method=method,
        samples=samples,
        refine=refine,
        max_imbalance=max_imbalance,
        seed=seed,
        effort=effort,
        keep_shape=keep_shape,
        progress=progress,
        objective=objective,
        decoder=decoder,
        bend=bend,
        centre=centre,  # type: ignore[arg-type]
        centres=centres,
    )
    costs = GivenCosts(handover=handover, latency=latency, serial_seconds=serial_seconds)
    ties = checked_ties(together)
    places = [f"network {index}: " if is_list else "" for index in range(len(networks))]
    problems = []
    for place, one in zip(places, networks, strict=True):
        try:
            problems.append(_problem(one, settings, costs, ties))
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    loaded = None if policy is None else _loaded(policy)
    for message in settings.idle_arguments(policy is not None):
        warnings.warn(message, InputWarning, stacklevel=2)

    solved = _solved(problems, settings, loaded)

    results = [lift(problem, solution) for problem, solution in solved]
    for place, one, result in zip(places, solved, results, strict=True):
        for caveat in _caveats(one, result, settings):
            warnings.warn(place + caveat, InputWarning, stacklevel=2)
    return results if is_list else results[0]


def _problem(
    network: Network, settings: PartitionSettings, costs: GivenCosts, ties: Ties
) -> Problem:
    check_network(network)
    settings.check_size(network.num_nodes)
    together = tied_clusters(network.num_nodes, ties, settings.k)
    constraints = Constraints(together, sumo_rules(network))
    if settings.centre is not None and (network.xy is None or has_poor_coordinates(network)):
        lack = (
            "has none" if network.xy is None else "has its nodes on one line or mostly on one spot"
        )
        raise InputError(f"centre is a place in the network's coordinates, but the network {lack}")
    # A bare straight layout is in the caller's coordinates, wherever those have one.
    redraw = settings.bend or not settings.wants_bare_layout
    return prepare(network, costs.model_for(network), constraints, settings, redraw)


def _loaded(policy: "Policy | str | os.PathLike[str]") -> "Policy":
    from rwjax.models.policy import Policy, load_policy

    if isinstance(policy, str | os.PathLike):
        return load_policy(policy)
    if not isinstance(policy, Policy):
        raise InputError(
            f"policy must be a folder or what load_policy returned, not a {type(policy).__name__}"
        )
    return policy


def _solved(
    problems: list[Problem], settings: PartitionSettings, policy: "Policy | None"
) -> list[Solved]:
    """Those without a simulator's rules go to the method in one batch."""
    batch = iter(solve([one for one in problems if not one.constraints.rules], settings, policy))
    solved = []
    for problem in problems:
        network, constraints = problem.network, problem.constraints
        if constraints.rules:
            problem, solution = solve_within_rules(problem, settings, policy)
        else:
            solution = next(batch)
        if solution.is_bisected and not problem.is_redrawn and has_poor_coordinates(network):
            redrawn = prepare(network, problem.model, constraints, settings, redraw=True)
            problem, solution = solve_within_rules(redrawn, settings, policy)
        solved.append((problem, solution))
    return solved


def _caveats(solved: Solved, result: Partition, settings: PartitionSettings) -> list[str]:
    (problem, solution), caveats = solved, []
    if problem.is_redrawn:
        caveats.append(
            "the nodes lie on one line or mostly on one spot; "
            "their coordinates were replaced by a layout from the graph"
        )
    if solution.is_bisected:
        caveats.append(
            f"no rings and wedges give {settings.k} non-empty parts here; "
            "the network was bisected instead"
        )
    outcome = rules.outcome(result.labels) if (rules := problem.constraints.rules) else None
    if outcome and (outcome["split_signals"] or outcome["cut_short_edges"]):
        caveats.append(
            f"SUMO's rules leave no good split into {settings.k} parts, so they were eased: "
            f"{in_words(outcome)}. A parallel run may differ more from a serial one"
        )
    limit = None if settings.for_speedup else settings.max_imbalance
    if limit is not None and excess_and_cut(problem.network, result.labels, limit)[0] > 0:
        caveats.append(
            f"the limit on imbalance, {limit:g}, was not met"
            f"{_too_heavy(problem, settings.k, limit)}; "
            f"the closest partition found has {result.imbalance:.3g}"
        )
    return caveats


def _too_heavy(problem: Problem, k: int, limit: float) -> str:
    """The node or group that is over the limit by itself, if there is one."""
    network, together = problem.network, problem.constraints.together
    group = np.arange(network.num_nodes) if together is None else together
    loads = np.bincount(group, node_loads(network))
    shares, nodes = k * loads.max() / loads.sum(), np.flatnonzero(group == loads.argmax())
    name = f"node {int(nodes[0]) if network.ids is None else network.ids[nodes[0]]!r}"
    name = name if len(nodes) == 1 else f"the group of {name}"
    return f" ({name} alone carries {shares:.2f} even shares)" if shares > 1 + limit else ""
