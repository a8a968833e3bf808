import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from rwjax import InputError, InputWarning
from rwjax.cli.main import main
from rwjax.config import schema
from rwjax.config.loading import config_text, load_config, shipped_configs
from rwjax.config.sections import Config

DISTRICTS = "data.graphs=districts"


@pytest.mark.parametrize("name", shipped_configs())
def test_a_shipped_config_loads_by_name_and_survives_writing(name, tmp_path):
    config = load_config(name)
    (tmp_path / "config.yaml").write_text(config_text(config))
    assert load_config(tmp_path / "config.yaml") == config


def test_settings_take_dotted_keys_and_yaml_values():
    config = load_config(
        "quick",
        ["ppo.learning_rate=1e-4", "data.parts=[2, 3]", "seeds=7", "sweep.ppo.clip=[0.1, 2e-1]"],
    )
    assert config.ppo.learning_rate == 1e-4
    assert (config.data.parts, config.seeds) == ((2, 3), (7,))
    assert config.sweep == {"ppo.clip": [0.1, 0.2]}


def test_python_gives_the_same_config_in_any_form(tmp_path):
    expected = load_config(
        "quick", ["seeds=[0,1]", "ppo.clip=0.5", "data.network=[a, b]", DISTRICTS]
    )
    nested = {"seeds": range(2), "ppo": {"clip": np.float32(0.5)}, "data.graphs": "districts"}
    config = load_config("quick", nested | {"data.network": [Path("a"), "b"]})
    (tmp_path / "config.yaml").write_text(config_text(config))
    for source in (config, yaml.safe_load(config_text(config)), str(tmp_path)):
        assert load_config(source) == expected
    swept = load_config("quick", {"sweep": {"ppo.clip": np.arange(2), "ppo.entropy": (0.5,)}})
    assert swept.sweep == {"ppo.clip": [0, 1], "ppo.entropy": [0.5]}


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        (None, None, "a config is a name"),
        ("quick", "ppo.clip=1", "overrides are a mapping"),
        ({"ppo": {"clipp": 1}}, None, "nearest valid one is ppo.clip"),
        ("quick", {"ppo.reward": 3}, "must be one of log, plain"),
        ("quick", {"data.network": 3}, "must be text"),
    ],
)
def test_a_bad_value_from_python_is_refused(source, overrides, message):
    with pytest.raises(InputError, match=message):
        load_config(source, overrides)


def test_reading_a_config_or_a_run_folder_needs_neither_jax_nor_the_road_readers():
    program = (
        "import sys, rwjax.runs.records.logs;print({'jax', 'rwjax.formats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ppo.learning_rat=1", "ppo.learning_rat; the nearest valid one is ppo.learning_rate"),
        ("hidden=8", "nearest valid one is model.hidden"),
        ("ppo=3", "ppo is a section"),
        ("ppo.learning_rate=-1", "ppo.learning_rate is -1, but must be at least 0"),
        ("ppo.learning_rate=.nan", "ppo.learning_rate is nan, but must be a number"),
        ("ppo.epochs=1.5", "must be a whole number"),
        ("ppo.epochs=true", "must be a whole number"),
        ("model.inputs=lookahead", "the nearest is look_ahead"),
        ("data.graphs=DISTRICTS", "the nearest is districts"),
        ("model.heads=3", "must divide model.hidden"),
        ("ppo.environments=100", "multiple of"),
        ("data.parts=30", "more than data.size"),
        ("data.network=city.csv", "set data.graphs=districts"),
        ("data.whole=true", "data.whole needs data.network"),
        ("data.district_size=[9, 8]", "data.district_size must be one size"),
        ("data={graphs: districts, network: [a, b], weights: [c]}", "or one for each"),
        ("seeds=[]", "seeds is empty"),
        ("sweep={ppo.entrpy: [1]}", "nearest valid one is ppo.entropy"),
        ("sweep={ppo.discount: [0.9, 2]}", "ppo.discount is 2"),
        ("version=5", "version is 5"),
        ("ppo.clip", "key=value"),
        ("data.size=[1,", "not valid YAML"),
    ],
)
def test_a_bad_setting_is_refused_before_the_run_starts(setting, message, tmp_path, capsys):
    out = tmp_path / "run"
    assert main(["train", "--config", "quick", "--out", str(out), "--set", setting]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_the_same_however_it_is_saved(encoding, tmp_path):
    path = tmp_path / "mine.yml"
    path.write_bytes("# Zürich\r\nppo:\r\n  learning_rate:\xa03e-4\r\nmodel:\r\n".encode(encoding))
    assert load_config(path) == schema.build(Config, {"ppo.learning_rate": 3e-4})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("ppo: {clip: 1}\nppo: {epochs: 2}\n", "line 2: not valid YAML: ppo stands twice"),
        ("ppo:\n\tclip: 1\n", "line 2"),
        pytest.param("seeds: " + "[" * 5000 + "]" * 5000, "bad.yaml is nested", id="deep list"),
        pytest.param("{a: " * 100 + "}" * 100, "bad.yaml is nested", id="deep map"),
        ("ppo: &itself {a: *itself}", "bad.yaml is nested"),
        pytest.param(
            "seeds:\n- &a0 0" + "".join(f"\n- &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(12)),
            "bad.yaml.* more than 100000 values",
            id="aliases that multiply",
        ),
    ],
)
def test_a_broken_file_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "bad.yaml")


