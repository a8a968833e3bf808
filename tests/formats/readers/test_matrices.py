import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from rwjax import read_network

ARCS = np.array([[0, 5, 0, 0], [1, 0, 7, 0], [0, 0, 2, 0], [0, 0, 0, 0]])
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
@pytest.mark.parametrize(
    ("matrix", "work"), [(ARCS, [1, 5, 9, 0]), (ARCS + ARCS.T, [3, 6.5, 7.5, 0])]
)
def test_a_matrix_and_its_file_are_one_network(tmp_path, kind, matrix, work):
    mmwrite(tmp_path / "a.mtx", kind(matrix))
    for network, first in (read_network(kind(matrix)), "0"), (read_network(tmp_path), "1"):
        assert (network.edges.tolist(), network.weights.tolist()) == ([[0, 1], [1, 2]], [6, 7])
        assert (network.work.tolist(), network.ids[0]) == (work, first)


def test_a_pattern_with_coordinates(write):
    write("a_coord.mtx", "%%MatrixMarket matrix array real general\n3 2\n0\n900\n5\n0\n0\n7\n")
    text = "%MatrixMarket matrix coordinate pattern symmetric\r\n3 3 2\r\n2 1 \r\n% x\r\n3 2 "
    network = read_network(write("a.mtx", text).parent)
    assert network.xy.tolist() == [[0, 0], [900, 0], [5, 7]]
    assert (network.weights.tolist(), network.source.has_traffic) == ([1, 1], False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 3 1\n1 2 1\n", "its shape is [2, 3]"),
        ("2 2 2\n1 2 1\n", "malformed or cut off"),
        ("2 2 99999999999\n1 2 1\n", "too short"),
        ("2 2 1\n1 3 1\n", "Line 3"),
        ("2 2 1\n1 2 2,5\n", "line 3: '1 2 2,5' is not"),
        ("2 2 1\n1 2 -1\n", "entry (1, 2): column 'weight' is '-1'"),
        ("10000001 10000001 1\n1 2 1\n", "above the limit"),
    ],
)
def test_refusals(write, refusal, text, message):
    assert message in refusal(write("a.mtx", BANNER + text))


def test_numbers_as_c_and_fortran_write_them(write, weights_of):
    text = (
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 +1.5\n+2 3 +.2e+1\n1 3 2.5D+01"
    )
    assert weights_of(write("a.mtx", text)) == {"1-2": 1.5, "2-3": 2, "1-3": 25}
