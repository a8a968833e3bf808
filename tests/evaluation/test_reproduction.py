import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import rwjax
from rwjax.cli.main import main
from rwjax.evaluation.baselines import registry
from rwjax.evaluation.reproduction import ablations, markdown, paper, store, study
from rwjax.evaluation.reproduction.paper import Case
from rwjax.evaluation.reproduction.presets import PRESETS, Preset
from rwjax.evaluation.reproduction.results import ratio_of_means
from rwjax.evaluation.reproduction.tables import TABLES
from rwjax.graphs.cities import generate_city
from rwjax.runs import datasets
from rwjax.runs.records.folder import stored_config

STORED = Path(__file__).with_name("reproduction_v1")
TINY = Preset(
    config=None,
    episodes=(128, 128),
    paper_input_episodes=(256, 128),
    linear_episodes=(128, 128),
    baseline_steps=1,
    baseline_graphs=2,
    graphs=2,
    transfer_graphs=2,
    ablation_webs=2,
    ablation_districts=2,
    large_graphs=2,
    ablation_sizes=(8,),
    offsets=1,
    seeds=(0, 1),
    sizes=(8, 9, 10),
    pruned_tokens=(24, 6),
    linear_size=20,
)


@pytest.fixture
def reproduce(monkeypatch, tmp_path):
    monkeypatch.setitem(PRESETS, "short", TINY)
    return lambda *words: main(["reproduce", *words, "--out", str(tmp_path / "out")])


@pytest.fixture
def trainings(monkeypatch):
    """The shipped policy and METIS stand in for all that learns, which has its own tests."""
    shipped, configs = rwjax.load_policy(), {}
    city = generate_city(200, seed=0)

    def train_policies(config, run):
        assert run.name not in configs
        configs[run.name] = config
        return [shipped] * len(config.seeds)

    def fit(name, *given):
        stand_in = registry.installed(["metis-once", "random"])[0]
        return registry.fit(stand_in if name in registry.LEARNED else name, *given)

    monkeypatch.setattr(study, "train_policies", train_policies)
    monkeypatch.setattr(study, "fit", fit)
    monkeypatch.setattr(
        "rwjax.evaluation.reproduction.ablations.untrained_policy", lambda _: shipped
    )
    monkeypatch.setattr(datasets, "_generated_city", lambda *_: city)
    yield configs
    study._graphs.cache_clear()


@pytest.mark.filterwarnings("always::rwjax.InputWarning")
def test_every_table_is_built_once_and_then_from_its_cells(reproduce, trainings, tmp_path, capsys):
    assert reproduce() == 0
    first = capsys.readouterr()
    assert {path.stem for path in (tmp_path / "out").glob("*.md")} == set(TABLES)
    assert "nan" not in first.out
    assert trainings["training-not-frozen-paper-8"].stages.freeze_wedges is False
    assert trainings["models-gps-look_ahead-8"].model.backbone == "gps"
    assert trainings["linear"].data.tokens == 20
    ablations = [config for name, config in trainings.items() if name.endswith("-paper-8")]
    assert len(set(ablations)) == 9
    assert {(c.stages.wedge_episodes, c.seeds) for c in ablations} == {(256, (0, 1))}

    # No layout beats the optimum, so a negative gap would mean that graphs were mixed up.
    overall = (tmp_path / "out" / "overall.md").read_text(encoding="utf-8")
    lines = re.findall(r"^\| (?:Bruteforce|Random|Shipped policy) +\|.*%.*", overall, re.MULTILINE)
    gaps = [float(gap) for gap in re.findall(r"(\S+) ±", "".join(lines))]
    assert len(gaps) == 3 * 12
    assert min(gaps) >= 0

    lost = next((tmp_path / "out" / "cells").glob("random-9-k6-*-spectral.json"))
    lost.write_text('{"values": {"normalized_')
    assert reproduce() == 0
    second = capsys.readouterr()
    assert second.out == first.out
    assert f"{lost} is damaged" in second.err
    assert re.findall(r"finished (\S+)", second.err) == [lost.stem]


