"""Episodes a second of `ring6` as it is shipped, beside its peers, on one core."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path

from benchmarks.trainer.timing import best_seconds, in_new_process

REPEATS = 20
# The first run fills the compilation cache, so that no stage trains while another compiles.
_TRAINING = """
import json, rwjax
runs = [rwjax.train("ring6", quiet=True) for _ in range(2)]
print(json.dumps(runs[1].metrics))
"""


def rows(trees: Mapping[str, Path], scratch: Path) -> Iterator[list[str]]:
    yield ["Trainer", "Episodes a second", "rwjax over it"]
    rates = {
        name: in_new_process(_logged_rate, tree, scratch / f"loop-{name}", cores=1)
        for name, tree in trees.items()
    }
    for peer in _rejax_rates, _torch_rates:
        rates |= in_new_process(peer, cores=1)
    for name, rate in rates.items():
        yield [name, f"{rate:,.0f}", f"{rates['rwjax'] / rate:.1f}"]


def _logged_rate(tree: Path, cache: Path) -> float:
    """Each stage counts with its quickest chunk. Nothing is saved, as the peers save nothing."""
    variables = {"PYTHONPATH": str(tree.resolve()), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    printed = subprocess.check_output(
        [sys.executable, "-c", _TRAINING], cwd=tree, env=os.environ | variables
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


def _torch_rates() -> dict[str, float]:
    from benchmarks.trainer import task, torch_peer

    return {
        f"PyTorch, {name}": task.EPISODES / best_seconds(torch_peer.updater(compiled), REPEATS)
        for name, compiled in (("eager", False), ("torch.compile", True))
    }
