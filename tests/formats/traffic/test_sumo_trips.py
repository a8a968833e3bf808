"""Trips are routed as duarouter routes them."""

import random
import subprocess
import warnings
from pathlib import Path

import pytest
import sumolib

from rwjax import InputWarning, read_network
from rwjax.formats.traffic import routed

TYPES = """<vType id="car"/><vType id="bus" vClass="bus"/><vType id="bike" vClass="bicycle"/>
<vTypeDistribution id="buses" vTypes="bus"/>"""


def run(program, folder, *arguments):
    command = [Path(pytest.importorskip("sumo").SUMO_HOME, "bin", program), "-W", *arguments]
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Uneven blocks with one-way streets, lanes for buses or bikes alone, and few U-turns."""
    folder, rng = tmp_path_factory.mktemp("town"), random.Random(0)
    nodes = "".join(
        f'<node id="{n}" x="{n % 5 * 200 + rng.uniform(0, 90)}" '
        f'y="{n // 5 * 200 + rng.uniform(0, 90)}"/>'
        for n in range(25)
    )
    streets = [(n, n + step) for n in range(25) for step in (1, 5) if n + step < 25]
    streets = [(a, b) for a, b in streets if b - a == 5 or b % 5]
    edges = "".join(
        f'<edge id="{a}_{b}" from="{a}" to="{b}" speed="{rng.choice([8, 14, 20])}" '
        f'allow="{rng.choice(["all"] * 8 + ["bus", "bicycle"])}"/>'
        for a, b in streets + [(b, a) for a, b in streets if rng.random() < 0.8]
    )
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    run("netconvert", folder, "-n", "n.xml", "-e", "e.xml", "--no-turnarounds", "-o", "t.net.xml")
    return folder / "t.net.xml"


@pytest.mark.parametrize("ends", ["edges", "via", "stops", "junctions", "districts"])
def test_trips_take_the_routes_of_duarouter(town, write, tmp_path, ends):
    rng = random.Random(1)
    net = sumolib.net.readNet(str(town))
    edges = [edge.getID() for edge in net.getEdges()]
    districts = "".join(f'<taz id="z{n}" edges="{" ".join(edges[n::23])}"/>' for n in range(9))
    write("t.taz.xml", f"<additional>{districts}</additional>")

    def element(number):
        (a, b, c), (i, j) = rng.sample(edges, 3), rng.sample(range(9), 2)
        given = {
            "via": f'from="{a}" to="{b}" via="{c}"',
            "junctions": f'fromJunction="{i}" toJunction="{2 * j + 8}"' * (i != 2 * j + 8),
            "districts": f'fromTaz="z{i}" toTaz="z{j}"',
        }.get(ends) or f'from="{a}" to="{b}"'
        tag, when = ("trip", 'depart="0"') if number % 5 else ("flow", 'end="9" number="3"')
        kind = rng.choice(["car", "car", "buses", "bike"])
        may_stop = net.getEdge(c).allows("passenger")  # else it is an error, which SUMO refuses
        stop = f'<stop edge="{c}" duration="1"/>' * (ends == "stops" and may_stop)
        return f'<{tag} id="{number}" type="{kind}" {when} {given}>{stop}</{tag}>'

    trips = write("trips.xml", f"<routes>{TYPES}{''.join(map(element, range(150)))}</routes>")
    options = "-a", "t.taz.xml", "--junction-taz", "--ignore-errors", "-o", "dua.xml"
    run("duarouter", tmp_path, "-n", town, "-r", trips, *options)
    lost = 210 - (tmp_path / "dua.xml").read_text().count("<vehicle ")
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        ours = read_network(town, weights=trips)
    assert (
        ours.weights.tolist() == read_network(town, weights=tmp_path / "dua.xml").weights.tolist()
    )
    assert f"estimate for 210 trips, routed on empty roads ({lost} found no" in ours.source.weights
    assert [f"{lost} of 210 trips" in str(w.message) for w in caught] == [True] * bool(lost)


def test_too_many_trips_are_refused_before_they_are_parsed(town, write, refusal, monkeypatch):
    monkeypatch.setattr(routed, "MAX_TRIPS", 5)
    trips = write("trips.xml", "<routes>" + '<trip depart="never"/>' * 6)
    assert "above the limit of 5" in refusal(town, weights=trips)


def test_a_rate_beyond_sumos_is_called_that(town, write, refusal):
    flow = write("f.xml", '<routes><flow from="0_1" to="1_2" end="9" vehsPerHour="1e9"/></routes>')
    assert "1e+09 vehicles an hour is more than SUMO can insert" in refusal(town, weights=flow)
