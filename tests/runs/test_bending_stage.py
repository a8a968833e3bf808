"""The stage that learns to bend is one like the others."""

import json
import runpy
from dataclasses import replace

import jax
import numpy as np
import pytest

import rwjax
from rwjax import InputError, InputWarning
from rwjax.cli.main import main
from rwjax.config.idle_keys import warn_of_idle_keys
from rwjax.config.loading import shipped_configs
from rwjax.config.stages import stages_of
from rwjax.env.bending import tuned_rule
from rwjax.runs.pools import pool_of
from rwjax.runs.start import starting_point
from rwjax.training import judges, nudging
from rwjax.training.learner import start_of_stage
from rwjax.training.make_train import trainer_of
from tests.manual import ROOT
from tests.tiny_runs import TINY, assert_same_bits, bits, log_of, resume, stopped_at

BENDING = {
    "model.bend": "learned",
    "model.encode": "once",
    "model.backbone": "none",
    "data.tokens": 16,
    "ppo.critic": False,
    "ppo.rollouts_per_graph": 4,
    "stages": {"schedule": "end_to_end", "wedge_episodes": 16, "ring_episodes": 16},
    "stages.bend_episodes": 64,
    "bending": {"pool": 4, "judge": "exact"},
    "logging.validation_graphs": 2,
}
CONFIG = rwjax.load_config(TINY, BENDING)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bending") / "run"
    rwjax.train(CONFIG, folder, quiet=True)
    return folder


def test_each_stage_changes_only_its_own_parameters_and_the_best_plane_is_kept():
    seen = []
    result = rwjax.train(CONFIG, callback=lambda row, policy: seen.append(policy.params))
    assert [row["stage"] for row in result.metrics] == ["joint", "joint", "bend", "bend"]
    start, trained, _, end = map(bits, seen)
    assert start["bend"] == trained["bend"] != end["bend"]
    assert start["wedge"] != trained["wedge"] == end["wedge"]
    cuts = [row["validation_normalized_cut"] for row in result.metrics]
    assert bits(result.policy.params) in [
        bits(p) for p, c in zip(seen, cuts, strict=True) if c == min(cuts)
    ]
    assert all(row["validation_gap"] >= 0 for row in result.metrics)


def test_it_resumes_to_the_bit_and_can_be_made_longer(run, tmp_path):
    copy = stopped_at(run, 3, tmp_path / "run")
    assert log_of(copy)[-1]["stage"] == "bend"
    assert resume(copy) == 0
    assert_same_bits(copy, run)
    assert resume(copy, "stages.bend_episodes=96") == 0
    assert log_of(copy)[-1]["episodes"] == 128


def test_evaluate_bends_as_the_config_says(run, tmp_path):
    def cuts(*settings):
        file = tmp_path / "result.json"
        words = ["--json", str(file), "--pictures", str(tmp_path), "--set", "evaluation.graphs=2"]
        assert main(["evaluate", "--run", str(run), *words, *settings]) == 0
        rows = json.loads(file.read_text())["results"][0]["methods"]
        return {row["method"]: row["each_graph"]["normalized_cut"] for row in rows}

    bent, straight = cuts(), cuts("model.bend=none")
    assert bent["straight optimum"] == straight["ring-wedge optimum"]
    assert "METIS, one run" in bent and "straight optimum" not in straight
    options = {"method": "exact", "bend": True, "refine": False, "max_imbalance": None}
    best = rwjax.partition(rwjax.load_graphs(CONFIG, "test", 2), 3, policy=run, **options)
    assert bent["ring-wedge optimum"] == [one.normalized_cut for one in best]


def test_model_bend_does_not_follow_init(run):
    stored = rwjax.load_policy(run)
    for bend, kept in ("none", False), ("rule", False), ("learned", True):
        config, start = starting_point(
            rwjax.load_config(CONFIG, {"init": str(run), "model.bend": bend})
        )
        assert config.model == replace(stored.config, bend=bend)
        assert bits(start.params["ring"]) == bits(stored.params["ring"])
        assert ("bend" in start.params) == kept


def test_nudging_finds_what_its_judge_prefers(monkeypatch):
    """A stand-in for bending whose plane is one number, and a judge that wants it at 2."""

    def plane(kind, params, graph, centre, parts):
        return graph.nodes * 0 + params["rule"]["power"][0]

    monkeypatch.setattr(nudging, "bent_plane", plane)
    monkeypatch.setitem(
        judges.JUDGES, "exact", lambda _, __, graph, *___: 1 + (graph.nodes[0, 0] - 2) ** 2
    )
    config = rwjax.load_config(CONFIG, {"model.bend": "rule", "stages.bend_episodes": 3200})
    stage = stages_of(config)[-1]
    trainer, start = (
        trainer_of(stage),
        start_of_stage(config, stage, np.zeros(2, np.uint32), 1, None),
    )
    split = trainer.batching(config, jax.devices()[0])

    def power(split):
        end, _ = trainer.train(config, stage, split, pool_of(config, None), start, np.arange(200))
        return float(end.params["bend"]["actor"]["rule"]["power"][0])

    assert abs(tuned_rule()["power"][0] - 2) > 0.3
    assert power(split) == pytest.approx(2, abs=0.05)
    # As on an accelerator, and with nudges left over.
    assert power(replace(split, micro_batches=2, at_once=3)) == pytest.approx(
        power(split), abs=1e-3
    )


Messages = runpy.run_path(str(ROOT / "examples/custom_bending.py"))["Messages"]


def test_make_train_sweeps_a_network_of_ones_own_with_the_actors_as_judge(tmp_path):
    settings = {"model.bend": Messages, "bending.judge": "actors", "stages.bend_episodes": 16}
    train = rwjax.make_train(rwjax.load_config(CONFIG, settings))
    out = jax.vmap(lambda rate: train(jax.random.key(0), {"bending.learning_rate": rate}))(
        np.array([0.0, 0.1])
    )
    assert out.metrics["stage"].tolist() == [[0, 0, 1]] * 2
    assert (out.metrics["normalized_cut"] > 0).all() and (out.metrics["normalized_cut"] < 1).all()
    kernels = out.policy.params["bend"]["network"]["Dense_1"]["kernel"]
    assert not kernels[0].any() and kernels[1].all()

    rwjax.save_policy(jax.tree.map(lambda leaf: leaf[1], out.policy), tmp_path / "policy")
    (web,) = rwjax.load_graphs(CONFIG, "test", 1)
    with pytest.raises(InputError, match=r"load_policy\(FOLDER, bend=Messages\)"):
        rwjax.partition(web, 3, method="exact", policy=tmp_path / "policy", bend=True)
    loaded = rwjax.load_policy(tmp_path / "policy", bend=Messages)
    assert (loaded.params["bend"]["network"]["Dense_1"]["kernel"] == kernels[1]).all()
    assert rwjax.partition(web, 3, method="exact", policy=loaded, bend=True).normalized_cut < 1


def test_only_two_shipped_configs_bend_and_idle_keys_say_so():
    bending = {name for name in shipped_configs() if rwjax.load_config(name).model.bends}
    assert bending == {"bend", "shipped"}
    with pytest.warns(InputWarning, match=r"bending\.noise has no effect: model\.bend is none"):
        warn_of_idle_keys(rwjax.load_config("quick", {"bending.noise": 0.3}))
    with pytest.raises(InputError, match=r"raise bending\.nodes"):
        rwjax.load_config("bend", {"bending.nodes": 10})
