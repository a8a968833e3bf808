"""`rwjax.train`, as a notebook uses it."""

import json
import shutil
import signal
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest

import rwjax
from rwjax import InputError, InputWarning
from rwjax.cli.main import main
from rwjax.config.loading import shipped_configs
from rwjax.models.policy import without_bending
from rwjax.runs.plan import warn_of_few_updates
from rwjax.runs.program import Program
from rwjax.runs.records.logs import read_logs
from rwjax.runs.start import starting_point
from tests.tiny_runs import (
    TINY,
    assert_same_bits,
    bits,
    command,
    contents,
    finished,
    last_checkpoint,
    log_of,
    python,
    resume,
    stopped_at,
)


def test_train_leaves_what_the_command_leaves(tiny_run, tmp_path):
    run = rwjax.train(str(TINY), str(tmp_path))
    assert_same_bits(tmp_path, tiny_run)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in tiny_run.iterdir()}
    assert run.metrics == list(
        map(json.loads, (tmp_path / "metrics.jsonl").read_text().split("\n")[:-1])
    )
    assert run.updates == read_logs(tmp_path).updates
    assert bits(run.policy).params == bits(rwjax.load_policy(tiny_run)).params
    for name in ("normalized_cut", "entropy", "approx_kl", "clip_fraction", "value_loss"):
        two_a_line = np.reshape([update[name] for update in run.updates], (5, 2))
        np.testing.assert_allclose([line[name] for line in run.metrics], two_a_line.mean(axis=1))


