"""Rejax's PPO on `make_env`, with `ring6`'s task and network.

One network plays both kinds of action, so a step costs one pass. Each kind has columns of its own
among the features, which lets the network be split into a policy's two actors for judging.
"""

import time
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

import rwjax
from benchmarks.trainer.convergence import Snapshot
from benchmarks.trainer.rejax_ppo import SharedNetwork, SharedPPO, device_keys, on_all_devices
from rwjax.backend.compilation import compiler_options
from rwjax.env.observations import Scene, View
from rwjax.models.heads import Actor, Critic
from rwjax.models.initial import Params

# The best of a small search on validation graphs.
TUNED = {"envs": 16, "steps": 8, "minibatches": 4, "epochs": 1, "rate": 1e-2, "entropy": 0.02}
SNAPSHOTS, STEPS_BETWEEN = 48, 256
_RING_PAIRS = 2  # the ring step uses the first two of the pairs' features


def _inputs(observation: dict[str, Any]) -> tuple[Scene, View]:
    features = observation["features"].T
    scene = Scene(features=features, pairs=observation["pairs"], occupied=observation["occupied"])
    view = View(features=features[:0], segment=observation["segment"], legal=observation["legal"])
    return scene, view


def _two_actors(actor: Params, names: tuple[str, ...]) -> Params:
    def of_kind(kind: str, pairs: int | None) -> Params:
        kernel, bias = actor["embed"]["kernel"], actor["embed"]["bias"]
        columns = [column for column, name in enumerate(names) if name.startswith(f"{kind}.")]
        flag = kernel[names.index("choosing_boundary")] * (kind == "ring")
        backbone = {
            name: layer | ({"bias": layer["bias"][:pairs]} if "bias" in layer else {})
            for name, layer in actor["backbone"].items()
        }
        embed = {"kernel": kernel[columns], "bias": bias + flag}
        return actor | {"embed": embed, "backbone": backbone}

    return {"ring": of_kind("ring", _RING_PAIRS), "wedge": of_kind("wedge", None)}


def snapshots(seeds: tuple[int, ...], settings: dict[str, Any]) -> list[list[Snapshot]]:
    """The seeds share one compilation, whose time counts for each."""
    started = time.perf_counter()
    config = rwjax.load_config("ring6", {"ppo.entropy": settings["entropy"]})
    env = rwjax.make_env(config)

    def first_params(key: PRNGKeyArray) -> Params:
        scene, view = _inputs(env.reset(key)[0])
        (_, embeddings), actor = Actor(config.model).init_with_output(key, scene, view)
        critic = Critic().init(jax.random.fold_in(key, 1), embeddings, scene.occupied)
        return {"actor": actor["params"], "critic": critic["params"]}

    network = SharedNetwork(config, _inputs)
    algorithm = SharedPPO(
        env=env,
        env_params=env.default_params,
        eval_callback=None,
        actor=network,
        critic=network,
        first_params=first_params,
        learning_rate=settings["rate"],
        num_envs=settings["envs"] // jax.device_count(),
        num_steps=settings["steps"],
        num_minibatches=settings["minibatches"],
        num_epochs=settings["epochs"],
        gamma=config.ppo.discount,
        gae_lambda=config.ppo.gae_lambda,
    )
    quickly = compiler_options() | {"xla_backend_optimization_level": 0}
    begin = on_all_devices(algorithm.init_state, quickly)
    update = on_all_devices(algorithm.train_iteration, compiler_options())
    jax.block_until_ready(update(begin(device_keys(0))))
    setting_up = time.perf_counter() - started

    runs: list[list[Snapshot]] = []
    for seed in seeds:
        state, started = begin(device_keys(seed)), time.perf_counter()
        runs.append([])
        for number in range(1, SNAPSHOTS + 1):
            for _ in range(STEPS_BETWEEN // (settings["envs"] * settings["steps"])):
                state = jax.block_until_ready(update(state))
            seconds = time.perf_counter() - started
            actor = jax.tree.map(lambda rows: np.asarray(rows)[0], state.actor_ts.params["actor"])
            policy = rwjax.Policy(config.model, _two_actors(actor, env.feature_names))
            runs[-1].append(
                Snapshot(policy, f"{number * STEPS_BETWEEN} steps", setting_up + seconds, seconds)
            )
    return runs
