import json
import os
import resource
import shutil
import signal
from contextlib import contextmanager
from importlib import import_module

import jax
import numpy as np
import pytest

import rwjax
from rwjax import InputError
from rwjax.cli.main import main
from rwjax.config.loading import load_config
from rwjax.runs import stopping
from rwjax.runs.program import Program
from rwjax.runs.records import folder
from rwjax.runs.records.checkpoints import Progress, checkpoint_folders, save_checkpoint
from rwjax.runs.records.folder import stored_config
from rwjax.runs.records.logs import read_logs
from rwjax.runs.records.recorder import Recorder
from rwjax.training.learner import Learner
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

# The tiny run has five checkpoints, and its ring stage starts after the third.

KILLED_AT = """
import os, signal, sys
from rwjax.cli.main import main

def kill(event, arguments):
    if event == "open" and str(arguments[0]).endswith(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
main(sys.argv[2:])
"""


def test_kill_9_while_the_first_checkpoint_of_the_ring_stage_is_written(tiny_run, tmp_path, capsys):
    run = stopped_at(tiny_run, 3, tmp_path / "run")
    words = (".partial-000004/rwjax.json", *command(run), "--resume")
    finished(python(KILLED_AT, *words), -signal.SIGKILL)
    assert (len(log_of(run)), last_checkpoint(run).chunks) == (4, 3)
    assert resume(run) == 0
    assert ".partial-000004 is a half-written checkpoint" in capsys.readouterr().err
    assert_same_bits(run, tiny_run)


@pytest.mark.parametrize("checkpoint", [1, 4])
def test_the_shipped_variant_resumes_to_the_bit(shipped_run, tmp_path, checkpoint):
    run = stopped_at(shipped_run, checkpoint, tmp_path / "run")
    assert (
        len(log_of(run)) == checkpoint
        and "critic" not in last_checkpoint(run).learners[0].params["wedge"]
    )
    assert resume(run) == 0
    assert_same_bits(run, shipped_run)


def test_every_state_that_the_folder_passes_through_resumes(tiny_run, tmp_path, monkeypatch):
    run, copies, sync = tmp_path / "run", {}, os.fsync

    def copying(descriptor):
        names = (path.name for path in (*run.glob("*"), *run.glob("checkpoints/*")))
        sizes = [log.stat().st_size for log in sorted(run.glob("*.jsonl"))]
        state = *sizes, *sorted(names)
        if state not in copies:
            copies[state] = shutil.copytree(run, tmp_path / str(len(copies)))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copying)
        assert main(command(run)) == 0
    assert len(copies) >= 4 * 5 + 3  # each chunk: two logs, a half-written and a whole checkpoint
    for copy in copies.values():
        assert main([*command(copy), "--resume"]) == 0
        assert_same_bits(copy, tiny_run)


def test_a_torn_log_line_is_written_again(tiny_run, tmp_path):
    run = stopped_at(tiny_run, 4, tmp_path / "run")
    with (run / "metrics.jsonl").open("a") as log:
        log.write('{"member": 0, "se')
    assert resume(run) == 0
    assert_same_bits(run, tiny_run)
    seconds = [line["seconds"] for line in read_logs(run).metrics]
    assert seconds == sorted(seconds)


def test_a_deleted_log_is_reported(tiny_run, tmp_path, capsys):
    run = stopped_at(tiny_run, 4, tmp_path / "run")
    (run / "metrics.jsonl").unlink()
    assert resume(run) == 0
    assert "has lost 4 of its 4 lines" in capsys.readouterr().err
    assert log_of(run) == log_of(tiny_run)[4:]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_chunk_that_it_interrupts(
    tiny_run, tmp_path, monkeypatch, capsys, number
):
    run, run_chunk = stopped_at(tiny_run, 2, tmp_path / "my run"), Program.run
    handler = signal.getsignal(number)

    def interrupted(*arguments):
        signal.raise_signal(number)
        signal.raise_signal(number)  # as `timeout` does
        return run_chunk(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Program, "run", interrupted)
        assert resume(run) == 128 + number
    assert f"saved; continue with: rwjax train --resume --out '{run}'" in capsys.readouterr().err
    assert last_checkpoint(run).chunks == len(log_of(run)) == 3
    assert signal.getsignal(number) is handler
    assert resume(run) == 0
    assert_same_bits(run, tiny_run)


