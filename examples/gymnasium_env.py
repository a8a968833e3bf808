"""The environment as a `gymnasium.Env`, for agents that do not use JAX. It needs gymnax 0.0.9."""

import sys
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnax.wrappers.gym import GymnaxToGymWrapper

import rwjax


class GymnasiumEnv(GymnaxToGymWrapper):
    """gymnax's wrapper fails Gymnasium's `check_env` on any environment. This one passes it."""

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        gymnasium.Env.reset(self, seed=seed)
        return jax.tree.map(np.array, super().reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        obs, reward, done, _, info = jax.tree.map(np.array, super().step(action))
        return obs, float(reward), bool(done), False, info  # no episode is ever cut short


if __name__ == "__main__":
    env = GymnasiumEnv(rwjax.make_env(rwjax.load_config("quick", sys.argv[1:])))
    obs, info = env.reset(seed=0)
    done = False
    while not done:
        any_legal_token = env.action_space.sample(mask=obs["legal"].astype(np.int8))
        obs, _, done, _, info = env.step(any_legal_token)
    print(f"normalized cut of a random partition: {info['normalized_cut']:.4f}")
