"""Compiles a config for a TPU v5e, with no TPU, and adds up the compiler's estimates of cycles.

    unshare -n env JAX_PLATFORMS=cpu TPU_SKIP_MDS_QUERY=1 TPU_ACCELERATOR_TYPE=v5litepod-4 \\
        TPU_WORKER_HOSTNAMES=localhost TPU_WORKER_ID=0 python benchmarks/tpu_cycles.py

It needs the `tpu` extra, and `unshare -n` keeps it off the network. To measure an earlier release,
put its checkout in PYTHONPATH. Nothing is run, and the compiler gives no estimate for gathers and
scatters.
"""

import re
from argparse import ArgumentParser
from functools import cache
from pathlib import Path

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh

from rwjax.config.loading import load_config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.runs.program import Program

_CYCLES = re.compile(r'"estimated_cycles":"?(\d+)')
_LOOP = re.compile(r"condition=%?([\w.\-]+), body=%?([\w.\-]+)")
_CALLED = re.compile(r"branch_computations=\{([^}]*)\}|\bcall\(.*to_apply=([^\s,]+)")
_LIMIT = re.compile(r"s32\[\]\S* constant\((\d+)\)")


def cycles_of_a_chunk(text: str, cuts: float, rings: float) -> float:
    """Each operation counts as often as it runs.

    A loop with no constant limit runs once a cut if it holds the network, or else once a ring.
    """
    blocks = sorted(re.split(r"\n(?=\S)", text), key=lambda block: not block.startswith("ENTRY"))
    named = {block.removeprefix("ENTRY ").split(" ")[0].lstrip("%"): block for block in blocks}

    @cache
    def total(name: str) -> float:
        return sum(map(of_operation, named[name].splitlines()[1:]))

    def of_operation(line: str) -> float:
        if loop := _LOOP.search(line):
            limit = _LIMIT.search(named[loop[1]])
            varying = cuts if re.search("Actor|Critic", named[loop[2]]) else rings
            return total(loop[2]) * (int(limit[1]) if limit else varying)
        if called := _CALLED.search(line):
            return max(total(name.strip(" %")) for name in (called[1] or called[2]).split(","))
        return sum(map(int, _CYCLES.findall(line)))

    return total(next(iter(named)))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--set", nargs="+", default=[])
    parser.add_argument("--stages", nargs="+", default=["wedge", "ring"])
    parser.add_argument("--text", type=Path, help="a folder for the compiled programs")
    args = parser.parse_args()
    config = load_config("accelerator", args.set)
    chip = topologies.get_topology_desc("v5e:2x2", "tpu").devices[:1]
    for stage in stages_of(config):
        if stage.name in args.stages:
            program = Program(members_of(config), stage, Mesh(np.array(chip), ("devices",)))
            shapes = jax.eval_shape(lambda given: given, program.example_arguments(None))
            compiled = program.jitted({}).lower(*shapes).compile()
            text, memory = compiled.as_text() or "", compiled.memory_analysis()
            assert memory is not None
            if args.text:
                (args.text / f"{stage.name}.txt").write_text(text)
            k = max(config.data.parts)
            ring_counts = range(1, k) if stage.learns_rings else range(k - 1)  # equally often
            cuts = float(np.mean([k - q if k - q > 1 else 0 for q in ring_counts]))
            # Releases with `Program.batching` may make the first cut outside the loop.
            cuts -= hasattr(program, "batching") and program.batching.shares_first_cut
            updates = config.logging.every // config.ppo.environments
            cycles = cycles_of_a_chunk(text, cuts, float(np.mean(ring_counts))) / updates
            print(
                f"{stage.name} stage: an estimated {cycles / 1e6:.1f} million cycles an update, "
                f"and {memory.temp_size_in_bytes / 2**30:.2f} GiB of scratch space"
            )


if __name__ == "__main__":
    main()
