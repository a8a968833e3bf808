"""`partition`: any network in, k non-empty parts out."""

import os
import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from rwjax.config.decoding import DEFAULT_DECODER, Decoder
from rwjax.errors import InputError, InputWarning
from rwjax.graphs.coordinates import graph_coordinates, is_degenerate, with_coordinates
from rwjax.graphs.network import Network, node_loads
from rwjax.graphs.objective import excess_and_cut, normalized_cut, part_sums
from rwjax.graphs.pieces import linked_nodes
from rwjax.graphs.speedup import HANDOVER, LATENCY, part_times
from rwjax.solvers.islands import Joined, join_islands, whole_components
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.refine.bisection import bisected

if TYPE_CHECKING:
    from rwjax.models.policy import Policy


@dataclass(frozen=True, eq=False)
class Partition:
    """What `partition` returns."""

    labels: Int[np.ndarray, " nodes"] = field(repr=False)  # each node's part, from 0
    normalized_cut: float
    imbalance: float
    speedup: float  # of a parallel simulation, as `graphs.speedup` models it
    start: str  # the first solution, which refinement or search improved
    start_normalized_cut: float
    layout: Layout | None = field(repr=False)  # the start's rings and wedges, if it has any
    xy: Float[np.ndarray, "nodes 2"] = field(repr=False)  # the network's, or computed ones


@dataclass(frozen=True)
class _Solution:
    labels: Int[np.ndarray, " nodes"]
    start: str
    start_normalized_cut: float | None = None  # None: nothing changed after the start
    layout: Layout | None = None


