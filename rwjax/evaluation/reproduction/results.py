"""The tables that set the policy beside the baselines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rwjax.env.polar import TOKEN_LIMIT
from rwjax.evaluation.baselines.classical import has_metis
from rwjax.evaluation.baselines.registry import installed
from rwjax.evaluation.reproduction import paper
from rwjax.evaluation.reproduction.markdown import (
    References,
    Row,
    comparison_tables,
    number,
    over_metis,
    percent,
    table,
)
from rwjax.evaluation.reproduction.paper import KINDS, PARTS, Case
from rwjax.evaluation.reproduction.study import City, GraphSet, Player, Study
from rwjax.gaps import Estimate, estimate, mean_gap

BASELINES = {
    "metis-once": "METIS",
    "metis": "METIS, best of 4",
    "spectral": "Spectral",
    "bruteforce": "Bruteforce",
    "random": "Random",
    "neurocut": "NeuroCUT",
    "clusternet": "ClusterNet",
    "dmon": "DMoN",
    "mincutpool": "MinCutPool",
    "ortho": "Ortho",
}
_CITIES_ONLY = ("dmon", "mincutpool", "ortho")  # as in the paper
_IN_PAPER = {"metis-once": "metis", "metis": None}


def in_paper(baseline: str) -> str | None:
    return _IN_PAPER.get(baseline, baseline)


def overall(study: Study) -> Iterator[str]:
    yield f"{study.preset.graphs} test graphs in each cell."
    for k in PARTS:
        sets = _sets(study, study.preset.sizes[:2], k)
        rows = _baseline_rows(study, BASELINES, sets) + _shipped_rows(study, sets)
        yield comparison_tables(rows, references(study, sets))


def transfer(study: Study) -> Iterator[str]:
    preset = study.preset
    small, trained_at, large = preset.sizes
    settings = {"data.graphs": KINDS, "data.size": trained_at, "data.parts": PARTS}
    players = study.trained("transfer", study.config(preset.episodes, settings, study.city))
    yield (
        f"One policy, trained for {sum(preset.episodes):,} episodes on all three kinds at size "
        f"{trained_at}. {preset.graphs} test graphs at size {small} and "
        f"{preset.transfer_graphs} at size {large}."
    )
    for k in PARTS:
        sets = _sets(study, (small, large), k)
        # The overall table has the baselines and the shipped policy at the small size.
        at_large = [tests for tests in sets if tests.case.size == large]
        rows = [
            *_baseline_rows(study, ("metis-once", "metis", "bruteforce", "random"), at_large),
            *_shipped_rows(study, at_large),
            policy_row(study, f"Trained at {trained_at}, refined", "transfer", players, sets),
        ]
        yield comparison_tables(rows, references(study, sets))


def shipped(study: Study) -> Iterator[str]:
    """The shipped policy against the paper's RidgeCut."""
    webs, cities = [], []
    sets = [tests for k in PARTS for tests in _sets(study, study.preset.sizes, k)]
    for tests in sorted(sets, key=lambda tests: (KINDS.index(tests.case.kind), tests.case)):
        case, cell = tests.case, study.rollouts(study.shipped, tests)
        theirs = paper.NORMALIZED_CUTS.get(("ridgecut", case))
        start = [str(case), str(tests.count)]
        once = _metis_cuts(study, tests)
        if case.kind == "districts":
            if not once:
                continue  # all their figures are ratios to METIS
            best = study.baseline("metis", tests)["normalized_cut"]
            pairs = [("unrefined", once), ("normalized_cut", once), ("normalized_cut", best)]
            ratios = [number(ratio_of_means(cell[ours], to), digits=2) for ours, to in pairs]
            quoted = f"{theirs / paper.NORMALIZED_CUTS['metis', case]:.2f}" if theirs else ""
            cities.append([*start, ratios[0], ratios[1], quoted, ratios[2]])
        else:
            ours, optimum = estimate(cell["unrefined"]), study.optimum(tests)
            ratio = over_metis(ours.mean, once, "ridgecut", case)
            figures = [number(ours, theirs), ratio, number(estimate(optimum))]
            gap = percent(mean_gap(cell["unrefined"], optimum))
            webs.append([*start, *figures, gap, _verdict(ours.mean, np.mean(optimum), theirs)])
    header = ["Webs", "Graphs", "Unrefined NC (paper)", "Over METIS (paper)", "Optimum", "Gap"]
    yield table([*header, "At or below the paper"], webs)
    if cities:
        yield "Mean NC over METIS's mean NC:"
        header = ["Districts", "Graphs", "Unrefined", "Refined", "Paper", "Refined, over best of 4"]
        yield table(header, cities)


