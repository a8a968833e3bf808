"""No output of any command replaces a file that was read, or that a config names."""

import shutil
from pathlib import Path

import pytest

from rwjax.cli.main import main
from tests.partitions import grid, write_tables
from tests.tiny_runs import contents

CASES = Path(__file__).parents[1] / "formats" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::rwjax.errors.InputWarning")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def refused(tmp_path, capsys):
    def check(*words):
        before = contents(tmp_path)
        assert main(list(map(str, words))) == 2
        assert "is an input of this command" in capsys.readouterr().err
        assert contents(tmp_path) == before

    return check


def partition(*words):
    return "partition", "town", "-k", "2", "--method", "exact", *words


def add_to(path, before, text):
    path = Path(path)
    assert before in path.read_text()
    path.write_text(path.read_text().replace(before, text + before, 1))


@pytest.mark.parametrize("weights", [[], ["--weights", "none"]], ids=["read", "only named"])
@pytest.mark.parametrize(
    "case",
    ["matsim-config", "sumo-sumocfg", "sumo-routes-in-additional", "sumo-net-in-subfolder"],
)
def test_no_file_of_a_scenario_is_replaced(refused, case, weights):
    for path in contents(Path(shutil.copytree(CASES / case, "town"))):
        refused(*partition(*weights, "--report", path))


@pytest.mark.parametrize("case", ["sumo-include", "matsim-events-over-plans", "sumo-config-output"])
def test_files_that_are_read_on_the_side_are_not_replaced(refused, case):
    for path in contents(Path(shutil.copytree(CASES / case, "town"))):
        refused(*partition("--report", path))


@pytest.mark.parametrize(
    "flag", ["--out", "--links", "--report", "--plot", "--geojson", "--metis", "--matsim"]
)
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_no_flag_reaches_an_input_through_a_link(refused, flag, link):
    shutil.copytree(CASES / "matsim-config", "town")
    alias = Path("alias.png" if flag == "--plot" else "alias.xml")
    link(alias, Path("town/plans.xml").absolute())
    refused(*partition(flag, alias))


def test_options_that_rwjax_does_not_use_protect_their_files_too(refused):
    shutil.copytree(CASES / "matsim-config", "town")
    Path("tolls.xml").write_text("<roadpricing/>")
    module = '<module name="tolls"><param name="tollLinksFile" value="../tolls.xml"/></module>'
    add_to("town/config.xml", "</config>", module)
    refused(*partition("--matsim", "tolls.xml"))


def test_districts_that_a_config_loads_are_not_replaced_nor_selections_deleted(refused):
    shutil.copytree(CASES / "sumo-sumocfg", "town")
    Path("town/more.add.xml").write_text('<additional><include href="part-7.txt"/></additional>')
    Path("town/part-7.txt").write_text("<additional/>")
    add_to("town/ring.sumocfg", "</configuration>", '<additional-files value="more.add.xml"/>')
    refused(*partition("--weights", "none", "--sumo", "town"))


@pytest.mark.parametrize(
    ("case", "flags"),
    [("matsim-config", ["--matsim", "town/split.xml"]), ("sumo-sumocfg", ["--sumo", "town"])],
)
def test_earlier_outputs_beside_the_scenario_are_replaced(case, flags):
    shutil.copytree(CASES / case, "town")
    others = "--out town/parts.csv --report town/report.json --metis town/parts.txt"
    for _ in range(2):
        assert main([*partition(*flags, *others.split())]) == 0


def test_score_replaces_neither_the_parts_nor_the_scenario(refused):
    shutil.copytree(CASES / "matsim-config", "town")
    assert main([*partition()]) == 0
    for target in ("parts.csv", "town/config.xml"):
        refused("score", "town", "parts.csv", "--out", target)


@pytest.mark.parametrize("target", ["config.yaml", "metrics.jsonl", "policy/rwjax.json"])
def test_a_run_outlasts_its_evaluation_and_its_export(refused, tiny_run, target):
    shutil.copytree(tiny_run, "run")
    refused("evaluate", "--run", "run", "--json", f"run/{target}")
    refused("export", "run", "--jax", f"run/{target}", "--force")


def test_a_policy_is_not_exported_over_itself(refused, tiny_run):
    shutil.copytree(tiny_run / "policy", "policy")
    refused("export", "policy", "--out", "policy", "--force")


@pytest.mark.parametrize("target", ["mine.yaml", "town/nodes.csv"])
def test_evaluate_replaces_neither_its_config_nor_its_networks(refused, tmp_path, target):
    write_tables(tmp_path / "town", *grid(4, 4), list(map(str, range(16))))
    Path("mine.yaml").write_text("data: {graphs: [districts], network: town}")
    refused("evaluate", "--config", "mine.yaml", "--json", target)


def test_a_demand_that_dtalites_settings_name_is_not_replaced(refused):
    shutil.copytree(CASES / "gmns-demand-several", "town")
    refused(*partition("--weights", "none", "--out", "town/demand_truck.csv"))
