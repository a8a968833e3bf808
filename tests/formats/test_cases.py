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


@pytest.mark.parametrize("case", ROWS, ids=[row["folder"] for row in ROWS])
def test_case(case):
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
