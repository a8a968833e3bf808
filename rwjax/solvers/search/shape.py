"""A search that keeps rings and wedges recognisable, by moving only nodes near their boundaries."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from rwjax.solvers.search.coarsening import samples, shrink
from rwjax.solvers.search.connectivity import spread
from rwjax.solvers.search.cycles import Plan
from rwjax.solvers.search.evolution import Candidate, SearchProblem
from rwjax.solvers.search.graph import Labels, SearchGraph, arc_tails
from rwjax.solvers.search.starts import Start
from rwjax.solvers.search.tidiness import finished, with_floor
from rwjax.solvers.search.workers import Workers

REACHES = (0.25, 0.5, 1.0)  # shares of a part's depth; each is tried only if the last was too tight
MAX_STRAYS = 0.05  # of the nodes: a layout that loses more in being connected is not itself


def search_near(
    true: SearchProblem, starts: list[Start], steps: int, workers: Workers
) -> Candidate:
    """The best partition near one of the starts, all of which have a layout."""
    problem = with_floor(true)
    strays = [np.mean(start.labels != start.layout.labels) for start in starts if start.layout]
    allowed = max(MAX_STRAYS, min(strays))
    starts = [start for start, share in zip(starts, strays, strict=True) if share <= allowed]

    def refined(start: Start, reach: float, seed: int) -> Candidate:
        graph = problem.graph._replace(pinned=cores(problem.graph, start.labels, reach))
        small, coarse_node = shrink(graph, problem.k, problem.tactics.grain, start.labels)
        near, share = replace(problem, graph=small), steps // max(len(starts), 4)
        candidate = near.candidate(start.labels[samples(coarse_node)], start)
        candidate = near.improved(candidate, Plan(share // 2, 3, whole=0.1), seed)
        candidate = near.polished(candidate, share // 2, seed)
        return true.candidate(candidate.labels[coarse_node], start)

    found = [true.candidate(start.labels, start) for start in starts]
    for reach in REACHES:
        found += workers.map(refined, [(start, reach) for start in starts])
        workers.advance(1 / len(REACHES))
        best = min(found, key=true.rank)
        if true.rank(best)[0] == 0:
            break
    if problem is true:
        return best
    pinned = true.graph._replace(pinned=cores(true.graph, best.origin.labels, reach))
    return finished(replace(true, graph=pinned), best, steps // 8, workers.seed())


def cores(graph: SearchGraph, labels: Labels, reach: float) -> Bool[np.ndarray, " nodes"]:
    """The nodes further from a boundary, in links, than `reach` times the furthest of their part.

    One furthest node of each part is always among them, so that no part can wander off.
    """
    tails = arc_tails(graph)
    on_boundary = tails[labels[tails] != labels[graph.head]]
    seeds = np.full(len(labels), -1, np.int32)
    seeds[on_boundary] = 0
    hops = spread(graph, seeds)
    deepest_first = np.argsort(-hops, kind="stable")
    deepest = deepest_first[np.unique(labels[deepest_first], return_index=True)[1]]
    pinned = hops > reach * hops[deepest][labels]
    pinned[deepest] = True
    return pinned
