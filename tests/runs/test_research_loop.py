"""What a tracker or a tuner needs: a callback, a validation gap, and no second compilation."""

import json
import shutil
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import rwjax
from rwjax import InputError, InputWarning
from rwjax.cli.main import main
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import TRACED_KEYS, members_of
from rwjax.runs import compiled, validation
from rwjax.runs.program import Program
from rwjax.runs.ranking import rank
from rwjax.runs.records.curves import learning_curve
from rwjax.runs.records.logs import read_logs
from rwjax.runs.stopping import asks_to_stop
from rwjax.training.sources import Pool
from tests.tiny_runs import TINY, assert_same_bits, bits, last_checkpoint, log_of, stopped_at

VALIDATED = {"logging.validation_graphs": 4, "logging.keep_checkpoints": 9}


def tiny(*overrides):
    return rwjax.load_config(TINY, {key: value for one in overrides for key, value in one.items()})


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    folder, seen = tmp_path_factory.mktemp("validated") / "run", []
    run = rwjax.train(tiny(VALIDATED), folder, callback=lambda *given: seen.append(given))
    rows, policies = zip(*seen, strict=True)
    return SimpleNamespace(folder=folder, run=run, rows=list(rows), policies=policies)


def test_the_callback_gets_each_line_from_episode_0_on(validated, tiny_run):
    assert validated.rows == validated.run.metrics == read_logs(validated.folder).metrics
    first = validated.rows[0]
    assert first["episodes"] == 0 and first["entropy"] > 0 and first["normalized_cut"] > 0
    assert first.keys() == validated.rows[1].keys()
    # Measuring changes nothing that is learned.
    assert validated.run.updates == read_logs(tiny_run).updates
    assert bits(validated.policies[-1].params) == bits(rwjax.load_policy(tiny_run).params)
    assert "validation_gap" not in log_of(tiny_run)[0]


def test_the_logged_gap_is_that_of_greedy_play_and_is_drawn(validated):
    def cut(graph, **how):
        return rwjax.partition(graph, 3, refine=False, max_imbalance=None, **how).normalized_cut

    gaps = [
        cut(graph, method="policy", policy=validated.policies[2], samples=1)
        / cut(graph, method="exact")
        - 1
        for graph in rwjax.load_graphs(TINY, "validation", 4)
    ]
    assert validated.rows[2]["validation_gap"] == pytest.approx(np.mean(gaps))
    wedge_stage = learning_curve(read_logs(validated.folder)).axes[2]
    drawn = [[row["episodes"], row["validation_gap"]] for row in validated.rows[:4]]
    assert wedge_stage.lines[0].get_xydata().tolist() == drawn


def scripted_gaps(monkeypatch, policies, gaps):
    def gap_of(_, policy):
        return gaps[[bits(one.params) for one in policies].index(bits(policy.params))]

    monkeypatch.setattr(validation.Validation, "greedy_gap", gap_of)


@pytest.mark.parametrize("best", [0, 2])
def test_the_best_policy_is_kept_across_resuming(validated, tmp_path, monkeypatch, best):
    scripted_gaps(monkeypatch, validated.policies, [1 + abs(at - best) for at in range(6)])
    rwjax.train(tiny(VALIDATED), tmp_path / "run", callback=lambda row, _: row["episodes"] == 96)
    run = rwjax.train(tiny(VALIDATED), tmp_path / "run", resume=True)
    assert main(["export", str(tmp_path / "run"), "--out", str(tmp_path / "export")]) == 0
    for policy in (run.policy, *(rwjax.load_policy(tmp_path / one) for one in ("run", "export"))):
        assert bits(policy.params) == bits(validated.policies[best].params)
    assert run.validation_gap == 1 and len(run.metrics) == 6


def test_the_best_is_scored_again_on_other_graphs(validated, tmp_path, monkeypatch):
    run = shutil.copytree(validated.folder, tmp_path / "run")
    scripted_gaps(monkeypatch, validated.policies, [9, 9, 9, 9, 9, 8])  # all above the stored gap
    again = rwjax.train(tiny(VALIDATED, {"logging.validation_graphs": 3}), run, resume=True)
    assert bits(again.policy.params) == bits(validated.policies[-1].params)


