"""Tables that are read in several pieces."""

import tracemalloc

import pytest

from rwjax import read_network
from rwjax.formats.tables import delimited


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE", 1 << 12)


@pytest.mark.parametrize("row", ["{},{},{}\n", '"{}", "{}", {}\r\n'])
def test_a_table_takes_at_most_eight_times_its_size(write, small_pieces, row):
    links = [(10**5 + n // 2, 10**5 + n // 2 + 1 + n % 2, n % 999) for n in range(20_000)]
    path = write("edges.csv", "source,target,weight\n" + "".join(row.format(*r) for r in links))
    read_network(write("other/edges.csv", "source,target,weight\n1,2,3\n"))  # the imports
    tracemalloc.start()
    try:
        network = read_network(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert network.weights.sum() == sum(weight for *_, weight in links)
    assert peak < 8 * path.stat().st_size


def test_a_late_piece_decides_the_decimal_mark_and_has_its_lines(write, small_pieces, refusal):
    text = "from;to;volume\n" + "".join(f"{n};{n + 1};1.000\n" for n in range(2000))
    assert read_network(write("a.csv", text + "0;9;0,5\n")).weights.sum() == 2_000_000.5
    assert "line 2003: column 'volume' is 'x'" in refusal(write("a.csv", text + "0;9;0,5\n1;9;x"))


def test_a_header_may_be_longer_than_a_piece(write, weights_of, refusal):
    def table(columns):
        names = ",".join(f"attribute_{n}" for n in range(columns))
        return f"{names},from,to,volume\n" + "".join(f"{'0,' * columns}{n},9,5\n" for n in (1, 2))

    assert weights_of(write("a.csv", table(40_000))) == {"1-9": 5, "2-9": 5}
    assert "above the limit of 100,000 columns" in refusal(write("a.csv", table(100_000)))
