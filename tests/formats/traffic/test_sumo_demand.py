"""Routes are counted as SUMO runs them, which SUMO itself judges."""

import random
import subprocess
import warnings
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import pytest

from rwjax import InputWarning, read_network

RING = ["ab", "bc", "cd", "da"]
NET = "<net>{}{}</net>".format(
    "".join(
        f'<edge id="{e}" from="{e[0]}" to="{e[1]}"><lane length="100" speed="10"/></edge>'
        for e in RING
    ),
    "".join(f'<junction id="{j}" x="{n % 2}00" y="{n // 2}00"/>' for n, j in enumerate("abcd")),
)
ROUTE = '<route id="r" edges="ab bc"/>'


def config(**options):
    given = "".join(f'<{name.replace("_", "-")} value="{v}"/>' for name, v in options.items())
    return f"<configuration>{given}</configuration>"


def vehicles_on_edges(path, **options):
    network = read_network(path, **options)
    pairs = [{network.ids[end] for end in edge} for edge in network.edges]
    return +Counter({e: network.weights[pairs.index(set(e))] for e in RING})


def run(program, folder, *arguments):
    programs = Path(pytest.importorskip("sumo").SUMO_HOME, "bin")
    command = [programs / program, "-W", "--xml-validation", "never", *arguments]
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    corners = zip("abcd", (0, 200, 200, 0), (0, 0, 200, 200), strict=True)
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, x, y in corners)
    edges = "".join(f'<edge id="{e}" from="{e[0]}" to="{e[1]}"/>' for e in RING)
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    run("netconvert", folder, "-n", "n.xml", "-e", "e.xml", "-o", "ring.net.xml")
    return (folder / "ring.net.xml").read_text()


def scenario(seed):
    """The files of a scenario that uses every way of stating demand that is not random."""
    rng = random.Random(seed)
    options = {"net_file": "ring.net.xml", "route_files": "d.rou.xml", "a": "more/defs.add.xml"}
    options |= {"begin": rng.choice([0, 0, 35]), "step_length": rng.choice([1, 1, 0.5])}
    ends = seed % 2
    if ends:
        options["end"] = rng.choice([150, 201.5, "0:04:00"])
    # Which single vehicles a fraction copies depends on when flows insert theirs.
    kinds = rng.choice([["flow"], ["flow"], ["vehicle"], ["flow", "vehicle"], ["flow", "vehicle"]])
    scales = [1, 1, 2, 3] + [0.3, 0.5, 1.25, 2.5] * (len(kinds) == 1)
    options["scale"] = rng.choice(scales)

    def route(name=""):
        start, length = rng.randrange(4), rng.randint(1, 4)
        laps = rng.randint(1, 3) if length == 4 else 1
        edges = " ".join((RING * 2)[start : start + length])
        return f'<route {name} edges="{edges}" repeat="{laps - 1}"/>', length * laps

    def element(number, time):
        tag, named = rng.choice(kinds), rng.choice([None, *range(3)])
        inner, length = route() if named is None else ("", routes[named][1])
        given = {"id": number, "type": rng.choice(["t0", "t1", "both"]), "departPos": 20}
        given |= {} if named is None else {"route": f"r{named}"}
        first = rng.randrange(length)
        if ends:  # a vehicle under way at the end has passed only the edge where it departed
            given |= {"departEdge": first, "arrivalEdge": first}
        else:
            given |= rng.choice([{}, {"departEdge": first}])
            given |= rng.choice([{}, {"arrivalEdge": rng.randrange(first, length)}])
        if tag == "vehicle":
            given["depart"] = time
        else:
            rate = rng.choice([{"period": rng.choice([17.3, 40, 500])}, {"vehsPerHour": 130}])
            size, end = {"number": rng.randint(0, 6)}, {"end": time + rng.choice([10, 80, 173.5])}
            forms = [rate | end, size | end]
            if time < 150:  # SUMO refuses a flow that would begin after the run's end
                forms += [rate | size, rate, size] if ends else [rate | size]
            given |= {"begin": time} | rng.choice(forms)
        return f"<{tag} {' '.join(f'{k}={str(v)!r}' for k, v in given.items())}>{inner}</{tag}>"

    routes = [route(f'id="r{number}"') for number in range(3)]
    small = 'length="0.1" minGap="0" tau="1"'
    types = f'<vType id="t0" {small}/><vType id="t1" scale="{rng.choice(scales)}" {small}/>'
    types += '<vTypeDistribution id="both" vTypes="t1"/>'
    times = sorted(rng.choice([0, 0.5]) + rng.randrange(10, 260) for _ in range(12))
    times[rng.randrange(12)] = rng.choice([40, times[-1]])  # most often out of order
    elements = [element(number, time) for number, time in enumerate([40, 45, *times])]
    definitions = types + "".join(text for text, _ in routes) + elements.pop(0)
    return {
        "run.sumocfg": config(**options),
        "more/defs.add.xml": f"<additional>{definitions}</additional>",
        "more/late.xml": f"<routes>{''.join(elements[8:])}</routes>",
        "d.rou.xml": f'<routes>{"".join(elements[:8])}<include href="more/late.xml"/></routes>',
    }


