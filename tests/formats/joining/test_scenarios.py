"""Configs, the folders of runs, and legs without routes, on copies of the small cases."""

import gzip
import re
import shutil
import sys

import pytest

from rwjax import InputWarning, read_network
from rwjax.formats.resolving import resolve
from tests.scenarios import CASES, copy_of, edit, module

EVENTS = "ITERS/it.0/events"


def total(path, **options):
    return read_network(path, **options).weights.sum()


@pytest.mark.parametrize(
    ("name", "network", "rival"),
    [("sumo-stale-net", "town.net.xml.gz", ""), ("matsim-config", "network.xml", "other.xml")],
)
def test_a_missing_network_is_never_a_cue_to_guess(case, refusal, name, network, rival):
    folder = case(name)
    (folder / network).rename(folder / (rival or "moved.bak"))
    assert f"{network} is not there" in refusal(folder)


@pytest.mark.parametrize(
    ("name", "missing"),
    [("sumo-config-output", "cars.trips.xml"), ("matsim-output-subfolder", "plans.xml")],
)
def test_a_missing_input_is_named_though_the_run_was_measured(case, name, missing):
    ((folder := case(name)) / missing).unlink()
    with pytest.warns(InputWarning, match=f"{missing} is not there"):
        assert total(folder) == 50


def test_an_output_that_is_not_written_yet_is_no_fault(case):
    shutil.rmtree((folder := case("sumo-config-output")) / "results")
    assert "an estimate for 19 trips" in read_network(folder).source.weights


def test_an_additional_file_and_a_prefix_name_the_output(case, write):
    folder = case("sumo-config-output")
    named = '<additional-files value="more/a.xml"/><output-prefix value="TIME-"/>'
    named += '<step-length value=".5"/>'
    edit(folder / "town.sumocfg", '<edgedata-output value="results/edges.xml"/>', named)
    write("more/a.xml", '<additional><edgeData id="d" file="../results/edges.xml"/></additional>')
    write("results/2024-01-edges.xml", "<meandata/>")
    (folder / "results/edges.xml").rename(folder / "results/2024-02-edges.xml")
    source = read_network(folder).source
    assert (source.files[-1].name, source.steps) == ("2024-02-edges.xml", 2 * 172)


def test_a_measurement_that_differs_widely_from_the_demand_is_named(case, write):
    folder = case("demand-sumo-trips")
    counts = dict.fromkeys(read_network(folder).source.link_ids, 0)
    counts |= dict.fromkeys(("e5_6", "e6_3", "e3_6", "e6_5"), 12)
    walks = "".join(f'<edge id="{edge}" entered="{count}"/>' for edge, count in counts.items())
    write("walkers.xml", f"<meandata><interval>{walks}</interval></meandata>")
    with pytest.warns(InputWarning, match="walkers.xml was used, but it differs widely .* 0% of"):
        assert total(folder) == 48


def test_trips_that_the_config_passes_over_are_named(case):
    edit((folder := case("demand-sumo-bus-only")) / "town.sumocfg", ",cars.trips.xml", "")
    with pytest.warns(InputWarning, match="left out 'cars.trips.xml' .*does not name it"):
        assert total(folder) == 2


def test_without_a_config_trips_add_to_the_routes_unless_those_were_made_of_them(case):
    ((folder := case("demand-sumo-bus-only")) / "town.sumocfg").unlink()
    assert total(folder) == 52
    edit(folder / "pt.rou.xml", 'id="b"', 'id="t0"')
    assert total(folder) == 52
    edit(folder / "pt.rou.xml", 'id="t0"', 'id="t12"')  # which starts on the same edge
    assert total(folder) == 2


def test_counts_of_persons_that_the_config_asks_for_are_no_traffic(case, write):
    folder = case("demand-sumo-trips")
    edit(folder / "town.sumocfg", "</input>", '<additional-files value="a.add.xml"/></input>')
    write("a.add.xml", '<additional><edgeData file="p.xml" detectPersons="walk"/></additional>')
    shutil.copy(CASES / "sumo-config-output/results/edges.xml", folder / "p.xml")
    with pytest.warns(InputWarning, match="'p.xml' beside it; it counts persons"):
        assert "an estimate" in read_network(folder).source.weights


