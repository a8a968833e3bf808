"""Episodes a second of `ring6` as it is shipped, beside its peers, on one core."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path

from benchmarks.trainer.timing import best_seconds, in_new_process, timed_training

REPEATS = 20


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


def _logged_rate(tree: Path, folder: Path) -> float:
    """From the log of the command, so with saving. A first run fills the compilation cache."""
    for run in "cold", "warm":
        timed_training("ring6", folder / run, [], tree, cache=folder / "cache")
    lines = map(json.loads, (folder / "warm" / "metrics.jsonl").read_text().splitlines())
    played = seconds = 0
    for _, of_stage in groupby(lines, lambda line: line["stage"]):
        first, *_, last = of_stage
        each = (last["seconds"] - first["seconds"]) / (last["episodes"] - first["episodes"])
        seconds += each * (last["episodes"] - played)
        played = last["episodes"]
    return played / seconds


def _rejax_rates() -> dict[str, float]:
    from benchmarks.trainer import rejax_peer, task
    from rwjax.backend.compilation import compiler_options

    return {
        f"Rejax, {count} minibatches, {name} XLA settings": task.EPISODES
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
