"""`--links`: each link of the input, with its parts and its traffic."""

import shutil
from pathlib import Path

import pytest

import rwjax
from rwjax.cli.main import main
from tests.partitions import read_csv

CASES = Path(__file__).parents[1] / "formats" / "cases"
HEADER = ["link", "source", "target", "source_part", "part", "weight"]
pytestmark = pytest.mark.filterwarnings("ignore::rwjax.errors.InputWarning")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scored(network, labels, target="out.csv", *flags):
    Path("given.txt").write_text("".join(f"{part}\n" for part in labels))
    assert main(["score", str(network), "given.txt", "--links", target, *flags]) == 0
    header, *rows = read_csv(Path(target))
    assert header == HEADER
    return rows


def test_every_link_has_a_row_with_its_id_as_text():
    Path("link.csv").write_text(
        "link_id,from_node_id,to_node_id,volume\n"
        '007,a,=b,3\n"x,""y",=b,a,0.25\n=1+1,=b,c,0\n,c,c,9\n007,a,=b,1\n'
    )
    assert scored("link.csv", [0, 1, 1]) == [
        ["007", "a", "'=b", "0", "1", "3"],
        ['x,"y', "'=b", "a", "1", "0", "0.25"],
        ["'=1+1", "'=b", "c", "1", "1", "0"],
        ["4", "c", "c", "1", "1", "9"],
        ["007", "a", "'=b", "0", "1", "1"],
    ]


@pytest.mark.parametrize(
    ("flags", "ids"), [([], ["1", "2"]), (["--columns", "link=code"], ["p", "q"])]
)
def test_the_name_of_a_street_is_no_id(flags, ids):
    Path("edges.csv").write_text("source,target,name,code\n1,2,High St,p\n2,3,High St,q\n")
    assert [row[0] for row in scored("edges.csv", [0, 0, 1], "out.csv", *flags)] == ids


def test_graphml_keeps_the_order_and_the_direction_of_its_edges():
    Path("g.graphml").write_text(
        '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="c" target="b"/><edge id="e" source="b" target="a"/></graph></graphml>'
    )
    assert [row[:5] for row in scored("g.graphml", [0, 0, 1])] == [
        ["1", "c", "b", "1", "0"],
        ["e", "b", "a", "0", "0"],
    ]


@pytest.mark.parametrize(
    "case", ["matsim-config", "sumo-sumocfg", "tntp-flow-columns", "layer-near-miss", "gmns-nan"]
)
def test_the_border_links_add_up_to_the_cut_and_the_file_may_lie_in_the_scenario(case):
    network = rwjax.read_network(shutil.copytree(CASES / case, "town"))
    labels = [node % 2 for node in range(network.num_nodes)]
    rows = scored("town", labels, "town/links.csv")
    cut = network.weights[network.edges.sum(axis=1) % 2 == 1].sum()
    assert sum(float(row[5]) for row in rows if row[3] != row[4]) == pytest.approx(cut)
    assert scored("town", labels, "town/links.csv") == rows


def test_partition_gives_each_link_the_part_of_its_target():
    words = "partition example -k 3 --method exact --links links.csv"
    assert main(words.split()) == 0
    part, rows = dict(read_csv(Path("parts.csv"))), read_csv(Path("links.csv"))[1:]
    assert [row[3:5] for row in rows] == [[part[row[1]], part[row[2]]] for row in rows]
    assert [row[0] for row in rows[:2]] == ["1", "2"]
