"""A whole `rwjax train`, from start to exit with a cold cache. Its policy is judged afterwards."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import rwjax
from benchmarks.gaps import generated, percent
from benchmarks.trainer.timing import in_new_process, timed_training


def rows(
    config: str, seeds: Sequence[int | None], trees: Mapping[str, Path], scratch: Path
) -> Iterator[list[str]]:
    """A seed of None leaves the config's own."""
    yield [config, "Seed", "Seconds", "Over rwjax", "GiB", "Greedy gap"]
    runs = {(name, seed): scratch / f"{config}-{name}-{seed}" for seed in seeds for name in trees}
    commands = {
        (name, seed): in_new_process(
            timed_training, config, run, [] if seed is None else [f"seeds={seed}"], trees[name]
        )
        for (name, seed), run in runs.items()
    }
    data = rwjax.load_config(config).data
    assert data.graphs[0] != "districts"
    tests = generated(data.graphs[0], data.size[0], data.parts[0])
    for (name, seed), command in commands.items():
        policy = rwjax.load_policy(runs[name, seed])
        yield [
            name,
            "all" if seed is None else str(seed),
            f"{command.seconds:.1f}",
            f"{command.seconds / commands['rwjax', seed].seconds:.2f}",
            f"{command.peak_bytes / 2**30:.2f}",
            percent(tests.gap(policy)),
        ]
