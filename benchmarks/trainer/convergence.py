"""Time to a gap, with a cold cache. Policies are judged afterwards, on `ring6`'s test graphs."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.trainer.timing import PROJECT, cold_training, in_new_process
from rwjax.config.loading import load_config
from rwjax.env.polar import polar_ranks
from rwjax.evaluation.gaps import Estimate, mean_gap
from rwjax.graphs.network import Network
from rwjax.graphs.objective import normalized_cut
from rwjax.models.policy import Policy, load_policy, policy_of
from rwjax.solvers.layout import Layout

K, SEEDS, GOAL = 6, (0, 1, 2), 0.01
# The shortest run that reached the goal on validation graphs with each of six seeds.
SHORT_RUN = {
    "stages.wedge_episodes": 384,
    "stages.ring_episodes": 256,
    "ppo.environments": 32,
    "ppo.rollouts_per_graph": 4,
    "ppo.learning_rate": 1e-2,
}


@dataclass(frozen=True)
class Snapshot:
    policy: Policy
    played: str  # how much, in words
    seconds: float  # since the trainer was set up, so with tracing and compiling
    training_seconds: float


def gap(policy: Policy, split: str = "test") -> Estimate:
    from rwjax.solvers.decoders.rollouts import batch_layouts

    graphs, optima = _graphs_and_optima(split)
    layouts = batch_layouts([(graph, polar_ranks(graph)) for graph in graphs], K, policy)
    found = mean_gap([_cut(*pair) for pair in zip(graphs, layouts, strict=True)], optima)
    assert found is not None
    return found


@cache
def _graphs_and_optima(split: str) -> tuple[list[Network], list[float]]:
    from rwjax.solvers.exact import exact_layout
    from rwjax.training.datasets import graphs_of

    graphs = graphs_of(load_config("ring6").data, split, 100, K)
    return graphs, [_cut(graph, exact_layout(graph, K)) for graph in graphs]


def _cut(graph: Network, layout: Layout | None) -> float:
    assert layout is not None
    return normalized_cut(graph, layout.labels)


def command_rows(scratch: Path, release: Path | None) -> Iterator[str]:
    """Every policy is played by this tree's decoder."""
    trees = {"ring6": PROJECT} | ({"the release's ring6": release} if release else {})
    commands = {
        (name, seed): cold_training("ring6", scratch / f"{name}{seed}", [f"seeds={seed}"], tree)
        for seed in SEEDS
        for name, tree in trees.items()
    }
    for (name, seed), command in commands.items():
        found = gap(load_policy(scratch / f"{name}{seed}"))
        yield (
            f"{name}, seed {seed}: {command.seconds:.1f} s "
            f"({command.seconds / commands['ring6', seed].seconds:.2f} times ring6's), "
            f"{command.peak_bytes / 2**30:.2f} GiB, "
            f"gap {found.mean:.2%} ± {found.standard_error:.2%}"
        )


def our_snapshots(seeds: tuple[int, ...], settings: dict[str, Any]) -> list[list[Snapshot]]:
    """The end of each seed's run. The seeds share one compilation, whose time counts for each."""
    from concurrent.futures import ThreadPoolExecutor

    from rwjax.config.stages import stages_of
    from rwjax.config.sweeps import members_of
    from rwjax.runs.program import Program, chunk_length, start_of_stage

    config = load_config("ring6", settings | {"seeds": seeds})
    members, stages = members_of(config), stages_of(config)
    started = time.perf_counter()
    programs = [Program.on_all_devices(members[:1], stage) for stage in stages]
    with ThreadPoolExecutor(2) as threads:
        threads.submit(start_of_stage, members[0], stages[0], None)
        compiling = [threads.submit(program.lowered(None).compile) for program in programs]
    setting_up = time.perf_counter() - started

    runs = []
    for member in members:
        started, actors = time.perf_counter(), None
        for stage, program, compiled in zip(stages, programs, compiling, strict=True):
            learner = start_of_stage(member, stage, actors)
            for update in range(0, stage.updates, chunk_length(member, stage)):
                ((learner, _),) = program.run(compiled.result(), [learner], update, None)
            policy = policy_of(config.model, learner.params)
            actors = policy.params
        seconds = time.perf_counter() - started
        played = f"{sum(stage.updates for stage in stages) * config.ppo.environments} episodes"
        runs.append([Snapshot(policy, played, setting_up + seconds, seconds)])
    return runs


def _rejax_snapshots(seeds: tuple[int, ...]) -> list[list[Snapshot]]:
    from benchmarks.trainer import rejax_agent

    return rejax_agent.snapshots(seeds, rejax_agent.TUNED)


def agent_rows() -> Iterator[str]:
    """Both train on two cores. A run counts from its first snapshot that is within the goal."""
    contenders = {
        "rwjax": in_new_process(our_snapshots, SEEDS, SHORT_RUN, devices=2),
        "Rejax": in_new_process(_rejax_snapshots, SEEDS, devices=2),
    }
    for name, runs in contenders.items():
        for seed, snapshots in zip(SEEDS, runs, strict=True):
            for snapshot in snapshots:
                if (found := gap(snapshot.policy).mean) <= GOAL:
                    break
            yield (
                f"{name}, seed {seed}: a gap of {found:.2%} after {snapshot.played}, "
                f"{snapshot.training_seconds:.1f} s of training and {snapshot.seconds:.1f} s in all"
            )
