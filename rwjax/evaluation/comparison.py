"""A policy beside METIS and the ring-wedge optimum, on the same graphs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, starmap

import numpy as np

from rwjax.config.sections import DEFAULT_DECODER, Decoder
from rwjax.env.polar import TOKEN_LIMIT
from rwjax.evaluation.baselines.classical import METIS_RUNS, WITHOUT_METIS, has_metis, metis
from rwjax.evaluation.baselines.scoring import Labels, score
from rwjax.gaps import Estimate, estimate, gaps, lead, mean_gap
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy, rule_policy, untrained_policy, without_bending
from rwjax.models.rule import shares_the_rules_inputs
from rwjax.solvers.decoders.rollouts import batch_layouts
from rwjax.solvers.exact import best_layout, exact_layout
from rwjax.solvers.layout import Layout
from rwjax.solvers.options import PartitionSettings
from rwjax.solvers.planes import planes_of
from rwjax.solvers.refine.refinement import refined

OPTIMUM, STRAIGHT_OPTIMUM = "ring-wedge optimum", "straight optimum"
GREEDY, RULE = "policy, greedy", "rule, greedy"
BEST_METIS = f"METIS, best of {len(METIS_RUNS)}"


Found = Layout | Labels | None


@dataclass(frozen=True)
class Solution:
    labels: Labels
    layout: Layout | None
    normalized_cut: float


@dataclass(frozen=True)
class MethodRow:
    method: str
    normalized_cut: Estimate
    gap: Estimate | None
    seconds_per_graph: float
    each_graph: dict[str, list[float | None]]  # the normalized cuts and the gaps


@dataclass(frozen=True)
class Comparison:
    k: int
    rows: list[MethodRow]
    solutions: dict[str, list[Solution]]  # by method
    zero_optima: int  # graphs that have no gap, because their optimum cuts nothing
    lead_over_rule: Estimate | None  # of the greedy policy


def sampled_name(samples: int) -> str:
    return f"policy, best of {samples}"


def compare(
    policy: Policy,
    graphs: Sequence[Network],
    k: int,
    samples: int,
    tokens: int = TOKEN_LIMIT,
    decoder: Decoder = DEFAULT_DECODER,
    announce: Callable[[str], None] = lambda _: None,
    bend: bool = False,
) -> Comparison:
    """Times are warm, and the policy's are for all graphs in one call.

    `announce` is given the name of each phase as it begins. With `bend`, the policy bends each
    graph as `partition` would, and all rings and wedges but the straight optimum are in its planes.
    """
    solutions: dict[str, list[Solution]] = {}
    seconds: dict[str, float] = {}

    def measure(name: str, solve: Callable[[], Sequence[Found]], before: float = 0.0) -> None:
        announce(name)
        started = time.perf_counter()
        found = solve()
        seconds[name] = before + time.perf_counter() - started
        solutions[name] = [_solution(*pair, k) for pair in zip(graphs, found, strict=True)]

    settings = PartitionSettings(k=k, method="policy", bend=bend)
    announce("compiling")
    planes_of(graphs[0], settings, policy, tokens)
    announce("bending" if bend else "ranking")
    started = time.perf_counter()
    planes = [planes_of(graph, settings, policy, tokens) for graph in graphs]
    preparing, every_plane = time.perf_counter() - started, list(chain.from_iterable(planes))

    def best_of_each(layouts: Sequence[Layout | None]) -> list[Found]:
        """A bent layout cannot be drawn on the map, so only its labels are kept."""
        if not bend:
            return list(layouts)
        rest = iter(layouts)
        found = [[one.labels for one in islice(rest, len(own)) if one] for own in planes]
        return [
            min(labels, key=partial(score, graph, k=k), default=None)
            for graph, labels in zip(graphs, found, strict=True)
        ]

    def play(name: str, player: Policy, samples: int) -> None:
        rollouts = partial(batch_layouts, every_plane, k, player, samples=samples, decoder=decoder)
        measure(name, lambda: best_of_each(rollouts()), preparing)

    def compile_for(player: Policy) -> None:
        announce("compiling")
        batch_layouts(every_plane, 1, player, samples=1, decoder=decoder)

    def refine(name: str) -> None:
        starts = list(zip(graphs, solutions[name], strict=True))
        refinement = partial(_refined, k=k)
        measure(f"{name}, refined", lambda: list(starmap(refinement, starts)), seconds[name])

    compile_for(policy)
    play("untrained, greedy", untrained_policy(without_bending(policy).config), 1)
    if shares_the_rules_inputs(policy.config):
        compile_for(rule := rule_policy())
        play(RULE, rule, 1)
    play(GREEDY, policy, 1)
    play(sampled_name(samples), policy, samples)
    refine(sampled_name(samples))
    if has_metis():
        measure("METIS, one run", lambda: [metis(graph, k, once=True) for graph in graphs])
        measure(BEST_METIS, lambda: [metis(graph, k) for graph in graphs])
    announce("compiling")
    exact_layout(graphs[0], 1)
    most = max(tokens, TOKEN_LIMIT)
    straight = STRAIGHT_OPTIMUM if bend else OPTIMUM
    measure(straight, lambda: [exact_layout(graph, k, tokens=most) for graph in graphs])
    if bend:
        optima = (best_layout(*plane, k, None) for plane in every_plane)
        measure(OPTIMUM, lambda: best_of_each(list(optima)), preparing)
    refine(OPTIMUM)

    cuts = {name: [one.normalized_cut for one in found] for name, found in solutions.items()}
    rows = [
        MethodRow(
            name,
            estimate(values),
            mean_gap(values, cuts[OPTIMUM]),
            seconds[name] / len(graphs),
            {"normalized_cut": list(values), "gap": gaps(values, cuts[OPTIMUM])},
        )
        for name, values in cuts.items()
    ]
    ahead = lead(cuts[GREEDY], cuts[RULE], cuts[OPTIMUM]) if RULE in cuts else None
    return Comparison(k, rows, solutions, cuts[OPTIMUM].count(0.0), ahead)


def table(comparison: Comparison) -> str:
    lines = [f"{'method':<30}{'normalized cut':>18}{'gap to optimum':>20}{'ms a graph':>12}"]
    for row in comparison.rows:
        cut = f"{row.normalized_cut.mean:.4f} ± {row.normalized_cut.standard_error:.4f}"
        gap = "none" if row.gap is None else f"{row.gap.mean:.2%} ± {row.gap.standard_error:.2%}"
        lines.append(f"{row.method:<30}{cut:>18}{gap:>20}{1000 * row.seconds_per_graph:>12.1f}")
    if ahead := comparison.lead_over_rule:
        lines.append(
            "The rule's gap minus the greedy policy's, graph by graph: "
            f"{ahead.mean:.2%} ± {ahead.standard_error:.2%}. Each ± is a standard error."
        )
    if STRAIGHT_OPTIMUM in comparison.solutions:
        lines.append(
            "Rings and wedges are in the policy's bent planes, but for the straight optimum."
        )
    if comparison.zero_optima:
        lines.append(f"The gaps leave out {comparison.zero_optima} graphs whose optimum is 0.")
    if not has_metis():
        lines.append(WITHOUT_METIS)
    return "\n".join(lines)


def _solution(graph: Network, found: Found, k: int) -> Solution:
    if isinstance(found, Layout):
        return Solution(found.labels, found, score(graph, found.labels, k))
    labels = np.zeros(graph.num_nodes, np.int64) if found is None else found
    return Solution(labels, None, score(graph, labels, k))


def _refined(graph: Network, start: Solution, k: int) -> Labels:
    is_found = start.labels.any()
    return refined(graph, start.labels, k, None) if is_found else start.labels
