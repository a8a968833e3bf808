"""A pilot run by the real SUMO."""

import sys
from unittest.mock import Mock

import pytest
from tqdm import tqdm

from rwjax import read_network
from rwjax.cli.main import main
from rwjax.formats.sumo import pilot
from tests.scenarios import CASES, copy_of, edit, set_options

pytest.importorskip("sumo")


@pytest.fixture
def town(tmp_path, monkeypatch):
    """It names outputs in every way, and waits for a client."""
    folder = copy_of("sumo-rerouting-by-type", tmp_path / "my town")
    (folder / "out").mkdir()
    (folder / "out/e.xml").write_text("an earlier run")
    loop = f'<inductionLoop id="l" lane="ab_0" pos="9" file="{tmp_path}/loop.xml"/>'
    (folder / "a.xml").write_text(
        f'<additional><edgeData id="e" file="out/e.xml"/>{loop}</additional>'
    )
    outputs = {"tripinfo": "../trips.xml", "log": "log.txt", "fcd_output": "gone/f.xml"}
    outputs |= {"save_state.times": 5, "output_suffix": "_x", "remote_port": 45_678}
    set_options(folder / "town.sumocfg", a="a.xml", **outputs)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    monkeypatch.chdir(folder)

    before = set(tmp_path.rglob("*"))
    yield folder
    assert set(tmp_path.rglob("*")) == before
    assert (folder / "out/e.xml").read_text() == "an earlier run"


def test_it_measures_what_an_estimate_cannot_know(town):
    network = read_network(".", pilot=True)
    assert network.weights.sum() == 30  # the devices find the short way; the routes say 50
    assert "a pilot run of town.sumocfg" in network.source.weights
    assert (network.source.traffic[0].found, network.source.traffic[0].used) == (10, 10)


def test_an_interrupt_ends_sumo(town, monkeypatch):
    started, start = [], pilot.Popen
    monkeypatch.setattr(
        pilot, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[0]
    )
    monkeypatch.setattr(tqdm, "update", Mock(side_effect=KeyboardInterrupt))
    set_options(town / "town.sumocfg", end=1e7)
    assert main(["partition", str(town), "-k", "2", "--pilot"]) == 130
    assert started[0].wait(5)


def test_a_failure_is_told_in_sumos_words(town, refusal):
    edit(town / "cars.rou.xml", "ab be", "ab nowhere")
    assert "Error: The edge 'nowhere' within the route" in refusal(town, pilot=True)


def test_without_sumo_the_extra_is_named(town, refusal, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("SUMO_HOME", raising=False)
    monkeypatch.setitem(sys.modules, "sumo", None)
    assert "pip install 'rwjax[sumo]'" in refusal(town, pilot=True)


def test_it_needs_one_config_and_no_weights(refusal):
    assert "needs its .sumocfg" in refusal(CASES / "matsim-config", pilot=True)
    assert "needs its .sumocfg" in refusal(CASES / "sumo-include", pilot=True)
    assert "--weights" in refusal(CASES / "sumo-sumocfg", pilot=True, weights="none")
