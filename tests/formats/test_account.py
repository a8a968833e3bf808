"""Every trip is accounted for, and only a whole measurement displaces a demand."""

import json
import random
import warnings

import pytest

from rwjax import InputWarning, read_network
from rwjax.account import account_lines
from rwjax.cli.main import main
from tests.scenarios import CASES, edit, set_options

EDGES = ["ab", "bc", "cd"]  # the route of the ten vehicles in `town`


def entries(path, **options):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        accounts = read_network(path, **options).source.traffic
    return {one.file.name: (one.found, one.used, one.left_out) for one in accounts}


def test_the_summary_and_the_report_tell_what_became_of_each_trip(case, write, capsys):
    folder = case("gmns-demand-several")
    write("demand.csv", "o_zone_id,d_zone_id,volume\n1,2,232123\n1,1,9100\n2,1,57\n")
    write("demand_2030.csv", "o_zone_id,d_zone_id,volume\n1,2,1\n")
    write("parts.txt", "0\n0\n1\n1\n0\n")
    words = ["score", folder, folder / "parts.txt", "--report", folder / "r.json"]
    assert main(list(map(str, words))) == 0
    printed = capsys.readouterr()
    assert (
        "traffic: 241,300 trips in demand.csv and demand_truck.csv: 232,143 used, 9,157 left out "
        "(9,100 within one zone, 57 without a route)\n"
    ) in printed.out
    assert printed.err.count("warning") == 2
    rows = [
        list(entry.values())[1:] for entry in json.loads((folder / "r.json").read_text())["traffic"]
    ]
    assert rows == [
        [241_280, 232_123, {"within one zone": 9100, "without a route": 57}],
        [20, 20, {}],
        [None, None, {"the settings do not name it": None}],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_sumos_trips_add_up_file_by_file(case, write, seed):
    folder, rng = case("sumo-old-class-names"), random.Random(seed)
    used = {
        '<trip depart="50" from="ab" to="ab"/>': 1,
        '<flow begin="50" end="150" period="10"><route edges="ab"/></flow>': 5,
    }
    found = dict(zip(used, (1, 10), strict=True)) | {
        '<trip depart="5" from="ab" to="ab"/>': 1,
        '<trip depart="50" from="ab" to="bc"/>': 1,
        '<flow begin="50" end="60" number="3" route="unknown"/>': 3,
        '<vehicle depart="50"/>': 1,
        '<vehicle depart="50"><route edges="x"/></vehicle>': 1,
        '<personFlow begin="50" end="60" number="4"><walk edges="ab"/></personFlow>': 4,
        '<person depart="50"><ride lines="taxi"/></person>': 1,
    }
    drawn = {name: rng.choices(list(found), k=20) for name in ("a.xml", "b.xml")}
    for name, elements in drawn.items():
        write(name, f"<routes>{''.join(elements)}</routes>")
    edit(folder / "town.sumocfg", "cars.rou.xml", "a.xml,b.xml")
    set_options(folder / "town.sumocfg", begin=10, end=100)
    accounts = entries(folder)
    for name, elements in drawn.items():
        assert accounts[name][:2] == (
            sum(map(found.get, elements)),
            sum(used.get(e, 0) for e in elements),
        )


def test_each_leg_of_matsims_selected_plans_is_counted(case, write):
    folder = case("matsim-end-time")
    legs = "".join(f'<leg mode="{mode}"/>' for mode in ("walk", "walk", "pt", "ride", "drt"))
    edit(
        folder / "plans.xml", "</population>", f"<person><plan>{legs}</plan></person></population>"
    )
    left_out = {"outside the time of the run": 10, "teleported by walk": 2, "by pt": 1}
    assert entries(folder) == {"plans.xml": (19, 4, left_out | {"as passengers": 1, "by drt": 1})}


def test_a_demand_of_no_use_keeps_its_numbers(case, write):
    folder = case("gmns-zone-table")
    write("demand.csv", "o_zone_id,d_zone_id,volume\n2,1,7\n")
    assert entries(folder) == {"demand.csv": (7, 0, {"without a route": 7})}


def test_a_demand_that_is_not_used_is_listed_and_its_faults_do_not_matter(case, write):
    folder = case("sumo-output-suffix")
    edit(folder / "cars.rou.xml", "</routes>", '<rerouter/><trip from="x" to="y"/></routes>')
    write("other.rou.xml", '<routes><route edges="ab"/></routes>')
    lines = account_lines(read_network(folder).source.traffic)
    assert [line.partition(":")[0] for line in lines] == ["other.rou.xml", "cars.rou.xml"]
    assert entries(folder, weights="none")["cars.rou.xml"][:2] == (None, None)


def edge_data(begin, end, count, edges=EDGES):
    rows = "".join(f'<edge id="{e}" entered="{count}" sampledSeconds="9"/>' for e in edges)
    return (
        f'<meandata><interval id="{begin}" begin="{begin}" end="{end}">{rows}</interval></meandata>'
    )


@pytest.fixture
def town(case):
    return case("sumo-unset-variable") / "town.sumocfg"


@pytest.mark.parametrize(
    ("asked", "measured", "gap"),
    [
        ('end="50"', (0, 50, 5), "some of the hours"),
        ('begin="40"', (40, 200, 8), "some of the hours"),
        ('edges="ab bc"', (0, 200, 10, EDGES[:2]), "some edges"),
        ('vTypes="bus"', (0, 200, 9), "some types of vehicles"),
        (None, (0, 200, 10, EDGES[:1]), "some of the links"),
        (None, (0, 150, 3), "less than half"),
    ],
)
def test_a_measurement_with_a_gap_is_used_only_if_it_is_named(town, write, asked, measured, gap):
    path = write("e.xml", edge_data(*measured))
    if asked:
        write("a.xml", f'<additional><edgeData file="e.xml" {asked}/></additional>')
        set_options(town, a="a.xml")
    with pytest.warns(InputWarning, match=f"the demand was used, and not .*e.xml: .*{gap}"):
        assert read_network(town).weights.sum() == 30
    assert "e.xml" in read_network(town, weights=path).source.weights


@pytest.mark.parametrize("asked", ["", 'detectPersons="none"', 'vTypes="DEFAULT_VEHTYPE"', None])
def test_edge_data_that_lasts_until_the_end_is_whole_however_few_got_through(town, write, asked):
    write("e.xml", edge_data(0, 90, 2))
    write(
        "a.xml",
        "<additional>"
        + f'<edgeData file="e.xml" {asked}/>' * (asked is not None)
        + "</additional>",
    )
    set_options(town, a="a.xml", end=90)
    assert read_network(town).weights.sum() == 6


def test_the_edge_data_of_different_hours_adds_up(town, write):
    asked = '<edgeData file="am.xml" end="50"/><edgeData file="pm.xml" begin="50"/>'
    write("a.xml", f"<additional>{asked}</additional>")
    write("am.xml", edge_data(0, 50, 5))
    write("pm.xml", edge_data(50, 200, 6))
    set_options(town, a="a.xml")
    assert read_network(town).weights.sum() == 33


def test_the_events_of_a_run_that_lacks_a_part_give_way_to_its_plans(case, write):
    folder = case("matsim-last-part-empty")
    write("output_plans.xml", (CASES / "matsim-config/plans.xml").read_text())
    with pytest.warns(InputWarning, match="events.1.xml|lacks the events of some"):
        assert read_network(folder).weights.sum() == 50
