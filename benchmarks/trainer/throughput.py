"""Episodes a second: the whole loop beside its peers on equal cores, and how it scales."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.trainer import task
from benchmarks.trainer.timing import best_seconds, cold_training, in_new_process
from rwjax.backend.compilation import compiler_options
from rwjax.config.loading import load_config
from rwjax.config.sections import Config
from rwjax.config.stages import stages_of
from rwjax.config.sweeps import members_of
from rwjax.runs.program import Program, start_of_stage

EPISODES = 256
REPEATS = 8
# As rwjax trains by default. The peers cannot share graphs, so no ratio is taken to this.
_SHARED = load_config(task.CONFIG, {"ppo.rollouts_per_graph": 8, "stages.wedge_episodes": 32_768})


def chunk_seconds(config: Config, episodes: int = EPISODES, repeats: int = REPEATS) -> float:
    """The warm time of so many episodes of the wedge stage, run as `rwjax train` runs them."""
    members = members_of(load_config(config, {"logging.every": episodes}))
    stage = stages_of(config)[0]
    program = Program.on_all_devices(members, stage)
    learners = [start_of_stage(members[0], stage, None)]
    compiled = program.lowered(None).compile()
    return best_seconds(lambda: program.run(compiled, learners, 0, None), repeats)


def _peer_rates(peer: str, threads: int) -> dict[str, float]:
    settings = task.CONFIG.ppo
    updates = {}
    # The smaller minibatches are not the same update, but fit the cache as rwjax's steps do.
    for count in (settings.minibatches, settings.minibatches * task.WEDGES):
        name = f"{count} minibatches"
        if peer == "Rejax":
            from benchmarks.trainer import rejax_peer

            updates[f"{name}, XLA's defaults"] = rejax_peer.updater(count, {})
            updates[f"{name}, rwjax's XLA settings"] = rejax_peer.updater(count, compiler_options())
        else:
            from benchmarks.trainer import torch_peer

            updates[name] = torch_peer.updater(count, threads)
    return {
        name: settings.environments / best_seconds(one, REPEATS) for name, one in updates.items()
    }


def loop_rows() -> Iterator[str]:
    for cores in (1, 2):
        ours = EPISODES / in_new_process(chunk_seconds, task.CONFIG, cores=cores, devices=cores)
        yield f"{cores} cores, rwjax: {ours:.0f} episodes/s"
        shared = EPISODES / in_new_process(chunk_seconds, _SHARED, cores=cores, devices=cores)
        yield f"{cores} cores, rwjax with eight rollouts a graph: {shared:.0f} episodes/s"
        for peer, devices in dict.fromkeys([("Rejax", cores), ("Rejax", 1), ("PyTorch", 1)]):
            rates = in_new_process(_peer_rates, peer, cores, cores=cores, devices=devices)
            for name, rate in rates.items():
                yield (
                    f"{cores} cores, {peer} on {devices} devices, {name}: {rate:.0f} episodes/s, "
                    f"rwjax over it {ours / rate:.2f}"
                )


def scaling_rows(scratch: Path) -> Iterator[str]:
    environments = task.CONFIG.ppo.environments
    base = in_new_process(chunk_seconds, task.CONFIG, 2 * environments, devices=2)
    wide = load_config(task.CONFIG, {"ppo.environments": 10 * environments})
    for name, config in (("environments", wide), ("episodes", task.CONFIG)):
        ratio = in_new_process(chunk_seconds, config, 20 * environments, 2, devices=2) / base
        yield f"ten times the {name}: {ratio:.1f} times the time"
    settings = [f"{key}=4096" for key in ("stages.wedge_episodes", "ppo.environments")]
    command = in_new_process(cold_training, "ring6", scratch / "wide", settings)
    yield f"ring6 with 4,096 environments: {command.peak_bytes / 2**30:.2f} GiB at most"
