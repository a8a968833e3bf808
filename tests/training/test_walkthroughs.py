"""The Python of the README and the walk-throughs, and the gaps that the second one prints."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import yaml

import rwjax
from rwjax.cli.main import main
from rwjax.config import schema
from rwjax.config.sections import Config
from rwjax.graphs.cities import generate_city
from tests.manual import blocks, text_of
from tests.tiny_runs import TINY, bits

TINY_KEYS = schema.flatten(Config, yaml.safe_load(TINY.read_text()))
TOWN = Path(__file__).with_name("town")  # of the SUMO walk-through, as SUMO 1.28 makes and runs it


@pytest.fixture(autouse=True)
def small_town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_for_sumo(generate_city(100, seed=0))


def write_for_sumo(city):
    """The files that the first two steps of the SUMO walk-through leave."""
    roads = "".join(
        f'<edge id="e{edge}" from="j{a}" to="j{b}"><lane speed="10" length="100"/></edge>\n'
        for edge, (a, b) in enumerate(city.edges)
    )
    junctions = "".join(
        f'<junction id="j{node}" x="{x}" y="{y}"/>\n' for node, (x, y) in enumerate(city.xy)
    )
    traffic = "".join(
        f'<edge id="e{edge}" entered="{count}" departed="0" sampledSeconds="{10 * count + 10}"/>\n'
        for edge, count in enumerate(city.weights)
    )
    Path("town.net.xml").write_text(f"<net>\n{roads}{junctions}</net>")
    Path("edgedata.xml").write_text(
        f'<meandata><interval begin="0" end="900">\n{traffic}</interval></meandata>'
    )


def run_python(page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), names)
    return names


def run_commands(page, *kinds):
    """Those of the page's `rwjax` commands that are of these kinds, in their order."""
    lines = text_of(page).replace("\\\n", "").splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("    rwjax ")]
    chosen = [words for words in commands if words[0] in kinds]
    assert {words[0] for words in chosen} == set(kinds)
    for words in chosen:
        assert main(words) == 0, words


def test_the_readme(monkeypatch):
    load = rwjax.load_config
    monkeypatch.setattr(rwjax, "load_config", lambda *given: load(load(*given), TINY_KEYS))
    found = run_python("README.md")
    assert set(found["parts"].labels) == set(found["rings"].labels) == {0, 1, 2, 3}
    assert found["parts"].speedup > 2
    assert {line["stage"] for line in found["run"].metrics} == {"joint"}


def test_the_sumo_walkthrough_gives_the_same_parts_by_command_and_from_python(tmp_path):
    run_commands("docs/walkthrough-sumo.md", "partition")
    found = run_python("docs/walkthrough-sumo.md")
    written = np.loadtxt(tmp_path / "parts.csv", str, delimiter=",", skiprows=1)
    assert found["part_of"] == {node: int(part) for node, part in written}
    assert (tmp_path / "parts/part-3.txt").read_text().startswith("edge:")


def gaps(table):
    """Each method's gap and its standard error."""
    rows = re.findall(r"(?m)^(\S.*?)  +\S+ ± \S+ +(\S+)% ± (\S+)%", table)
    return {method: (float(gap), float(error)) for method, gap, error in rows}


def test_the_policy_walkthrough_gives_the_gaps_that_it_prints(capsys):
    page = "docs/walkthrough-policy.md"
    write_for_sumo(rwjax.read_network(TOWN))
    Path("town.yaml").write_text(*blocks(page, "yaml"))
    found = run_python(page)
    Path("runs/town-python").rename("runs/town")  # which spares training the same again
    run_commands(page, "evaluate", "export", "partition")

    printed, measured = gaps(*blocks(page, "text")), gaps(capsys.readouterr().out)
    assert len(printed) > 5 and measured.keys() == printed.keys()
    for method, (gap, _) in measured.items():
        # Another processor's rounding can tip a sampled action, and so train another policy.
        expected, error = printed[method]
        assert abs(gap - expected) <= (3 if "policy" in method else 1) * error, method
    exported = rwjax.load_policy("town-policy")
    trained = bits(found["run"].policy).params
    assert trained == bits(found["policy"]).params == bits(exported).params
    assert set(found["result"].labels) == {0, 1, 2, 3}


def test_the_manuals_agent_is_level_with_the_policy_when_it_plays_the_policy(tiny_run, capsys):
    (code,) = (one for one in blocks("docs/python.md", "python") if "def my_agent" in one)
    code = code.replace('obs["legal"].argmax()', "run.policy.logits(obs).argmax()")
    run = SimpleNamespace(policy=rwjax.load_policy(tiny_run))
    exec(code, {"rwjax": rwjax, "jax": jax, "config": rwjax.load_config(TINY), "run": run})
    level, behind = (float(line.split()[3]) for line in capsys.readouterr().out.splitlines())
    assert level == 0 < behind
