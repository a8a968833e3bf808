"""The scripts in examples/, at a tiny size, and what can be done with the runs that they leave."""

import json
import runpy
import shutil
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import flax.linen as nn
import pytest
import yaml

import rwjax
from rwjax import InputError, InputWarning
from rwjax.cli.main import main
from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.graphs.cities import generate_city
from rwjax.runs.program import Program
from tests.tiny_runs import (
    JOINT,
    TINY,
    assert_same_bits,
    bits,
    contents,
    log_of,
    resume,
    stopped_at,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
TINY_SETTINGS = [
    *(f"{k}={v}" for k, v in schema.flatten(Config, yaml.safe_load(TINY.read_text())).items()),
    JOINT,
]


def run_example(name, *words):
    with mock.patch.object(sys, "argv", [name, *map(str, words), *TINY_SETTINGS]):
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_each_example_is_short():
    lengths = [len(script.read_text().splitlines()) for script in EXAMPLES.glob("*.py")]
    assert len(lengths) >= 4 and max(lengths) < 60


def test_the_sweep_saves_its_best_member(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run_example("sweep.py")
    assert found["cuts"].shape == (3, 2, 10)
    assert len(set(found["final"].ravel().tolist())) == 6
    assert found["final"][found["best"]] == found["final"].min()
    saved = rwjax.load_policy("best_policy").params["ring"]["score"]
    assert (saved == found["policies"].params["ring"]["score"][found["best"]]).all()


def test_optuna_prunes_some_trials_and_compiles_one_program(monkeypatch):
    lowered, lower = [], Program.lowered
    monkeypatch.setattr(Program, "lowered", lambda *given: lowered.append(1) or lower(*given))
    # Every key of the tiny run, so that this shares its program.
    keys = schema.plain(schema.flatten(Config, schema.nested(rwjax.load_config(TINY))))
    settings = [f"{key}={json.dumps(value)}" for key, value in keys.items()]
    trials = run_example("tune.py", 6, *settings, "logging.validation_graphs=4")["study"].trials
    assert {trial.state.name for trial in trials} == {"COMPLETE", "PRUNED"} and len(lowered) <= 1
    assert trials[0].value == min(trials[0].intermediate_values.values())


def test_fine_tuning_leaves_a_run_whose_city_may_move_but_not_change(tiny_run, tmp_path, capsys):
    city, out = generate_city(200, seed=0), tmp_path / "run"
    for name, weights in (("city", city.weights), ("changed", city.weights[::-1])):
        rows = [f"{a},{b},{weight}\n" for (a, b), weight in zip(city.edges, weights, strict=True)]
        (tmp_path / f"{name}.csv").write_text("".join(["source,target,weight\n", *rows]))
    small = (f"init={tiny_run}", "data.pool=8", "logging.validation_graphs=4")
    run_example("fine_tune.py", tmp_path / "city.csv", out, *small)
    assert capsys.readouterr().out.count("greedy validation gap") == len(log_of(out)) == 6

    copy = stopped_at(out, 4, tmp_path / "copy")
    assert resume(copy, f"data.network={tmp_path / 'changed.csv'}") == 2
    assert "districts have changed" in capsys.readouterr().err
    assert resume(copy, f"data.network={(tmp_path / 'city.csv').rename(tmp_path / 'new.csv')}") == 0
    assert_same_bits(copy, out)

    # The same city from Python, which the folder can only name.
    config = rwjax.load_config(out, {"data.network": None})
    network = rwjax.read_network(tmp_path / "new.csv")
    rwjax.train(config, tmp_path / "python", networks=[network])
    assert_same_bits(tmp_path / "python", out)
    assert main(["evaluate", "--run", str(tmp_path / "python")]) == 2
    assert "--set data.network=PATH" in capsys.readouterr().err


@pytest.fixture(scope="module")
def custom(tmp_path_factory):
    run = tmp_path_factory.mktemp("custom") / "run"
    return run, run_example("custom_backbone.py", run)


def test_a_policy_with_a_custom_backbone_loads_with_it(custom):
    run, found = custom
    assert bits(found["policy"]).params == bits(found["run"].policy).params
    result = rwjax.partition(generate_city(30, seed=0), 3, method="policy", policy=found["policy"])
    assert len(set(result.labels)) == 3
    assert "backbone: python:Mixer" in (run / "config.yaml").read_text()


def test_a_missing_or_wrong_backbone_is_named(custom, tiny_run):
    run, mixer = custom[0], custom[1]["Mixer"]
    for folder, backbone, message in (
        (run, None, r"load_policy\(FOLDER, backbone=Mixer\)"),
        (run, partial(mixer, layers=1), r"parameters of Mixer\(layers=1\) differ"),
        (run, mixer(), "must be the class"),
        (tiny_run, mixer, "has the built-in backbone transformer"),
    ):
        with pytest.raises(InputError, match=message):
            rwjax.load_policy(folder, backbone=backbone)
    with pytest.warns(InputWarning, match="trained with the backbone Mixer, not Renamed"):
        rwjax.load_policy(run, backbone=type("Renamed", (mixer,), {}))
    with pytest.raises(InputError, match="give its class"):
        rwjax.load_config(TINY, {"model.backbone": nn.Dense(3)})


def test_the_commands_work_or_say_what_to_pass(custom, tmp_path, capsys):
    run = shutil.copytree(custom[0], tmp_path / "run")
    before = contents(tmp_path)
    for words, message in (
        (f"train --resume --out {run}", '{"model.backbone": ...}'),
        (f"evaluate --run {run}", "backbone=Mixer"),
        (f"export {run} --out {tmp_path}/new --jax {tmp_path}/file", "backbone=Mixer"),
    ):
        assert main(words.split()) == 2
        assert message in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert main(["export", str(run), "--out", str(tmp_path / "new")]) == 0
    assert (
        contents(tmp_path / "new")[tmp_path / "new/rwjax.json"] == before[run / "policy/rwjax.json"]
    )


def test_a_custom_run_resumes_and_starts_another_from_python(custom, tmp_path):
    whole, found = custom
    run = stopped_at(whole, 2, tmp_path / "run")
    with pytest.raises(InputError, match=r"ppo\.reward was given from Python \(balanced_reward\)"):
        rwjax.train(rwjax.load_config(run, {"model.backbone": found["Mixer"]}), run, resume=True)
    config = rwjax.load_config(run, found["own"])
    rwjax.train(config, run, resume=True)
    assert_same_bits(run, whole)
    again = rwjax.train(rwjax.load_config(config, {"init": whole, "ppo.learning_rate": 0}))
    assert bits(again.policy).params == bits(found["policy"]).params
