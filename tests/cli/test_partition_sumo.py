"""The SUMO outputs, judged by SUMO's own programs."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from rwjax.cli.main import main
from tests.partitions import read_csv

sumo = pytest.importorskip("sumo", reason="needs the eclipse-sumo package")
pytestmark = pytest.mark.filterwarnings("default::rwjax.errors.InputWarning")


def run(program, *words):
    command = [Path(sumo.SUMO_HOME) / "bin" / program, "--xml-validation", "never", *words]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr


def roads(net):
    edges = ElementTree.parse(net).iter("edge")
    return {edge.get("id"): edge for edge in edges if "function" not in edge.attrib}


def arrivals(net, trips, *words):
    Path("trips.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    run("sumo", "-n", net, "-r", "trips.xml", "--tripinfo-output", "arrived.xml", *words)
    return len(ElementTree.parse("arrived.xml").findall("tripinfo"))


def partition(net, k):
    return main(["partition", str(net), "-k", str(k), "--method", "exact", "--sumo", "out"])


@pytest.fixture(params=["generated"])
def net(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param == "bologna":
        return request.getfixturevalue("networks") / "sumo/bologna/joined_buslanes.net.xml"
    run("netgenerate", "--grid", "--grid.number", "6", "--tls.guess", "-o", "grid.net.xml")
    return tmp_path / "grid.net.xml"


@pytest.mark.parametrize("net", ["generated", "bologna"], indirect=True)
def test_netconvert_cuts_out_each_part_and_sumo_runs_it(net):
    assert partition(net, 3) == 0
    part_of = dict(read_csv(Path("parts.csv")))
    for part in "012":
        selection = f"out/part-{part}.txt"
        run("netconvert", "-s", net, "--keep-edges.input-file", selection, "-o", "part.net.xml")
        own = roads("part.net.xml")
        assert set(own) == {
            id for id, edge in roads(net).items() if part_of[edge.get("to")] == part
        }
        trips = [
            f'<trip id="{id}" type="any" depart="0" from="{id}" to="{id}"/>'
            for id in list(own)[:20]
        ]
        assert arrivals("part.net.xml", ['<vType id="any" vClass="ignoring"/>', *trips]) == 20


def test_sumo_routes_between_the_districts(net):
    assert partition(net, 3) == 0
    districts = ElementTree.parse("out/districts.taz.xml").findall("taz")
    assert sorted(edge for taz in districts for edge in taz.get("edges").split()) == sorted(
        roads(net)
    )
    trips = [f'<trip id="{n}" depart="0" fromTaz="part-0" toTaz="part-{n}"/>' for n in (1, 2)]
    assert arrivals(net, trips, "-a", "out/districts.taz.xml") == 2


def test_joined_signals_stay_whole_and_the_summary_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid = "--grid --grid.number 6 --grid.x-length 25 --grid.y-length 200 --tls.join"
    signals = "--tls.set", "B2,C2,D2,E2", "--tls.join-dist", "30"
    run("netgenerate", *grid.split(), *signals, "-o", "grid.net.xml")
    assert partition("grid.net.xml", 2) == 0
    assert "none of the 1 signals with several junctions split, none of the 60 edges" in (
        capsys.readouterr().out
    )
    rows = {(node[1], part) for node, part in read_csv(Path("parts.csv"))[1:]}
    assert len(rows) == 6  # each row of junctions has one part


def test_a_run_with_fewer_parts_leaves_no_stale_selection(net):
    assert partition(net, 4) == 0
    Path("out/part-notes.txt").touch()
    assert partition(net, 2) == 0
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == ["districts.taz.xml", "part-0.txt", "part-1.txt", "part-notes.txt"]
