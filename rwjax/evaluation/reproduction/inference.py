"""The tables about inference on districts: its time, pruning, and the choice of centre."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from jaxtyping import Float

from rwjax.evaluation.baselines.registry import installed
from rwjax.evaluation.baselines.scoring import score
from rwjax.evaluation.reproduction import paper
from rwjax.evaluation.reproduction.markdown import number, percent, table
from rwjax.evaluation.reproduction.paper import Case
from rwjax.evaluation.reproduction.results import BASELINES, in_paper, ratio_of_means
from rwjax.evaluation.reproduction.store import Cell
from rwjax.evaluation.reproduction.study import GraphSet, Study, policy_labels, refined_labels
from rwjax.files import atomic_path
from rwjax.gaps import Estimate, estimate, mean_gap
from rwjax.graphs.network import Network
from rwjax.solvers.exact import exact_layout

K = 4
MOST_OFFSET = 0.05  # of a district's longer side


def times(study: Study) -> Iterator[str]:
    preset = study.preset
    sets = [study.graph_set(Case("districts", n, K), preset.large_graphs) for n in preset.sizes]

    def baseline(name: str, graph: Network) -> object:
        return study.fitted(name, sets[0])(graph)  # the size that it learned on does not count

    def policy(graph: Network) -> object:
        return refined_labels(graph, policy_labels(study.shipped, [graph], K)[0], K)

    methods: list[tuple[str, str, str | None, Callable[[Network], object]]] = [
        (name, BASELINES[name], in_paper(name), partial(baseline, name))
        for name in installed(("metis-once", "spectral", "neurocut", "clusternet"))
    ]
    methods.append((study.shipped.name, "Shipped policy, refined", "ridgecut", policy))
    methods.append(("optimum", "Ring-wedge optimum", None, partial(exact_layout, k=K)))
    rows = []
    for name, title, method, solve in methods:
        quoted = paper.MILLISECONDS.get(method or "", {})
        row = [title]
        for tests in sets:
            cell = study.cell(tests, f"time-{name}", partial(_timed, solve, tests))
            row.append(number(estimate(cell["milliseconds"]), quoted.get(tests.case.size), 1))
        rows.append(row)
    yield f"One graph at a time after a warm-up, on {preset.large_graphs} districts at k = {K}."
    yield table(["Milliseconds (paper)", *(f"{size} nodes" for size in preset.sizes)], rows)


def _timed(solve: Callable[[Network], object], tests: GraphSet) -> Cell:
    milliseconds = []
    for graph in tests.graphs():
        solve(graph)  # any graph may have a new shape to compile
        started = time.perf_counter()
        solve(graph)
        milliseconds.append(1000 * (time.perf_counter() - started))
    return {"milliseconds": milliseconds}


def pruning(study: Study) -> Iterator[str]:
    size = study.preset.pruned_tokens[0]
    tests = study.graph_set(Case("districts", size, K), study.preset.large_graphs)
    whole, optimum = study.rollouts(study.shipped, tests, size), study.optimum(tests)
    rows = []
    for tokens in study.preset.pruned_tokens:
        cell = study.rollouts(study.shipped, tests, tokens)
        theirs = paper.PRUNED_CUTS.get(tokens)
        quoted = f" ({theirs / paper.PRUNED_CUTS[500] - 1:+.1%})" if theirs else ""
        rows.append(
            [
                str(tokens),
                number(estimate(cell["normalized_cut"])),
                _change(cell["normalized_cut"], whole["normalized_cut"]) + quoted,
                _change(cell["unrefined"], whole["unrefined"]),
                percent(mean_gap(cell["unrefined"], optimum)),
                _change(study.optimum(tests, tokens), optimum),
            ]
        )
    yield (
        f"The shipped policy on {tests.count} districts of {size} nodes at k = {K}. A change is "
        "that of the mean NC, and the gap is to the optimum without pruning."
    )
    header = ["Tokens", "Refined NC", "Change (paper)", "Change, unrefined"]
    yield table([*header, "Gap, unrefined", "Change of the optimum"], rows)


def _change(values: Sequence[float], references: Sequence[float]) -> str:
    ratio = ratio_of_means(values, references)
    return percent(Estimate(ratio.mean - 1, ratio.standard_error))


def centre(study: Study) -> Iterator[str]:
    preset = study.preset
    tests = study.graph_set(Case("districts", preset.sizes[0], K), preset.ablation_districts)
    steps = range(-preset.offsets, preset.offsets + 1)
    offsets = MOST_OFFSET * np.array(steps) / preset.offsets

    def cuts(x: int, y: int) -> list[float]:
        shift = MOST_OFFSET * np.array([x, y]) / preset.offsets
        name = f"{study.shipped.name}-offset{x:+}{y:+}"
        return study.cell(tests, name, partial(_shifted, study, tests, shift))["normalized_cut"]

    grid = np.array([[cuts(x, y) for x in steps] for y in steps])
    grid = grid[..., (grid > 0).all(axis=(0, 1))]
    if grid.size == 0:
        yield "Every district has a normalized cut of 0 around some centre, so there is no ratio."
        return
    ratios = grid / grid[preset.offsets, preset.offsets]
    moved = ratios[np.hypot(*np.meshgrid(steps, steps)) > 0]
    yield (
        f"The shipped policy's refined NC around a shifted centre, over that around the centroid, "
        f"on {grid.shape[-1]} districts of {tests.case.size} nodes at k = {K}. Offsets are shares "
        "of a district's longer side. Means are geometric, so that chance alone gives 1."
    )
    rows = [
        [f"{y:+.1%}", *(number(_geometric(cell), digits=3) for cell in row)]
        for y, row in zip(offsets, ratios, strict=True)
    ]
    yield table(["y \\ x", *(f"{x:+.1%}" for x in offsets)], rows[::-1])
    shares = [
        ("Within 5%", np.abs(moved - 1) <= 0.05, "nearly half"),
        ("Better by over 10%", moved < 0.9, "about 15%"),
        ("Worse by over 10%", moved > 1.1, ""),
        ("Better", moved < 1 - 1e-9, ""),
        ("Worse", moved > 1 + 1e-9, "more than are better"),
    ]
    rows = [[name, percent(estimate(hit.mean(axis=0)))[1:], said] for name, hit, said in shares]
    yield table(["Shifted cases", "Share", "Paper"], rows)
    _save_heat_map(offsets, ratios, moved, study.folder / "centre_offsets.png")
    yield "![The table as a heat map, and a histogram of the ratios](centre_offsets.png)"


def _shifted(study: Study, tests: GraphSet, shift: Float[np.ndarray, " 2"]) -> Cell:
    def shifted_centre(graph: Network) -> Float[np.ndarray, " 2"]:
        assert graph.xy is not None
        return graph.xy.mean(axis=0) + shift * np.ptp(graph.xy, axis=0).max()

    graphs = tests.graphs()
    labels = policy_labels(study.shipped, graphs, K, centre=shifted_centre)
    pairs = zip(graphs, labels, strict=True)
    return {"normalized_cut": [score(g, refined_labels(g, one, K), K) for g, one in pairs]}


def _geometric(ratios: Float[np.ndarray, " graphs"]) -> Estimate:
    logs = estimate(np.log(ratios))
    return Estimate(np.exp(logs.mean), np.exp(logs.mean) * logs.standard_error)


def _save_heat_map(
    offsets: Float[np.ndarray, " steps"],
    ratios: Float[np.ndarray, "steps steps graphs"],
    moved: Float[np.ndarray, "offsets graphs"],
    path: Path,
) -> None:
    from matplotlib.colors import CenteredNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, 3.9), layout="constrained")
    heat, histogram = figure.subplots(1, 2)
    means = np.exp(np.log(ratios).mean(axis=-1))
    mesh = heat.pcolormesh(100 * offsets, 100 * offsets, means, cmap="RdBu_r", norm=CenteredNorm(1))
    figure.colorbar(mesh, label="NC over the centroid's (geometric mean)")
    heat.set(xlabel="offset in x (%)", ylabel="offset in y (%)", aspect="equal")
    histogram.hist(moved.ravel().clip(0.5, 1.5), np.linspace(0.475, 1.525, 22).tolist())
    histogram.set(xlabel="NC over the centroid's (clipped to 0.5 and 1.5)", ylabel="shifted cases")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)
