"""How the Mamba backbone's inference grows from 1,000 to 10,000 tokens.

    python -m benchmarks.scaling

The policy is untrained: its weights change the choices, not the work of a rollout.
"""

import time
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from rwjax.backend.compilation import compiler_options, use_persistent_cache
from rwjax.config.model import ModelConfig
from rwjax.env.graph import ranked_graph, stack_graphs
from rwjax.env.polar import polar_ranks
from rwjax.graphs.cities import generate_city
from rwjax.graphs.districts import sample_districts
from rwjax.graphs.network import Network
from rwjax.models.policy import Policy, untrained_policy
from rwjax.solvers.decoders.ring_counts import Request, decode
from rwjax.solvers.partition import partition

SIZES = (1000, 10_000)
K = 4
SAMPLES = 10
REPEATS = 2
MOST_GROWTH = 12


def least_seconds(work: Callable[[], object]) -> float:
    jax.block_until_ready(work())  # compiles
    seconds = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        jax.block_until_ready(work())
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def compiled_rollouts(policy: Policy, district: Network) -> tuple[Callable[[], object], float]:
    """A call that plays every rollout to its end, and the MiB that its program needs."""
    tokens = district.num_nodes
    ranked = ranked_graph(district, polar_ranks(district, tokens=tokens))
    graph = jax.tree.map(lambda field: field[0], stack_graphs([ranked], tokens, 2 * tokens))
    request = Request(parts=jnp.int32(K), samples=jnp.int32(SAMPLES), key=jnp.zeros(2, jnp.uint32))
    arguments = policy, request, graph, jnp.int32(2**30)
    lowered = jax.jit(partial(decode, "sampling")).lower(*arguments)
    program = lowered.compile(compiler_options())
    memory = program.memory_analysis()
    assert memory is not None
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    return lambda: program(*arguments), size / 2**20


def main() -> None:
    use_persistent_cache()
    mamba = untrained_policy(ModelConfig(backbone="mamba"))
    city = generate_city(2 * SIZES[-1], seed=0)
    columns = []
    for size in SIZES:
        (district,) = sample_districts(city, 1, (size, size), seed=0)
        rollouts, memory = compiled_rollouts(mamba, district)
        whole_call = partial(
            partition,
            district,
            K,
            method="policy",
            policy=mamba,
            samples=SAMPLES,
            refine=False,
            max_imbalance=None,
        )
        columns.append(
            {
                "network to labels (s)": least_seconds(whole_call),
                "rollouts, by plain sampling (s)": least_seconds(rollouts),
                "memory of their program (MiB)": memory,
            }
        )
    print(f"{'tokens':<42}{SIZES[0]:>10,}{SIZES[1]:>10,}{'growth':>10}")
    for name in columns[0]:
        small, large = (column[name] for column in columns)
        note = f"  above {MOST_GROWTH}" if large > MOST_GROWTH * small else ""
        print(f"{name:<42}{small:>10.3f}{large:>10.3f}{large / small:>10.1f}{note}")


if __name__ == "__main__":
    main()