def partition(
    network: Network,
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
    handover: float = HANDOVER,
    latency: float = LATENCY,
    decoder: Decoder = DEFAULT_DECODER,
) -> Partition:
    """Split a network into k non-empty parts that are as good for the objective as can be found.

    Args:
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
        latency: What each neighbouring part costs, as a share of the whole serial run.
        decoder: How "policy" draws its rollouts: "distinct", or the paper's "sampling".

    Raises:
        InputError: An argument is not valid.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, not a {type(network).__name__}; "
            "make one with rwjax.read_network or rwjax.Network.from_arrays"
        )
    options = PartitionSettings(
        k,
        method,
        samples,
        refine,
        max_imbalance,
        seed,
        effort,
        keep_shape,
        progress,
        objective,
        handover,
        latency,
        decoder,
    )
    options.check_size(network.num_nodes)
    loaded = None if policy is None else _loaded(policy)

    placed = with_coordinates(network)
    assert placed.xy is not None
    may_redraw = network.xy is not None and is_degenerate(network.xy[linked_nodes(network)])
    # An unrefined layout is the solver's own, in the caller's coordinates, wherever one exists.
    solution = None
    if not (may_redraw and (refine or method == "search")):
        solution = _solve(placed, options, loaded)
    if solution is None or (may_redraw and solution.start == "bisection"):
        placed = replace(network, xy=graph_coordinates(network))
        solution = _solve(placed, options, loaded)

    sums, before = part_sums(network, solution.labels), solution.start_normalized_cut
    result = Partition(
        solution.labels,
        sums.normalized_cut,
        sums.imbalance,
        _speedup(network, solution.labels, options),
        solution.start,
        sums.normalized_cut if before is None else before,
        solution.layout,
        np.asarray(placed.xy),
    )
    for caveat in _caveats(network, result, options):
        warnings.warn(caveat, InputWarning, stacklevel=2)
    return result


def _speedup(
    network: Network, labels: Int[np.ndarray, " nodes"], options: PartitionSettings
) -> float:
    return part_times(network, labels, options.handover, options.latency).speedup


def _loaded(policy: "Policy | str | os.PathLike[str] | None") -> "Policy":
    from rwjax.models.policy import Policy, load_policy

    if policy is None or isinstance(policy, str | os.PathLike):
        return load_policy(policy)
    if not isinstance(policy, Policy):
        raise InputError(
            f"policy must be a folder or what load_policy returned, not a {type(policy).__name__}"
        )
    return policy


def _solve(network: Network, options: PartitionSettings, policy: "Policy | None") -> _Solution:
    if options.k == 1:
        return _Solution(np.zeros(network.num_nodes, dtype=np.int64), "the only partition")
    if options.k == network.num_nodes:
        return _Solution(np.arange(options.k), "the only partition")
    joined = join_islands(network, options.k, network.work if options.for_speedup else None)
    solution = _solve_joined(joined, options, policy)
    if options.for_speedup:
        uncut = whole_components(joined, options.k, joined.network.work)
        if uncut is not None:
            solution = max(
                _Solution(uncut, "whole components"),
                solution,
                key=lambda one: _speedup(network, one.labels[joined.stand_in], options),
            )
    layout = solution.layout
    if layout is not None:
        layout = replace(layout, labels=layout.labels[joined.stand_in])
    return replace(solution, labels=solution.labels[joined.stand_in], layout=layout)


def _solve_joined(joined: Joined, options: PartitionSettings, policy: "Policy | None") -> _Solution:
    network, k, limit = joined.network, options.k, options.max_imbalance
    if k == network.num_nodes:
        return _Solution(np.arange(k), "single nodes")
    if not options.for_speedup and (options.refine or options.method == "search"):
        uncut = whole_components(joined, k, node_loads(network))
        if uncut is not None and excess_and_cut(network, uncut, limit)[0] == 0:
            return _Solution(uncut, "whole components")

    if options.method == "search":
        from rwjax.solvers.search import search

        found = search(
            network,
            k,
            policy=policy,
            max_imbalance=limit,
            effort=options.effort,
            keep_shape=options.keep_shape,
            costs=(options.handover, options.latency) if options.for_speedup else None,
            seed=options.seed,
            progress=options.progress,
        )
        return _Solution(found.labels, found.start, found.start_normalized_cut, found.layout)

    layout = _rings_and_wedges(network, options, policy)
    first = bisected(network, k) if layout is None else layout.labels
    labels = first
    if options.refine:
        from rwjax.solvers.refine.refinement import refined

        labels = refined(network, first, k, limit)
    start = "bisection" if layout is None else options.method
    return _Solution(labels, start, normalized_cut(network, first), layout)


def _rings_and_wedges(
    network: Network, options: PartitionSettings, policy: "Policy | None"
) -> Layout | None:
    if options.method == "exact":
        from rwjax.solvers.exact import exact_layout

        return exact_layout(network, options.k, max_imbalance=options.max_imbalance)
    from rwjax.solvers.decoders.rollouts import policy_layouts

    return policy_layouts(
        network,
        options.k,
        _loaded(policy),
        samples=options.samples,
        max_imbalance=options.max_imbalance,
        seed=options.seed,
        decoder=options.decoder,
    )[0]


def _caveats(network: Network, result: Partition, options: PartitionSettings) -> list[str]:
    caveats = []
    if network.xy is not None and result.xy is not network.xy:
        caveats.append(
            "the nodes lie on one line or mostly on one spot; "
            "their coordinates were replaced by a layout from the graph"
        )
    if result.start == "bisection" and options.method != "search":
        caveats.append(
            f"no rings and wedges give {options.k} non-empty parts here; "
            "the network was bisected instead"
        )
    limit = None if options.for_speedup else options.max_imbalance
    if limit is not None and excess_and_cut(network, result.labels, limit)[0] > 0:
        loads = node_loads(network)
        shares, node = options.k * loads.max() / loads.sum(), int(loads.argmax())
        name = node if network.ids is None else network.ids[node]
        cause = (
            f" (node {name!r} alone carries {shares:.2f} even shares)" if shares > 1 + limit else ""
        )
        caveats.append(
            f"the limit on imbalance, {limit:g}, was not met{cause}; "
            f"the closest partition found has {result.imbalance:.3g}"
        )
    return caveats
