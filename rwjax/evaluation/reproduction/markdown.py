"""Tables as Markdown that also reads well in a terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rwjax.evaluation.reproduction.paper import NORMALIZED_CUTS, Case
from rwjax.gaps import Estimate, estimate, mean_gap

MEASURES = ("NC (paper)", "Over METIS (paper)", "Gap")
OPTIMUM = "Ring-wedge optimum"


@dataclass(frozen=True)
class References:
    """The NC on each graph of a case, by the two methods that the others are measured against."""

    optimum: Sequence[float]
    metis: Sequence[float]  # empty where METIS is not installed


@dataclass(frozen=True)
class Row:
    title: str
    in_paper: str | None  # the method whose figures stand beside it
    cuts: Mapping[Case, Sequence[Sequence[float]]]  # for each seed, for each graph


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def number(value: Estimate, paper: float | None = None, digits: int = 4) -> str:
    text = f"{value.mean:.{digits}f} ± {value.standard_error:.{digits}f}"
    return text if paper is None else f"{text} ({paper:g})"


def percent(value: Estimate | None) -> str:
    return "" if value is None else f"{100 * value.mean:+.1f} ± {100 * value.standard_error:.1f}%"


def comparison_tables(rows: Sequence[Row], references: Mapping[Case, References]) -> str:
    """A table for each of `MEASURES`, with a column for each case."""
    optimum = Row(OPTIMUM, None, {case: [given.optimum] for case, given in references.items()})
    lines = [
        (row, [measures(row, case, given) for case, given in references.items()])
        for row in (*rows, optimum)
    ]
    tables = []
    for index, name in enumerate(MEASURES):
        body = [[row.title, *(texts[index] for texts in cells)] for row, cells in lines]
        if body := [one for one in body if any(one[1:])]:
            tables.append(table([name, *map(str, references)], body))
    return "\n\n".join(tables)


def over_metis(ours: float, metis: Sequence[float], method: str | None, case: Case) -> str:
    """Our mean NC over our METIS's and, in brackets, the paper's over the paper's METIS's."""
    if not metis:
        return ""
    theirs = NORMALIZED_CUTS.get((method or "", case))
    text = f"{ours / np.mean(metis):.2f}" if any(metis) else ""
    return text if theirs is None else f"{text} ({theirs / NORMALIZED_CUTS['metis', case]:.2f})"


def measures(row: Row, case: Case, references: References) -> tuple[str, str, str]:
    """Standard errors are over seeds where there are several, else over graphs."""
    if case not in row.cuts:
        return "", "", ""
    seeds = row.cuts[case]
    cut = _over_seeds([estimate(seed) for seed in seeds])
    gaps = [gap for seed in seeds if (gap := mean_gap(seed, references.optimum))]
    return (
        number(cut, NORMALIZED_CUTS.get((row.in_paper or "", case))),
        over_metis(cut.mean, references.metis, row.in_paper, case),
        percent(_over_seeds(gaps) if gaps and row.title != OPTIMUM else None),
    )


def _over_seeds(seeds: Sequence[Estimate]) -> Estimate:
    return seeds[0] if len(seeds) == 1 else estimate([seed.mean for seed in seeds])
