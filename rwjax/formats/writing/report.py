"""The figures of a partition: as a mapping, as JSON, and as text to read."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from rwjax.graphs.bottleneck import bottleneck
from rwjax.graphs.network import Network, components
from rwjax.graphs.objective import part_sums
from rwjax.graphs.pieces import connected_pieces, is_cut, neighbouring_parts, piece_labels
from rwjax.graphs.speedup import PartTimes
from rwjax.text.messages import printable

REPORT_VERSION = 1
Report = dict[str, Any]
_TERMS = ("work", "handover", "latency")
MAX_ROWS = 64
_HEADINGS = ("part", "nodes", "load", "cut", "volume", "cut/volume", "cut pairs", "connected")
_MODEL_HEADINGS = ("work", "neighbours", "time")
_SLOWER = "this split is slower than one part, even in the model: run the simulation unsplit"


def partition_report(
    network: Network,
    labels: Int[np.ndarray, " nodes"],
    names: Sequence[int | str],
    times: PartTimes,
) -> Report:
    """All that follows from the labels and their times. `names` says what each part is called."""
    sums, k = part_sums(network, labels), len(names)
    crossing = is_cut(network, labels)
    component = components(network)
    pieces = np.bincount(piece_labels(connected_pieces(network, labels), labels))
    # A part that owns an island is in two pieces through no fault of the partition.
    touched = np.bincount(np.unique(component.astype(np.int64) * k + labels) % k)
    columns = {
        "part": names,
        "nodes": sums.nodes.tolist(),
        "load": sums.load.tolist(),
        "share": (sums.load / sums.load.sum()).tolist(),
        "cut": sums.cut.tolist(),
        "volume": sums.volume.tolist(),
        "ratio": sums.ratio.tolist(),
        "cut_pairs": np.bincount(labels[network.edges[crossing]].ravel(), minlength=k).tolist(),
        "pieces": pieces.tolist(),
        "connected": (pieces == touched).tolist(),
        "neighbours": [
            [names[other] for other in sorted(others)]
            for others in neighbouring_parts(network, labels)
        ],
        "work": times.work.tolist(),
        "time": times.time.tolist(),
        "time_terms": [dict(zip(_TERMS, row, strict=True)) for row in times.terms.T.tolist()],
    }
    return {
        "format_version": REPORT_VERSION,
        "nodes": int(network.num_nodes),
        "linked_pairs": len(network.edges),
        "components": int(component.max()) + 1,
        "weights": None if network.source is None else network.source.weights,
        "work": None if network.source is None else network.source.work,
        "traffic": [one.as_entry() for one in (network.source.traffic if network.source else ())],
        "k": k,
        "normalized_cut": sums.normalized_cut,
        "imbalance": sums.imbalance,
        "total_cut": float(network.weights[crossing].sum()),
        "cut_pairs": int(crossing.sum()),
        "speedup": times.speedup,
        "limited_by": bottleneck(network, times, names),
        "parts": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }


def report_json(report: Report) -> Iterator[str]:
    parts_last = dict(sorted(report.items(), key=lambda item: item[0] == "parts"))
    yield json.dumps(parts_last, indent=2, allow_nan=False) + "\n"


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
