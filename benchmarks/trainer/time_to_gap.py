"""The time to a greedy gap of 1% on `ring6`'s task, with compiling, on one core.

Rejax's PPO trains the same model on `make_env`. Both are stopped at intervals, and judged
afterwards: a run counts from its first policy that is within the goal.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

import rwjax
from benchmarks.gaps import generated
from benchmarks.trainer.timing import in_new_process

SEEDS, GOAL = (0, 1, 2), 0.01
# Both were set on validation graphs. Rejax's were not searched, so better ones may exist.
OURS = {"stages.wedge_episodes": 2048, "stages.ring_episodes": 2048, "logging.every": 1024}
REJAX = {
    "num_envs": 16,
    "num_steps": 8,
    "num_minibatches": 2,
    "learning_rate": 1e-2,
    "ent_coef": 0.02,
}
REJAX_SECONDS, REJAX_INTERVAL = 6.0, 0.25


class Snapshot(NamedTuple):
    params: Any
    training_seconds: float
    seconds: float  # with tracing and compiling, which the seeds share


def rows() -> Iterator[list[str]]:
    yield ["Trainer", "Seed", "Greedy gap", "Seconds of training", "With compiling"]
    contenders = {
        "rwjax": in_new_process(our_snapshots, SEEDS, OURS, cores=1),
        "Rejax": in_new_process(rejax_snapshots, SEEDS, REJAX, cores=1),
    }
    model = rwjax.load_config("ring6").model
    for name, runs in contenders.items():
        for seed, snapshots in zip(SEEDS, runs, strict=True):
            for snapshot in snapshots:
                gap = generated("random", 50, 6).gap(rwjax.Policy(model, snapshot.params)).mean
                if gap <= GOAL:
                    break
            more = "" if gap <= GOAL else "over "
            times = snapshot.training_seconds, snapshot.seconds
            yield [name, str(seed), f"{gap:.2%}", *(f"{more}{seconds:.1f}" for seconds in times)]


def our_snapshots(seeds: Sequence[int], settings: dict[str, Any]) -> list[list[Snapshot]]:
    def timed(seed: int) -> list[tuple[Any, float]]:
        seen, started = [], time.perf_counter()
        rwjax.train(
            rwjax.load_config("ring6", settings | {"seeds": seed}),
            quiet=True,
            callback=lambda _, policy: seen.append((policy.params, time.perf_counter() - started)),
        )
        return seen

    assert callable(rwjax.train)  # imports it, which neither side is charged for
    cold = timed(seeds[0])[-1][1]
    runs = [timed(seed) for seed in seeds]
    setting_up = cold - runs[0][-1][1]
    return [[Snapshot(params, at, setting_up + at) for params, at in run] for run in runs]


def rejax_snapshots(seeds: Sequence[int], settings: dict[str, Any]) -> list[list[Snapshot]]:
    from benchmarks.trainer.rejax_ppo import SharedModel, SharedPPO
    from rwjax.backend.compilation import compiler_options, jit
    from rwjax.models.actors import Params, draw_params
    from rwjax.models.observed import logits_of
    from rwjax.models.policy import policy_of

    config, make_env = rwjax.load_config("ring6"), rwjax.make_env
    started = time.perf_counter()
    env = make_env(config)

    def first_params(key: jax.Array) -> Params:
        actors = policy_of(config.model, draw_params(config.model, key)).params
        inner = jax.random.normal(key, (len(env.feature_names), 32)) / 8
        return {"actors": actors, "inner": inner, "value": jnp.zeros(32)}

    def judge(params: Params, observation: Any) -> tuple[Array, Array]:
        """The critic is one cheap layer on the tokens' mean inputs."""
        pooled = jax.nn.relu(observation["features"].mean(axis=0) @ params["inner"])
        return logits_of(config.model, params["actors"], observation), pooled @ params["value"]

    model = SharedModel(judge)
    algorithm = SharedPPO(
        env=env,
        env_params=env.default_params,
        eval_callback=None,
        actor=model,
        critic=model,
        first_params=first_params,
        num_epochs=1,
        gamma=1.0,
        **settings,
    )
    begin = jit(runs_once=True)(algorithm.init_state)
    update = jax.jit(algorithm.train_iteration, compiler_options=compiler_options())
    jax.block_until_ready(update(update(begin(jax.random.PRNGKey(0)))))
    setting_up = time.perf_counter() - started

    runs: list[list[Snapshot]] = []
    for seed in seeds:
        state, started, seconds = begin(jax.random.PRNGKey(seed)), time.perf_counter(), 0.0
        runs.append([])
        while seconds < REJAX_SECONDS:
            state = jax.block_until_ready(update(state))
            seconds = time.perf_counter() - started
            if seconds > REJAX_INTERVAL * (len(runs[-1]) + 1):
                actors = jax.device_get(state.actor_ts.params["actors"])
                runs[-1].append(Snapshot(actors, seconds, setting_up + seconds))
    return runs