@pytest.mark.parametrize("seed", range(12))
def test_demand_is_what_sumo_counts(write, ring, tmp_path, seed):
    warnings.filterwarnings("ignore", ".*the departures are not sorted")
    network = write("ring.net.xml", ring)
    for name, text in scenario(seed).items():
        write(name, text)
    counted = vehicles_on_edges(tmp_path / "run.sumocfg")

    at_once = ["--insertion-checks", "none", "--collision.action", "none", "--eager-insert"]
    outputs = ["--edgedata-output", "e.xml", "--vehroute-output", "v.xml"]
    outputs += ["--vehroute-output.exit-times", "--vehroute-output.write-unfinished"]
    # With no end, SUMO stops as soon as a scale leaves it without vehicles for a while.
    outputs += [] if "<end " in (tmp_path / "run.sumocfg").read_text() else ["--end", "4000"]
    run("sumo", tmp_path, "-c", "run.sumocfg", "--time-to-teleport", "-1", *at_once, *outputs)
    edges = ElementTree.parse(tmp_path / "e.xml").iter("edge")
    driven = +Counter({e.get("id"): int(e.get("entered")) + int(e.get("departed")) for e in edges})
    assert counted == driven
    for output in ("e.xml", "v.xml"):
        assert vehicles_on_edges(network, weights=tmp_path / output) == driven


@pytest.fixture
def net(write):
    return write("ring.net.xml", NET)


def work_of(path, **options):
    network = read_network(path, **options)
    return dict(zip(network.ids, network.work.tolist(), strict=True))


def test_work_is_from_exit_times_where_given_and_else_at_free_speed(write, net):
    timed = '<route edges="ab :b_0 bc cd" exitTimes="12 13 0:00:43 -1"/>'
    routes = f'<vehicle depart="5">{timed}</vehicle>{ROUTE}<flow route="r" begin="6" number="3"/>'
    write("v.xml", f"<routes>{routes}</routes>")
    assert work_of(net) == {"a": 0, "b": 7 + 30, "c": 30 + 30, "d": 10}
    assert "exit times of v.xml" in read_network(net).source.work


def test_a_named_route_file_is_run_by_its_configuration(write, net):
    write("defs.add.xml", f'<additional>{ROUTE}<vehicle route="r" depart="0"/></additional>')
    routes = write("my cars.rou.xml", '<routes><flow route="r" period="10"/></routes>')
    files = {"n": "ring.net.xml", "r": "my%20cars.rou.xml", "a": "defs.add.xml"}
    write("run.sumocfg", config(end=100, **files))
    assert vehicles_on_edges(net, weights=routes) == {"ab": 10, "bc": 10}
    assert vehicles_on_edges(net) == {"ab": 11, "bc": 11}
    longer = write("longer.sumocfg", config(end=200, **files))
    with pytest.warns(InputWarning, match="several files could hold its traffic|defs.add.xml"):
        assert read_network(net).source.weights == "1 for each link"
    assert vehicles_on_edges(longer) == {"ab": 21, "bc": 21}


@pytest.mark.parametrize(
    ("extra", "options", "warning"),
    [
        (
            '<calibrator><flow route="r" vehsPerHour="9"/></calibrator>',
            {},
            "a <calibrator> changes",
        ),
        ('<trip from="ab" to="bc" depart="9"/>', {}, "1 of 2 trips found no route"),
        ('<vehicle route="lost" depart="9"/>', {}, "no file that was read defines 'lost'"),
        ('<vehicle route="r" depart="1"/>', {}, "departures are not sorted .*line 2"),
        ('<person depart="9"><personTrip modes="car"/></person>', {}, "<personTrip> are left out"),
        ('<route id="bus" edges="ab" repeat="999"/>', {"end": 60}, "every lap"),
        ('<variableSpeedSign lanes="ab_0"/>', {}, "a <variableSpeedSign> changes .* --pilot"),
        ('<vehicle depart="9"><route edges="x y"/></vehicle>', {}, "name none of its links"),
        ("", {"max_num_vehicles": 5}, "'max-num-vehicles' may change the traffic"),
        ("", {"a": "gone.add.xml"}, "gone.add.xml is not there"),
    ],
)
def test_what_is_not_counted_is_named(write, net, extra, options, warning):
    write("d.xml", f'<routes>{ROUTE}<vehicle route="r" depart="5"/>\n{extra}</routes>')
    path = write("run.sumocfg", config(n="ring.net.xml", r="d.xml", **options))
    with pytest.warns(InputWarning, match=warning):
        assert vehicles_on_edges(path) == {"ab": 1, "bc": 1}


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ('<include href="d.xml"/>', "d.xml includes itself"),
        ('<include href="gone.xml"/>', "line 2: the included file"),
        ('<vType id="t" scale="-1"/>', "line 2: scale is '-1', which is negative"),
        ('<flow route="r" number="1e300"/>', "line 2: number is '1e300', which is too large"),
        ('<flow route="r" period="0"/>', "line 2: the flow has no number, rate or positive period"),
        ('<vehicle depart="9"><route edges="ab" exitTimes="3"/></vehicle>', "negative work"),
        ('<vehicle depart="0"><route edges="ab" exitTimes="nan"/></vehicle>', "not a finite"),
    ],
)
def test_refusals(write, net, refusal, demand, message):
    assert message in refusal(net, weights=write("d.xml", f"<routes>{ROUTE}\n{demand}</routes>"))


