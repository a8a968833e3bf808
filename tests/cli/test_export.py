import json
import shutil

import jax
import numpy as np
import pytest

import rwjax
from rwjax.cli.main import main
from rwjax.config.loading import config_text, load_config
from rwjax.runs.records.checkpoints import (
    Position,
    Progress,
    checkpoint_folders,
    load_checkpoint,
    save_checkpoint,
)
from tests.tiny_runs import TINY, bits, contents, last_checkpoint, stopped_at


def export(*words):
    return main(["export", *map(str, words)])


def holds_actors_of(folder, learner):
    actors = {name: networks["actor"] for name, networks in learner.params.items()}
    return bits(rwjax.load_policy(folder).params) == bits(actors)


@pytest.fixture
def sweep(tiny_run, tmp_path):
    """A run in the second of three groups. Member 1 is NaN, and the shapes differ by group."""
    run = tmp_path / "sweep"
    run.mkdir()
    config = load_config(TINY, ["seeds=[0,1]", "sweep.model.feed_forward=[8,4,2]"])
    (run / "config.yaml").write_text(config_text(config))

    def learner(member):
        width = 8 if member < 2 else 4
        tiny = last_checkpoint(tiny_run).learners[0]
        return jax.tree.map(lambda a: (a[..., :width] if a.ndim else a) + np.uint8(member), tiny)

    learners = {member: learner(member) for member in range(4)}
    positions = dict.fromkeys(learners, Position("ring", {"wedge": 6, "ring": 2}))
    progress = Progress(chunks=9, failed=[1], positions=positions, learners=learners)
    save_checkpoint(run, progress, keep=2)
    return run, learners


def test_a_run_gives_its_last_checkpoint(tiny_run, tmp_path, capsys):
    assert export(tiny_run, "--out", tmp_path / "new/policy") == 0
    assert "member 0 at checkpoint 5, after 160 episodes" in capsys.readouterr().out
    assert holds_actors_of(tmp_path / "new/policy", last_checkpoint(tiny_run).learners[0])


def test_any_checkpoint_can_be_named(tiny_run, tmp_path, capsys):
    for number, checkpoint in enumerate(checkpoint_folders(tiny_run), 1):
        assert export(checkpoint, "--out", tmp_path / str(number)) == 0
        assert holds_actors_of(tmp_path / str(number), load_checkpoint(checkpoint).learners[0])
        assert ("ring actor is untrained" in capsys.readouterr().err) == (number <= 3)


def test_any_member_can_be_named_and_has_its_own_model(sweep, tmp_path):
    run, learners = sweep
    for member, width in ((0, 8), (2, 4), (3, 4)):
        assert export(run, "--member", member, "--out", tmp_path / str(member)) == 0
        assert holds_actors_of(tmp_path / str(member), learners[member])
        assert rwjax.load_policy(tmp_path / str(member)).config.feed_forward == width


def test_the_default_member_is_the_best(sweep, tmp_path):
    run, learners = sweep
    (run / "ranking.json").write_text(json.dumps({"ranking": [{"member": 3}, {"member": 0}]}))
    assert export(run, "--out", tmp_path / "best") == 0
    assert holds_actors_of(tmp_path / "best", learners[3])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "not ranked yet: choose one of members 0 to 5"),
        (["--member=6"], "there is no member 6"),
        (["--member=-1"], "there is no member -1"),
        (["--member=1"], "has turned NaN"),
        (["--member=4"], "has not started"),
    ],
)
def test_a_member_without_a_policy_is_refused(sweep, tmp_path, capsys, words, message):
    assert export(sweep[0], *words, "--out", tmp_path / "policy") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "policy").exists()


def test_only_an_unnamed_checkpoint_falls_back(tiny_run, tmp_path, capsys):
    run = stopped_at(tiny_run, 5, tmp_path / "run")
    (run / "checkpoints/000005/rwjax.json").unlink()
    assert export(run / "checkpoints/000005", "--out", tmp_path / "policy") == 2
    assert "000005 is damaged" in capsys.readouterr().err
    assert export(run, "--out", tmp_path / "policy") == 0
    assert "at checkpoint 4" in capsys.readouterr().out


def test_policies_are_sources_too(tiny_run, tmp_path):
    pruned = shutil.copytree(tiny_run, tmp_path / "run", ignore=shutil.ignore_patterns("0*"))
    for number, source in enumerate(([], [tiny_run / "policy"], [pruned])):
        assert export(*source, "--out", tmp_path / str(number)) == 0
        exported, original = rwjax.load_policy(tmp_path / str(number)), rwjax.load_policy(*source)
        assert (exported.config, bits(exported.params)) == (original.config, bits(original.params))


def test_force_replaces_a_policy(tiny_run, tmp_path):
    assert export("--out", tmp_path) == 0  # an empty folder needs no --force
    assert export(tiny_run, "--out", tmp_path, "--force") == 0
    assert holds_actors_of(tmp_path, last_checkpoint(tiny_run).learners[0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run", "say what to write"),
        ("run --out run/policy", "already holds a policy: replace it with --force"),
        ("run --out run --force", "something other than a policy"),
        ("run --out run/checkpoints/000001 --force", "something other than a policy"),
        ("run --out run/config.yaml --force", "is a file"),
        ("run --out . --force", "is the current folder"),
        ("run --out new --jax run/config.yaml", "already exists"),
        ("run --jax run --force", "is a folder"),
        ("run --out new --jax new/rwjax.json", "one in the other"),
        ("typo --out new", "no such folder"),
        ("run/checkpoints --out new", "is no run folder"),
        ("run/policy --member 0 --out new", "--member needs a run folder"),
    ],
)
def test_a_refusal_changes_nothing(tiny_run, tmp_path, monkeypatch, capsys, words, message):
    shutil.copytree(tiny_run, tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    assert export(*words.split()) == 2
    assert message in capsys.readouterr().err
    assert contents(tmp_path) == before