def test_a_path_in_a_config_is_found_beside_it(tmp_path):
    (tmp_path / "city").mkdir()
    (tmp_path / "mine.yaml").write_text("data: {graphs: districts, network: city, weights: flow}")
    data = load_config(tmp_path / "mine.yaml").data
    assert (data.network, data.weights) == (str((tmp_path / "city").resolve()), "flow")


def test_a_swept_path_is_found_beside_the_config_too(tmp_path):
    (tmp_path / "city").mkdir()
    text = "{data.graphs: districts, sweep: {data.network: [city, null]}}"
    (tmp_path / "mine.yaml").write_text(text)
    sweep = load_config(tmp_path / "mine.yaml").sweep
    assert sweep == {"data.network": [str((tmp_path / "city").resolve()), None]}


def test_a_folder_is_never_a_file_of_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("traffic").mkdir()
    Path("counts").touch()
    given = [DISTRICTS, "data.network=[a, b]", "data.weights=[traffic, counts]"]
    assert load_config("paper", given).data.weights == ("traffic", str(Path("counts").resolve()))


def test_what_is_on_the_disk_comes_before_a_shipped_config(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for missing in ("./city.yaml", "city.yaml", "sweep.json", "./ring6", "configs/ring6.yml"):
        with pytest.raises(InputError, match="is neither a file"):
            load_config(missing)
    for folder in ("ring6", "city"):
        Path(folder).mkdir()
    Path("ring6/config.yaml").write_text("seeds: 7")
    assert load_config("./ring6").seeds == load_config("ring6").seeds == (7,)
    assert load_config("configs/ring6.yaml") == load_config(shipped_configs()["ring6"])
    for name, which in (("ring6", "config ring6/config.yaml"), ("city", "shipped config city")):
        assert main(["train", "--config", name, "--set", "typo=1"]) == 2
        assert f"using the {which}" in capsys.readouterr().err


@pytest.mark.parametrize("order", [1, -1])
def test_an_override_wins_over_a_sweep(order):
    settings = ["sweep={ppo.entropy: [1, 2], ppo.epochs: [1, 2]}", "ppo.entropy=0.5"]
    with pytest.warns(InputWarning, match=r"no longer varies ppo\.entropy"):
        config = load_config("paper", settings[::order])
    assert (config.ppo.entropy, config.sweep) == (0.5, {"ppo.epochs": [1, 2]})


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("ppo.lr", "ppo.learning_rate"),
        ("ppo.gamma", "ppo.discount"),
        ("NUM_ENVS", "ppo.environments"),
        ("GAE_LAMBDA", "ppo.gae_lambda"),
        ("sweep.ent_coef", "ppo.entropy"),
        ("algorithm.max_grad_norm", "ppo.max_gradient_norm"),
    ],
)
def test_the_names_of_other_libraries_lead_to_ours(theirs, ours):
    with pytest.raises(InputError, match=f"(has|is) {ours}"):
        load_config("paper", {theirs: [1]})


def test_the_reference_lists_every_key():
    page = (Path(__file__).parents[2] / "docs/configuration.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([\w.]+)` \|.*\|.*\|$", page, flags=re.MULTILINE)
    assert sorted(listed) == sorted(key for key, _ in schema.dotted_types(Config))
