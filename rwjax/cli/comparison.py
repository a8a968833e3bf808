"""Several k side by side: each one's figures, their table, and where the gains flatten."""

from collections.abc import Sequence

from rwjax.cli.figures import rules_outcome
from rwjax.formats.writing.report import Report, aligned, amount
from rwjax.graphs.bottleneck import bottleneck
from rwjax.graphs.network import Network
from rwjax.graphs.pieces import is_cut
from rwjax.graphs.speedup import RunModel, part_times
from rwjax.solvers.result import Partition

WORTH_A_CORE = 0.5  # what a further core must add to the speed-up
_UNSPLIT = {"k": 1, "speedup": 1.0}


def compared_figures(network: Network, k: int, result: Partition, model: RunModel) -> Report:
    times = part_times(network, result.labels, model)
    return {
        "k": k,
        "speedup": result.speedup,
        "speedup_per_core": result.speedup / k,
        "normalized_cut": result.normalized_cut,
        "imbalance": result.imbalance,
        "cut_pairs": int(is_cut(network, result.labels).sum()),
        "most_neighbours": int(times.neighbours.max()),
        "limited_by": bottleneck(network, times, range(k)),
        "sumo_rules": rules_outcome(network, result.labels),
    }


def comparison(report: Report) -> str:
    """A row for each k that was tried, where the gains flatten, and which k is best."""
    rows, serial = report["compared"], report["serial_seconds"]
    cells = [_cells(row, serial) for row in rows]
    header, *lines = aligned([list(cells[0]), *(list(row.values()) for row in cells)])
    for at, row in enumerate(rows):
        notes = ["best"] if row["k"] == report["k"] else []
        if row["speedup"] < 1:
            notes.append("slower than one part")
        lines[at] = f"{lines[at]}  {', but '.join(notes)}".rstrip()
    measure = "speed-up" if report["objective"] == "speedup" else "normalized cut"
    best = f"k = {report['k']:,} has the best {measure}:"
    return "\n".join([header, *lines, "", flattening(rows, serial), "", best])


def flattening(rows: Sequence[Report], serial_seconds: float | None) -> str:
    """Names the last k whose cores are worth having. One unlucky row before it does not count."""
    steps = [_UNSPLIT, *(row for row in rows if row["k"] > 1)]
    knee = max(
        range(len(steps)), key=lambda at: steps[at]["speedup"] - WORTH_A_CORE * steps[at]["k"]
    )
    if knee == len(steps) - 1:
        step = _step(steps[knee - 1], steps[knee], serial_seconds)
        return f"the gains have not flattened by k = {steps[knee]['k']:,}: {step}"
    last, after = steps[knee : knee + 2]
    return (
        f"the gains flatten after k = {last['k']:,}: {_step(last, after, serial_seconds)}\n"
        f"k = {after['k']:,} is limited by {after['limited_by']}"
    )


def _step(fewer: Report, more: Report, serial_seconds: float | None) -> str:
    span = f"from {fewer['k']:,} to {more['k']:,} parts"
    if (gain := more["speedup"] - fewer["speedup"]) <= 0:
        return f"{span}, the run gets no quicker"
    text = f"{span}, each further core adds {gain / (more['k'] - fewer['k']):.2f} to the speed-up"
    if not serial_seconds:
        return text
    saved = serial_seconds / fewer["speedup"] - serial_seconds / more["speedup"]
    return f"{text}, which saves {saved:,.{1 if saved >= 1 else 3}f} s in all"


def _cells(row: Report, serial_seconds: float | None) -> dict[str, str]:
    """Under their headings."""
    cells = {
        "k": f"{row['k']:,}",
        "speed-up ceiling": f"{row['speedup']:.2f}",
        "per core": f"{row['speedup_per_core']:.2f}",
    }
    if serial_seconds:
        cells["least seconds"] = amount(serial_seconds / row["speedup"])
    cells["most neighbours"] = str(row["most_neighbours"])
    cells["cut pairs"] = f"{row['cut_pairs']:,}"
    cells["normalized cut"] = f"{row['normalized_cut']:.4f}"
    if rules := row["sumo_rules"]:
        cells["split signals"] = f"{rules['split_signals']:,}"
        cells["cut short edges"] = f"{rules['cut_short_edges']:,}"
    return cells
