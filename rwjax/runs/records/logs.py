"""A run's two logs: a line for each member and chunk, and a line for each member and update."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from rwjax.errors import InputError, InputWarning
from rwjax.runs.records.folder import METRICS_FILE, UPDATES_FILE

Line = dict[str, Any]
VALIDATION_GAP = "validation_gap"
VALIDATION_CUT = "validation_normalized_cut"
VALIDATION_REWARD = "validation_reward"
# What is drawn, and its title.
MEASURES = {
    "normalized_cut": "normalized cut",
    VALIDATION_GAP: "greedy gap on validation graphs",
    VALIDATION_CUT: "greedy normalized cut on validation graphs",
    VALIDATION_REWARD: "greedy reward on validation graphs",
    "reward": "reward",
    "entropy": "entropy",
    "approx_kl": "approximate KL",
    "clip_fraction": "clip fraction",
    "value_loss": "value loss",
    "gradient_norm": "gradient norm",
}


@dataclass
class Logs:
    metrics: list[Line] = field(default_factory=list)
    updates: list[Line] = field(default_factory=list)

    def extend(self, later: "Logs") -> None:
        self.metrics += later.metrics
        self.updates += later.updates

    def points(self) -> Iterator[tuple[Line, str]]:
        """Each value to draw, as its line and its name, in the order of training for each name.

        A chunk's line gives what its updates lack: the validation gap, or all of an older run.
        """
        by_update = {(line["member"], line["episodes"]): line for line in self.updates}
        lines = list(self.updates)
        for line in self.metrics:
            last_update = by_update.get((line["member"], line["episodes"]), {})
            lines.append(line | {name: None for name in MEASURES if name in last_update})
        for line in sorted(lines, key=lambda line: line["episodes"]):
            yield from ((line, name) for name in MEASURES if line.get(name) is not None)


def read_logs(run: Path) -> Logs:
    return Logs(_read_lines(run / METRICS_FILE), _read_lines(run / UPDATES_FILE))


def append_lines(file: Path, lines: Sequence[Line]) -> None:
    """Write all of `lines` or, if the disk refuses, none."""
    text = "".join(json.dumps(line, allow_nan=False) + "\n" for line in lines).encode()
    with file.open("ab", buffering=0) as log:
        size = log.seek(0, os.SEEK_END)
        try:
            while text:
                text = text[log.write(text) :]
            os.fsync(log.fileno())
        except OSError:
            log.truncate(size)
            raise


def trim_lines(file: Path, count: int) -> int:
    """Keep the first `count` whole lines, and return how many there are.

    Lines reach the disk before their checkpoint does. Any beyond the checkpoint's count are
    from a chunk that is about to run again.
    """
    kept: list[int] = []
    if file.exists():
        with file.open("rb+") as log:
            kept = [len(line) for line in islice(log, count) if line.endswith(b"\n")]
            log.truncate(sum(kept))
    if len(kept) < count:
        message = f"{file} has lost {count - len(kept)} of its {count} lines"
        warnings.warn(f"{message}; training goes on without them", InputWarning, stacklevel=2)
    return len(kept)


def _read_lines(file: Path) -> list[Line]:
    try:
        text = file.read_text(encoding="utf-8") if file.exists() else ""
        return [json.loads(line) for line in text.split("\n")[:-1] if line.strip()]
    except ValueError as error:
        raise InputError(f"{file} is damaged: {error}") from None
