"""The figures of a partition, as a mapping and as JSON."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from rwjax.formats.writing.bottleneck import bottleneck
from rwjax.graphs.network import Network, components
from rwjax.graphs.objective import part_sums
from rwjax.graphs.pieces import connected_pieces, is_cut, neighbouring_parts, piece_labels
from rwjax.graphs.speedup import PartTimes

REPORT_VERSION = 1
Report = dict[str, Any]
_TERMS = ("work", "handover", "latency")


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