def test_configs_that_run_different_networks_are_refused(case, write, refusal):
    folder = case("sumo-stale-net")
    write("old.sumocfg", '<configuration><net-file value="town.net.xml"/></configuration>')
    assert "its configs run different networks" in refusal(folder)


def test_configs_with_the_same_plans_count_as_one_and_other_plans_are_named(case, write):
    config = ((folder := case("matsim-config-picks-plans")) / "config.xml").read_text()
    write("short.xml", config.replace("</config>", module("qsim", endTime="9:00") + "</config>"))
    with pytest.warns(InputWarning, match="left out 'plans_sunday.xml' .* does not name it"):
        assert total(folder) == 50


def test_a_config_in_a_subfolder_and_its_output_above_it(case, write):
    folder = case("matsim-output-subfolder")
    (folder / "input").mkdir()
    for name in ("config.xml", "network.xml", "plans.xml"):
        (folder / name).rename(folder / "input" / name)
    assert "an estimate" in read_network(folder).source.weights  # nothing shows whose run that is
    write("output/output_config.xml", (folder / "input/config.xml").read_text())
    assert "output_events.xml.gz" in read_network(folder).source.weights


def test_a_runs_own_config_stands_for_the_files_beside_it(case, write):
    folder = case("matsim-events-over-plans")
    inputs = module("network", inputNetworkFile="/gone/n.xml") + module("plans", inputPlansFile="p")
    write("output_config.xml", f"<config>{inputs}</config>")
    assert total(folder) == total(folder / "output_config.xml") == 50


def test_the_events_of_the_last_iteration_add_up(case, write):
    folder = case("matsim-events-by-part")
    whole = read_network(CASES / "matsim-events-over-plans", simulator="matsim")
    shutil.copytree(folder / EVENTS, folder / "ITERS/it.10/events")
    write("ITERS/it.9/9.events.xml", "<events/>")
    write("ITERS/it.11/11.plans.xml", "<population/>")
    for weights in (None, folder, folder / "ITERS", str(folder / "ITERS/it.10/events")):
        network = read_network(folder / "output_network.xml", weights=weights, simulator="matsim")
        assert network.work.tolist() == whole.work.tolist()
        assert {file.parts[-3] for file in network.source.files[1:]} == {"it.10"}


def test_a_part_of_the_events_is_named_as_that(case):
    folder = case("matsim-events-by-part")
    with pytest.warns(InputWarning, match="events.1.xml is only one of 2 files"):
        assert total(folder, weights=folder / EVENTS / "events.1.xml") < 50
    (folder / EVENTS / "events.1.xml").rename(folder / EVENTS / "events.2.xml")
    with pytest.warns(InputWarning, match=r"missing \(first: part 1\)"):
        total(folder)


def test_events_as_protobuf_are_named(case, write):
    folder = case("matsim-config")
    write(f"output/{EVENTS}/events.0.binpb", b"\n\x07")
    with pytest.warns(InputWarning, match="events.0.binpb'; run it with compression_type"):
        assert total(folder) == 50


@pytest.mark.parametrize("given", ["coordinates", "facility link", "facility coordinates"])
def test_activities_without_links(case, write, weights_of, given):
    folder = case("demand-matsim-plans")
    # Each lies by the node that its link leads to.
    points = {"e1_2": (290, 1), "e3_4": (890, 1), "e5_2": (301, 10), "e2_1": (10, 1)}
    expected = weights_of(folder)
    where = {link: f'x="{x}" y="{y}"' for link, (x, y) in points.items()}
    if given != "coordinates":
        where = {link: f'linkId="{link}"' for link in points} if "link" in given else where
        rows = "".join(f'<facility id="at {link}" {place}/>' for link, place in where.items())
        write("facilities.xml.gz", gzip.compress(f"<facilities>{rows}</facilities>".encode()))
        where = {link: f'facility="at {link}"' for link in points}
    plans = (folder / "plans.xml").read_text()
    write("plans.xml", re.sub(r'link="(\w+)"', lambda link: where[link[1]], plans))
    assert weights_of(folder) == expected


