"""Trips between zones. From 1 to 3 the quick way leads through 2, and the slow one through 4."""

import warnings

import numpy as np
import pandas as pd
import pytest

from rwjax import InputWarning, read_network

LINKS = [(1, 2, 1), (2, 3, 1), (1, 4, 2), (4, 3, 2)]  # ends and time, all one-way
QUICK, SLOW = {"1-2": 6, "2-3": 6, "1-4": 0, "3-4": 0}, {"1-2": 0, "2-3": 0, "1-4": 6, "3-4": 6}
TRIPS = "<TOTAL OD FLOW> 7\n<END OF METADATA>\nOrigin 1\n 1 : 1; 3 : 6.0;\n"
NODES = "node_id,zone_id,node_type\n1,10,\n2,20,{}\n3,30,\n4,,\n"
DEMAND = "o_zone_id,d_zone_id,volume\n10,30,6\n"


def tntp(metadata="", capacity=1e9):
    rows = "".join(f"{a} {b} {capacity} {3 - time} {time} 1 1 0 0 1 ;\n" for a, b, time in LINKS)
    return f"<NUMBER OF NODES> 4\n{metadata}\n<END OF METADATA>\n{rows}"


@pytest.fixture
def gmns(write, tmp_path):
    warnings.filterwarnings("ignore", ".*found no coordinates")

    def gmns(names="length", cells=("{time}",) * 4, centroid="", demand=DEMAND):
        rows = zip(LINKS, cells, strict=True)
        lines = "".join(f"{a}{b},{a},{b},{cell.format(time=t)}\n" for (a, b, t), cell in rows)
        write("link.csv", f"link_id,from_node_id,to_node_id,{names}\n{lines}")
        write("node.csv", NODES.format(centroid))
        write("demand.csv", demand)
        return tmp_path

    return gmns


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [("", QUICK), ("<FIRST THRU NODE> 4", SLOW), ("<DISTANCE FACTOR> 2", SLOW)],
)
def test_tntp_routes_keep_out_of_zones_and_count_distance(write, weights_of, metadata, expected):
    write("a_trips.tntp", TRIPS)
    assert weights_of(write("a_net.tntp", tntp(metadata))) == expected


def test_the_work_is_from_the_loaded_times_and_flows_come_first(write):
    write("a_trips.tntp", TRIPS)
    network = read_network(path := write("a_net.tntp", tntp(capacity=3)))
    # 2 * (1 + 5 / 3) = 4 * (1 + 1 / 3)
    assert network.weights == pytest.approx([5, 1, 5, 1], rel=1e-3)
    assert network.work.sum() == pytest.approx(6 * 16 / 3, rel=1e-3)
    assert "an estimate for 6 trips" in network.source.weights
    write("a_flow.tntp", "From To Volume\n1 2 9\n2 3 9\n1 4 9\n4 3 9\n")
    assert read_network(path).weights.tolist() == [9] * 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6.0", "-6", "line 4: the number of trips is '-6'"),
        ("6.0", "many", "line 4: the number of trips is 'many'"),
        ("6.0", "1e300", "above the limit of 1e+15 trips"),
        (" 6.0;\n", "", "line 4: expected entries"),
        ("3 :", "1 :", "no trip between two different zones"),
        ("3 :", "9 :", "no trip has a route (first: from '1' to '9')"),
    ],
)
def test_bad_trip_tables_are_refused(write, refusal, old, new, message):
    trips = write("t.tntp", TRIPS.replace(old, new))
    assert message in refusal(write("a_net.tntp", tntp()), weights=trips)


@pytest.mark.parametrize(
    "demand",
    [
        DEMAND,
        "orig_taz,dest_taz,total\n10.0,30,6\n",
        "from_zone_id,to_zone_id,number_of_trips_demand_type1,number_of_trips_demand_type2\n10,30,4,2",
        "origin,destination,trips\n10,30,6\n",
        "origin,destination,trips\n1,3,6\n",
        "o_node_id,d_node_id,volume\n1,3,6\n",
    ],
)
def test_the_columns_of_a_demand(gmns, weights_of, demand):
    assert weights_of(gmns(demand=demand)) == QUICK


def test_older_dtalite_lists_the_nodes_of_zones_apart(gmns, write, weights_of):
    folder = gmns()
    write("node.csv", "node_id\n1\n2\n3\n4\n")
    write("input_activity_location.csv", "zone_id,node_id\n10,1\n30,3\n")
    write("input_demand_type.csv", "demand_type,average_VOT\n1,10\n")
    assert weights_of(folder) == QUICK


def test_a_table_that_is_only_named_like_a_demand_is_named(gmns):
    with pytest.warns(InputWarning) as caught:
        network = read_network(gmns(demand="route_id,trip_id,count\nA,1,5\n"))
    assert any("left out 'demand.csv'" in str(w.message) for w in caught)
    assert network.source.weights == "1 for each link"


