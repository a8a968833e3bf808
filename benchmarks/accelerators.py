"""Compiles `accelerator` for a TPU v5e or an H100, with neither, and counts what it would do.

    unshare -n env JAX_PLATFORMS=cpu TPU_SKIP_MDS_QUERY=1 TPU_ACCELERATOR_TYPE=v5litepod-4 \\
        TPU_WORKER_HOSTNAMES=localhost TPU_WORKER_ID=0 python benchmarks/accelerators.py tpu
    unshare -n env JAX_PLATFORMS=cpu python benchmarks/accelerators.py gpu --target FILE

They need the extra `tpu` or `cuda`, and `unshare -n` keeps them off the network. FILE is XLA's
description of the GPU, a text proto. Nothing is run, so every figure is an estimate.
"""

import math
import re
import time
from argparse import ArgumentParser
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh

import rwjax
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.runs.program import Program
from rwjax.training.sources import Pool

_GPU_OPTIONS: dict[str, Any] = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}
_CYCLES = re.compile(r'"estimated_cycles":"?(\d+)')
_LOOP = re.compile(r"condition=%?([\w.\-]+), body=%?([\w.\-]+)")
_CALLED = re.compile(r"branch_computations=\{([^}]*)\}|\bcall\(.*to_apply=([^\s,]+)")
_FUSED = re.compile(r" fusion\(.*calls=%?([\w.\-]+)")
_LIMIT = re.compile(r"s32\[\]\S* constant\((\d+)\)")
_KNOWN_COUNT = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_OPERATION = re.compile(r"\s*(?:ROOT )?%?([\w.\-]+) = (.*?) ([a-z\-]+)\(([^)]*)\)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+?(\d+))\[([\d,]*)\]")
_NO_KERNEL = {
    "parameter",
    "constant",
    "tuple",
    "get-tuple-element",
    "bitcast",
    "while",
    "conditional",
    "call",
    "partition-id",
}


