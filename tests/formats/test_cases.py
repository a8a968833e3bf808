"""Small invented inputs, each of which shows a fault that real files had, with its right reading.

The totals of the cases with `city.net.xml` are `entered + departed` from SUMO 1.28.
"""

import csv
import warnings
from pathlib import Path

import pytest

from rwjax import InputError, InputWarning, read_network

CASES = Path(__file__).with_name("cases")
ROWS = list(csv.DictReader((CASES / "cases.tsv").read_text("utf-8").splitlines(), delimiter="\t"))
NOT_YET = {
    "layer-events-beside",
    "sumo-config-output",
    "dtalite-link-moe",
    "sumo-parquet-beside",
    "matsim-events-over-plans",
    "matsim-legs-left-out",
    "matsim-protobuf",
    "sumo-stale-net",
    "matsim-output-subfolder",
    "sqlite-flows-table",
    "matsim-events-unfinished",
    "xlsx-merged-cells",
    "beam-events",
    "demand-tntp",
    "table-row-of-types",
    "demand-sumo-bus-only",
    "matsim-config-picks-plans",
    "demand-gmns",
    "sumo-subfolder-rival",
    "demand-sumo-trips",
    "demand-matsim-plans",
    "gmns-node-missing",
    "matsim-config",
    "sumo-net-in-subfolder",
    "ids-differ-in-case",
    "matsim-events-by-part",
    "sqlite-gis-layer",
    "matsim-events-ndjson",
}


@pytest.mark.parametrize("case", ROWS, ids=[row["folder"] for row in ROWS])
def test_case(case, request):
    if case["folder"] in NOT_YET:
        request.applymarker(pytest.mark.xfail(reason="not mended yet"))
    folder = CASES / case["folder"]
    path, weights = folder / case["network"], folder / case["weights"] if case["weights"] else None

    def says_it(message):  # in its own words: the folder's name may have the word too
        return case["must_say"] in str(message).replace(str(folder), "")

    if case["nodes"] == "refused":
        with pytest.raises(InputError) as refusal:
            read_network(path, weights=weights)
        assert says_it(refusal.value)
        return
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        network = read_network(path, weights=weights)
    assert network.num_nodes == int(case["nodes"])
    assert len(network.edges) == int(case["linked_pairs"])
    assert network.weights.sum() == pytest.approx(float(case["total_weight"]))
    if case["must_warn"]:
        assert any(says_it(w.message) for w in caught if w.category is InputWarning)


def test_every_folder_is_a_case():
    assert {path.name for path in CASES.iterdir() if path.is_dir()} == {r["folder"] for r in ROWS}
