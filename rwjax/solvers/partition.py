"""`partition`: any network in, k non-empty parts out."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from rwjax.config.sections import DEFAULT_DECODER, Decoder
from rwjax.errors import InputError, InputWarning
from rwjax.graphs.coordinates import graph_coordinates, is_degenerate, with_coordinates
from rwjax.graphs.network import Network, node_loads
from rwjax.graphs.objective import excess_and_cut, part_sums
from rwjax.graphs.pieces import linked_nodes
from rwjax.graphs.speedup import GivenCosts
from rwjax.solvers.methods import Solution, Task, solve
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.result import Partition, check_network, measured
from rwjax.solvers.sumo_rules import in_words, solve_within_rules, sumo_rules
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
    )
    costs = GivenCosts(handover=handover, latency=latency, serial_seconds=serial_seconds)
    ties = checked_ties(together)
    places = [f"network {index}: " if is_list else "" for index in range(len(networks))]
    tasks = []
    for place, one in zip(places, networks, strict=True):
        try:
            tasks.append(_task(one, settings, costs, ties))
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    results = []
    solved = _solved(networks, tasks, settings, None if policy is None else _loaded(policy))
    for place, given, (task, solution) in zip(places, networks, solved, strict=True):
        results.append(measured(task, solution))
        for caveat in _caveats(given, task, solution, settings):
            warnings.warn(place + caveat, InputWarning, stacklevel=2)
    return results if is_list else results[0]


def _task(network: Network, settings: PartitionSettings, costs: GivenCosts, ties: Ties) -> Task:
    check_network(network)
    settings.check_size(network.num_nodes)
    together = tied_clusters(network.num_nodes, ties, settings.k)
    task = Task(with_coordinates(network), costs.model_for(network), together)
    # An unrefined layout is the solver's own, in the caller's coordinates, wherever one exists.
    if (settings.refine or settings.method == "search") and _may_redraw(network):
        return _redrawn(task)
    return task


def _may_redraw(network: Network) -> bool:
    return network.xy is not None and is_degenerate(network.xy[linked_nodes(network)])


def _redrawn(task: Task) -> Task:
    return replace(task, network=replace(task.network, xy=graph_coordinates(task.network)))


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
    networks: list[Network], tasks: list[Task], settings: PartitionSettings, policy: "Policy | None"
) -> list[tuple[Task, Solution]]:
    """Each solution with its task, whose coordinates may have changed."""
    are_plain = [sumo_rules(network) is None for network in networks]
    batch = iter(solve(list(compress(tasks, are_plain)), settings, policy))
    solved = []
    for network, task, is_plain in zip(networks, tasks, are_plain, strict=True):
        solution = next(batch) if is_plain else solve_within_rules(task, settings, policy)
        if solution.is_bisected and task.network is network and _may_redraw(network):
            redrawn = _redrawn(task)
            solved.append((redrawn, solve_within_rules(redrawn, settings, policy)))
        else:
            solved.append((task, solution))
    return solved


def _caveats(
    network: Network, task: Task, solution: Solution, settings: PartitionSettings
) -> list[str]:
    caveats = []
    if network.xy is not None and task.network.xy is not network.xy:
        caveats.append(
            "the nodes lie on one line or mostly on one spot; "
            "their coordinates were replaced by a layout from the graph"
        )
    if solution.is_bisected:
        caveats.append(
            f"no rings and wedges give {settings.k} non-empty parts here; "
            "the network was bisected instead"
        )
    outcome = rules.outcome(solution.labels) if (rules := sumo_rules(network)) else None
    if outcome and (outcome["split_signals"] or outcome["cut_short_edges"]):
        caveats.append(
            f"SUMO's rules leave no good split into {settings.k} parts, so they were eased: "
            f"{in_words(outcome)}. A parallel run may differ more from a serial one"
        )
    limit = None if settings.for_speedup else settings.max_imbalance
    if limit is not None and excess_and_cut(network, solution.labels, limit)[0] > 0:
        caveats.append(
            f"the limit on imbalance, {limit:g}, was not met{_too_heavy(task, settings.k, limit)}; "
            f"the closest partition found has {part_sums(network, solution.labels).imbalance:.3g}"
        )
    return caveats


def _too_heavy(task: Task, k: int, limit: float) -> str:
    """The node or group that is over the limit by itself, if there is one."""
    network = task.network
    group = np.arange(network.num_nodes) if task.together is None else task.together
    loads = np.bincount(group, node_loads(network))
    shares, nodes = k * loads.max() / loads.sum(), np.flatnonzero(group == loads.argmax())
    name = f"node {int(nodes[0]) if network.ids is None else network.ids[nodes[0]]!r}"
    name = name if len(nodes) == 1 else f"the group of {name}"
    return f" ({name} alone carries {shares:.2f} even shares)" if shares > 1 + limit else ""
