import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

import rwjax
from rwjax.cli.main import main
from rwjax.config.loading import load_config
from rwjax.gaps import lead, mean_gap
from rwjax.runs.datasets import graphs_of
from rwjax.solvers.exact import exact_layout


def test_evaluate_reports_the_test_graphs_and_draws_them(tiny_run, tmp_path, capsys):
    result = tmp_path / "result.json"
    flags = ["--json", str(result), "--pictures", str(tmp_path), "--set", "evaluation.graphs=3"]
    assert main(["evaluate", "--run", str(tiny_run), *flags]) == 0
    rows = {row["method"]: row for row in json.loads(result.read_text())["results"][0]["methods"]}
    graphs = graphs_of(load_config(tiny_run / "config.yaml").data, "test", 3, 3)
    optima = np.array([rwjax.normalized_cut(g, exact_layout(g, 3).labels) for g in graphs])
    assert rows["ring-wedge optimum"]["each_graph"]["normalized_cut"] == pytest.approx(optima)
    greedy = rows["policy, greedy"]["each_graph"]
    assert greedy["gap"] == pytest.approx(greedy["normalized_cut"] / optima - 1)
    assert rows["ring-wedge optimum"]["normalized_cut"]["mean"] == pytest.approx(optima.mean())
    assert 0 <= rows["policy, best of 10"]["gap"]["mean"] <= rows["policy, greedy"]["gap"]["mean"]
    assert "METIS" in capsys.readouterr().out
    assert all(
        imread(tmp_path / f"{name}.png").std() > 0 for name in ("partitions", "learning_curve")
    )


def test_evaluate_leaves_out_a_missing_metis_with_a_note(tiny_run, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    flags = ["--pictures", str(tmp_path), "--set", "evaluation.graphs=3"]
    assert main(["evaluate", "--run", str(tiny_run), *flags]) == 0
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "METIS" in line]
    assert "pymetis is not installed" in line and (tmp_path / "partitions.png").exists()


def test_evaluate_refuses_a_folder_without_a_run_and_keys_without_effect(
    tiny_run, tmp_path, capsys
):
    assert main(["evaluate", "--run", str(tmp_path)]) == 2
    assert "no run folder" in capsys.readouterr().err
    assert main(["evaluate", "--run", str(tiny_run), "--set", "model.layers=2"]) == 2
    assert "model.layers" in capsys.readouterr().err
    assert main(["evaluate", "--run", str(tiny_run), "--member", "1"]) == 2
    assert "there is no member 1" in capsys.readouterr().err
    assert main(["evaluate", "--config", "quick", "--member", "0"]) == 2
    assert "--member needs --run" in capsys.readouterr().err


def test_the_gap_is_the_mean_of_each_graphs_own():
    gap = mean_gap([1.1, 2.6, 0.5], [1.0, 2.0, 0.0])
    assert (gap.mean, gap.standard_error) == pytest.approx((0.2, 0.1))


def test_a_lead_is_paired_so_what_the_graphs_share_adds_no_error():
    ahead = lead([1.1, 3.0, 0.5], [1.2, 3.6, 0.9], [1.0, 2.0, 0.0])
    assert (ahead.mean, ahead.standard_error) == pytest.approx((0.2, 0.1))


def test_importing_rwjax_loads_nothing_heavy():
    program = "import sys, rwjax; print(sorted({'jax', 'numba', 'numpy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
