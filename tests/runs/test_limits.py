import resource
from pathlib import Path

import pytest

import rwjax
from rwjax.backend import memory
from rwjax.cli.main import main
from rwjax.config.loading import shipped_configs
from rwjax.runs import limits
from tests.tiny_runs import TINY

GIB = 2**30


@pytest.fixture
def room(monkeypatch):
    def leave(size):
        for module in (memory, limits):
            monkeypatch.setattr(module, "free_memory", lambda: size)

    leave(2.5 * GIB)  # about what a cap of 4 GiB leaves
    return leave


@pytest.mark.usefixtures("room")
@pytest.mark.parametrize(
    "words",
    [
        "train ring6 model.hidden=4096",
        "train paper model.hidden=4096",
        "train ring6 data.size=5000 data.tokens=5000",
        "train city data.size=100000",
        "train city data.pool=2000000000",
        "train ring6 ppo.environments=1048576",
        "train sweep evaluation.graphs=1000000",
        "train ring6 logging.validation_graphs=100000",
        "train sweep evaluation.samples=1000000",
        "evaluate ring6 evaluation.graphs=1e12",
        "evaluate ring6 evaluation.samples=1000000",
        "evaluate ring6 data.size=5000 data.tokens=5000",
    ],
)
def test_a_huge_value_is_refused_by_its_name(words, tmp_path, capsys):
    command, name, *settings = words.split()
    out = ["--out", str(tmp_path / "run")] * (command == "train")
    assert main([command, "--config", name, *out, "--set", *settings]) == 2
    error = capsys.readouterr().err
    assert settings[0].partition("=")[0] in error and "micro_batch" not in error
    assert not (tmp_path / "run").exists()


@pytest.mark.usefixtures("room")
def test_micro_batch_is_named_where_it_is_a_cure():
    large = rwjax.load_config("paper", {"data.size": 1000, "data.tokens": 1000})
    with pytest.raises(rwjax.InputError, match=r"lower data\.size.* or ppo\.micro_batch"):
        limits.check_run_fits(large)
    limits.check_run_fits(rwjax.load_config(large, {"ppo.micro_batch": 2}))


@pytest.mark.usefixtures("room")
@pytest.mark.parametrize("name", shipped_configs())
def test_the_shipped_configs_fit(name):
    limits.check_run_fits(rwjax.load_config(name))


def test_what_the_estimate_lets_through_meets_the_compilers_count(room, monkeypatch, tmp_path):
    counted, check = [], limits.check_fits

    def noting(needed, *rest):
        counted.append(needed)
        check(needed, *rest)

    monkeypatch.setattr(limits, "check_fits", noting)
    rwjax.train(TINY)
    estimate, *of_stages = counted
    assert estimate < min(of_stages)
    room(estimate)
    with pytest.raises(rwjax.InputError, match="stage would need at least"):
        rwjax.train(TINY, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="only Linux tells what is in use")
def test_ulimit_and_a_containers_limit_count(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_memory() > 0
    with monkeypatch.context() as patch:
        patch.setattr(resource, "getrlimit", lambda _: (2**20, 2**20))
        assert memory.free_memory() < 0
    (tmp_path / "memory").mkdir()
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        (tmp_path / file).write_text(f"{2**20}\n")
    assert memory.free_memory() < 0
