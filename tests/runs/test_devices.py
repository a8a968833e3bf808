import os
import socket
from types import SimpleNamespace

import jax
import pytest

from rwjax.cli.main import main
from rwjax.errors import InputWarning
from rwjax.runs import hosts
from tests.tiny_runs import (
    AS_SHIPPED,
    JOINT,
    assert_members_close,
    command,
    finished,
    last_checkpoint,
    log_of,
    python,
    resume,
    stopped_at,
)

# Resumes each run, and says how the compiled program uses the devices.
ON_SEVERAL_DEVICES = """
import sys
from pathlib import Path
import jax
from rwjax.config.loading import load_config
from rwjax.runs.program import Program
from rwjax.runs.run import train_members
from rwjax.runs.stopping import StopRequest

def described(program, compiled, *rest, run=Program.run):
    key = compiled.input_shardings[0][1].key.shard_shape((len(program.members), 2))
    print(f"{key[0]} of {len(program.members)} members on each of {jax.device_count()},",
          "gradients summed" if "all-reduce" in compiled.as_text() else "nothing summed")
    return run(program, compiled, *rest)

Program.run = described
for run in map(Path, sys.argv[1:]):
    train_members(load_config(run), run, True, StopRequest())
"""

# Process 1 alone is told to stop, in its second chunk. Then both go on.
ON_TWO_HOSTS = """
import signal, sys
from rwjax.cli.main import main
import jax, rwjax

def interrupted(program, compiled, learners, first_update, pool):
    assert (jax.device_count(), jax.local_device_count()) == (2, 1)
    if jax.process_index() == 1 and first_update == 2:
        signal.raise_signal(signal.SIGTERM)
    return run(program, compiled, learners, first_update, pool)

from rwjax.runs.program import Program
run, Program.run = Program.run, interrupted
words, cluster = sys.argv[1:-3], sys.argv[-3:]
jax.config.update("jax_compilation_cache_dir", None)
print("stopped:", main(words + cluster))
print("cache:", jax.config.values["jax_compilation_cache_dir"])
print("occupied:", main(words))
print("disagreed:", main(words + ["--resume", f"--set=seeds=[{jax.process_index()}]"]))
def report(row, policy):
    print("reported:", row["episodes"])
    raise ZeroDivisionError

try:
    config = rwjax.load_config(words[2], [word.removeprefix("--set=") for word in words[5:]])
    rwjax.train(config, words[4], resume=True, callback=report)
except Exception as error:
    print("raised:", type(error).__name__)
print("resumed:", main(words + ["--resume"]))
"""


@pytest.fixture(scope="module")
def on_four_devices(joint_run, shipped_run, sweep, tmp_path_factory):
    """The three runs, moved to four devices after their first checkpoint."""
    folder = tmp_path_factory.mktemp("devices")
    whole = joint_run, shipped_run, sweep.run
    runs = [stopped_at(run, 1, folder / str(n)) for n, run in enumerate(whole)]
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=4"
    return *runs, finished(python(ON_SEVERAL_DEVICES, *runs, XLA_FLAGS=flags, JAX_PLATFORMS="cpu"))


def test_sharded_environments_match_one_device(on_four_devices, joint_run, shipped_run):
    with_critic, as_shipped, _, output = on_four_devices
    assert output.count("1 of 1 members on each of 4, gradients summed") == 2 * 4
    assert_members_close(with_critic, 0, joint_run, 0)
    assert_members_close(as_shipped, 0, shipped_run, 0)


def test_sharded_members_match_one_device(on_four_devices, sweep):
    *_, run, output = on_four_devices
    assert output.count("2 of 8 members on each of 4, nothing summed") == 4
    assert last_checkpoint(run).failed == [0, 1, 2, 3]
    for member in range(4, 8):
        assert_members_close(run, member, sweep.run, member)


def test_a_checkpoint_from_four_devices_resumes_on_one(
    on_four_devices, joint_run, tmp_path, capsys
):
    run = stopped_at(on_four_devices[0], 3, tmp_path / "run")
    assert resume(run) == 0
    assert "the number of devices was 4 and is 1" in capsys.readouterr().err
    assert_members_close(run, 0, joint_run, 0)


@pytest.mark.parametrize(
    ("alone", "settings"),
    [("joint_run", [JOINT]), ("shipped_run", AS_SHIPPED)],
    ids=["critic", "shipped"],
)
def test_two_processes_stop_and_resume_together_and_match_one_device(
    alone, settings, tmp_path, request
):
    alone = request.getfixturevalue(alone)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    processes = [
        python(
            ON_TWO_HOSTS,
            *command(tmp_path / str(number), *settings),
            *(f"--coordinator={address}", "--processes=2", f"--process-id={number}"),
            JAX_COORDINATOR_BIND_ADDRESS=address,
            JAX_PLATFORMS="cpu",
            XDG_CACHE_HOME=str(tmp_path / "cache"),
        )
        for number in range(2)
    ]
    try:
        outputs = [finished(process) for process in processes]
    finally:
        for process in processes:
            process.kill()
    for output in outputs:
        for outcome in ("stopped: 143", "cache: None", "occupied: 2", "disagreed: 2", "resumed: 0"):
            assert outcome in output, output
        assert "already holds a run" in output
        assert "from process 0 to 1: seeds was [0] and is [1]" in output
    assert f"reported: {log_of(alone)[2]['episodes']}" in outputs[0]
    assert "raised: ZeroDivisionError" in outputs[0]
    assert "reported" not in outputs[1] and "raised: RuntimeError" in outputs[1]
    assert not (tmp_path / "1").exists()  # so the hosts need no shared disk
    assert (tmp_path / "0/policy").is_dir()
    assert len(log_of(tmp_path / "0")) == 5
    assert_members_close(tmp_path / "0", 0, alone, 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--processes=2", "go together"),
        ("--coordinator=127.0.0.1:1 --processes=2 --process-id=2", "must be from 0 to 1"),
        ("--coordinator=127.0.0.1 --processes=2 --process-id=0", "takes HOST:PORT"),
        ("--distributed", "cannot join the other hosts: no cluster"),
    ],
)
def test_a_wrong_cluster_is_refused(tmp_path, monkeypatch, capsys, words, message):
    def initialize(*_, **__):
        raise ValueError("no cluster")

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    assert main([*command(tmp_path / "run"), *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_warning_names_the_gpus_that_no_process_uses(monkeypatch, recwarn):
    def launch(*processes):
        """Each is a host, its CUDA_VISIBLE_DEVICES, and which of those JAX gave it."""

        def gathered(report):
            for host, visible, given in processes:
                monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
                monkeypatch.setattr(socket, "gethostname", lambda host=host: host)
                device = SimpleNamespace(local_hardware_id=given)
                monkeypatch.setattr(jax, "local_devices", lambda device=device: [device])
                yield report()

        monkeypatch.setattr(hosts, "gathered", lambda report: list(gathered(report)))
        hosts.warn_of_idle_gpus()

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    launch(("a", "0,1", 0), ("a", "0,1", 1), ("b", "2", 0), ("b", "3", 0))
    assert not recwarn
    with pytest.warns(InputWarning, match="no process uses GPU 1 of a; GPU 5, 6 of b: start"):
        launch(("a", "0,1", 0), ("b", "4,5,6", 0))
