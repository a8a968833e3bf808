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

CONFIG = load_config("accelerator", {"ppo.micro_batch": 1024})  # as an accelerator would choose
WEDGE, RING = stages_of(CONFIG)
PRODUCT = re.compile(
    r"dot_general .*contracting_dims = \[([\d, ]*)\].*: "
    r"\(tensor<([\dx]*)(\w+)>, tensor<[\dx]*(\w+)>\) -> tensor<([\dx]*)"
)


def exported(stage, devices):
    """The whole chunk, and the types of the tables and losses that were traced in it."""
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

    program = Program(
        members_of(CONFIG), stage, AbstractMesh((devices,), ("devices",), (AxisType.Auto,))
    )
    shapes = jax.eval_shape(lambda given: given, program.example_arguments(None))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(environment, "step_ring", noting_tables)
        patch.setattr(ppo, "decision_loss", noting_loss)
        step = jax.export.export(program.jitted({}), platforms=("cuda", "tpu"))(*shapes)
    return SimpleNamespace(
        step=step,
        text=step.mlir_module(),
        devices=devices,
        table_types={table.dtype.name for table in tables},
        loss_types={loss.dtype.name for loss in losses},
    )


@pytest.fixture(scope="module", params=[(WEDGE, 1), (RING, 8)], ids=["wedge on 1", "ring on 8"])
def lowered(request):
    return exported(*request.param)


def test_it_lowers_for_cuda_and_tpu(lowered):
    assert CONFIG.ppo.environments >= 4096
    assert lowered.step.platforms == ("cuda", "tpu")
    assert lowered.step.nr_devices == lowered.devices


def test_it_never_calls_the_host(lowered):
    assert not lowered.step.ordered_effects and not lowered.step.unordered_effects
    assert set(re.findall(r"custom_call @([\w.]+)", lowered.text)) <= {"Sharding"}
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)", lowered.text)


def test_it_has_no_float64(lowered):
    assert re.search(r"[<x]f32>", lowered.text)
    assert not re.search(r"[<x]f64>", lowered.text)


def test_products_are_bfloat16_and_all_else_float32(lowered):
    work = {"bf16": 0, "f32": 0}
    for summed, left, left_type, right_type, result in PRODUCT.findall(lowered.text):
        assert left_type == right_type
        sizes = [left.split("x")[int(axis)] for axis in re.findall(r"\d+", summed)]
        work[left_type] += math.prod(map(int, sizes + result.split("x")[:-1]))
    assert work["bf16"] > 50 * work["f32"] > 0  # the rest is the heads' few vectors
    assert lowered.table_types == lowered.loss_types == {"float32"}
    assert {leaf.dtype.name for leaf in lowered.step.out_avals} == {"float32", "int32", "uint32"}


def accelerator(gibibytes):
    return SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gibibytes * 2**30})


def test_micro_batches_fit_the_device_by_default():
    wide = load_config("ring6", {"ppo.environments": 4096})
    assert batching(wide, WEDGE, jax.devices("cpu")[0]).micro_batches == 32
    assert batching(wide, WEDGE, accelerator(16)).micro_batches == 1
    assert batching(wide, WEDGE, accelerator(16), members=16).micro_batches > 1
    assert batching(wide, WEDGE, accelerator(1)).micro_batches > 1
    chosen = load_config(wide, {"ppo.micro_batch": 256})
    assert batching(chosen, WEDGE, accelerator(16)).micro_batches == 4