class Listing:
    """A compiled program's text. A loop of unknown length runs once a cut, or else once a ring."""

    def __init__(self, text: str, cuts: float, rings: float) -> None:
        blocks = sorted(re.split(r"\n(?=\S)", text), key=lambda one: not one.startswith("ENTRY"))
        self._blocks = {one.removeprefix("ENTRY ").split(" ")[0].lstrip("%"): one for one in blocks}
        self._cuts, self._rings = cuts, rings
        found = filter(None, map(_OPERATION.match, text.splitlines()))
        self._types = {operation[1]: operation[2] for operation in found}

    def total(self, of_line: Callable[[str], float]) -> float:
        """Each operation counts as often as it runs."""

        @cache
        def of_block(name: str) -> float:
            lines = self._blocks[name].splitlines()[1:]
            return sum(of_line(line) + inside(line) for line in lines)

        def inside(line: str) -> float:
            if loop := _LOOP.search(line):
                return of_block(loop[2]) * self._trips(line, loop[1], loop[2])
            if called := _CALLED.search(line):
                return max(
                    of_block(name.strip(" %")) for name in (called[1] or called[2]).split(",")
                )
            return 0

        return of_block(next(iter(self._blocks)))

    def cycles(self, line: str) -> float:
        """The TPU compiler's own estimate, which it does not give for gathers and scatters."""
        return (
            0
            if _LOOP.search(line) or _CALLED.search(line)
            else sum(map(int, _CYCLES.findall(line)))
        )

    def indices(self, line: str) -> float:
        """Of the gathers and scatters in an operation, and in what is fused into it."""
        if fused := _FUSED.search(line):
            return sum(map(self.indices, self._blocks[fused[1]].splitlines()[1:]))
        if not (operation := _OPERATION.match(line)) or operation[3] not in ("gather", "scatter"):
            return 0
        operands = _operands(operation)
        (shape,) = _shapes(self._types[operands[len(operands) // 2]])
        vector = int(line.partition("index_vector_dim=")[2].partition(",")[0])
        return math.prod(size for axis, size in enumerate(shape) if axis != vector)

    def products(self, line: str) -> float:
        """The additions and multiplications of matrix products of floats."""
        if fused := _FUSED.search(line):
            return sum(map(self.products, self._blocks[fused[1]].splitlines()[1:]))
        if not (operation := _OPERATION.match(line)) or operation[3] != "dot":
            return 0
        (result,), (left,) = map(_shapes, (operation[2], self._types[_operands(operation)[0]]))
        summed = re.findall(r"\d", line.partition("lhs_contracting_dims={")[2].partition("}")[0])
        is_float = operation[2].startswith(("f", "bf"))
        return 2 * is_float * math.prod([*result, *(left[int(axis)] for axis in summed)])

    def kernels(self, line: str) -> float:
        return bool((operation := _OPERATION.match(line)) and operation[3] not in _NO_KERNEL)

    def bytes_moved(self, line: str) -> float:
        """All of a kernel's inputs and outputs, though it may touch only a slice."""
        if not (operation := _OPERATION.match(line)) or not self.kernels(line):
            return 0
        return sum(_size(self._types[name]) for name in (operation[1], *_operands(operation)))

    def waits(self, line: str) -> float:
        """For the host, which decides each branch and each turn of a loop of unknown length."""
        if (loop := _LOOP.search(line)) and not _KNOWN_COUNT.search(line):
            return self._trips(line, loop[1], loop[2]) + 1
        return " conditional(" in line

    def _trips(self, line: str, condition: str, body: str) -> float:
        if count := _KNOWN_COUNT.search(line) or _LIMIT.search(self._blocks[condition]):
            return int(count[1])
        return self._cuts if re.search("apply_(head|critic)", self._blocks[body]) else self._rings


def _operands(operation: re.Match[str]) -> list[str]:
    return re.findall(r"%([\w.\-]+)", operation[4])


def _shapes(type_: str) -> list[list[int]]:
    return [list(map(int, filter(None, sizes.split(",")))) for _, sizes in _ARRAY.findall(type_)]


def _size(type_: str) -> int:
    widths = (int(bits or 8) // 8 for bits, _ in _ARRAY.findall(type_))
    return sum(
        width * math.prod(shape) for width, shape in zip(widths, _shapes(type_), strict=True)
    )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("chip", choices=("tpu", "gpu"))
    parser.add_argument("--target", type=Path, help="the description of the GPU")
    parser.add_argument("--set", nargs="+", default=[])
    parser.add_argument("--text", type=Path, help="a folder for the compiled programs")
    args = parser.parse_args()
    if args.chip == "tpu":
        topology, options = topologies.get_topology_desc("v5e:2x2", "tpu"), {}
    elif args.target:
        described = {"target_config": args.target.read_text(), "topology": "1x1x1"}
        topology, options = topologies.get_topology_desc(platform="cuda", **described), _GPU_OPTIONS
    else:
        parser.error("gpu needs --target")
    config = rwjax.load_config("accelerator", args.set)
    k, chunk = max(config.data.parts), config.logging.every
    for stage in stages_of(config):
        program = Program(
            members_of(config), stage, Mesh(np.array(topology.devices[:1]), ("devices",))
        )
        shapes = jax.eval_shape(lambda given: given, program.example_arguments(Pool()))
        lowered, started = program.jitted({}).lower(*shapes), time.process_time()
        compiled = lowered.compile(options)
        text, memory = compiled.as_text() or "", compiled.memory_analysis()
        print(f"{stage.name} stage: {time.process_time() - started:.0f} CPU seconds to compile")
        if memory:
            print(f"  {memory.temp_size_in_bytes / 2**20:,.0f} MiB of working memory")
        if args.text:
            (args.text / f"{stage.name}.txt").write_text(text)
        ring_counts = range(not stage.learns_wedges, k - (not stage.learns_rings))  # equally often
        cuts = np.mean([k - rings if k - rings > 1 else 0 for rings in ring_counts])
        listing, updates = (
            Listing(text, float(cuts), float(np.mean(ring_counts))),
            chunk // config.ppo.environments,
        )
        if args.chip == "tpu":
            print(f"  an estimated {listing.total(listing.cycles) / chunk:,.0f} cycles an episode")
            indices = listing.total(listing.indices) / chunk
            print(f"  {indices:,.0f} indices of gathers and scatters an episode")
        else:
            print(
                f"  an estimated {listing.total(listing.bytes_moved) / chunk:,.0f} bytes an episode"
            )
            print(f"  {listing.total(listing.kernels) / updates:,.0f} kernels and copies an update")
            print(
                f"  {listing.total(listing.waits) / updates:.1f} waits for the host an update",
                flush=True,
            )


if __name__ == "__main__":
    main()
