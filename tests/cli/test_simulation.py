"""The flags that describe a parallel run."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rwjax
from rwjax.cli.comparison import flattening
from rwjax.cli.main import main
from rwjax.formats.partition_file import read_groups
from tests.partitions import AWKWARD_IDS, grid, read_csv, write_csv, write_tables

EDGES, WEIGHTS, XY = grid(5, 4)
pytestmark = pytest.mark.filterwarnings("default::rwjax.errors.InputWarning")


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    """A folder of tables, and the folder of a MATSim run of 1,000 s."""
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path / "town", EDGES, WEIGHTS, XY * 1000, AWKWARD_IDS)
    nodes = "".join(f'<node id="{n}" x="{x * 1e3}" y="{y * 1e3}"/>' for n, (x, y) in enumerate(XY))
    road = 'length="90" freespeed="9" capacity="900" permlanes="1"'
    links = "".join(f'<link id="{a}-{b}" from="{a}" to="{b}" {road}/>' for a, b in EDGES)
    events = "".join(
        f'<event time="{time}" type="{kind} link" link="{a}-{b}" vehicle="{a}-{b}"/>\n'
        for time, kind in ((0, "entered"), (1000, "left"))
        for a, b in EDGES
    )
    Path("output").mkdir()
    Path("output/output_network.xml").write_text(
        f"<network><nodes>{nodes}</nodes><links>{links}</links></network>"
    )
    Path("output/output_events.xml").write_text(f"<events>{events}</events>")


def reported(*words):
    quickly = ["--objective", "speedup", "--effort", "fast", "--report", "report.json"]
    assert main(["partition", *words, *quickly]) == 0
    return json.loads(Path("report.json").read_text())


def test_the_simulator_is_suggested_implied_and_overruled(capsys):
    plain = reported("output", "-k", "2")
    assert (plain["simulator"], plain["handover"], plain["latency"]) == (None, 1, 0.001)
    assert "add --simulator matsim" in capsys.readouterr().out
    implied = reported("output", "-k", "2", "--matsim", "parted.xml")
    assert (implied["simulator"], implied["handover"]) == ("matsim", 0.2)
    assert sum(part["work"] for part in implied["parts"]) == len(EDGES) * (1000 + 6)
    declined = reported("output", "-k", "2", "--matsim", "parted.xml", "--simulator", "none")
    assert declined["parts"] == plain["parts"]
    costs = "--handover", "3", "--latency", "0.5", "--serial-seconds", "9", "--work", "traversals"
    overruled = reported("output", "-k", "2", "--simulator", "matsim", *costs)
    assert (overruled["handover"], overruled["latency"]) == (3, 0.5)
    assert sum(part["work"] for part in overruled["parts"]) == len(EDGES)
    assert "add --simulator" not in capsys.readouterr().out


def test_the_serial_time_sets_the_latency_in_the_command_and_in_python():
    report = reported("output", "-k", "2", "--simulator", "matsim", "--serial-seconds", "2")
    network = rwjax.read_network("output", simulator="matsim")
    assert report["latency"] == pytest.approx(10e-6 * network.source.steps / 2)
    result = rwjax.partition(network, 2, objective="speedup", effort="fast", serial_seconds=2)
    assert result.speedup == report["speedup"]


def test_steps_that_are_assumed_are_warned_of(capsys):
    assert reported("town", "-k", "2", "--serial-seconds", "864")["latency"] == pytest.approx(0.001)
    assert capsys.readouterr().err.count("assumes 86,400") == 1


def test_several_k_give_one_table_and_the_outputs_of_the_best(capsys):
    words = "town", "--latency", "0.2", "--handover", "0"
    alone = {k: reported(*words, "-k", str(k))["speedup"] for k in (2, 4, 20)}
    capsys.readouterr()
    report, best = reported(*words, "-k", "20,2,4"), max(alone, key=alone.get)
    assert {row["k"]: row["speedup"] for row in report["compared"]} == alone
    assert report["k"] == best == len({part for _, part in read_csv(Path("parts.csv"))[1:]})
    (row,) = [line for line in capsys.readouterr().out.splitlines() if line.endswith("  best")]
    assert row.split()[:2] == [str(best), f"{alone[best]:.2f}"]


def test_a_split_that_is_slower_than_one_part_is_called_so(capsys):
    reported("town", "-k", "2,3", "--latency", "0.6")
    assert capsys.readouterr().out.count("slower than one part") == 3
    assert reported("town", "-k", "1,2", "--latency", "0.6")["k"] == 1


@pytest.mark.parametrize(
    "content",
    [
        "node,group\n007,a\n7,b\n'=1+1,a\nNA,b\nnode,\n1e3,NA\n7.0,NA\n",
        "\ufeffGroup;Node;Note\r\n1;007;x\r\n2;7;x\r\n1.0;=1+1;x\r\n2;NA;x\r\n",
        "from,to\n007,=1+1\nNA,7\n",
        "id,Node 1,Node 2\n1,007,=1+1\n2,NA,7\n",
        "node,group\n007,Tunnel\n=1+1,tunnel\n7,b\nNA,b\n",
        "node,group\n007,0\n=1+1,0\n7,1\nNA,1\nnode,-1\n1e3,-1.0\n7.0,-\n",
    ],
)
def test_the_groups_of_a_file_stay_together(content):
    Path("groups.csv").write_text(content, "utf-8")
    assert reported("town", "-k", "18", "--together", "groups.csv")["groups"] == 2
    part = dict(read_csv(Path("parts.csv")))
    assert part["007"] == part["'=1+1"] != part["7"] == part["NA"]


@pytest.mark.parametrize(
    ("content", "caveat"),
    [
        ("node,group\n7,Tunnel\n007,tunnel\n", "'Tunnel', 'tunnel' differ only in case"),
        ("node,group\n7,a\n007,a\nNA,-1\n", "the nodes marked '-1' were put into no group"),
        ("7,007\n1e3,007\n", "column 2 was read as groups, but it holds ids of nodes"),
        ("node,partner\n7,007\n1e3,007\n", "column 'partner' was read as groups"),
    ],
)
def test_a_doubtful_file_of_groups_is_warned_of(content, caveat):
    Path("groups.csv").write_text(content)
    with pytest.warns(rwjax.InputWarning, match=f"^groups.csv: {caveat}"):
        groups = read_groups(Path("groups.csv"), rwjax.read_network("town"))
    assert list(map(len, groups)) == [2]


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        ("node,group\n7,a\nX,a\n", [], "line 3: the network has no node 'X'"),
        ("from,to\n7,X\n", [], "line 2: the network has no node 'X'"),
        ("node,group\n", [], "no node into a group"),
        ("node\n7\n007\n", [], "'node' and 'group'"),
        ("node,group\n7,a\n007,a\n", ["-k", "2,20"], "groups.csv: fewer groups than parts"),
        ("node,group\n7,a\n007,a\n", ["--out", "groups.csv"], "is an input"),
        ("node,group\n7,a\n007,a\n", ["-k", "0,2"], "k must be"),
        ("node,group\n7,a\n007,a\n", ["--serial-seconds", "0"], "serial_seconds must be"),
    ],
)
def test_bad_input_is_refused_before_the_search(capsys, content, words, cause):
    Path("groups.csv").write_text(content)
    assert main(["partition", "town", "-k", "2", "--together", "groups.csv", *words]) == 2
    assert cause in capsys.readouterr().err and not Path("parts.csv").exists()


@pytest.mark.parametrize("ends", ["source=u,target=v,id=index", "source=osmid_u,target=osmid_v"])
@pytest.mark.parametrize(
    ("index", "is_wrong"),
    [(np.arange(20), False), (np.arange(1, 21), True), (np.r_[1, 0, 2:20], True)],
)
def test_an_index_that_lpsim_would_misread_is_warned_of(capsys, ends, index, is_wrong):
    Path("lpsim").mkdir()
    nodes = zip(range(900, 920), *(XY * 1000).T, index, strict=True)
    write_csv(Path("lpsim/nodes.csv"), ["osmid", "x", "y", "index"], nodes)
    links = np.c_[EDGES + 900, index[EDGES]]
    write_csv(Path("lpsim/edges.csv"), ["osmid_u", "osmid_v", "u", "v"], links)
    reported("lpsim", "-k", "2", "--columns", ends)
    assert "LPSim" not in capsys.readouterr().err
    reported("lpsim", "-k", "2", "--columns", ends, "--metis", "partitions.txt")
    assert ("line 2: column 'index' is '1', not 0. LPSim" in capsys.readouterr().err) == is_wrong


def test_the_table_gives_the_speedup_per_core_and_where_the_gains_flatten(capsys):
    report = reported("town", "-k", "2,20", "--latency", "0.05", "--handover", "0")
    out = capsys.readouterr().out
    for row in report["compared"]:
        per_core = row["speedup"] / row["k"]
        assert row["speedup_per_core"] == per_core and row["sumo_rules"] is None
        assert re.search(rf"(?m)^ *{row['k']} +{row['speedup']:.2f} +{per_core:.2f} ", out)
    assert "the gains flatten after k = 2: from 2 to 20 parts" in out
    assert "k = 20 is limited by neighbours" in out


@pytest.mark.parametrize(
    ("speedups", "said"),
    [
        ({2: 2, 4: 4}, "not flattened by k = 4: from 2 to 4 parts, each further core adds 1.00"),
        ({4: 4, 8: 5}, "after k = 4: from 4 to 8 parts, each further core adds 0.25"),
        ({4: 4, 8: 5}, "saves 5.0 s in all\nk = 8 is limited by the cause at 8"),
        ({4: 4, 5: 4, 8: 7, 16: 6}, "after k = 8: from 8 to 16 parts, the run gets no quicker"),
        ({1: 1, 2: 1.2}, "after k = 1: from 1 to 2 parts, each further core adds 0.20"),
    ],
)
def test_the_gains_flatten_where_a_core_adds_under_a_half(speedups, said):
    rows = [
        {"k": k, "speedup": speedup, "limited_by": f"the cause at {k}"}
        for k, speedup in speedups.items()
    ]
    assert said in flattening(rows, 100)
