"""A partition's report as text to read."""

from rwjax.formats.writing.report import Report
from rwjax.text.messages import printable

MAX_ROWS = 64
_HEADINGS = ("part", "nodes", "load", "cut", "volume", "cut/volume", "cut pairs", "connected")
_MODEL_HEADINGS = ("work", "neighbours", "time")
_SLOWER = "this split is slower than one part, even in the model: run the simulation unsplit"


def summary(report: Report) -> str:
    """A row a part, or only the worst parts where there are many, then the totals."""
    return "\n".join(
        [
            *_table(report),
            "",
            f"normalized cut {report['normalized_cut']:.6g}, imbalance {report['imbalance']:.4g}",
            *_speedup(report),
        ]
    )


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _table(report: Report) -> list[str]:
    parts, is_for_speed = report["parts"], report.get("objective") == "speedup"
    if len(parts) > MAX_ROWS:
        worst_by = "time" if is_for_speed else "ratio"
        parts = sorted(parts, key=lambda part: -part[worst_by])[:MAX_ROWS]
    digits = 1 if report["k"] <= 16 else 2 if report["k"] <= 200 else 3
    rows = [[*_HEADINGS, *_MODEL_HEADINGS]]
    rows += [
        [
            printable(str(part["part"])),
            f"{part['nodes']:,}",
            f"{part['share']:.{digits}%}",
            amount(part["cut"]),
            amount(part["volume"]),
            f"{part['ratio']:.4f}",
            f"{part['cut_pairs']:,}",
            "yes" if part["connected"] else "no",
            f"{part['time_terms']['work']:.{digits}%}",
            str(len(part["neighbours"])),
            f"{part['time']:.{digits}%}",
        ]
        for part in parts
    ]
    lines = aligned(rows)
    if len(parts) < report["k"]:
        lower = "a shorter time" if is_for_speed else "a lower cut/volume"
        lines.append(f"... and {report['k'] - len(parts):,} parts with {lower}")
    return lines


def _speedup(report: Report) -> list[str]:
    slowest = max(report["parts"], key=lambda part: part["time"])
    work, handovers, neighbours = (f"{100 * term:.3g}%" for term in slowest["time_terms"].values())
    return [
        f"modelled speed-up {report['speedup']:.2f} of at most {report['k']:,} "
        "(a ceiling: real runs reach less)",
        f"slowest is part {printable(str(slowest['part']))}, "
        f"with {100 * slowest['time']:.3g}% of the serial time: "
        f"work {work}, hand-overs {handovers}, neighbours {neighbours}",
        f"limited by {printable(report['limited_by'])}",
        *([_SLOWER] if report["speedup"] < 1 else []),
    ]


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"