def test_gmns_routes_keep_to_uses_and_directions_and_out_of_centroids(gmns, weights_of):
    assert weights_of(gmns(centroid="centroid")) == SLOW
    assert weights_of(gmns("length,allowed_uses", ["1,walk;bike", "1,", "2,auto", "2,all"])) == SLOW
    back = DEMAND + "30,10,5\n"
    with pytest.warns(InputWarning, match=r"5 of 11 trips found no route .* from '30' to '10'"):
        assert weights_of(gmns(demand=back)) == QUICK
    assert weights_of(gmns("length,directed", ["{time},false"] * 4, demand=back))["1-2"] == 11


def test_gmns_capacities_are_for_each_lane(gmns):
    folder = gmns("VDF_fftt1,capacity,lanes,VDF_alpha1,VDF_beta1", ["{time},1,3,1,1"] * 4)
    assert read_network(folder).weights == pytest.approx([5, 1, 5, 1], rel=1e-3)


def test_origins_and_destinations_are_routed_unless_they_are_links(weights_of):
    links = pd.DataFrame(LINKS, columns=["source", "target", "length"])
    trips = pd.DataFrame({"origin": [1, 1], "destination": [3, 2], "trips": [6, 1]})
    assert weights_of(links, weights=trips) == QUICK | {"1-2": 7}
    counts = pd.DataFrame(LINKS, columns=["origin", "destination", "volume"])
    assert read_network(links, weights=counts).source.weights.startswith("column 'volume'")


def test_counts_on_a_few_links_displace_the_demand_only_if_they_are_named(gmns, weights_of):
    folder = gmns("length,ref_volume", ["1,9", "1,0", "2,0", "2,0"])
    with pytest.warns(InputWarning, match="the demand was used, and not column 'ref_volume'"):
        assert weights_of(folder) == QUICK
    with pytest.warns(InputWarning, match="most links have no traffic"):
        assert sum(weights_of(folder, weights="ref_volume").values()) == 9


@pytest.mark.parametrize("city", ["anaheim", "barcelona"])
def test_real_trip_tables_give_the_published_flows(networks, city):
    ours, theirs = (read_network(networks / kind / city) for kind in ("scenarios", "tntp"))
    assert np.corrcoef(ours.weights, theirs.weights)[0, 1] > 0.995
    assert ours.work.sum() == pytest.approx(theirs.work.sum(), rel=0.01)


SECTIONS = """[assignment],,assignment_mode,number_of_iterations
,,ue,20
[demand_period],demand_period_id,demand_period,,time_period
,1,AM,,0700_0900
[demand_file_list],file_sequence_no,file_name,,format_type,demand_period,agent_type,scale_factor
,1,demand.csv,,column,AM,auto,0.5
,2,demand.csv,,column,AM,walk,0.5
,3,lorries.csv,,matrix,AM,truck,1
"""


@pytest.mark.parametrize(
    ("name", "settings", "trips"),
    [
        ("settings.csv", SECTIONS, 3 + 4),
        (
            "mode_type.csv",
            "demand_file,mode_type\ndemand.csv,sov\n,\nlorries.csv,trk\n",
            6 + 4,
        ),
    ],
)
def test_dtalite_names_its_demands(gmns, write, weights_of, name, settings, trips):
    write("lorries.csv", "zone,30,10\n10,4,0\n30,,0\n")
    write(name, settings)
    assert weights_of(gmns())["1-2"] == trips


def test_a_first_through_node_of_minus_one_closes_every_zone(gmns, write, weights_of):
    write("settings.csv", "first_through_node_id,number_of_iterations\n-1,20\n")
    assert weights_of(gmns()) == SLOW


def test_the_hours_of_the_periods_add_to_the_capacity(gmns, write):
    periods = "demand_periods:\n  - {period: AM, time_period: 0700_1000}\n"
    write("settings.yml", periods + "demand_files:\n  - {file_name: demand.csv, period: AM}\n")
    folder = gmns("VDF_fftt1,capacity,VDF_alpha1,VDF_beta1", ["{time},1,1,1"] * 4)
    assert read_network(folder).weights == pytest.approx([5, 1, 5, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("settings.yml", "demand_files: [", "YAML is malformed.*settings were not used"),
        (
            "mode_type.csv",
            "mode_type,demand_file\na,demand.csv\nb,gone.csv",
            "gone.csv is not there",
        ),
    ],
)
def test_faulty_settings_are_named(gmns, write, weights_of, name, text, warning):
    write(name, text)
    with pytest.warns(InputWarning, match=warning):
        assert weights_of(gmns()) == QUICK


def test_a_matrix_may_have_blank_rows(case, write):
    folder = case("demand-gmns-matrix")
    write("input_matrix.csv", ",1,2,3\n,,,\n1,0,10,20\n2,,,\n")
    assert read_network(folder).weights.sum() == 70


def test_a_table_of_zones_lists_their_nodes_or_is_named(case, write):
    folder = case("gmns-zone-table")
    write("zone.csv", "zone_id,access_node_vector\n1,1;\n2,4;\n3,5;\n")
    assert read_network(folder).weights.sum() == 70
    write("zone.csv", "zone_id,name\n1,west\n")
    with pytest.warns(InputWarning, match="each zone was taken to be the node of its id"):
        assert read_network(folder).weights.sum() == 10 + 2 * 20