def shape(study: Study) -> Iterator[str]:
    sets = [study.graph_set(Case("districts", n, k)) for n in study.preset.sizes[:2] for k in PARTS]
    methods = [
        (BASELINES[name], in_paper(name) or "", [study.baseline(name, tests) for tests in sets])
        for name in installed(("metis-once", "spectral", "neurocut", "clusternet"))
    ]
    methods.append(
        ("Shipped policy, refined", "ridgecut", [study.rollouts(study.shipped, s) for s in sets])
    )
    rows = [
        [title]
        + [
            # A district is in two cells, one for each k, so the cells are averaged first.
            number(estimate(np.mean([c[measure] for c in cells], axis=0)), figure, digits=3)
            for measure, figure in paper.SHAPES[method].items()
        ]
        for title, method, cells in methods
    ]
    yield "The mean over the four city cells of the overall table."
    yield table(["Method", "Ringness (paper)", "Wedgeness (paper)"], rows)


def linear(study: Study) -> Iterator[str]:
    preset, size = study.preset, study.preset.linear_size
    settings = {
        "model.backbone": "mamba",
        "data.graphs": "districts",
        "data.size": size,
        "data.tokens": size,
        "data.parts": PARTS,
    }
    players = study.trained("linear", study.config(preset.linear_episodes, settings, City()))
    sets = [GraphSet(Case("districts", size, k), preset.large_graphs, City()) for k in PARTS]
    rows = _baseline_rows(study, ("metis-once", "neurocut"), sets)
    contenders = ("Mamba", players[0], size), ("Shipped policy", study.shipped, TOKEN_LIMIT)
    for title, player, tokens in contenders:
        cells = {tests.case: study.rollouts(player, tests, tokens) for tests in sets}
        for ending, measure in (("", "unrefined"), (", refined", "normalized_cut")):
            cuts = {case: [cell[measure]] for case, cell in cells.items()}
            rows.append(Row(f"{title}, {min(tokens, size):,} tokens{ending}", None, cuts))
    yield (
        f"Mamba, trained for {sum(preset.linear_episodes):,} episodes on {size:,} tokens, beside "
        f"the shipped transformer on pruned tokens. {preset.large_graphs} test districts of "
        "generated cities. The paper's figures here are above 1, which no normalized cut can be."
    )
    yield comparison_tables(rows, references(study, sets))


def references(study: Study, sets: Sequence[GraphSet]) -> dict[Case, References]:
    return {
        tests.case: References(study.optimum(tests), _metis_cuts(study, tests)) for tests in sets
    }


def policy_row(
    study: Study,
    title: str,
    method: str | None,
    players: Sequence[Player],
    sets: Sequence[GraphSet],
    measure: str = "normalized_cut",
) -> Row:
    cuts = {s.case: [study.rollouts(player, s)[measure] for player in players] for s in sets}
    return Row(title, method, cuts)


def ratio_of_means(values: Sequence[float], references: Sequence[float]) -> Estimate:
    """On paired graphs. The standard error is by the delta method."""
    top, bottom = np.array(values), np.array(references)
    ratio = top.mean() / bottom.mean()
    return replace(estimate((top - ratio * bottom) / bottom.mean()), mean=float(ratio))


def _metis_cuts(study: Study, tests: GraphSet) -> list[float]:
    return study.baseline("metis-once", tests)["normalized_cut"] if has_metis() else []


def _sets(study: Study, sizes: Sequence[int], k: int) -> list[GraphSet]:
    return [study.graph_set(Case(kind, size, k)) for kind in KINDS for size in sizes]


def _baseline_rows(study: Study, names: Iterable[str], sets: Sequence[GraphSet]) -> list[Row]:
    cuts: dict[str, dict[Case, list[list[float]]]] = {name: {} for name in installed(names)}
    for tests in sets:  # the outer loop, so that its graphs are made once
        for name in cuts:
            if name not in _CITIES_ONLY or tests.case.kind == "districts":
                cuts[name][tests.case] = [study.baseline(name, tests)["normalized_cut"]]
    return [Row(BASELINES[name], in_paper(name), row) for name, row in cuts.items()]


def _shipped_rows(study: Study, sets: Sequence[GraphSet]) -> list[Row]:
    return [
        policy_row(study, "Shipped policy", "unrefined", [study.shipped], sets, "unrefined"),
        policy_row(study, "Shipped policy, refined", "ridgecut", [study.shipped], sets),
    ]


def _verdict(ours: float, optimum: float | np.floating, theirs: float | None) -> str:
    if theirs is None:
        return ""
    if ours <= theirs:
        return "yes"
    return "no, nor is the optimum" if optimum > theirs else "no"
