"""Small invented inputs, each with a trait that real files have, and its right reading.

`must_say` has words of the refusal, or of each warning with | between. No other warning may come.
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

    def own_words(message):  # the folder's name may have the words too
        return str(message).replace(str(folder), "")

    if case["nodes"] == "refused":
        with pytest.raises(InputError) as refusal:
            read_network(path, weights=weights)
        assert case["must_say"] in own_words(refusal.value)
        return
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        network = read_network(path, weights=weights)
    assert network.num_nodes == int(case["nodes"])
    assert len(network.edges) == int(case["linked_pairs"])
    if case["total_weight"] != "any":
        assert network.weights.sum() == pytest.approx(float(case["total_weight"]))
    said, expected = (
        [own_words(w.message) for w in caught],
        [*filter(None, case["must_say"].split("|"))],
    )
    assert len(said) == len(expected), said
    assert all(words in message for words, message in zip(expected, said, strict=True)), said


def test_every_folder_is_a_case():
    assert {path.name for path in CASES.iterdir() if path.is_dir()} == {r["folder"] for r in ROWS}