def test_without_a_folder_nothing_is_written(tiny_run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = rwjax.train(rwjax.load_config(TINY), quiet=True)
    assert not list(tmp_path.iterdir()) and capsys.readouterr() == ("", "")
    assert [line | {"seconds": None} for line in run.metrics] == log_of(tiny_run)
    with pytest.raises(InputError, match="resume=True needs out"):
        rwjax.train(TINY, resume=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_and_then_raises(tiny_run, tmp_path, monkeypatch, number):
    run_chunk, passed_on = Program.run, []

    def interrupted(program, *arguments):
        if program.stage.name == "ring":
            signal.raise_signal(number)
        return run_chunk(program, *arguments)

    def own_handler(*_):
        passed_on.append(last_checkpoint(tmp_path).chunks)

    before = signal.signal(signal.SIGTERM, own_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="saved"):
            patch.setattr(Program, "run", interrupted)
            rwjax.train(TINY, tmp_path)
    finally:
        assert signal.signal(signal.SIGTERM, before) is own_handler
    assert last_checkpoint(tmp_path).chunks == 4
    assert passed_on == [4] * (number == signal.SIGTERM)
    assert len(rwjax.train(TINY, tmp_path, resume=True).metrics) == 5
    assert_same_bits(tmp_path, tiny_run)


LEAVES_NO_TRACE = """
import logging, os, signal, sys, threading, warnings
import jax, rwjax

def state():
    return {
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "hooks": (sys.excepthook, sys.unraisablehook, threading.excepthook, warnings.showwarning),
        "logging": (list(logging.root.handlers), logging.root.level),
        **os.environ,
        **jax.config.values,
    }

before = state()
run = rwjax.train(rwjax.load_config(sys.argv[1], {"logging.tensorboard": True}), sys.argv[1], True)
rwjax.save_policy(run.policy, sys.argv[2])
rwjax.load_policy(sys.argv[2])
after = state()
new = set(after) - set(before) - set(jax.config.values)  # libraries declare settings of their own
print("changed:", sorted(new | {name for name in before if before[name] != after[name]}))
"""


def test_no_call_changes_a_handler_a_hook_or_a_setting(tiny_run, tmp_path):
    run = stopped_at(tiny_run, 4, tmp_path / "run")
    assert "changed: []" in finished(python(LEAVES_NO_TRACE, run, tmp_path / "policy"))


@pytest.mark.parametrize("address", ["xx://bucket/run", "some+thing://a", "xx://"])
def test_an_address_is_refused_wherever_a_path_is_written(
    tiny_run, tmp_path, monkeypatch, capsys, address
):
    monkeypatch.chdir(tmp_path)
    for words in (
        "train --config quick --out",
        "export --out",
        "export --jax",
        "evaluate --config quick --json",
        "evaluate --config quick --pictures",
        "reproduce --out",
        "partition city.csv -k 2 --out",
        "partition city.csv -k 2 --report",
    ):
        assert main([*words.split(), address]) == 2
        assert f"{address} is an address" in capsys.readouterr().err
    with pytest.raises(InputError, match="is an address"):
        rwjax.train(TINY, address)
    with pytest.raises(InputError, match="is an address"):
        rwjax.save_policy(rwjax.load_policy(tiny_run), Path(address))
    assert not list(tmp_path.iterdir())


def test_save_policy_replaces_only_a_policy_and_only_when_asked(tiny_run, tmp_path):
    policy = rwjax.load_policy(tiny_run)
    rwjax.save_policy(policy, str(tmp_path / "policy"))
    before = contents(tmp_path)
    for what, where, force, message in (
        (policy, tmp_path / "policy", False, "replace it with force=True"),
        (policy, tmp_path, True, "something other than a policy"),
        (jax.tree.map(lambda leaf: leaf[None], policy), tmp_path / "new", False, "a batch"),
    ):
        with pytest.raises(InputError, match=message):
            rwjax.save_policy(what, where, force=force)
    assert contents(tmp_path) == before
    rwjax.save_policy(jax.tree.map(np.zeros_like, policy), tmp_path / "policy", force=True)
    assert not any(map(np.any, jax.tree.leaves(rwjax.load_policy(tmp_path / "policy"))))


def test_the_clock_runs_and_the_phase_is_named_while_a_run_waits(monkeypatch, capsys):
    run_chunk = Program.run
    monkeypatch.setattr("rwjax.progress.TICK", 0.01)
    monkeypatch.setattr(Program, "run", lambda *given: time.sleep(0.3) or run_chunk(*given))
    rwjax.train(TINY, callback=lambda *_: True)
    assert capsys.readouterr().err.count("compiling") > 2


def test_a_stage_with_too_few_updates_is_named():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in shipped_configs():
            warn_of_few_updates(rwjax.load_config(name))
        assert not caught
        rwjax.train(TINY, quiet=True)
        assert len(caught) == 2
        wide = {
            "ppo.environments": 4096,
            "stages.wedge_episodes": 2**20,
            "stages.ring_episodes": 8192,
        }
        warn_of_few_updates(rwjax.load_config("paper", wide))
    assert len(caught) == 3 and "the ring stage has 2, of 4096" in str(caught[2].message)


@pytest.mark.parametrize("source", ["run", "policy", "object"])
def test_init_starts_from_the_stored_actors(tiny_run, source):
    stored = rwjax.load_policy(tiny_run)
    init = {"run": tiny_run, "policy": str(tiny_run / "policy"), "object": stored}[source]
    standing_still = {"init": init, "ppo.learning_rate": 0, "seeds": 5}
    run = rwjax.train(rwjax.load_config(TINY, standing_still))
    assert bits(run.policy).params == bits(stored).params


def test_the_model_keys_follow_init(tiny_run):
    config, start = starting_point(rwjax.load_config("quick", {"init": "shipped"}))
    shipped = without_bending(rwjax.load_policy())
    assert (config.model, bits(start.params)) == (shipped.config, bits(shipped.params))
    with pytest.warns(InputWarning, match=r"model\.hidden is 8, not 64"):
        starting_point(rwjax.load_config("quick", {"init": tiny_run, "model.hidden": 64}))
    config, _ = starting_point(rwjax.load_config("quick", {"init": tiny_run}))  # and no warning
    assert config.model == rwjax.load_config(TINY).model


def test_a_resumed_run_does_not_need_the_folder_of_init(tiny_run, joint_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(joint_run / "policy", "start")
    assert main(command("whole", "init=start")) == 0
    assert log_of(Path("whole")) != log_of(tiny_run)
    shutil.rmtree("start")
    early, late = (stopped_at(Path("whole"), 1, Path(name)) for name in ("early", "late"))
    shutil.rmtree(early / "checkpoints")
    assert resume(early) == main([*command(late, "init=start"), "--resume"]) == 0
    for run in (early, late):
        assert_same_bits(run, Path("whole"))
        assert (run / "config.yaml").read_text() == Path("whole/config.yaml").read_text()


def test_a_copy_of_init_that_a_kill_cut_short_is_made_again(tiny_run, tmp_path):
    assert main(command(tmp_path / "whole", f"init={tiny_run}")) == 0
    killed = tmp_path / "killed"
    (killed / "initial_policy/arrays").mkdir(parents=True)
    shutil.copy(tmp_path / "whole/config.yaml", killed)
    shutil.copytree(tiny_run / "policy", killed / ".partial-initial_policy")
    (killed / ".lock-initial_policy").touch()
    assert resume(killed) == 0
    assert_same_bits(killed, tmp_path / "whole")
    copy = rwjax.load_policy(killed / "initial_policy")
    assert bits(copy.params) == bits(rwjax.load_policy(tiny_run).params)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["init=typo"], "init: typo: there is no such policy folder"),
        (["init=unfinished"], "is unfinished"),
        (["init=shipped", "sweep.model.hidden=[8,16]"], "model.hidden cannot be swept"),
        (["ppo.reward=python:os.system"], "ppo.reward was given from Python (os.system)"),
    ],
)
def test_a_bad_start_is_refused_before_the_folder_is_made(
    tiny_run, tmp_path, monkeypatch, capsys, settings, message
):
    monkeypatch.chdir(tmp_path)
    stopped_at(tiny_run, 1, Path("unfinished"))
    assert main(command("run", *settings)) == 2
    assert message in capsys.readouterr().err
    assert not Path("run").exists()
