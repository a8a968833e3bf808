"""Keeps a second core busy while a group's programs are traced and compiled."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from importlib import import_module

import jax
import numpy as np

from rwjax.config.sections import Config
from rwjax.models.initial import draw_params
from rwjax.models.policy import policy_of
from rwjax.runs import hosts
from rwjax.runs.plan import Chunk
from rwjax.runs.validation import for_gaps


@contextmanager
def warming_up(chunk: Chunk, *, writes: bool, ranks: bool) -> Iterator[None]:
    """Compile greedy play while the block traces, then import while its programs compile.

    No result is kept, only compiled code. Whatever fails here fails again where it is needed.
    """
    config, is_leader = chunk.members[0].config, hosts.is_leader()
    thread, jobs = ThreadPoolExecutor(1), []
    try:
        if is_leader and (ranks or config.logging.validation_graphs):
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
