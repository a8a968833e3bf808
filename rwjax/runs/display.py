"""What a run shows while it works. Only process 0 shows anything."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from tqdm import tqdm

from rwjax.config.sections import Config
from rwjax.progress import progress_bar
from rwjax.runs import hosts
from rwjax.runs.plan import Chunk, plan_of
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.logs import VALIDATION_GAP, Line


def phase(name: str, quiet: bool) -> AbstractContextManager[tqdm]:
    """A name and a clock, for work of unknown length that takes over a second."""
    shown = not quiet and hosts.is_leader()
    return progress_bar(name, shown=shown, delay=1, leave=False, bar_format="{desc} [{elapsed}]")


def training_bar(
    config: Config, plan: Sequence[Chunk], quiet: bool
) -> AbstractContextManager[tqdm]:
    total = sum(chunk.episodes for chunk in plan_of(config, Progress()))
    return progress_bar(
        "compiling" if plan else "finished",
        shown=not quiet and hosts.is_leader(),
        total=total,
        initial=total - sum(chunk.episodes for chunk in plan),
        unit=" episodes",
        dynamic_ncols=True,
        smoothing=0.5,
    )


def show(bar: tqdm, chunk: Chunk, lines: Sequence[Line]) -> None:
    cuts = [line["normalized_cut"] for line in lines if not line["failed"]]
    gaps = [line[VALIDATION_GAP] for line in lines if line.get(VALIDATION_GAP) is not None]
    gap = f", validation gap {min(gaps):.2%}" if gaps else ""
    bar.set_description(f"{chunk.stage.name} stage", refresh=False)
    bar.set_postfix_str(f"NC {min(cuts, default=float('nan')):.4f}{gap}", refresh=False)
    bar.update(chunk.episodes)
    if chunk.ends_group and bar.n < bar.total:
        bar.set_description("compiling")
