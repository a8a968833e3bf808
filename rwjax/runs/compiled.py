"""Keeps the last few compiled programs, so that a tuner's next trial compiles nothing."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Hashable
from concurrent.futures import Executor, Future
from dataclasses import replace

import jax

from rwjax.config import schema
from rwjax.config.sections import Config, EvaluationConfig, LoggingConfig
from rwjax.config.sweeps import untraced
from rwjax.env.graph import RankedGraph
from rwjax.runs.program import Program, chunk_length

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
)
_JAX_SETTINGS = ("jax_default_matmul_precision", "jax_threefry_partitionable")
_kept: OrderedDict[Hashable, jax.stages.Compiled] = OrderedDict()
_lock = threading.Lock()


def start_compiling(
    program: Program, pool: RankedGraph | None, compiler: Executor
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


def _signature(program: Program, pool: RankedGraph | None) -> Hashable:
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
