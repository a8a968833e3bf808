import json

import pytest

from rwjax.cli.main import main
from tests.partitions import AWKWARD_IDS, grid, read_csv, write_tables

pytestmark = pytest.mark.filterwarnings("default::rwjax.errors.InputWarning")


@pytest.fixture
def score(tmp_path, monkeypatch):
    """Scores a file against the road 1 - 2 - 3 - 4, whose links weigh 4, 1 and 3."""
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path / "road", [(0, 1), (1, 2), (2, 3)], [4, 1, 3], None, list("1234"))

    def run(content, *words):
        (tmp_path / "given.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return main(["score", "road", "given.txt", "--report", "report.json", *words])

    return run


@pytest.mark.parametrize(
    "content",
    [
        "node,part\n1,0\n2,0\n3,1\n4,1\n",
        "node,part\n4,1\n2,0\n3,1\n1,0\n1,0",
        "\ufeffNode;Part\r\n1;0\r\n2;0\r\n;\r\n3;1\r\n4;1\r\n",
        "node\tpart\n1\t0\n2\t0\n3\t1\n4\t1\n".encode("utf-16"),
        "My parts\n\nnode,part\n1,0\n2,0\n3,1\n4,1\n",
        ",part,node\n0,0.0,1.0\n1,0.0,2.0\n2,1.0,3.0\n3,1.0,4.0\n",
        "id,cluster\n1,west\n2,west\n3,east\n4,east\n",
        "Knoten;Gebiet\n1;1\n2;1\n3;2\n4;2\n",
        "1 0\n2 0\n3 1\n4 1\n",
        "4\n1\t0\n2\t0\n3\t1\n4\t1\n",
        "0\n0\n1\n1\n",
        "1\r\n1\r\n2\r\n2\r\n\r\n",
        "part\n0\n0\n1\n1\n",
    ],
)
def test_anyones_file_gets_the_same_score(score, tmp_path, capsys, content):
    assert score(content) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["k"], report["normalized_cut"], report["imbalance"]) == (2, 1 / 4, 1 / 8)
    printed = capsys.readouterr()
    assert "normalized cut 0.25, imbalance 0.125" in printed.out and not printed.err
    assert not (tmp_path / "parts.csv").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "given.txt"),
        ("node,part\n", "given.txt"),
        ("node,part\n1,0\n2,0\n3,1\n", "no part to 1 of the 4 nodes (first: '4')"),
        ("node,part\n1,0\n2,0\n3,1\n5,1\n", "line 5: the network has no node '5'"),
        ("node,part\n1,0\n2,0\n3,1\n4,1\n1,1\n", "line 6: node '1' is already in another part"),
        ("node,part\n1,0\n2,0\n3,\n4,1\n", "line 4: '' is no part"),
        ("node,part\n1,0\n2,0\n3,NA\n4,1\n", "line 4: 'NA' is no part"),
        ("node,part\n1,0\n2,0.5\n3,1\n4,1\n", "line 3: '0.5' is no part"),
        ("0\n-1\n1\n1\n", "line 2: '-1' is no part"),
        ("0\n0\n1\n", "3 parts, one a line, for 4 nodes"),
        ("node,x,y\n1,0,0\n", "'node', 'x', 'y'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(score, capsys, content, cause):
    assert score(content) == 2
    assert cause in capsys.readouterr().err


def test_an_empty_part_is_warned_of(score, capsys):
    assert score("0\n0\n2\n2\n") == 0
    assert "numbered up to 2, but only 2 have nodes" in capsys.readouterr().err


def test_the_partition_file_is_not_overwritten(score, capsys):
    assert score("0\n0\n1\n1\n", "--out", "given.txt") == 2
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize("written", ["parts.csv", "parts.metis"])
def test_score_repeats_what_partition_reported(tmp_path, monkeypatch, written):
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path / "town", *grid(5, 4), AWKWARD_IDS)
    outputs = ["--metis", "parts.metis", "--report", "first.json"]
    assert main(["partition", "town", "-k", "3", "--method", "exact", *outputs]) == 0
    assert main(["score", "town", written, "--report", "second.json", "--out", "again.csv"]) == 0
    first, second = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("first", "second"))
    assert first["parts"] == second["parts"]
    assert read_csv(tmp_path / "again.csv") == read_csv(tmp_path / "parts.csv")


def test_the_model_takes_its_costs_from_the_flags(score, tmp_path, capsys):
    (tmp_path / "work.csv").write_text("node,work\n1,2\n2,2.5\n3,2\n4,1.5\n")
    assert score("0\n0\n1\n1\n", "--work", "work.csv", "--handover", "2", "--latency", "0.25") == 0
    report = json.loads((tmp_path / "report.json").read_text())
    times = [work / 8 + 2 * 1 / 8 + 0.25 for work in (4.5, 3.5)]
    assert [(p["work"], p["time"]) for p in report["parts"]] == [(4.5, times[0]), (3.5, times[1])]
    assert (report["speedup"], report["handover"], report["latency"]) == (1 / times[0], 2, 0.25)
    printed = capsys.readouterr().out
    assert f"work:    {report['work']}" in printed and "modelled speed-up 0.94" in printed
    assert "--objective" not in printed


def test_without_traffic_the_model_is_doubted(score, capsys):
    assert score("0\n0\n1\n1\n", "--weights", "none") == 0
    assert "no traffic, so the modelled speed-up predicts little" in capsys.readouterr().err


def test_parts_that_are_poor_for_speed_get_a_pointer(score, capsys):
    assert score("0\n1\n1\n1\n", "--handover", "0") == 0
    assert "--objective speedup" in capsys.readouterr().out


@pytest.mark.parametrize("words", [["--handover", "-1"], ["--latency", "nan"]])
def test_a_cost_that_is_no_cost_is_refused(score, capsys, words):
    assert score("0\n0\n1\n1\n", *words) == 2
    assert f"{words[0][2:]} must be a number" in capsys.readouterr().err


def test_names_cannot_steer_the_terminal(score, tmp_path, capsys):
    name = "\x1b[2J\x9b\u202e\nx"
    assert score(f'node,part\n1,a\n2,"{name}"\n3,"{name}"\n4,"{name}"\n', "--out", "\x1b.csv") == 0
    assert score("0\n0\n1\n1\n", "--weights", "\x1b[2J.csv") == 2
    printed = "".join(capsys.readouterr())
    assert printed.count(r"\x1b[2J\x9b\u202e\nx") >= 2 and printed.replace("\n", "").isprintable()
    assert json.loads((tmp_path / "report.json").read_text())["parts"][0]["part"] == name


@pytest.mark.parametrize(
    ("names", "caveat"), [("N N n n", "differ only in case"), ("a a b -", "marked '-'")]
)
def test_names_that_may_be_slips_are_warned_of(score, capsys, names, caveat):
    rows = "".join(f"{node},{name}\n" for node, name in enumerate(names.split(), 1))
    assert score(f"node,part\n{rows}") == 0
    assert caveat in capsys.readouterr().err
