"""TNTP, METIS and DIMACS."""

import pytest

from rwjax import InputWarning, read_network

NET = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 3
<NUMBER OF LINKS> 3
<END OF METADATA>

~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \t;
\t1\t2\t900\t5\t1\t;
\t2\t1\t800\t5\t1\t;
~ a remark
\t2\t3\t700\t6\t1;
"""
METIS = "% a path\n4 2\n2\n1 3\n% and an island\n2\n\n"
GR = "c roads\np sp 4 3\na 1 2 70\na 2 1 70\nc more\na 2 3 80\n"


@pytest.mark.parametrize(
    "flows",
    [
        "From \tTo \tVolume \tCapacity \tCost\n1 2 10 1\n2 1 5 1\n2 3 2.5 1\n",
        "To From Cost Flow\n2 1 1 10\n1 2 1 5\nTo From Cost Flow\n3 2 1 2.5\n",
        "Von Nach Belastung\n1 2 10\n2 1 5\n2 3 2.5\n",
        "1 2 10 1\n2 1 5 1\n2 3 2.5 1\n",
        "<NUMBER OF LINKS> -1\n~ Tail Head : Volume ;\n2 3 : 2.5 ;\n1 2 : 10 ;\n2 1 : 5 ;\n",
    ],
)
def test_tntp_flows(write, weights_of, flows):
    path = write("a_net.tntp", NET)
    write("a_flow.tntp", flows)
    write("a_trips.tntp", "<NUMBER OF ZONES> 1\n<TOTAL OD FLOW> 5\nOrigin 1\n2 : 5.0;\n")
    assert weights_of(path.parent) == {"1-2": 15, "2-3": 2.5}
    assert weights_of(path, weights="capacity") == {"1-2": 1700, "2-3": 700}


def test_tntp_without_flows_counts_links_under_any_name(write, weights_of):
    assert weights_of(write("city.txt", NET)) == {"1-2": 2, "2-3": 1}
    write("city_node.txt", "Node \tX \tY \t;\n" + "".join(f"{n} \t5 \t \t{n} \t;\n" for n in "123"))
    assert read_network(write("city.txt", NET)).xy.tolist() == [[5, 1], [5, 2], [5, 3]]


def test_tntp_headers_give_the_order_of_columns(write):
    header = "~ Capacity Term node Init node Free Flow Time (min) ;\n~ from a survey\n"
    write("a_node.tntp", "Y X Node ;\n-4 0 1 ;\n0 500 2 ;\n")
    write("a_flow.tntp", "From To Volume\n1 2 10\n")
    network = read_network(write("a_net.tntp", f"<END OF METADATA>\n{header}900 2 1 3 0 ;\n"))
    assert network.xy.tolist() == [[0, -4], [500, 0]]
    assert network.work.tolist() == [0, 30]


def test_a_short_flow_file_is_suspect(write, refusal):
    write("a_flow.tntp", "From To Volume\n1 2 10\n2 3 1")
    assert "a_flow.tntp, line 3: the file is cut off" in refusal(write("a_net.tntp", NET))
    write("a_flow.tntp", "From To Volume\n1 2 10\n2 3 1\n")
    with pytest.warns(InputWarning, match="2 rows for 3 links"):
        read_network(write("a_net.tntp", NET))


@pytest.mark.parametrize("header", ["", "Node\tX\tY\t;\n", "NodeID Xcoord Ycoord\n"])
def test_tntp_nodes_include_those_without_links(write, header):
    write("a_node.tntp", header + "1 0 0 ;\n2 5 0 ;\n3 5 5 ;\n4 9 9 ;\n")
    assert read_network(write("a_net.tntp", NET)).xy.tolist() == [[0, 0], [5, 0], [5, 5], [9, 9]]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.graph", METIS, {"1-2": 1, "2-3": 1}),
        ("a.txt", METIS, {"1-2": 1, "2-3": 1}),
        ("a.graph", "3 2 001\n2 5\n1 5 3 7\n2 7", {"1-2": 5, "2-3": 7}),
        ("a.graph", "3 2 10\n9 2\n9 1 3\n9 2\n", {"1-2": 1, "2-3": 1}),
        ("a.graph", "3 2 111\n1 8 2 5\n1 8 1 5 3 7\n1 8 2 7\n", {"1-2": 5, "2-3": 7}),
        ("a.gr", GR, {"1-2": 2, "2-3": 1}),
        ("a.col", "p edge 3 2\ne 1 2\ne 2 3\n", {"1-2": 1, "2-3": 1}),
        ("a.csv", "3 2 10\n9 2\n9 1 3\n9 2\n", {"1-2": 1, "2-3": 1}),
        ("a.gr", "3 3\n2 3\n1 3\n1 2\n", {"1-2": 1, "1-3": 1, "2-3": 1}),
        ("arcs.txt", "c roads\na 0 1 70\na 1 0 70\n", {"0-1": 2}),
        ("a.txt", "3 2\n1 2\n1 3\n2 4\n", {"2-3": 1, "1-2": 1, "1-3": 1, "2-4": 1}),
    ],
)
def test_metis_and_dimacs(write, weights_of, name, text, expected):
    assert weights_of(write(name, text)) == expected


def test_metis_coordinates(write, refusal):
    path = write("a.osm.graph", METIS)
    write("a.osm.xyz", "0 0 0\n1 0 0\n2 0 0\n3 1 0\n")
    assert read_network(path).xy.tolist() == [[0, 0], [1, 0], [2, 0], [3, 1]]
    write("a.osm.xyz", "0 0 0\n1 0 0\n")
    assert "2 lines of coordinates for 4 nodes" in refusal(path)


def test_dimacs_coordinates_are_millionths_of_a_degree(write):
    rows = "".join(f"v {n} -73530767 {41085396 + 1000 * n}\n" for n in (4, 3, 2, 1))
    write("USA-road-d.NY.co", "c places\np aux sp co 4\n" + rows)
    network = read_network(write("USA-road-t.NY.gr", GR))
    assert network.source.coordinates[0].tolist() == [-73.530767, 41.086396]
    assert network.xy[1, 1] - network.xy[0, 1] == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tntp", NET.partition("~ a")[0], "line 8: the file is cut off"),
        ("a.tntp", NET[:-8], "line 10: the file is cut off"),
        ("a.tntp", NET + "3 9 1 1 1 ;\n", "line 11: node '9' is not declared"),
        ("a.tntp", NET.replace("NODES> 3", "NODES> 3000000000"), "line 2: 3,000,000,000 nodes"),
        ("a.tntp", "Node X Y\n1 2 3\n", "a TNTP node file"),
        ("a.graph", "4 2\n2\n1 3\n", "line 4: the file is cut off"),
        ("a.graph", "3 2\n2\n1 3\n", "line 1: the header declares 2 edges"),
        ("a.graph", METIS.replace("1 3", "1 5"), "line 4: node '5' is not declared"),
        ("a.graph", METIS.replace("1 3", "1 0"), "line 4: node '0' is not declared"),
        ("a.graph", METIS.replace("1 3", "1 4"), "line 4: node 2 lists 4, but"),
        ("a.graph", "2 1 1\n2 4\n1 -4\n", "line 3: a weight is negative"),
        ("a.graph", "2 1 1\n2 4\n1 5\n", "line 2: an edge has two different weights, 4 here"),
        ("a.graph", "999999999999 1\n2\n1\n", "above the limit of 10,000,000"),
        ("a.graph", METIS + "1\n", "line 8: there are only 4 nodes"),
        ("a.gr", GR.partition("c more")[0], "ends after 2 of the 3 declared rows"),
        ("a.gr", GR[:-4], "line 6: 'a 2 3' is not"),
        ("a.gr", GR.replace("2 3", "2 5"), "line 6: node '5' is not declared"),
        ("a.gr", GR.replace("sp 4", "sp 2000000000"), "line 2: 2,000,000,000 nodes are above"),
    ],
)
def test_refusals(write, refusal, name, text, message):
    assert message in refusal(write(name, text))


def test_dimacs_node_weights_are_the_work(write):
    graph = "p edge 3 2\nn 1 5\nn 3 2.5\ne 1 2\ne 2 3\n"
    assert read_network(write("a.gr", graph)).work.tolist() == [5, 1, 2.5]
    for other in ("t", "-5"):  # the sink of a flow problem, or its demand
        with pytest.warns(InputWarning, match="line 2: left out the lines that start with 'n'"):
            assert read_network(write("a.gr", graph.replace("2.5", other))).work.sum() == 2
