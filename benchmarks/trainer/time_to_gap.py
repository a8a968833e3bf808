"""The time to a greedy gap that the rule does not reach, with `ring6` on planted webs, on one core.

Rejax's PPO trains the same model on `make_env`. Both are stopped at intervals, and judged
afterwards: a run counts from its first policy that is within the goal on validation webs. Times
are CPU times.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

import rwjax
from benchmarks.gaps import generated, percent
from benchmarks.trainer.timing import in_new_process

SEEDS, GOAL, VALIDATION_WEBS = (0, 1, 2), 0.025, 300
CONFIG = rwjax.load_config("ring6", {"data.graphs": "planted"})
# Chosen on validation webs, with other seeds: ours from two settings, and Rejax's from four.
OURS = {"stages.wedge_episodes": 4096, "stages.ring_episodes": 4096, "logging.every": 1024}
REJAX = {
    "num_envs": 32,
    "num_steps": 8,
    "num_minibatches": 2,
    "learning_rate": 5e-3,
    "ent_coef": 0.1,
}
REJAX_STOPS = tuple(0.5 * 1.3**stop for stop in range(14))  # in seconds, up to 15


class Snapshot(NamedTuple):
    params: Any
    training_seconds: float
    seconds: float  # with tracing and compiling, which the seeds share


def rows() -> Iterator[list[str]]:
    yield ["Trainer", "Seed", "Validation gap", "Test gap", "Seconds of training", "With compiling"]
    contenders = {
        "rwjax": in_new_process(our_snapshots, SEEDS, OURS, cores=1),
        "Rejax": in_new_process(rejax_snapshots, SEEDS, REJAX, cores=1),
    }
    webs = "planted", CONFIG.data.size[0], CONFIG.data.parts[0]
    validation, tests = generated(*webs, "validation", VALIDATION_WEBS), generated(*webs)
    rule = rwjax.load_policy("rule")
    yield ["The rule", "", percent(validation.gap(rule)), percent(tests.gap(rule)), "", ""]
    for name, runs in contenders.items():
        for seed, snapshots in zip(SEEDS, runs, strict=True):
            for snapshot in snapshots:
                gap = validation.gap(policy := rwjax.Policy(CONFIG.model, snapshot.params))
                if gap.mean <= GOAL:
                    break
            more = "" if gap.mean <= GOAL else "over "
            times = (f"{more}{one:.1f}" for one in (snapshot.training_seconds, snapshot.seconds))
            yield [name, str(seed), percent(gap), percent(tests.gap(policy)), *times]


def our_snapshots(seeds: Sequence[int], settings: dict[str, Any]) -> list[list[Snapshot]]:
    def timed(seed: int) -> list[tuple[Any, float]]:
        seen, started = [], time.process_time()
        rwjax.train(
            rwjax.load_config(CONFIG, settings | {"seeds": seed}),
            quiet=True,
            callback=lambda _, policy: seen.append((policy.params, time.process_time() - started)),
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

    config, make_env = CONFIG, rwjax.make_env
    started = time.process_time()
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
    setting_up = time.process_time() - started

    runs: list[list[Snapshot]] = []
    for seed in seeds:
        state, started = begin(jax.random.PRNGKey(seed)), time.process_time()
        runs.append([])
        for stop in REJAX_STOPS:
            while (seconds := time.process_time() - started) < stop:
                state = jax.block_until_ready(update(state))
            actors = jax.device_get(state.actor_ts.params["actors"])
            runs[-1].append(Snapshot(actors, seconds, setting_up + seconds))
    return runs