def test_only_a_later_ctrl_c_quits_at_once(monkeypatch):
    monkeypatch.setattr(stopping, "_ECHO_SECONDS", -1)
    with stopping.StopRequest() as stop:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.raise_signal(number)
        assert (stop.signal, stop.impatient) == (signal.SIGINT, False)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert stop.impatient


def test_damaged_checkpoints_fall_back_across_the_stage_boundary(tiny_run, tmp_path, capsys):
    run = shutil.copytree(tiny_run, tmp_path / "run")
    third, fourth, fifth = checkpoint_folders(run)[2:]
    (fifth / "rwjax.json").unlink()
    shutil.rmtree(fourth / "arrays")
    for data in third.glob("arrays/**/d/*"):
        data.write_bytes(data.read_bytes()[:100])
    assert resume(run) == 0
    warnings = [line for line in capsys.readouterr().err.splitlines() if "falling back" in line]
    for damaged, warning in zip((fifth, fourth, third), warnings, strict=True):
        assert f"{damaged} is damaged" in warning
    assert_same_bits(run, tiny_run)


def test_without_a_sound_checkpoint_only_an_unfinished_run_starts_again(tiny_run, tmp_path, capsys):
    run = shutil.copytree(tiny_run, tmp_path / "run")
    for manifest in run.glob("checkpoints/*/rwjax.json"):
        manifest.write_text("")
    before = contents(run)
    assert resume(run) == 2
    assert "is finished, but has no sound checkpoint" in capsys.readouterr().err
    assert contents(run) == before
    shutil.rmtree(run / "policy")
    assert resume(run) == 0
    assert "starting again" in capsys.readouterr().err
    assert_same_bits(run, tiny_run)


def test_a_checkpoint_holds_the_state_of_any_optimiser(tmp_path):
    odd = np.ones((2, 3), jax.numpy.bfloat16), np.zeros((0, 4), np.float32), np.array(True)
    states = (), odd, odd, tuple(np.full(n + 1, n) for n in range(12))
    learners = {
        number: Learner(params={"ring": np.ones(2)}, optimiser=state, key=np.ones(2, np.uint32))
        for number, state in enumerate(states)
    }
    save_checkpoint(tmp_path, Progress(chunks=1, learners=learners), keep=2)
    assert bits(last_checkpoint(tmp_path).learners) == bits(learners)


def test_old_checkpoints_are_removed(tmp_path):
    assert main(command(tmp_path, "logging.keep_checkpoints=2")) == 0
    assert sorted(path.name for path in tmp_path.glob("checkpoints/*")) == ["000004", "000005"]