@pytest.mark.parametrize("checkpoints", [1, 4])
def test_a_validated_run_resumes_to_the_bit(validated, tmp_path, checkpoints):
    copy = stopped_at(validated.folder, checkpoints, tmp_path / "run")
    rwjax.train(tiny(VALIDATED), copy, resume=True)
    assert_same_bits(copy, validated.folder)


def test_a_fine_tuning_that_diverges_returns_its_start(tiny_run):
    with pytest.warns(InputWarning) as caught:
        run = rwjax.train(tiny(VALIDATED, {"init": tiny_run, "ppo.learning_rate": 1e30}))
    assert "the best one from before" in str(caught[-1].message) and run.ranking[0]["failed"]
    assert bits(run.policy.params) == bits(rwjax.load_policy(tiny_run).params)


def test_the_gap_of_a_run_is_computed_only_when_asked(validated, monkeypatch):
    assert validated.run.validation_gap == min(row["validation_gap"] for row in validated.rows)
    with monkeypatch.context() as patch:
        patch.setattr(validation, "validation_set", None)
        run = rwjax.train(TINY)
    assert run.validation_gap == validated.rows[-1]["validation_gap"]


def test_a_true_result_ends_the_run_as_usual(tiny_run, tmp_path, capsys):
    def stop(row, policy):
        jax.tree.map(lambda leaf: leaf.fill(0), policy)  # its own copy, as the row is
        return row.pop("episodes") == 64

    run = rwjax.train(TINY, tmp_path, callback=stop)
    assert [row["episodes"] for row in run.metrics] == [32, 64]
    assert "the callback stopped the run after 64 of 160 episodes" in capsys.readouterr().err
    assert run.stopped_by == json.loads((tmp_path / "ranking.json").read_text())["stopped_by"]
    assert run.stopped_by == "callback"
    assert bits(rwjax.load_policy(tmp_path).params) == bits(run.policy.params)
    assert rwjax.train(TINY, tmp_path, resume=True).stopped_by is None
    assert_same_bits(tmp_path, tiny_run)


@pytest.mark.parametrize(("result", "warns"), [(17, True), ("", False), (np.True_, False)])
def test_a_true_result_that_is_no_boolean_gets_a_warning(validated, recwarn, result, warns):
    assert asks_to_stop(lambda *_: result, [{}], [validated.run.policy]) == bool(result)
    assert ["callback returned 17" in str(one.message) for one in recwarn] == [True] * warns


def test_validations_reward_is_what_the_environment_pays_for_the_same_parts(validated):
    def own(episode):
        by_part = np.float32([1, 10, 100]) * (episode.cut + 3 * episode.volume)
        return by_part.sum() + episode.normalized_cut / episode.estimate

    config, policy = tiny({"ppo.reward": own}), validated.run.policy
    graphs = rwjax.load_graphs(config, "validation", 4)
    env, key, paid = rwjax.make_env(config, networks=graphs), jax.random.key(0), []
    results = rwjax.partition(
        graphs, 3, method="policy", policy=policy, samples=1, refine=False, max_imbalance=None
    )
    for index, result in enumerate(results):
        params = env.default_params.replace(graph=index, rings=len(result.layout.radii))
        (obs, state), done = env.reset(key, params), False
        while not done:
            obs, state, reward, done, info = env.step(
                key, state, policy.logits(obs).argmax(), params
            )
        assert info["labels"].tolist() == result.labels.tolist()
        paid.append(float(reward))
    rewards = validation.for_gaps(tiny(VALIDATED)).greedy_rewards(policy, own)
    assert rewards == pytest.approx(paid, rel=1e-5)


def test_by_reward_keeps_the_policy_with_the_highest_reward(validated, tmp_path, monkeypatch):
    seen = [bits(one.params) for one in validated.policies]
    scripted_gaps(monkeypatch, validated.policies, [0, 1, 1, 1, 1, 1])
    monkeypatch.setattr(
        validation.Validation,
        "greedy_rewards",
        lambda _, policy, __: [[1, 2, 9, np.nan, 3, 4][seen.index(bits(policy.params))]],
    )
    config = tiny(VALIDATED, {"evaluation.by": "reward"})
    rwjax.train(config, tmp_path, callback=lambda row, _: row["episodes"] == 96)
    run = rwjax.train(config, tmp_path, resume=True)
    assert [row["validation_reward"] for row in run.metrics] == [1, 2, 9, None, 3, 4]
    assert bits(run.policy.params) == seen[2]


