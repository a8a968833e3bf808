"""MATSim's events, plans and tables, as weights and as work."""

import csv
import gzip
import re
import tracemalloc
from xml.etree import ElementTree

import pytest

from rwjax import InputWarning, read_network

NETWORK = """<network><nodes>
<node id="a" x="0" y="0"/><node id="b" x="900" y="0"/><node id="c" x="900" y="900"/></nodes><links>
<link id="ab" from="a" to="b" length="100" freespeed="10"/>
<link id="bb" from="b" to="b" length="50" freespeed="10"/>
<link id="bc" from="b" to="c" length="300" freespeed="10"/>
<link id="cb" from="c" to="b" length="300" freespeed="Infinity"/>
</links></network>"""
TRIP = [
    (0, "vehicle enters traffic", "ab"),
    (1, "left link", "ab"),
    (1, "entered link", "bb"),
    (5, "left link", "bb"),
    (5, "entered link", "bc"),
    (25, "vehicle leaves traffic", "bc"),
    (25, "arrival", "bc"),
]
LINKSTATS = (
    "LINK\tFROM\tTO\tHRS0-1avg\tHRS1-2avg\tHRS0-24avg\tTRAVELTIME0-1avg\tTRAVELTIME1-2avg\n"
    "ab\ta\tb\t1\t2\t3\t10\t20\nbc\tb\tc\t4\t0\t4\t30\t30\ncb\tc\tb\t1\t0\t1\t7\t7\n"
)


def events(rows, who='person="p" vehicle="v"'):
    lines = (f'<event time="{t}" type="{kind}" link="{link}" {who}/>\n' for t, kind, link in rows)
    return f"<events>\n{''.join(lines)}</events>"


def plan(selected, *legs):
    routes = (f'<leg mode="{m}"><route type="links">{links}</route></leg>' for m, links in legs)
    return f'<plan selected="{selected}">{"".join(routes)}</plan>'


def weights_and_work(path, **options):
    network = read_network(path, **options)
    return network.weights.tolist(), network.work.tolist()


@pytest.fixture
def network(write):
    return write("output_network.xml", NETWORK)


def test_events_give_the_time_on_each_link_to_the_node_that_it_leads_to(write, network):
    back = [(900, "vehicle enters traffic", "bc"), (902, "entered link", "cb")]
    back += [(902, "left link", "bc"), (9999, "vehicle aborts", "cb")]
    write("output_events.xml", events(TRIP + back))
    assert weights_and_work(network) == ([1, 3], [0, 1 + 4, 20 + 2])
    assert "without the last link of 1 vehicles" in read_network(network).source.work


def test_events_of_early_versions_name_only_the_driver(write, network):
    old = [(t, kind.replace("vehicle enters traffic", "wait2link"), link) for t, kind, link in TRIP]
    del old[-2]
    path = write("old.xml", events(old + [(t + 500, *rest) for t, *rest in old], 'person="p"'))
    assert weights_and_work(network, weights=path) == ([2, 2], [0, 10, 40])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('time="25"', 'time="2"', "line 7: vehicle 'v' leaves link 'bc' at 2 s"),
        ('time="25"', 'time="NaN"', "line 7: time is 'NaN', not a finite number"),
        (' link="bb"', "", "line 4: <event> lacks the attribute 'link'"),
        ('link="', 'link="other', "matches no link"),
        ('type="', 'type="other', "no vehicle enters a link"),
    ],
)
def test_bad_events_are_refused_with_their_place(write, network, refusal, old, new, message):
    assert message in refusal(network, weights=write("e.xml", events(TRIP).replace(old, new)))


def test_work_that_is_all_zero_is_refused(write, network, refusal):
    path = write("e.xml", events((0, kind, link) for _, kind, link in TRIP))
    assert "zero" in (message := refusal(network, weights=path)) and "e.xml" in message