@contextmanager
def files_up_to(size):
    """The system refuses further bytes, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("module", "writer", "checkpoint"),
    [
        ("rwjax.runs.records.recorder", "append_lines", 3),
        ("rwjax.runs.records.recorder", "save_checkpoint", 3),
        ("rwjax.runs.ranking", "write_policy", 5),
    ],
)
def test_a_full_disk_leaves_the_run_intact(
    tiny_run, tmp_path, monkeypatch, capsys, module, writer, checkpoint
):
    run = stopped_at(tiny_run, checkpoint, tmp_path / "run")
    before = contents(run / "checkpoints")
    write = getattr(import_module(module), writer)
    room = (run / "metrics.jsonl").stat().st_size + 20
    with monkeypatch.context() as patch:
        patch.setattr(f"{module}.{writer}", files_up_to(room)(write))
        assert resume(run) == 2
    assert f"cannot write to {run}: File too large" in capsys.readouterr().err
    assert contents(run / "checkpoints") == before
    assert log_of(run) == log_of(tiny_run)[: len(log_of(run))]
    assert resume(run) == 0
    assert_same_bits(run, tiny_run)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "already holds a run"),
        (["--resume", "--set=ppo.clip=0.3"], "changed config: ppo.clip was 0.2 and is 0.3"),
        (["--resume", "--set=seeds=[0,1]"], "changed config: seeds was [0] and is [0, 1]"),
        (["--resume", "--set=init=shipped"], 'init was null and is "shipped"'),
        (["--resume", "--set=stages.wedge_episodes=48"], "it has played 64 already"),
    ],
)
def test_an_old_run_is_not_written_over(tiny_run, tmp_path, capsys, words, message):
    run = stopped_at(tiny_run, 2, tmp_path / "run")
    before = contents(run)
    assert main([*command(run), *words]) == 2
    assert message in capsys.readouterr().err
    assert contents(run) == before


def test_keys_that_change_nothing_learned_may_change(tiny_run, tmp_path):
    run = stopped_at(tiny_run, 4, tmp_path / "run")
    assert resume(run, "logging.keep_checkpoints=2", "evaluation.graphs=9") == 0
    assert_same_bits(run, tiny_run)
    assert len(checkpoint_folders(run)) == 2
    assert stored_config(run).evaluation.graphs == 9


def test_running_out_of_memory_costs_no_finished_stage(tiny_run, tmp_path, monkeypatch, capsys):
    run, run_chunk = tmp_path / "run", Program.run

    def short_of_memory(program, *arguments):
        if program.stage.name == "ring" and program.members[0].config.ppo.micro_batch != 2:
            jax.numpy.zeros(2**55).block_until_ready()  # more than any machine can address
        return run_chunk(program, *arguments)

    monkeypatch.setattr(Program, "run", short_of_memory)
    assert main(command(run)) == 2
    assert "memory in the ring stage: lower ppo.micro_batch" in capsys.readouterr().err
    assert log_of(run) == log_of(tiny_run)[:3]
    assert resume(run, "ppo.micro_batch=2", "logging.every=64") == 0
    assert [line["episodes"] for line in log_of(run)] == [32, 64, 96, 160]
    np.testing.assert_allclose(
        *([line["reward"] for line in read_logs(one).updates] for one in (run, tiny_run)), atol=1e-5
    )


def test_a_stage_that_has_not_begun_is_made_longer_to_the_bit(tiny_run, tmp_path):
    run = stopped_at(tiny_run, 2, tmp_path / "run")
    config = (run / "config.yaml").read_text()
    (run / "config.yaml").write_text(config.replace("ring_episodes: 64", "ring_episodes: 16"))
    assert resume(run, "stages.ring_episodes=64") == 0
    assert_same_bits(run, tiny_run)


def test_a_finished_run_is_made_longer_in_both_stages(tiny_run, tmp_path):
    run = shutil.copytree(tiny_run, tmp_path / "run")
    assert resume(run, "stages.wedge_episodes=112", "stages.ring_episodes=112") == 0
    assert (run / "metrics.jsonl").read_text().startswith((tiny_run / "metrics.jsonl").read_text())
    added = [(line["stage"], line["episodes"]) for line in log_of(run)[5:]]
    assert added == [("wedge", 176), ("ring", 208), ("ring", 224)]
    assert [line["episodes"] for line in read_logs(run).updates] == list(range(16, 225, 16))
    before, after = (rwjax.load_policy(one).params for one in (tiny_run, run))
    for actor in ("ring", "wedge"):  # each has moved, by a few steps of Adam from where it was
        moves = jax.tree.map(lambda old, new: np.abs(new - old).max(), before[actor], after[actor])
        assert 0 < max(jax.tree.leaves(moves)) < 6 * 3e-3

    between_the_stages = stopped_at(run, 3, tmp_path / "again")
    assert last_checkpoint(between_the_stages).chunks == 6
    assert resume(between_the_stages) == 0
    assert_same_bits(between_the_stages, run)


def test_changed_districts_are_refused(tiny_run, tmp_path):
    run = stopped_at(tiny_run, 2, tmp_path / "run")
    with (run / "metrics.jsonl").open("a") as log:
        log.write(json.dumps(log_of(tiny_run)[2]) + "\n")
    before = contents(run)
    with Recorder(run) as record, pytest.raises(InputError, match="districts have changed"):
        record.open(load_config(TINY), True, "another digest", None)
    assert contents(run) == before


def test_a_folder_in_use_is_refused(tiny_run, tmp_path, capsys):
    run = stopped_at(tiny_run, 2, tmp_path / "run")
    with folder.claimed(run):
        assert resume(run) == 2
    assert "another process is training in it" in capsys.readouterr().err


def test_resuming_needs_a_run(tmp_path, capsys):
    assert resume(tmp_path / "typo") == 2
    assert "holds no run to resume" in capsys.readouterr().err
    assert not (tmp_path / "typo").exists()