def test_by_reward_ranks_the_highest_reward_first(validated):
    config = tiny({"seeds": [0, 1], "ppo.reward": lambda episode: episode.normalized_cut})
    policies = {0: validated.policies[0], 1: validated.policies[-1]}
    by_cut, _ = rank(config, policies, [])
    by_reward, (setting,) = rank(rwjax.load_config(config, ["evaluation.by=reward"]), policies, [])
    cuts = [row["validation_normalized_cut"] for row in by_cut]
    assert cuts[0] < cuts[1]
    assert [row["validation_reward"] for row in by_reward] == pytest.approx(cuts[::-1])
    assert setting["mean"] == pytest.approx(np.mean(cuts))
    with pytest.raises(InputError, match="different rewards cannot be ranked"):
        tiny({"evaluation.by": "reward", "sweep.ppo.reward": ["log", "plain"]})


def test_a_sweep_that_is_stopped_ranks_the_members_that_began(tmp_path):
    config = tiny({"sweep.stages.schedule": ["two_stage", "end_to_end"]})
    rwjax.train(config, tmp_path, callback=lambda *_: True)
    document = json.loads((tmp_path / "ranking.json").read_text())
    began, waiting = document["ranking"]
    assert began["validation_normalized_cut"] == document["settings"][0]["mean"] > 0
    assert (waiting["validation_normalized_cut"], waiting["failed"]) == (None, False)


def test_an_error_in_the_callback_saves_the_run_first(tiny_run, tmp_path):
    with pytest.raises(ZeroDivisionError):
        rwjax.train(TINY, tmp_path, callback=lambda row, _: 0 / (row["episodes"] - 64))
    assert last_checkpoint(tmp_path).chunks == len(log_of(tmp_path)) == 2
    rwjax.train(TINY, tmp_path, resume=True)
    assert_same_bits(tmp_path, tiny_run)
    with pytest.raises(InputError, match="callback is a function"):
        rwjax.train(TINY, callback="wandb")


@contextmanager
def compilations():
    events = []

    def note(event, _, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):  # no cache on disk spares this step
            events.append(details)

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(note)


def test_a_second_run_with_other_numbers_compiles_nothing(validated):
    with compilations() as events:
        jax.jit(lambda x: x)(0)
        assert len(events) == 1
        run = rwjax.train(tiny(VALIDATED, dict.fromkeys(TRACED_KEYS, 0.5), {"seeds": 7}))
        assert run.validation_gap >= 0 and len(events) == 1
    assert run.updates != validated.run.updates


@pytest.fixture
def program_for(monkeypatch):
    """A stand-in, whose text is what the reward returns, so that nothing is compiled."""

    def lowered(program, _):
        reward = program.members[0].config.ppo.reward
        return SimpleNamespace(compile=object, as_text=lambda: str(reward(None)))

    def program_for(overrides):
        config = tiny(overrides)
        program = Program.on_all_devices(members_of(config), stages_of(config)[0])
        with ThreadPoolExecutor(1) as compiler:
            return compiled.start_compiling(program, Pool(), compiler).result()

    monkeypatch.setattr(compiled, "_kept", OrderedDict())
    monkeypatch.setattr(Program, "lowered", lowered)
    return program_for


def test_only_the_last_few_programs_are_kept(program_for):
    widths = range(1, compiled.MOST_KEPT + 2)
    first, second, *_ = (program_for({"model.hidden": width}) for width in widths)
    assert program_for({"model.hidden": 2}) is second
    assert program_for({"model.hidden": 1}) is not first


def test_a_program_is_not_reused_where_it_would_compute_something_else(program_for):
    weight = 1
    own = {"ppo.reward": lambda _: weight}
    first = program_for(own)
    assert program_for(own) is first
    weight = 2
    assert program_for(own) is not first
    plain = program_for({})
    with jax.default_matmul_precision("highest"):
        assert program_for({}) is not plain
