import json

import jax
import numpy as np
import pytest
from matplotlib.collections import PolyCollection

import rwjax
from rwjax.cli.main import main
from rwjax.config.loading import load_config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import TRACED_KEYS, groups_of, members_of
from rwjax.models.policy import policy_of
from rwjax.runs import ranking, validation
from rwjax.runs.datasets import graphs_of
from rwjax.runs.program import Program
from rwjax.runs.records.curves import learning_curve
from rwjax.runs.records.logs import MEASURES, read_logs
from rwjax.training.sources import Pool
from tests.partitions import policy_layout
from tests.tiny_runs import (
    JOINT,
    TINY,
    assert_members_close,
    bits,
    command,
    last_checkpoint,
    log_of,
    resume,
    stopped_at,
)


def numbers(*settings):
    groups = groups_of(load_config(TINY, settings))
    return [[member.number for member in group] for group in groups]


def test_members_are_the_product_of_sweep_and_seeds():
    members = members_of(load_config(TINY, ["seeds=[7,9]", "sweep.ppo.clip=[0.1,0.3]"]))
    assert [(m.seed, m.config.ppo.clip) for m in members] == [
        (7, 0.1),
        (9, 0.1),
        (7, 0.3),
        (9, 0.3),
    ]


def test_only_a_key_that_changes_the_program_makes_groups():
    assert numbers("seeds=[0,1]", "sweep.ppo.entropy=[0,0.1]") == [[0, 1, 2, 3]]
    assert numbers("sweep={ppo.clip: [0.1,0.2], model.hidden: [8,4]}") == [[0, 2], [1, 3]]
    assert [len(group) for group in groups_of(load_config("sweep"))] == [8]


def test_every_real_valued_key_can_differ_within_one_vmap():
    assert {"ppo.learning_rate", "ppo.entropy", "ppo.clip", "ppo.discount"} < set(TRACED_KEYS)
    low, high = (
        members_of(load_config(TINY, [f"{key}={value}" for key in TRACED_KEYS]))[0]
        for value in (0.5, 0.6)
    )
    program = Program.on_all_devices([low, high], stages_of(low.config)[0])
    own, *_ = arguments = program.example_arguments(Pool())
    assert set(own) == set(TRACED_KEYS)
    _, metrics = jax.eval_shape(program.jitted({}), *arguments)
    assert metrics["reward"].shape == (2, 2)


def test_the_whole_sweep_is_one_program(sweep):
    assert sweep.traces == 1
    assert [line["member"] for line in log_of(sweep.run)] == list(range(8)) * 5


def test_a_member_beside_nan_members_matches_itself_alone(sweep, joint_run, tmp_path):
    assert_members_close(sweep.run, 4, joint_run, 0)
    assert main(command(tmp_path, JOINT, "seeds=[1]", "ppo.discount=0.8")) == 0
    assert_members_close(sweep.run, 7, tmp_path, 0)
    for differs_in_one_thing in (5, 6):
        with pytest.raises(AssertionError):
            assert_members_close(sweep.run, differs_in_one_thing, tmp_path, 0)


def test_nan_members_are_reported_once_and_ranked_last(sweep):
    for member in range(8):
        assert sweep.err.count(f"member {member} turned NaN") == (member < 4)
        last = log_of(sweep.run, member)[-1]
        assert last["failed"] == (last["normalized_cut"] is None) == (member < 4)
    assert [row.count("turned NaN") for row in sweep.out.splitlines()[1:9]] == [0] * 4 + [1] * 4


def test_a_run_stops_when_its_only_member_turns_nan(tmp_path, capsys):
    assert main(command(tmp_path, JOINT, "ppo.learning_rate=1e30")) == 2
    assert resume(tmp_path) == 2
    assert capsys.readouterr().err.count("every member turned NaN") == 2
    assert [line["failed"] for line in log_of(tmp_path)] == [True]
    assert not (tmp_path / "policy").exists()
    assert [line["normalized_cut"] for line in read_logs(tmp_path).updates] == [None, None]
    assert (tmp_path / "learning_curve.png").exists()


