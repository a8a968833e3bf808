import json
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import rwjax
from rwjax.backend.compilation import compiler_options
from rwjax.cli.main import main
from rwjax.env.polar import TOKEN_LIMIT
from rwjax.solvers.decoders import rollouts
from tests.manual import blocks
from tests.partitions import RIVER_TOWN, policy_layout
from tests.tiny_runs import finished, python

NODES, EDGES = 24, 60

WITH_JAX_ALONE = """
import json, sys
from pathlib import Path

for name in "rwjax", "flax", "orbax", "chex", "jaxtyping":
    sys.modules[name] = None
import jax
import numpy as np

partition = jax.export.deserialize(Path(sys.argv[1]).read_bytes())
call = jax.jit(partition.call, compiler_options=json.loads(sys.argv[3]))
labels = {
    name: call(*map(np.array, arguments)).tolist()
    for name, arguments in json.loads(Path(sys.argv[2]).read_text()).items()
}
print(json.dumps(labels))
"""


def graph(seed):
    rng = np.random.default_rng(seed)
    xy = rng.normal(size=(NODES, 2)).astype(np.float32)
    near = np.argsort(np.hypot(*(xy - xy[:, None]).T), axis=1)
    starts = np.arange(EDGES) % NODES
    edges = np.column_stack([starts, near[starts, rng.integers(4, size=EDGES)]])  # loops, doubles
    return edges, rng.lognormal(size=EDGES).astype(np.float32), xy


def with_first(array, value):
    changed = array.copy()
    changed.flat[0] = value
    return changed


GOOD = {f"{seed} {k}": (*graph(seed), k, seed) for seed in range(3) for k in (2, 4, 7)}
edges, weights, xy = graph(0)
BAD = {
    "edge past the end": (with_first(edges, NODES), weights, xy, 3, 0),
    "negative edge": (with_first(edges, -1), weights, xy, 3, 0),
    "negative weight": (edges, with_first(weights, -1), xy, 3, 0),
    "NaN weight": (edges, with_first(weights, np.nan), xy, 3, 0),
    "infinite coordinate": (edges, weights, with_first(xy, np.inf), 3, 0),
    "one place": (edges, weights, 0 * xy, 2, 0),
    "no parts": (edges, weights, xy, 0, 0),
    "too many parts": (edges, weights, xy, 2**30, 0),
}


@pytest.fixture(scope="module")
def file(tiny_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("standalone") / "policy.jax"
    assert main(["export", str(tiny_run), "--jax", str(path)]) == 0
    return path


@pytest.fixture(scope="module")
def labels(file):
    cases = GOOD | BAD | {"no traffic": (edges, 0 * weights, xy, 3, 0)}
    inputs = file.with_name("inputs.json")
    inputs.write_text(json.dumps(cases, default=np.ndarray.tolist))
    output = finished(python(WITH_JAX_ALONE, file, inputs, json.dumps(compiler_options())))
    return json.loads(output.splitlines()[-1])


def test_the_file_gives_the_labels_of_the_library(labels, tiny_run, monkeypatch):
    class Unhashed:
        """The library hashes its seed into a key, and the file takes it as it is."""

        def __init__(self, seed):
            self.generate_state = lambda _: np.array([0, seed], np.uint32)

    monkeypatch.setattr(np.random, "SeedSequence", Unhashed)
    # The random numbers depend on the padding too, and the file always pads to the limit.
    monkeypatch.setattr(rollouts, "_token_bucket", lambda _: TOKEN_LIMIT)
    policy, rings = rwjax.load_policy(tiny_run), set()
    for name, (*arrays, k, seed) in GOOD.items():
        network = rwjax.Network.from_arrays(*arrays)
        layout = policy_layout(network, k, policy, seed=seed)
        assert labels[name] == layout.labels.tolist(), name
        rings.add(len(layout.radii))
    assert len(rings) > 1


def test_bad_input_gives_no_parts(labels):
    assert {name: set(labels[name]) for name in BAD} == {name: {-1} for name in BAD}
    assert set(labels["no traffic"]) == {0, 1, 2}


def test_it_takes_any_size_on_any_platform(file):
    exported = jax.export.deserialize(file.read_bytes())
    assert exported.platforms == ("cpu", "cuda", "tpu")
    shapes = [str(argument.shape) for argument in exported.in_avals]
    assert shapes == ["(edges, 2)", "(edges,)", "(nodes, 2)", "()", "()"]


@pytest.mark.parametrize("x64", [False, True])
def test_the_manuals_snippet_takes_the_file_alone_and_in_a_map(file, monkeypatch, x64):
    monkeypatch.chdir(file.parent)
    (snippet,) = (code for code in blocks("docs/running.md", "python") if "deserialize" in code)

    def labels_of(_):
        names = {"edges": edges, "weights": weights, "xy": xy}
        exec(snippet, names)
        return names["labels"]

    with jax.enable_x64(x64):
        assert jax.eval_shape(lambda: jax.lax.map(labels_of, np.arange(2))).shape == (2, NODES)


def test_it_records_no_source_path(file):
    for folder in (Path(rwjax.__file__).parent, Path(sys.prefix)):
        assert str(folder).encode() not in file.read_bytes()


def test_a_file_that_bends_beats_the_straight_optimum(tmp_path):
    assert main(["export", "--bend", "--out", str(tmp_path / "policy")]) == 2
    assert main(["export", "--bend", "--jax", str(tmp_path / "bent.jax")]) == 0
    exported = jax.export.deserialize((tmp_path / "bent.jax").read_bytes())
    call = jax.jit(exported.call, compiler_options=compiler_options())
    given = np.int32(RIVER_TOWN.edges), np.float32(RIVER_TOWN.weights), np.float32(RIVER_TOWN.xy)
    cut = rwjax.normalized_cut(RIVER_TOWN, call(*given, np.int32(2), np.int32(0)))
    straight = rwjax.partition(RIVER_TOWN, 2, method="exact", refine=False, max_imbalance=None)
    assert cut < straight.normalized_cut / 2
