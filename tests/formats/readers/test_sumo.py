import subprocess
from collections import Counter
from pathlib import Path

import pytest
import sumolib

from rwjax import InputWarning, read_network
from rwjax.geometry.projection import longitude_latitude

NET = """<net version="1.20">
<location netOffset="-500000,-5000000" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":B_0" function="internal"><lane id=":B_0_0"/></edge>
<edge id="ab" from="A" to="B"><lane id="ab_0" length="100"/></edge>
<edge id="-ab" from="B" to="A" function="normal"/>
<edge id="bc" from="B" to="C" function="connector"/>
<junction id="A" type="dead_end" x="0" y="0"/>
<junction id="B" type="priority" x="100" y="0"/>
<junction id="C" type="dead_end" x="100" y="50"/>
<junction id=":B_1" type="internal" x="100" y="1"/>
</net>
"""
EDGE_DATA = """<meandata>
<interval begin="0" end="60"><edge id="ab" entered="3" left="1"/><edge id=":B_0" entered="9"/>
</interval>
<interval begin="60" end="120"><edge id="ab" entered="4" left="1"/>
<edge id="bc"><lane id="bc_0" entered="1" left="5"/><lane id="bc_1" entered="1"/></edge>
</interval>
</meandata>
"""
ROUTE = '<route id="r" edges="ab bc"/>'


def test_a_network_keeps_its_edges_and_its_place_on_the_globe(write):
    network = read_network(write("a.net.xml", NET))
    assert network.ids == ["A", "B", "C"]
    assert network.xy.tolist() == [[0, 0], [100, 0], [100, 50]]
    assert network.source.link_ids == ["ab", "-ab", "bc"]
    assert network.source.link_ends.tolist() == [[0, 1], [1, 0], [1, 2]]
    assert longitude_latitude(network.source)[0] == pytest.approx([9, 45.1535], abs=1e-4)


def test_edge_data_is_summed_over_intervals_and_lanes_and_preferred_to_routes(write, weights_of):
    path = write("a.net.xml", NET)
    write("out.xml", EDGE_DATA)
    write("air.xml", '<meandata><interval><edge id="ab" CO2_abs="9"/></interval></meandata>')
    write("a.rou.xml", f"<routes>{ROUTE}</routes>")
    assert weights_of(path) == {"A-B": 7, "B-C": 2}
    assert weights_of(path, weights="left") == {"A-B": 2, "B-C": 5}


@pytest.mark.parametrize(
    ("demand", "ab", "bc"),
    [
        ("", 1, 1),
        ('<vehicle route="r"/><vehicle route="r"/><vehicle><route edges="-ab "/></vehicle>', 3, 2),
        ('<flow route="r" number="7"/><person><walk edges="ab"/></person>', 7, 7),
        ('<flow route="r" begin="0:30:00" end="3600" vehsPerHour="100"/>', 50, 50),
        ('<flow end="100" period="4"><route edges="ab bc"/></flow>', 25, 25),
        ('<flow route="r" end="100" period="exp(0.5)"/>', 50, 50),
        ('<interval begin="0" end="100"><flow route="r" probability="0.1"/></interval>', 10, 10),
        (
            '<routeDistribution id="d"><route refId="r" probability="1"/>'
            '<route edges="ab" probability="3"/></routeDistribution><flow route="d" number="8"/>',
            8,
            2,
        ),
        (
            '<vehicle><routeDistribution><route replacedOnEdge="ab" edges="ab -ab"/>'
            '<route edges="ab bc"/></routeDistribution></vehicle>',
            1,
            1,
        ),
    ],
)
def test_routes(write, weights_of, demand, ab, bc):
    write("demand.xml", f"<routes>{ROUTE}{demand}</routes>")
    assert weights_of(write("a.net.xml", NET)) == {"A-B": ab, "B-C": bc}


def test_a_configuration_tells_which_route_files_belong_together(write, weights_of):
    path = write("a.net.xml", NET)
    write("cars.rou.xml", f'<routes>{ROUTE}<flow route="r" number="5"/></routes>')
    write(
        "buses.rou.xml",
        '<routes><vehicle route="r"/><flow number="2"><route edges="ab"/></flow></routes>',
    )
    with pytest.warns(InputWarning, match="several files could hold its traffic"):
        assert weights_of(path) == {"A-B": 2, "B-C": 1}
    inputs = '<net-file value="a.net.xml"/><route-files value="cars.rou.xml, buses.rou.xml"/>'
    write("run.sumocfg", f"<configuration><input>{inputs}</input></configuration>")
    assert weights_of(path.parent) == {"A-B": 8, "B-C": 6}


