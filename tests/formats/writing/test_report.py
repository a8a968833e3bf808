import json

import numpy as np
import pytest

from rwjax import Network
from rwjax.formats.writing.report import partition_report, report_json, summary
from rwjax.graphs.speedup import RunModel, part_times

# A road of five nodes and an island. Part "a" owns the island, and part "b" is torn.
NETWORK = Network.from_arrays(
    [[0, 1], [1, 2], [2, 3], [3, 4], [5, 6]], [1, 4, 2, 2, 1], work=[1, 3, 3, 1, 2, 3, 3]
)
LABELS = np.array([1, 0, 0, 1, 1, 0, 0])
REPORT = partition_report(
    NETWORK, LABELS, ["a", "b"], part_times(NETWORK, LABELS, RunModel(0.5, 0.125))
)


def test_version_1_of_the_report_on_a_worked_example():
    both = {"cut": 3, "cut_pairs": 2, "pieces": 2}
    first = {"part": "a", "nodes": 4, "load": 13, "share": 0.65, "volume": 8, "ratio": 3 / 8}
    second = {"part": "b", "nodes": 3, "load": 7, "share": 0.35, "volume": 5, "ratio": 3 / 5}
    for part, work in (first, 12), (second, 4):
        terms = {"work": work / 16, "handover": 0.5 * 3 / 10, "latency": 0.125}
        part |= {"work": work, "time": pytest.approx(sum(terms.values())), "time_terms": terms}
    assert json.loads("".join(report_json(REPORT))) == {
        "format_version": 1,
        "nodes": 7,
        "linked_pairs": 5,
        "components": 2,
        "weights": None,
        "work": None,
        "traffic": [],
        "k": 2,
        "normalized_cut": 3 / 5,
        "imbalance": pytest.approx(2 * 0.65 - 1),
        "total_cut": 3,
        "cut_pairs": 2,
        "speedup": pytest.approx(1 / 1.025),
        "limited_by": "uneven work: part a has 1.50 times an even share",
        "parts": [
            both | first | {"connected": True, "neighbours": ["b"]},
            both | second | {"connected": False, "neighbours": ["a"]},
        ],
    }


def test_a_long_summary_keeps_the_worst_parts(monkeypatch):
    monkeypatch.setattr("rwjax.formats.writing.report.MAX_ROWS", 1)
    _, row, rest, _, totals, *_ = summary(REPORT).splitlines()
    assert row.split() == ["b", "3", "35.0%", "3", "5", "0.6000", "2", "no", "25.0%", "1", "52.5%"]
    assert rest == "... and 1 parts with a lower cut/volume"
    assert totals == "normalized cut 0.6, imbalance 0.3"
    _, row, rest, *_ = summary(REPORT | {"objective": "speedup"}).splitlines()
    assert row.split()[0] == "a" and rest.endswith("a shorter time")


def test_the_summary_calls_the_speedup_a_ceiling_and_takes_the_slowest_part_apart():
    *_, speedup, slowest, limit, verdict = summary(REPORT).splitlines()
    assert speedup.startswith("modelled speed-up 0.98 of at most 2 (a ceiling")
    assert slowest == (
        "slowest is part a, with 102% of the serial time: "
        "work 75%, hand-overs 15%, neighbours 12.5%"
    )
    assert limit == f"limited by {REPORT['limited_by']}"
    assert "slower than one part" in verdict