def test_a_missing_metis_is_left_out_with_a_note(reproduce, trainings, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert reproduce("overall", "shipped", "shape", "times", "baselines") == 0
    printed = capsys.readouterr().out
    assert printed.count("pymetis is not installed") == 5
    assert "| Bruteforce" in printed and "| METIS" not in printed and "nan" not in printed


def test_the_ablations_on_webs_train_nothing_twice(reproduce, trainings, monkeypatch, tmp_path):
    monkeypatch.setitem(PRESETS, "published", replace(TINY, web_ablation_episodes=(256, 128)))
    monkeypatch.setattr(ablations, "untrained_policy", lambda _: rwjax.load_policy())
    assert reproduce("training", "models", "--preset", "published") == 0
    assert len(set(trainings.values())) == len(trainings) == 8 * 2
    assert list(trainings)[:3] == [
        f"webs-{n}" for n in ("ridgecut-seed0", "ridgecut-seed1", "end-to-end-seed0")
    ]
    budgets = {(c.model.inputs, c.stages.wedge_episodes, c.data.graphs) for c in trainings.values()}
    assert budgets == {("paper", 256, ("random", "planted"))}
    cells = {path.name for path in (tmp_path / "out" / "cells").glob("planted-*-gps-seed1-*")}
    assert len(cells) == 2  # one for each decoder


def test_a_run_goes_on_from_the_wedge_stage_of_another(tiny_run, tmp_path):
    # With the same config, the result must be that of the run it was copied from.
    config, run = stored_config(tiny_run), tmp_path / "run"
    ablations.copy_wedge_stage(tiny_run, run, config)
    assert [int(path.name) for path in (run / "checkpoints").iterdir()] == [3]
    (policy,) = study.train_policies(config, run)
    np.testing.assert_equal(*jax.device_get([policy.params, rwjax.load_policy(tiny_run).params]))
    assert len((run / "metrics.jsonl").read_text().splitlines()) == 5


def test_cells_of_the_first_releases_decoder_are_not_reused(tmp_path):
    stored = study.Study(TINY, study.City(), shutil.copytree(STORED, tmp_path / "out"))
    tests = stored.graph_set(Case("random", 8, 4))
    old = f"{stored.shipped.policy_name}-t8"
    stored.cell(tests, old, lambda: {"unrefined": [1.0, 1.0]})
    assert max(stored.rollouts(stored.shipped, tests)["unrefined"]) < 1


def test_a_finished_training_run_gives_its_policy_again(tiny_run, tmp_path):
    run = shutil.copytree(tiny_run, tmp_path / "run")
    (policy,) = study.train_policies(stored_config(run), run)
    exported = rwjax.load_policy(run)
    np.testing.assert_array_equal(policy.params["ring"]["score"], exported.params["ring"]["score"])


def test_a_stored_folder_of_format_1_is_resumed(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED, tmp_path / "out")
    stored = study.Study(TINY, study.City(), folder)
    stored.open()
    tests = stored.graph_set(Case("random", 8, 4))
    optima = [
        rwjax.partition(g, 4, method="exact", refine=False, max_imbalance=None)
        for g in tests.graphs()
    ]
    monkeypatch.delattr(study, "exact_layout")
    assert stored.optimum(tests) == pytest.approx([one.normalized_cut for one in optima])


def test_a_folder_with_other_settings_or_contents_is_refused(reproduce, tmp_path, capsys):
    def refusal(*words):
        assert reproduce("shape", *words) == 2
        return capsys.readouterr().err

    out = tmp_path / "out"
    out.mkdir()
    (out / "shape.md").write_text("my notes")
    assert "something other than a reproduction" in refusal()
    shutil.copytree(STORED, out, dirs_exist_ok=True)
    assert "episodes was [128, 128]" in refusal("--preset", "long")
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,1\nb,c,2\n")
    assert "network was null" in refusal("--network", str(tmp_path / "edges.csv"))
    (out / store.MANIFEST).write_text(json.dumps({"version": 2, "settings": {}}))
    assert "upgrade rwjax" in refusal()
    assert "the nearest is pruning" in refusal("prunning")
    assert (out / "shape.md").read_text() == "my notes"


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_gives_a_valid_config(name, tmp_path):
    preset = PRESETS[name]
    config = study.Study(preset, study.City(), tmp_path).config(preset.episodes, {}, study.City())
    assert (config.stages.wedge_episodes, config.stages.ring_episodes) == preset.episodes
    assert (sum(preset.episodes) == 400_000) == (name == "paper")


def test_a_cell_has_the_error_over_seeds_the_papers_figure_both_ratios_and_the_gap():
    case = Case("districts", 100, 6)
    row = markdown.Row("GPS", "gps", {case: [[0.2, 0.4], [0.4, 0.6]]})
    text = markdown.comparison_tables([row], {case: markdown.References([0.2, 0.4], [0.4, 0.6])})
    assert "0.4000 ± 0.1000 (0.711)" in text
    assert f"0.80 ({0.711 / 0.304:.2f})" in text
    assert "+37.5 ± 37.5%" in text


def test_the_papers_figures_bear_out_what_its_text_says_of_them():
    cuts = paper.NORMALIZED_CUTS
    refined = {case: cuts["ridgecut", case] for method, case in cuts if method == "unrefined"}
    gains = {case: 1 - cut / cuts["unrefined", case] for case, cut in refined.items()}
    on_cities = [gains.pop(case) for case in refined if case.kind == "districts"]
    assert np.mean(on_cities) == pytest.approx(0.224, abs=1e-3)
    assert set(gains.values()) == {0}


@pytest.mark.parametrize("size", [50, 100, 200])
@pytest.mark.parametrize("kind", ["planted", "random"])
@pytest.mark.parametrize("k", [4, 6])
def test_one_ring_and_even_wedges_give_the_papers_bruteforce(size, kind, k):
    # On an unweighted web, with r circles in the ring and the others in k - 1 wedges.
    r = np.arange(1, size)
    height, width = size - r, size / (k - 1)
    wedge = (2 * height + width) / (2 * height * width + height)
    optimum = np.maximum(1 / (2 * r), wedge).min()
    figure = paper.NORMALIZED_CUTS["bruteforce", Case(kind, size, k)]
    assert figure == pytest.approx(optimum, abs=0.0012)


def test_the_error_of_a_ratio_of_means_matches_the_bootstrap():
    rng = np.random.default_rng(0)
    bottom = rng.uniform(1, 3, 400)
    top = bottom * rng.uniform(0.5, 1, 400)
    draws = rng.integers(400, size=(2000, 400))
    spread = (top[draws].mean(axis=1) / bottom[draws].mean(axis=1)).std()
    assert ratio_of_means(top, bottom).standard_error == pytest.approx(spread, rel=0.1)
