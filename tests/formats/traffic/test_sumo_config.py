"""What a SUMO config and its types mean, where SUMO itself has its own ways."""

import gzip
import os

import pytest

from rwjax import InputWarning, read_network
from rwjax.formats.sumo.vehicles import VehicleTypes
from tests.scenarios import edit, set_options


def total(path, **options):
    return read_network(path, **options).weights.sum()


@pytest.mark.parametrize(
    ("named", "suffix", "written"),
    [
        ("out/${LOCALTIME}.xml", "", "out/2026-01-02-03-04-05.678.xml"),
        ("${LOCALTIME}/e.xml", "", "2026-01-02-03-04-05.678/e.xml"),
        ("out/e.run.xml.gz", "_TIME", "out/e_2026-01-02-03-04-05.run.xml.gz"),
        ("~/e.xml", "", "home/e.xml"),
    ],
)
def test_the_names_of_outputs(case, write, monkeypatch, named, suffix, written):
    folder = case("sumo-output-suffix")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder / "home"))
    write(written, gzip.compress((folder / "out/edges_am.xml").read_bytes()))
    edit(folder / "town.sumocfg", "out/edges.xml", named)
    edit(folder / "town.sumocfg", "_am", suffix)
    assert total(folder) == 26


@pytest.mark.parametrize("header", ["$OR;D2", "* a remark\n$VMR", "$V"])
def test_a_matrix_in_text_names_the_tool_that_reads_it(case, write, refusal, header):
    (case("demand-sumo-matrix") / "od.xml").unlink()
    matrix = write("am.fma", f"{header}\n* From-Time To-Time\n7.00 8.00\n1.00\nwest east 10\n")
    with pytest.warns(InputWarning, match="'am.fma' .* od2trips"):
        read_network(matrix.parent)
    assert "od2trips" in refusal(matrix.parent, weights=matrix)


def test_a_jump_is_named(case):
    edit((folder := case("sumo-stop-behind")) / "cars.rou.xml", 'endPos="200"', 'jump="0"')
    with pytest.warns(InputWarning, match="jump .* --pilot"):
        read_network(folder)


@pytest.mark.parametrize(
    ("trip", "stops", "expected"),
    [
        ('from="ab" to="cd"', "ahead behind", 5),
        ('from="ab" to="cd"', "behind ahead", 3),
        ('from="bc" to="cd" departPos="100"', "behind", 4),
        ('from="bc" to="bc" departPos="100" arrivalPos="50"', "", 3),
        ('from="ab" to="cd" arrivalEdge="0"', "", 1),
        ('from="ab" to="cd" departEdge="2" arrivalEdge="3"', "ahead behind", 2),
    ],
)
def test_a_trip_drives_round_to_what_lies_behind_it(case, write, trip, stops, expected):
    places = '<busStop id="ahead" lane="bc_0"/><busStop id="behind" lane="bc_0" endPos="50"/>'
    visits = "".join(f'<stop busStop="{name}"/>' for name in stops.split())
    folder = case("sumo-stop-behind")
    write("cars.rou.xml", f"<routes>{places}<trip {trip}>{visits}</trip></routes>")
    assert total(folder) == expected


def test_the_work_for_a_route_file_does_not_grow_with_their_number(case, write, monkeypatch):
    calls, lstat, stat = [], os.lstat, os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: calls.append(1) or stat(*a, **k))
    monkeypatch.setattr(os, "lstat", lambda *a, **k: calls.append(1) or lstat(*a, **k))

    def looks(count):
        folder = case("sumo-unset-variable")
        routes = (folder / "cars.rou.xml").read_text()
        names = ["cars.rou.xml", *(write(f"{n}.rou.xml", routes).name for n in range(count - 1))]
        set_options(folder / "town.sumocfg", r=",".join(names))
        calls.clear()
        assert total(folder) == 30 * count
        return len(calls)

    assert 10 * looks(10) > looks(100)


def test_a_distribution_is_walked_once_and_not_for_each_trip(case, write, monkeypatch):
    walks, members = [], VehicleTypes._members
    monkeypatch.setattr(VehicleTypes, "_members", lambda *a: walks.append(a[1]) or members(*a))
    types = '<vTypeDistribution id="d"><vType id="a" scale="3"/><vType id="b"/></vTypeDistribution>'
    folder = case("sumo-unset-variable")
    write(
        "cars.rou.xml", f"<routes>{types}" + '<trip type="d" from="ab" to="cd"/>' * 50 + "</routes>"
    )
    assert total(folder) == 2 * 3 * 50
    assert walks.count("d") == 2  # for its scale, and for its classes