def test_each_mode_keeps_to_its_links_and_a_config_says_which_are_driven(case, write, weights_of):
    folder = case("demand-matsim-plans")
    edit(folder / "network.xml", 'modes="car"', 'modes="car,bike"')
    edit(folder / "network.xml", '"car,bike"/>\n<link id="e3_4"', '"bike"/>\n<link id="e3_4"')
    assert [weights_of(folder)[pair] for pair in ("2-3", "5-6")] == [0, 12]
    plans = (folder / "plans.xml").read_text()
    write("plans.xml", plans.replace('mode="car"', 'mode="bike"', 5))
    with pytest.warns(InputWarning, match="5 of 19 trips are by 'bike' .* as teleported"):
        assert [weights_of(folder)[pair] for pair in ("2-3", "5-6")] == [0, 7]
    config = (CASES / "matsim-config/config.xml").read_text()
    qsim = module("qsim", mainMode="car, bike", startTime="06:00", endTime="30:00:00")
    write("config.xml", config.replace("</config>", f"{qsim}</config>"))
    assert [weights_of(folder)[pair] for pair in ("2-3", "5-6")] == [5, 7]
    assert read_network(folder).source.steps == 86_400


def test_the_simulator_sets_the_work_unless_it_is_named(case):
    folder = case("matsim-config")
    plain, sumo, queues = (read_network(folder, simulator=s) for s in (None, "sumo", "matsim"))
    assert plain.work.sum() == sumo.work.sum() == pytest.approx(31 * 300 / 14)
    assert queues.source.work.startswith("queue work, estimated")
    assert 6 * 50 + plain.work.sum() / 2 < queues.work.sum() < 6 * 50 + plain.work.sum() + 50
    assert read_network(folder, simulator="matsim", work="traversals").work.sum() == 50
    tntp = read_network(CASES / "demand-tntp", simulator="matsim")
    assert tntp.source.work.startswith("traversals")


def test_real_scenarios_are_read_as_they_are(networks):
    source = read_network(networks / "scenarios/hamburg").source
    assert "plus an estimate for 7,021 trips" in source.weights and source.steps == 1200


def test_a_scenario_is_resolved_without_a_warning_and_is_a_value(case):
    folder = case("matsim-config-picks-plans")
    scenario = resolve(folder)
    assert scenario == resolve(folder) and hash(scenario) == hash(resolve(folder))
    assert scenario.demand.paths == (folder / "plans_weekday.xml",)
    assert [file.path.name for one in scenario.passed_over for file in one.files] == [
        "plans_sunday.xml"
    ]


def test_the_output_lies_where_matsim_was_started_however_far_above(tmp_path):
    folder = copy_of("matsim-output-from-root/scenarios/town", tmp_path / "a/b/c/d")
    edit(folder / "config.xml", "./scenarios/town/", "a/b/c/d/")
    assert total(folder) == 40


def test_the_distributed_simulation_takes_its_capacities_from_qsim(case):
    path = case("matsim-config") / "config.xml"
    modules = module("controller", mobsim="dsim") + module("dsim", flowCapacityFactor=5)
    edit(path, "</config>", modules + module("qsim", flowCapacityFactor=0.1) + "</config>")
    assert resolve(path).demand.settings.capacity_factor == 0.1


def test_a_fleet_has_the_mode_that_its_module_gives_it(case):
    folder = case("matsim-fleet-legs-unrouted")
    edit(folder / "config.xml", 'value="drt"', 'value="shuttle"')
    edit(folder / "plans.xml", 'mode="drt"', 'mode="shuttle"')
    with pytest.warns(InputWarning, match="20 of 22 trips are by 'shuttle'"):
        assert total(folder) == 10


def test_plans_in_another_system_name_the_extra_that_converts_them(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.warns(InputWarning) as caught:
        assert read_network(case("matsim-plans-other-zone")).source.weights == "1 for each link"
    assert "rwjax[gis]" in str(caught[0].message)


def test_the_events_of_more_parts_than_files_may_be_open(case, write):
    resource = pytest.importorskip("resource")
    folder = case("matsim-events-by-part")
    for part in range(2, 300):
        arrival = f'<event time="9e4" type="arrival" person="{part}x"/>'
        write(
            f"{EVENTS}/events.{part}.xml.gz", gzip.compress(f"<events>{arrival}</events>".encode())
        )
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert total(folder) == 50
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
