"""Why the paper's baselines score higher on webs: each other reading of its text, measured."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rwjax.env.polar import polar_ranks
from rwjax.evaluation.baselines.classical import METIS_RUNS, metis, metis_runner
from rwjax.evaluation.baselines.layouts import bruteforce, random_layouts
from rwjax.evaluation.baselines.registry import installed
from rwjax.evaluation.baselines.scoring import Labels, best_of, score
from rwjax.evaluation.reproduction import paper
from rwjax.evaluation.reproduction.markdown import table
from rwjax.evaluation.reproduction.paper import PARTS, WEBS, Case
from rwjax.evaluation.reproduction.results import BASELINES, in_paper
from rwjax.evaluation.reproduction.store import Cell
from rwjax.evaluation.reproduction.study import GraphSet, Study
from rwjax.graphs.network import Network
from rwjax.graphs.objective import part_sums
from rwjax.solvers.layout import layout_from_cuts

_PLANTED_LEVELS = (2, 4, 6, 10, 15, 20)


class Reading(NamedTuple):
    """What differs from rwjax's own reading: the method, the web or the score."""

    title: str
    method: Callable[[Network, int], Labels] | None = None
    web: Callable[[Network], Network] = lambda web: web
    score: Callable[[Network, Labels, int], float] = score


def one_ring(web: Network, k: int) -> Labels:
    """The best layout of one inner ring and even wedges. Wide rings never win, and are skipped."""
    polar = polar_ranks(web)
    rings, angles = np.arange(len(polar.radii)), np.arange(len(polar.angles))
    even = np.isin(angles, np.arange(k - 1) * len(angles) // (k - 1))
    radii = range(1, len(rings) // 4 + 2)
    return best_of(web, (layout_from_cuts(polar, rings == r, even).labels for r in radii), k)


def with_centre_node(web: Network) -> Network:
    """Its edges to the innermost circle repeat the weights of that circle's own."""
    assert web.xy is not None
    (innermost,) = np.nonzero(polar_ranks(web).ring == 0)
    spokes = np.stack([innermost, np.full_like(innermost, web.num_nodes)], axis=1)
    weights = web.weights[np.isin(web.edges, innermost).all(axis=1)]
    return Network.from_arrays(
        np.vstack([web.edges, spokes]), np.append(web.weights, weights), np.vstack([web.xy, [0, 0]])
    )


def _unweighted_metis(web: Network, k: int) -> Labels:
    seed = int(web.weights.sum())  # with one seed, all webs would get the same parts
    return metis(replace(web, weights=np.ones(len(web.edges))), k, seed, once=True)


def _whole_weights(web: Network) -> Network:
    return replace(web, weights=np.floor(web.weights))


def _swapped_weights(web: Network) -> Network:
    """Heavy edges between the planted parts, as the paper's table of statistics has it."""
    if not np.isin(web.weights, _PLANTED_LEVELS).all():
        return web
    swapped = np.roll(_PLANTED_LEVELS, 3).astype(np.float64)
    return replace(web, weights=swapped[np.searchsorted(_PLANTED_LEVELS, web.weights)])


def _cut_over_load(web: Network, labels: Labels, _: int) -> float:
    sums = part_sums(web, labels)
    return float((sums.cut / sums.load).max())


def _cut_over_inside(web: Network, labels: Labels, _: int) -> float:
    sums = part_sums(web, labels)
    return float((sums.cut / (sums.volume - sums.cut)).max())


_OF_WEB_OR_SCORE = {
    "whole": Reading("random weights rounded down", web=_whole_weights),
    "swapped": Reading("planted weights swapped", web=_swapped_weights),
    "centre": Reading("a node on the centre", web=with_centre_node),
    "load": Reading("volume counts inner edges twice", score=_cut_over_load),
    "inside": Reading("volume leaves out the cut", score=_cut_over_inside),
}
_READINGS = {
    "metis-once": {
        "unweighted": Reading("not given the weights", _unweighted_metis),
        "nodes": Reading(
            "balancing counts of nodes",
            lambda web, k: metis_runner(web, k, by_load=False)(*METIS_RUNS[0], 0),
        ),
        "recursive": Reading(
            "recursive bisection", lambda web, k: metis_runner(web, k)(*METIS_RUNS[1], 0)
        ),
        **_OF_WEB_OR_SCORE,
    },
    "bruteforce": {
        "one-ring": Reading("one ring and even wedges", one_ring),
        **_OF_WEB_OR_SCORE,
    },
    "random": {"wedges": Reading("wedges alone", partial(random_layouts, has_rings=False))},
}


def baselines(study: Study) -> Iterator[str]:
    sizes = study.preset.sizes[:2]
    sets = [study.graph_set(Case(kind, n, k)) for n in sizes for kind in WEBS for k in PARTS]
    rows: dict[str, list[float | None]] = {}
    for tests in sets:  # the outer loop, so that its graphs are made once
        for baseline in installed(_READINGS):
            cells = {BASELINES[baseline]: study.baseline(baseline, tests)}
            for name, reading in _READINGS[baseline].items():
                compute = partial(_cuts, baseline, reading, tests)
                title = f"{BASELINES[baseline]}: {reading.title}"
                cells[title] = study.cell(tests, f"{baseline}-reading-{name}", compute)
            theirs = paper.NORMALIZED_CUTS.get((in_paper(baseline) or "", tests.case))
            for title, cell in cells.items():
                ours = float(np.mean(cell["normalized_cut"]))
                rows.setdefault(title, []).append(ours / theirs if theirs else None)
    yield (
        f"The mean NC on {study.preset.graphs} test webs, over the paper's figure for the same "
        "baseline. A reading that explains the paper's figures has a row of ones."
    )
    yield table(
        ["Reading", *(str(tests.case) for tests in sets)],
        [[title, *(f"{r:.2f}" if r else "" for r in ratios)] for title, ratios in rows.items()],
    )


def _cuts(baseline: str, reading: Reading, tests: GraphSet) -> Cell:
    k, webs = tests.case.k, [reading.web(web) for web in tests.graphs()]
    if reading.method is None and baseline == "bruteforce":
        labels = [bruteforce(webs[0], k)] * len(webs)  # it sees no weights, so all look alike
    else:
        method = reading.method or partial(metis, once=True)
        labels = [method(web, k) for web in webs]
    return {"normalized_cut": [reading.score(*pair, k) for pair in zip(webs, labels, strict=True)]}