def test_the_ranking_is_by_validation_graphs_and_the_best_is_exported(sweep):
    config = load_config(sweep.run / "config.yaml")
    rows = json.loads((sweep.run / "ranking.json").read_text())["ranking"][:4]
    assert config.evaluation.samples > 1 and "ranked by greedy play" in sweep.out
    learners = last_checkpoint(sweep.run).learners
    policies = [policy_of(config.model, learners[row["member"]].params) for row in rows]
    graphs = graphs_of(config.data, "validation", config.evaluation.graphs, 3)
    scores = [row["validation_normalized_cut"] for row in rows]
    assert scores == sorted(scores) and scores[0] < scores[-1]
    for score, policy in zip(scores, policies, strict=True):
        layouts = [policy_layout(graph, 3, policy, samples=1) for graph in graphs]
        cuts = map(rwjax.normalized_cut, graphs, (layout.labels for layout in layouts))
        assert score == pytest.approx(np.mean(list(cuts)))
    assert bits(rwjax.load_policy(sweep.run).params) == bits(policies[0].params)


def test_any_member_can_be_evaluated(sweep, tmp_path):
    member = json.loads((sweep.run / "ranking.json").read_text())["ranking"][3]["member"]
    flags = ["--json", tmp_path / "result.json", "--pictures", tmp_path, "--member", member]
    assert main(list(map(str, ["evaluate", "--run", sweep.run, *flags]))) == 0
    rows = json.loads((tmp_path / "result.json").read_text())["results"][0]["methods"]
    (found,) = (row["each_graph"] for row in rows if row["method"] == "policy, greedy")
    config = load_config(TINY)

    def cuts(policy):
        graphs = graphs_of(config.data, "test", 4, 3)
        layouts = [policy_layout(graph, 3, policy, samples=1) for graph in graphs]
        return list(map(rwjax.normalized_cut, graphs, (layout.labels for layout in layouts)))

    policy = policy_of(config.model, last_checkpoint(sweep.run).learners[member].params)
    assert found["normalized_cut"] == cuts(policy) != cuts(rwjax.load_policy(sweep.run))


def test_members_that_train_on_different_data_are_ranked_on_all_of_it(joint_run, monkeypatch):
    asked, six = [], load_config(TINY).data

    def noting(data, split, count, k):
        asked.append((data.size, split))
        return graphs_of(six, split, count, k)

    monkeypatch.setattr(validation, "graphs_of", noting)
    monkeypatch.setattr(validation, "is_generated", lambda _: False)  # so that none is kept
    policies = dict.fromkeys((0, 1), rwjax.load_policy(joint_run))
    config = load_config(TINY, ["sweep.data.size=[4,5]"])
    (first, second), _ = ranking.rank(config, policies, [])
    assert asked == [((4,), "validation"), ((5,), "validation")]
    assert first["validation_normalized_cut"] == second["validation_normalized_cut"]


def test_each_setting_has_a_mean_and_a_standard_error_over_its_seeds(sweep):
    document = json.loads((sweep.run / "ranking.json").read_text())
    *sound, failed, _ = document["settings"]
    assert (failed["failed"], failed["mean"]) == (2, None)
    assert sound[0]["mean"] <= sound[1]["mean"]
    for row in sound:
        seeds = [one for one in document["ranking"] if one["settings"] == row["settings"]]
        first, second = (one["validation_normalized_cut"] for one in seeds)
        assert row["mean"] == pytest.approx((first + second) / 2)
        assert row["standard_error"] == pytest.approx(abs(first - second) / 2)
        assert f"{row['mean']:.5f}  {row['standard_error']:>14.5f}" in sweep.out


def test_the_plot_has_a_point_an_update_and_a_band_over_seeds(sweep):
    assert (sweep.run / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    logs = read_logs(sweep.run)
    drawn = [name for name in MEASURES if any(line.get(name) for line in logs.updates)]
    for axes, name in zip(learning_curve(logs).axes, drawn, strict=True):
        bands = [shape for shape in axes.collections if isinstance(shape, PolyCollection)]
        for band, seeds in zip(bands[-2:], [(4, 5), (6, 7)], strict=True):
            lines = [line for line in logs.updates if line["member"] in seeds]
            corners = set(map(tuple, band.get_paths()[0].vertices.tolist()))
            assert len(lines) == 2 * 10
            assert corners == {(line["episodes"], line[name]) for line in lines}


def test_groups_match_their_members_alone_and_resume(tiny_run, joint_run, tmp_path):
    run = tmp_path / "run"
    swept = "sweep.stages.schedule=[two_stage,end_to_end]"
    assert main(command(run, swept, "logging.keep_checkpoints=10")) == 0
    for member, alone in enumerate((tiny_run, joint_run)):
        assert_members_close(run, member, alone, 0)
    for checkpoint in (5, 7):  # between the groups, and in the second
        copy = stopped_at(run, checkpoint, tmp_path / str(checkpoint))
        assert resume(copy) == 0
        assert log_of(copy) == log_of(run)
        assert bits(last_checkpoint(copy).learners) == bits(last_checkpoint(run).learners)
