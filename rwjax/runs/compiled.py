"""Compiles beside other work, and keeps the last programs for a tuner's next trial."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module

import jax
import numpy as np

from rwjax.config import schema
from rwjax.config.sections import Config, EvaluationConfig, LoggingConfig
from rwjax.config.sweeps import untraced
from rwjax.models.actors import draw_params
from rwjax.models.policy import policy_of
from rwjax.runs import hosts
from rwjax.runs.plan import Chunk
from rwjax.runs.program import Program, chunk_length
from rwjax.runs.validation import for_gaps
from rwjax.training.sources import Pool

MOST_KEPT = 8
# A program sees these only through its arguments.
_UNSEEN = (
    "init",
    "data.pool",
    "data.network",
    "data.nodes",
    "data.weights",
    "data.validation_network",
    "data.test_network",
    "stages.wedge_episodes",
    "stages.ring_episodes",
    "stages.bend_episodes",
    "bending.pool",
)
_JAX_SETTINGS = ("jax_default_matmul_precision", "jax_threefry_partitionable")
_kept: OrderedDict[Hashable, jax.stages.Compiled] = OrderedDict()
_lock = threading.Lock()


def start_compiling(
    program: Program, pool: Pool, compiler: Executor
) -> Future[jax.stages.Compiled]:
    key, lowered = _signature(program, pool), None
    if _has_users_code(program.members[0].config):
        # It may read a variable that has changed since, so it is traced again and compared.
        lowered = program.lowered(pool)
        key = key, hashlib.sha256(lowered.as_text().encode()).digest()
    with _lock:
        if key in _kept:
            _kept.move_to_end(key)
            done: Future[jax.stages.Compiled] = Future()
            done.set_result(_kept[key])
            return done
    return compiler.submit(_compile, lowered or program.lowered(pool), key)


def _compile(lowered: jax.stages.Lowered, key: Hashable) -> jax.stages.Compiled:
    compiled = lowered.compile()
    with _lock:
        _kept[key] = compiled
        while len(_kept) > MOST_KEPT:
            _kept.popitem(last=False)
    return compiled


def _signature(program: Program, pool: Pool) -> Hashable:
    first = program.members[0]
    config = schema.updated(untraced(first.config), dict.fromkeys(_UNSEEN))
    own, _ = program.hyperparameters()
    return (
        replace(config, logging=LoggingConfig(), evaluation=EvaluationConfig()),
        (replace(program.stage, updates=0), chunk_length(first, program.stage)),
        (len(program.members), tuple(own), program.batching, program.mesh),
        tuple(leaf.shape for leaf in jax.tree.leaves(pool)),
        tuple(getattr(jax.config, name) for name in _JAX_SETTINGS),
    )


def _has_users_code(config: Config) -> bool:
    values = schema.flatten(Config, schema.nested(config)).values()
    modules = [getattr(value, "__module__", None) or "" for value in values if callable(value)]
    return any(module.partition(".")[0] != "optax" for module in modules)


@contextmanager
def warming_up(chunk: Chunk, *, writes: bool, ranks: bool) -> Iterator[None]:
    """Compile greedy play while the block traces, then import while its programs compile.

    No result is kept, only compiled code. Whatever fails here fails again where it is needed.
    """
    config, is_leader = chunk.members[0].config, hosts.is_leader()
    thread, jobs = ThreadPoolExecutor(1), []
    try:
        if is_leader and (ranks or config.logging.validation_graphs) and not config.model.bends:
            jobs.append(thread.submit(_play_greedily, config))
        yield
        if is_leader and writes:
            import_module("orbax.checkpoint")
            if ranks:
                import_module("rwjax.runs.records.curves")
        wait(jobs)
    finally:
        thread.shutdown(wait=False)


def _play_greedily(config: Config) -> None:
    key = jax.eval_shape(jax.random.key, 0)
    shapes = jax.eval_shape(partial(draw_params, config.model), key)
    blank = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), shapes)
    for_gaps(config).greedy_cuts(policy_of(config.model, blank))
