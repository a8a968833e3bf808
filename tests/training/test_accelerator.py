"""configs/accelerator.yaml, as far as a machine without an accelerator can take it."""

import math
import re
from types import SimpleNamespace

import jax
import pytest
from jax.sharding import AbstractMesh, AxisType

from rwjax.config.loading import load_config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.env import environment
from rwjax.runs.program import Program
from rwjax.training import ppo
from rwjax.training.batches import batching
from rwjax.training.sources import Pool

CONFIG = load_config("accelerator")
# Rows of a table of sectors, for each boundary of each graph.
LOOK_UP = r"tensor<\d+x4x50x50xf32>\) ->"
PRODUCT = re.compile(
    r"dot_general .*contracting_dims = \[([\d, ]*)\].*: "
    r"\(tensor<([\dx]*)(\w+)>, tensor<[\dx]*(\w+)>\) -> tensor<([\dx]*)"
)


def accelerator(gibibytes, platform="gpu"):
    stats = {"bytes_limit": gibibytes * 2**30}
    return SimpleNamespace(platform=platform, memory_stats=lambda: stats)


def exported(platform, devices):
    """The chunk that this platform runs, and the types of the tables and losses traced in it."""
    tables, losses = [], []
    step_ring, decision_loss = environment.step_ring, ppo.decision_loss

    def noting_tables(state, boundary):
        outer = step_ring(state, boundary)
        tables.extend((state.line.cut, state.line.volume, outer.circle.cut, outer.circle.volume))
        return outer

    def noting_loss(*arguments):
        loss, metrics = decision_loss(*arguments)
        losses.append(loss)
        return loss, metrics

    mesh = AbstractMesh((devices,), ("devices",), (AxisType.Auto,))
    program = Program(members_of(CONFIG), *stages_of(CONFIG), mesh)
    split = batching(CONFIG, accelerator(16, {"cuda": "gpu"}.get(platform, platform)), devices)
    shapes = jax.eval_shape(lambda given: given, program.example_arguments(Pool()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Program, "batching", split)
        patch.setattr(environment, "step_ring", noting_tables)
        patch.setattr(ppo, "decision_loss", noting_loss)
        traced = program.jitted({}).trace(*shapes)
    lowered = traced.lower(lowering_platforms=(platform,))
    return SimpleNamespace(
        platform=platform,
        jaxpr=traced.jaxpr,
        text=lowered.as_text(),
        devices=devices,
        split=split,
        table_types={table.dtype.name for table in tables},
        loss_types={loss.dtype.name for loss in losses},
    )


@pytest.fixture(scope="module", params=[("cuda", 1), ("tpu", 8)], ids=["one GPU", "eight TPUs"])
def lowered(request):
    return exported(*request.param)


def test_it_plays_thousands_of_episodes_side_by_side_in_the_accelerators_own_program(lowered):
    assert lowered.split.micro_batches == 1
    assert lowered.split.at_once * lowered.devices * CONFIG.ppo.rollouts >= 2048
    assert f"num_partitions = {lowered.devices} " in lowered.text
    # What only a CPU gets: barriers against fusion, and running sums as products.
    assert "optimization_barrier" not in lowered.text
    assert not re.search(r"dot_general .*: \(tensor<[\dx]*i32>", lowered.text)


def test_only_a_tpu_is_spared_the_indexing_of_tables(lowered):
    """What is left there takes the columns beside each token, once for a graph."""
    indexed = re.findall(r'"stablehlo\.(gather|scatter)"', lowered.text)
    if lowered.platform == "tpu":
        assert "scatter" not in indexed and len(indexed) <= 2
    else:
        assert indexed.count("scatter") >= 5 and indexed.count("gather") >= 10


def test_it_never_calls_the_host(lowered):
    assert not [effect for effect in lowered.jaxpr.effects if "Axis" not in type(effect).__name__]
    assert set(re.findall(r"custom_call @([\w.]+)", lowered.text)) <= {"Sharding"}
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)", lowered.text)


def test_only_a_gpu_is_spared_branches_and_loops_of_unknown_length(lowered):
    unknown = set(re.findall(r"\b(while|cond)\[", str(lowered.jaxpr)))
    assert unknown == (set() if lowered.platform == "cuda" else {"while", "cond"})


def test_it_has_no_float64(lowered):
    assert re.search(r"[<x]f32>", lowered.text)
    assert not re.search(r"[<x]f64>", lowered.text)


def test_products_are_bfloat16_and_all_else_float32(lowered):
    work = {"bf16": 0, "f32": 0}
    products = re.findall(r".*dot_general.*", lowered.text)
    # Crossing weights need full precision, and so do a TPU's look-ups, whose factor is one-hot.
    exact = [line for line in products if "HIGHEST" in line]
    look_ups = [line for line in exact if re.search(LOOK_UP, line)]
    assert len(exact) - len(look_ups) == 1 and bool(look_ups) == (lowered.platform == "tpu")
    table_sums = [line for line in products if "xi8>" in line]
    assert bool(table_sums) == (lowered.platform == "tpu")
    of_the_model = "\n".join(line for line in products if line not in exact + table_sums)
    for summed, left, left_type, right_type, result in PRODUCT.findall(of_the_model):
        assert left_type == right_type
        sizes = [left.split("x")[int(axis)] for axis in re.findall(r"\d+", summed)]
        work[left_type] += math.prod(map(int, sizes + result.split("x")[:-1]))
    assert work["bf16"] > 50 * work["f32"] > 0  # the rest is the scores' vectors
    assert lowered.table_types == lowered.loss_types == {"float32"}
    assert {leaf.dtype.name for leaf in lowered.jaxpr.out_avals} == {"float32", "int32", "uint32"}


def test_micro_batches_fit_the_device_by_default():
    wide = load_config({"ppo.environments": 4096})
    assert batching(wide, jax.devices("cpu")[0]).micro_batches == 32
    assert batching(wide, accelerator(16)).micro_batches == 1
    assert batching(wide, accelerator(16), members=16).micro_batches > 1
    assert batching(wide, accelerator(1)).micro_batches > 1
    chosen = load_config(wide, {"ppo.micro_batch": 256})
    assert batching(chosen, accelerator(16)).micro_batches == 4
