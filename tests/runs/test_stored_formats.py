"""Files of every format version must stay readable. Never write tests/stored again: add to it."""

import hashlib
import json
import shutil
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import pytest

import rwjax
from rwjax.config.loading import load_config
from rwjax.config.sections import DataConfig
from rwjax.models.policy import SHIPPED, Policy
from rwjax.runs.datasets import training_pool
from rwjax.runs.records.checkpoints import load_checkpoint
from rwjax.runs.records.logs import read_logs
from rwjax.runs.selection import best_member
from tests.partitions import policy_layout
from tests.tiny_runs import bits, contents, last_checkpoint, log_of, resume

STORED = Path(__file__).parents[1] / "stored" / "v1"
STORED_2 = STORED.with_name("v2")
STORED_4 = STORED.with_name("v4")
STORED_3 = STORED.with_name("v3")


def test_the_config_and_the_ranking_are_read():
    config = load_config(STORED / "run/config.yaml")
    assert (config.data.size, config.model.hidden, config.ppo.learning_rate) == ((6,), 8, 3e-3)
    assert best_member(STORED) == 0


def test_the_run_resumes(tmp_path, capsys):
    run = shutil.copytree(STORED / "run", tmp_path / "run")
    assert resume(run) == 0
    assert "warning" not in capsys.readouterr().err
    assert log_of(run)[:4] == log_of(STORED / "run")
    assert [line["episodes"] for line in log_of(run)] == [32, 64, 96, 128, 160]
    before, after = (last_checkpoint(folder).learners[0] for folder in (STORED / "run", run))
    assert bits(after.params["wedge"]["actor"]) == bits(before.params["wedge"]["actor"])
    assert [int(jax.tree.leaves(learner.optimiser)[0]) for learner in (before, after)] == [4, 8]
    # Four more steps of Adam, each of about the learning rate at most.
    moves = jax.tree.map(lambda a, b: np.abs(a - b).max(), before.params, after.params)
    assert 0 < max(jax.tree.leaves(moves["ring"]["actor"])) < 4 * 3e-3


def test_the_run_can_be_made_longer_and_its_checkpoint_keeps_its_meaning(tmp_path):
    run = shutil.copytree(STORED / "run", tmp_path / "run")
    assert resume(run, "stages.wedge_episodes=128") == 0
    added = [(line["stage"], line["episodes"]) for line in log_of(run)[4:]]
    assert added == [("wedge", 160), ("ring", 192)]
    assert load_checkpoint(run / "checkpoints/000004").positions[0].updates == {
        "wedge": 6,
        "ring": 2,
    }
    points = [line["episodes"] for line, name in read_logs(run).points() if name == "reward"]
    assert points == [32, 64, 96, 128, 144, 160, 176, 192]


def test_the_districts_of_stored_runs_stay_the_same():
    """A run refuses to resume on other districts. This digest is from the first release."""
    data = DataConfig(graphs=("districts",), size=(20, 40), pool=260, tokens=24)
    arrays = b"".join(leaf.tobytes() for leaf in jax.tree.leaves(training_pool(data)))
    assert hashlib.sha256(arrays).hexdigest().startswith("8d33d438bf5e6dc51a1c859b49acc767")


def test_version_2_is_read_and_resumes(tmp_path):
    run = shutil.copytree(STORED_2 / "run", tmp_path / "run")
    assert resume(run) == 0
    assert [line["episodes"] for line in read_logs(run).updates] == list(range(16, 161, 16))
    assert log_of(run)[:4] == log_of(STORED_2 / "run")
    assert best_member(STORED_2) == 1

    class Doubled(nn.Module):
        def __call__(self, x, occupied):
            return 2 * x

    assert rwjax.load_policy(STORED_2 / "policy", backbone=Doubled).config.backbone is Doubled


def test_version_3_is_read_and_resumes_with_its_best_policy(tmp_path):
    """It encodes once, with no critic. Its best policy is from before its last checkpoint."""
    best, stored = last_checkpoint(STORED_3 / "run").best[0], rwjax.load_policy(STORED_3)
    assert best.episodes < 128 and bits(best.actors) == bits(stored.params)
    assert best_member(STORED_3) == 0
    folder = shutil.copytree(STORED_3 / "run", tmp_path / "run")
    run = rwjax.train(folder, folder, resume=True)
    assert [line["episodes"] for line in run.metrics] == list(range(0, 161, 32))
    assert run.validation_gap == pytest.approx(min(best.gap, run.metrics[-1]["validation_gap"]))

    pinned = json.loads((STORED / "actions.json").read_text())
    network = rwjax.Network.from_arrays(pinned["edges"], pinned["weights"], pinned["xy"])
    for k, labels in json.loads((STORED_3 / "labels.json").read_text()).items():
        layout = policy_layout(network, int(k), stored, samples=1, decoder="sampling")
        assert layout.labels.tolist() == labels


def test_version_4_resumes_in_its_bending_stage_and_bends_as_it_did(tmp_path):
    assert best_member(STORED_4) == 0
    folder = shutil.copytree(STORED_4 / "run", tmp_path / "run")
    run = rwjax.train(folder, folder, resume=True)
    assert [(line["stage"], line["episodes"]) for line in run.metrics[2:]] == [
        ("bend", 64),
        ("bend", 96),
    ]
    assert run.metrics[:3] == read_logs(STORED_4 / "run").metrics

    pinned = json.loads((STORED / "actions.json").read_text())
    network = rwjax.Network.from_arrays(pinned["edges"], pinned["weights"], pinned["xy"])

    def distance(policy):
        options = {"bend": True, "centres": 1, "max_imbalance": None}
        plane = rwjax.partition(network, 8, method="exact", policy=policy, **options).xy
        return np.abs(plane - json.loads((STORED_4 / "plane.json").read_text())).mean()

    # Bending magnifies rounding, but far less than it does a change of its numbers.
    stored = rwjax.load_policy(STORED_4)
    halved = stored.params | {"bend": jax.tree.map(lambda leaf: leaf / 2, stored.params["bend"])}
    assert distance(stored) < 0.06 < distance(Policy(stored.config, halved)) / 2


def test_the_policy_acts_as_it_did():
    pinned = json.loads((STORED / "actions.json").read_text())
    network = rwjax.Network.from_arrays(pinned["edges"], pinned["weights"], pinned["xy"])

    def labels(policy):
        return {
            k: policy_layout(network, int(k), policy, samples=1).labels.tolist()
            for k in pinned["labels"]
        }

    policy = rwjax.load_policy(STORED / "policy")
    assert labels(policy) == pinned["labels"]
    assert labels(Policy(policy.config, jax.tree.map(np.flip, policy.params))) != pinned["labels"]


@pytest.mark.parametrize("folder", [STORED.parent, SHIPPED], ids=["stored", "shipped"])
def test_no_folder_in_the_repository_records_where_it_was_written(folder):
    assert not [path for path, data in contents(folder).items() if b".partial-" in data]