def test_an_interrupted_simulation_lacks_only_the_closing_tag(write, weights_of, refusal):
    path = write("a.net.xml", NET)
    unclosed = write("out.xml", EDGE_DATA.replace("</meandata>\n", ""))
    with pytest.warns(InputWarning, match="lacks its closing tag </meandata>"):
        assert weights_of(path, weights=unclosed) == {"A-B": 7, "B-C": 2}
    assert "line 5: the file is cut off" in refusal(path, weights=write("out.xml", EDGE_DATA[:-60]))


def test_another_networks_traffic_is_refused_if_named_and_passed_over_if_found(write, refusal):
    path = write("a.net.xml", NET)
    other = write("out.xml", '<meandata><interval><edge id="z" entered="1"/></interval></meandata>')
    assert "out.xml matches no link" in refusal(path, weights=other)
    with pytest.warns(InputWarning, match="it was not used"):
        assert read_network(path).source.weights == "1 for each link"


@pytest.mark.parametrize(
    ("net", "weights", "message"),
    [
        (NET.replace('to="C"', 'to="Z"'), "", "a.net.xml, line 6: the link names node 'Z'"),
        (NET.replace('y="50"', 'y="nan"'), "", "line 9: y is 'nan'"),
        (NET.replace(' from="A"', ""), "", "line 4: <edge> lacks the attribute 'from'"),
        (NET.replace("</net>", ""), "", "the file is cut off inside <net>"),
        (NET, EDGE_DATA.replace('"4"', '"-4"'), "w.xml, line 4: entered is '-4'"),
        (NET, EDGE_DATA.replace("entered", "a").replace("left", "b"), "one of 'id', 'a', 'b'"),
        (NET, '<routes><trip from="ab" to="bc"/></routes>', "no trip has a route (first: class"),
    ],
)
def test_refusals(write, refusal, net, weights, message):
    options = {"weights": write("w.xml", weights)} if weights else {}
    assert message in refusal(write("a.net.xml", net), **options)


def test_files_of_the_real_simulator(write, weights_of, tmp_path):
    programs = Path(pytest.importorskip("sumo").SUMO_HOME, "bin")

    def run(program, arguments):
        subprocess.run([programs / program, *arguments.split()], cwd=tmp_path, check=True)

    run(
        "netgenerate",
        "--grid --grid.number 3 --sidewalks.guess --crossings.guess -L 2 -o g.net.xml.gz",
    )
    flows = [("A0A1", "C1C2", 5), ("C0B0", "A1A2", 3), ("A2B2", "C1C0", 4), ("B0B1", "B1B2", 2)]
    demand = "".join(
        f'<flow id="{a}" from="{a}" to="{b}" end="60" number="{n}"/>' for a, b, n in flows
    )
    write("in.xml", f"<routes>{demand}</routes>")
    run(
        "sumo",
        "-n g.net.xml.gz -r in.xml --edgedata-output e.xml --lanedata-output l.xml "
        "--vehroute-output v.xml",
    )

    net = sumolib.net.readNet(str(tmp_path / "g.net.xml.gz"))
    passes = Counter()
    for route in sumolib.xml.parse(str(tmp_path / "v.xml"), "route"):
        for edge in map(net.getEdge, route.edges.split()):
            pair = "-".join(sorted([edge.getFromNode().getID(), edge.getToNode().getID()]))
            passes[pair] += 1
    for name in ("v.xml", "e.xml", "l.xml"):
        found = weights_of(tmp_path / "g.net.xml.gz", weights=tmp_path / name)
        assert len(found) == 12
        assert +Counter(found) == passes


def test_the_source_has_the_lengths_and_the_junctions_that_share_a_signal(write):
    turns = [("ab", "joint"), ("bc", "joint"), (":B_0", "joint"), ("-ab", "alone")]
    signals = "".join(f'<connection from="{edge}" to="bc" tl="{tl}"/>' for edge, tl in turns)
    source = read_network(write("a.net.xml", NET.replace("</net>", f"{signals}</net>"))).source
    assert [group.tolist() for group in source.signal_groups] == [[1, 2]]
    assert source.link_lengths[0] == 100
    assert (source.simulator, source.files_of) == (None, "sumo")
