"""Episodes a second of `ring6` as it is shipped, beside its peers, on one core."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path

import jax
import numpy as np

import rwjax
from benchmarks.accelerators import Listing
from benchmarks.trainer.timing import best_seconds, in_new_process
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.runs.program import Program
from rwjax.training.sources import Pool

REPEATS = 20
# By the episodes in a gradient step. A chunk must hold each number of cuts about equally often.
SETTINGS: dict[int, dict[str, int]] = {
    64: {},
    1024: {
        "ppo.environments": 2048,
        "logging.every": 30720,
        "stages.wedge_episodes": 61440,
        "stages.ring_episodes": 61440,
    },
}
# The first chunk of a stage, which waits for the compiler, does not count.
_TRAINING = """
import json, sys, rwjax
config = rwjax.load_config("ring6", json.loads(sys.argv[1]))
print(json.dumps(rwjax.train(config, quiet=True).metrics))
"""


def rows(trees: Mapping[str, Path], scratch: Path) -> Iterator[list[str]]:
    yield ["Trainer", "Episodes a step", "Episodes a second", "rwjax over it", "Share of the core"]
    products, core = in_new_process(_products_and_core, scratch / "loop-rwjax", cores=1)
    for episodes, settings in SETTINGS.items():
        rates = {
            name: in_new_process(_logged_rate, tree, settings, scratch / f"loop-{name}", cores=1)
            for name, tree in trees.items()
        }
        rates |= in_new_process(_torch_rates, episodes, cores=1)
        if not settings:
            rates |= in_new_process(_rejax_rates, cores=1)
        for name, rate in rates.items():
            share = f"{products * rate / core:.0%}" if name in trees else ""
            yield [name, f"{episodes:,}", f"{rate:,.0f}", f"{rates['rwjax'] / rate:.2f}", share]
    print(
        f"An episode has {products / 1e6:.2f} million operations in matrix products. The share is "
        f"their rate over the core's for large products, {core / 1e9:.0f} GFLOP/s."
    )


def _products_and_core(cache: Path) -> tuple[float, float]:
    """An episode's operations in matrix products, and the core's operations a second in those."""
    jax.config.update("jax_compilation_cache_dir", str(cache))
    config = rwjax.load_config("ring6")
    (stage,), (k,) = stages_of(config), config.data.parts
    text = Program.on_all_devices(members_of(config), stage).lowered(Pool()).compile().as_text()
    # From 1 to k wedges are equally common, and the encoder scores the first of their cuts.
    listing = Listing(text or "", cuts=(k - 1) / 2, rings=(k - 1) / 2)
    large, squared = jax.numpy.ones((1024, 1024), np.float32), jax.jit(lambda x: x @ x)
    seconds = best_seconds(lambda: squared(large).block_until_ready(), 10)
    return listing.total(listing.products) / config.logging.every, 2 * len(large) ** 3 / seconds


def _logged_rate(tree: Path, settings: dict[str, int], cache: Path) -> float:
    """Each stage counts with its quickest chunk. Nothing is saved, as the peers save nothing."""
    variables = {"PYTHONPATH": str(tree.resolve()), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    printed = subprocess.check_output(
        [sys.executable, "-c", _TRAINING, json.dumps(settings)],
        cwd=tree,
        env=os.environ | variables,
    )
    played = seconds = 0
    for _, of_stage in groupby(json.loads(printed), lambda line: line["stage"]):
        lines = list(of_stage)
        each = min(
            (last["seconds"] - first["seconds"]) / (last["episodes"] - first["episodes"])
            for first, last in pairwise(lines)
        )
        seconds += each * (lines[-1]["episodes"] - played)
        played = lines[-1]["episodes"]
    return played / seconds


def _rejax_rates() -> dict[str, float]:
    from benchmarks.trainer import rejax_peer, task
    from rwjax.backend.compilation import compiler_options

    return {
        f"Rejax, minibatches: {count}, {name} XLA settings": task.EPISODES
        / best_seconds(rejax_peer.updater(count, options), REPEATS)
        for count, name, options in (
            (1, "rwjax's", compiler_options()),
            (6, "rwjax's", compiler_options()),
            (6, "default", {}),
        )
    }


def _torch_rates(episodes: int) -> dict[str, float]:
    from benchmarks.trainer import torch_peer

    return {
        f"PyTorch, {name}": episodes / best_seconds(torch_peer.updater(compiled, episodes), REPEATS)
        for name, compiled in (("eager", False), ("torch.compile", True))
    }