def test_a_configuration_must_name_a_network_that_is_there(write, refusal):
    assert "names no SUMO network" in refusal(write("a.sumocfg", config(end=1)))
    assert "gone.net.xml is not there" in refusal(write("a.sumocfg", config(n="gone.net.xml")))


def measured(name, begin, end, count, edges=RING):
    rows = "".join(
        f'<edge id="{e}" entered="{count}" sampledSeconds="{9 * count}"/>' for e in edges
    )
    return f'<interval id="{name}" begin="{begin}" end="{end}">{rows}</interval>'


@pytest.mark.parametrize(
    ("intervals", "count", "are_several"),
    [
        ([("a", 0, 5, 1), ("b", 5, 9, 2)], 3, False),
        ([("a", 5, 9, 1), ("a", 0, 5, 2)], 3, False),
        ([("a", 0, 9, 2, RING[:2]), ("a", 0, 9, 2, RING[2:])], 2, False),
        ([("cars", 0, 9, 3), ("all", 0, 5, 2), ("all", 5, 9, 2)], 4, True),
        ([("a", 0, 9, 3), ("a", 0, 9, 3)], 3, True),
    ],
)
def test_measurements_add_up_only_over_different_times(write, net, intervals, count, are_several):
    write("e.xml", f"<meandata>{''.join(measured(*i) for i in intervals)}</meandata>")
    with pytest.warns(InputWarning, match="several meas") if are_several else nullcontext():
        network = read_network(net)
    assert network.weights.tolist() == [count] * 4
    assert network.work.tolist() == [9 * count] * 4


@pytest.mark.parametrize(
    "header",
    [
        "interval_begin;interval_end;interval_id;edge_id;lane_id;lane_sampledSeconds;lane_flow",
        "begin;end;id;id;id;sampledSeconds;flow",
        "A title\n\nINTERVAL BEGIN;INTERVAL END;INTERVAL ID;EDGE ID;LANE ID;SAMPLED SECONDS;FLOW",
    ],
)
def test_csv_output_of_lanes_with_only_an_hourly_rate(write, net, header):
    rows = [f"00:00:00;00:30:00;d;ab;ab_{lane};2.50;8.00" for lane in "01"]
    write("lanes.csv", "\n".join([header, *rows, "00:30:00;01:00:00;d;;;;"]))
    assert vehicles_on_edges(net) == {"ab": 8}
    assert work_of(net)["b"] == 5


@pytest.mark.parametrize("value", ["-1", "nan", "inf"])
def test_bad_work_is_refused_with_its_place(write, net, refusal, value):
    edge = f'<edge id="ab" entered="1" sampledSeconds="{value}"/>'
    path = write("e.xml", f"<meandata><interval>\n{edge}</interval></meandata>")
    assert f"e.xml, line 2: sampledSeconds is '{value}'" in refusal(net, weights=path)


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("turns.xml", '<data><interval><edgeRelation from="ab" count="9"/></interval></data>', ""),
        ("part-0.net.xml", NET, ""),
        ("part-0.rou.xml", f"<routes>{ROUTE}</routes>", ""),
        ("ring.duarcfg", config(n="ring.net.xml", r="demand.rou.xml", scale=2), ""),
        ("trips.xml", '<routes><trip from="ab" to="bc"/></routes>', ""),
        ("counts.xml", f"<data>{measured('c', 0, 9, 5, ['ab'])}</data>", "only some of the links"),
        ("old.net.xml", NET, "could be that of 'old.net.xml'"),
        ("types.add.xml", '<additional><vType id="t" scale="2"/></additional>', "types.add.xml"),
    ],
)
def test_files_beside_do_not_displace_the_routes(write, net, name, text, warning):
    write("demand.rou.xml", f'<routes><route id="r" edges="{" ".join(RING)}"/></routes>')
    write(name, text)
    with pytest.warns(InputWarning, match=warning) if warning else nullcontext():
        assert vehicles_on_edges(net) == dict.fromkeys(RING, 1)


def test_a_scenario_of_trips_without_turns_says_why_it_has_no_traffic(write, net):
    write("demand/trips.xml", '<routes><trip from="ab" to="bc"/></routes>')
    write("run.sumocfg", config(n="ring.net.xml", r="demand/trips.xml"))
    with pytest.warns(InputWarning, match="no trip has a route .*; it was not used"):
        assert read_network(net).source.weights == "1 for each link"


def test_routes_named_for_another_network_are_not_taken(write, net):
    write("town.net.xml", NET)
    write("town.rou.xml", f"<routes>{ROUTE}</routes>")
    assert read_network(net).source.weights == "1 for each link"