def test_more_events_take_no_more_memory(write, network):
    def peak(trips):
        lines = (events(TRIP, f'person="p{n}" vehicle="v{n}"')[9:-9] for n in range(trips))
        path = write("e.xml", f"<events>{''.join(lines)}</events>")
        tracemalloc.start()
        try:
            assert read_network(network, weights=path).weights.tolist() == [trips, trips]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = peak(1600)
    assert peak(6400) < few + 50_000  # a number kept for each vehicle would be more


def test_plans_count_the_vehicles_of_each_selected_plan(write, network):
    people = [
        plan("no", ("car", "cb")) + plan("yes", ("car", "ab bb bc"), ("car_passenger", "cb")),
        plan("no", ("bike", "bc cb"), ("ride", "ab")) + plan("no", ("car", "ab")),
    ]
    walk = '<leg mode="walk"><route type="generic">ab</route></leg></plan>'
    persons = "".join(f"<person>{plans.replace('</plan>', walk)}</person>" for plans in people)
    write("plans.xml", f"<population>{persons}</population>")
    assert weights_and_work(network) == ([1, 3], [0, 5, 30])


def test_plans_of_version_4_list_nodes_and_may_lack_routes(write, network):
    legs = (
        '<act link="ab"/><leg mode="car"><route>b c</route></leg><act link="cb"/><leg mode="car"/>'
    )
    write("plans.xml", f"<plans><person><plan>{legs}</plan></person></plans>")
    with pytest.warns(InputWarning, match="1 of 2 trips found no route .* no known link"):
        assert weights_and_work(network) == ([1, 2], [0, 0, 30])


def test_linkstats_give_each_hours_volume_times_its_travel_time(write, network, refusal):
    write("9.linkstats.txt", LINKSTATS)
    assert weights_and_work(network) == ([3, 5], [0, 50 + 7, 120])
    write("9.linkstats.txt", LINKSTATS.replace("\t20", "\t-20"))
    assert "line 2: column 'TRAVELTIME1-2avg' is '-20'" in refusal(network)


def test_in_a_runs_folder_volumes_are_the_weights_and_events_the_work(write, network):
    write("output_links.csv", "link;vol_car;vol_truck\nab;7;1\nbc;2;0\ncb;1;0\n")
    write(
        "output_plans.xml",
        f"<population><person>{plan('yes', ('car', 'ab'))}</person></population>",
    )
    write("parted.xml", NETWORK)
    assert weights_and_work(network) == ([8, 3], [0, 80, 60])
    write("output_events.xml", events(TRIP))
    write("other.output_network.xml", NETWORK)
    write("other.output_events.xml", events(TRIP + TRIP))
    assert weights_and_work(network) == ([8, 3], [0, 5, 20])


@pytest.mark.parametrize("name", ["melun", "utah", "dublin-m50"])
def test_real_simulations_have_their_known_totals(networks, name):
    with (networks / "traffic.tsv").open() as listing:
        rows = {row["folder"]: row for row in csv.DictReader(listing, delimiter="\t")}
    network, row = read_network(networks / "traffic" / name), rows[f"traffic/{name}"]
    assert network.weights.sum() == float(row["total_weight"])
    listed_too_much = time_of_first_links(networks / "traffic" / name) if name == "melun" else 0
    assert network.work.sum() == pytest.approx(float(row["total_work"]) - listed_too_much, abs=1)


def time_of_first_links(folder):
    """The listing charges them, though MATSim starts a vehicle at the end of its first link."""
    links = ElementTree.fromstring(gzip.decompress((folder / "network.xml.gz").read_bytes()))
    times = {
        e.get("id"): float(e.get("length")) / float(e.get("freespeed")) for e in links.iter("link")
    }
    plans = gzip.decompress((folder / "population.xml.gz").read_bytes()).decode()
    selected = "".join(re.findall(r'(?s)<plan [^>]*selected="yes".*?</plan>', plans))
    return sum(map(times.get, re.findall(r'(?s)<leg mode="car".*?start_link="(.*?)"', selected)))
