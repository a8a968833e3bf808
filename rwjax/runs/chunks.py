"""Trains a plan's chunks on the devices, and turns their results into lines of the logs."""

import math
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import groupby

import jax
import numpy as np

from rwjax.config import schema
from rwjax.config.stages import Stage
from rwjax.config.sweeps import Member
from rwjax.errors import InputWarning
from rwjax.models.policy import Policy
from rwjax.runs import limits
from rwjax.runs.compiled import start_compiling
from rwjax.runs.plan import Chunk
from rwjax.runs.preparing import Pools
from rwjax.runs.program import Metrics, Program, first_learner
from rwjax.runs.records.checkpoints import Progress
from rwjax.runs.records.logs import Logs
from rwjax.runs.start import inherited_by
from rwjax.training.learner import Learner
from rwjax.training.ppo import LOGGED_MEASURES
from rwjax.training.sources import Pool

Programs = dict[Stage, tuple[Program, Future[jax.stages.Compiled]]]


def train_chunks(
    plan: Sequence[Chunk],
    pools: Pools,
    start: Policy | None,
    progress: Progress,
    warm_up: Callable[[Chunk], AbstractContextManager[None]],
) -> Generator[tuple[Chunk, Logs], None, None]:
    """Run each chunk, advance `progress`, and yield what is to be logged.

    Members that have not trained yet begin with `start`, or from nothing. A group's programs are
    traced inside `warm_up` of its first chunk.
    """
    compiler = ThreadPoolExecutor(2)  # the stages compile side by side, and while others trace
    try:
        for members, of_group in groupby(plan, lambda chunk: chunk.members):
            chunks, pool = list(of_group), pools[members[0].number]
            programs: Programs = {}
            for chunk in chunks:
                if all(member.number in progress.failed for member in members):
                    break
                with limits.explained_shortage(members, chunk.stage):
                    with nullcontext() if programs else warm_up(chunk):
                        programs = programs or _start_compiling(chunks, pool, compiler)
                        learners = [_learner(member, chunk, start, progress) for member in members]
                    if chunk is chunks[0] or chunk.starts_stage:
                        program, compiling = programs[chunk.stage]
                        limits.check_program_fits(program, compiling.result())
                    results = _run(chunk, programs, learners, pool)
                progress.chunks += bool(chunk.updates)
                logs = Logs()
                for member, result in zip(members, results, strict=True):
                    logs.extend(_advance(member, chunk, progress, *result))
                yield chunk, logs
    finally:
        compiler.shutdown(wait=False, cancel_futures=True)


def _start_compiling(chunks: Sequence[Chunk], pool: Pool, compiler: ThreadPoolExecutor) -> Programs:
    programs = {}
    for stage in dict.fromkeys(chunk.stage for chunk in chunks):
        program = Program.on_all_devices(chunks[0].members, stage)
        programs[stage] = program, start_compiling(program, pool, compiler)
    if program.idle_devices:
        message = f"{program.idle_devices} of {program.mesh.size} devices have no graph to play"
        warnings.warn(f"{message}: raise ppo.environments", InputWarning, stacklevel=2)
    return programs


def _learner(member: Member, chunk: Chunk, start: Policy | None, progress: Progress) -> Learner:
    if not chunk.starts_stage:
        return progress.learners[member.number]
    if member.number in progress.learners:
        start = progress.latest_policy(member)
    actors = inherited_by(member.config.model, start).params if start else None
    return first_learner(member, chunk.stage, actors)


def _run(
    chunk: Chunk, programs: Programs, learners: Sequence[Learner], pool: Pool
) -> list[tuple[Learner, Metrics]]:
    program, compiled = programs[chunk.stage]
    program = replace(program, learns=chunk.updates > 0)
    results = program.run(compiled.result(), learners, chunk.first_update, pool)
    if program.learns:
        return results
    return [(learner, metrics) for learner, (_, metrics) in zip(learners, results, strict=True)]


def _advance(
    member: Member, chunk: Chunk, progress: Progress, learner: Learner, metrics: Metrics
) -> Logs:
    progress.learners[member.number] = learner
    progress.positions[member.number] = chunk.end
    metrics = {name: metrics[name][: chunk.updates or 1] for name in LOGGED_MEASURES}
    had_failed = member.number in progress.failed
    sound = all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((learner, metrics)))
    failed = had_failed or not sound
    if failed and not had_failed:
        progress.failed.append(member.number)
        message = f"member {member.number} turned NaN in the {chunk.stage.name} stage"
        warnings.warn(f"{message}; it is left out of the ranking", InputWarning, stacklevel=2)

    environments = member.config.ppo.environments
    episodes = chunk.end.episodes(environments)
    line = {
        "member": member.number,
        "seed": member.seed,
        "settings": schema.plain(member.settings),
        "stage": chunk.stage.name,
        "episodes": episodes,
        **{
            name: None if failed else float(values.mean(dtype=np.float64))
            for name, values in metrics.items()
        },
        "failed": failed,
    }
    # The updates that lead up to a failure are what explains it.
    rows = [] if had_failed else np.stack(list(metrics.values()), axis=1)[: chunk.updates].tolist()
    updates = [
        {
            "member": member.number,
            "stage": chunk.stage.name,
            "episodes": episodes - (chunk.updates - 1 - update) * environments,
            **{name: x if math.isfinite(x) else None for name, x in zip(metrics, row, strict=True)},
        }
        for update, row in enumerate(rows)
    ]
    return Logs([line], updates)
