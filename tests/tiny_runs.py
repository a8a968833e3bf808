"""Starts tiny runs, in this process or another, and compares what they leave."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np

from rwjax.cli.main import main
from rwjax.runs.records.checkpoints import checkpoint_folders, load_checkpoint
from rwjax.runs.records.logs import read_logs

TINY = Path(__file__).with_name("tiny.yaml")
JOINT = "stages.schedule=end_to_end"  # one stage, so one compilation
# The model and the algorithm of the shipped configs, in as many updates as the tiny run.
AS_SHIPPED = (
    JOINT,
    *("model.encode=once", "ppo.critic=false", "ppo.collect=minibatch", "ppo.rollouts_per_graph=4"),
    *("ppo.environments=32", "stages.wedge_episodes=192", "stages.ring_episodes=128"),
    "logging.every=64",
)


def command(out, *settings):
    return ["train", "--config", str(TINY), "--out", str(out), *(f"--set={s}" for s in settings)]


def resume(run, *settings):
    return main(["train", "--resume", "--out", str(run), *(f"--set={s}" for s in settings)])


def python(script, *arguments, **variables):
    """Start a process. Proxy settings are left out, because they would divert loopback calls."""
    inherited = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}
    return subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=inherited | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def finished(process, status=0):
    """The output of a process, which must end with `status`."""
    try:
        output, _ = process.communicate(timeout=900)
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def stopped_at(run, checkpoint, copy):
    """A copy of a finished run as it was at one of its checkpoints."""
    shutil.copytree(run, copy, ignore=shutil.ignore_patterns("policy", "ranking.json", "*.png"))
    for later in checkpoint_folders(copy)[checkpoint:]:
        shutil.rmtree(later)
    progress = last_checkpoint(copy)
    for name, count in (("metrics", progress.log_lines), ("updates", progress.update_lines)):
        log = copy / f"{name}.jsonl"
        log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:count]))
    return copy


def last_checkpoint(run):
    return load_checkpoint(checkpoint_folders(run)[-1])


def log_of(run, member=None):
    """The log, without its times."""
    lines = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
    return [line | {"seconds": None} for line in lines if member in (None, line["member"])]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def bits(tree):
    return jax.tree.map(lambda leaf: (leaf.dtype, leaf.shape, leaf.tobytes()), tree)


def assert_same_bits(run, reference):
    assert log_of(run) == log_of(reference)
    assert read_logs(run).updates == read_logs(reference).updates
    assert bits(last_checkpoint(run).learners) == bits(last_checkpoint(reference).learners)
    assert (run / "policy/rwjax.json").read_text() == (reference / "policy/rwjax.json").read_text()
    assert not list(run.rglob(".*"))


def assert_members_close(run, member, reference, reference_member):
    """Sums in another order differ in their last bits, which Adam magnifies in small gradients."""
    ours, theirs = log_of(run, member), log_of(reference, reference_member)
    assert [line["episodes"] for line in ours] == [line["episodes"] for line in theirs]
    for name in ("normalized_cut", "reward"):
        np.testing.assert_allclose(
            [line[name] for line in ours], [line[name] for line in theirs], atol=1e-5
        )
    jax.tree.map(
        lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=1e-4),
        last_checkpoint(run).learners[member],
        last_checkpoint(reference).learners[reference_member],
    )
