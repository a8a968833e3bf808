"""A run must notice when a value that was given from Python has changed."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

from rwjax import InputError, load_config
from rwjax.config.loading import config_text
from rwjax.config.python_values import name_of
from rwjax.runs.records.folder import check_same_experiment


def reward(episode, weight):
    return -weight * episode.normalized_cut


@dataclass(frozen=True)
class Reward:
    weight: float

    def __call__(self, episode):
        return reward(episode, self.weight)


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (np.float32(0.1), 0.1),
        (np.float64(5), 5.0),
        (jnp.float32(0.1), 0.1),
        (jnp.bfloat16(0.5), 0.5),
        (np.int8(5), 5),
        (np.True_, True),
        (jnp.array([[1, 2]]), [[1, 2]]),
        ({"a": (np.float32(2),)}, {"a": [2.0]}),
    ],
)
def test_numpy_and_jax_values_are_recorded_as_pythons_are(given, plain):
    assert name_of(partial(reward, weight=given)) == f"reward(weight={plain!r})"


def with_reward(function):
    return load_config("paper", {"ppo.reward": function})


@pytest.mark.parametrize(
    "make",
    [
        lambda weight: partial(reward, weight=np.float32(weight)),
        lambda weight: partial(reward, weight=jnp.ones(5000).at[2500].set(weight)),
        lambda weight: partial(reward, weight={weight}),
        lambda weight: partial(reward, weight=Reward(weight)),
        Reward,
    ],
)
def test_a_run_resumes_only_with_the_same_value(make, tmp_path):
    (tmp_path / "config.yaml").write_text(config_text(with_reward(make(5))))
    assert not check_same_experiment(tmp_path, with_reward(make(5)))
    with pytest.raises(InputError, match=r"ppo\.reward was"):
        check_same_experiment(tmp_path, with_reward(make(500)))


def test_a_run_that_recorded_only_a_type_still_resumes(tmp_path):
    stored = with_reward("python:reward(weight=float32)")
    (tmp_path / "config.yaml").write_text(config_text(stored))
    (unknown,) = check_same_experiment(tmp_path, with_reward(partial(reward, weight=np.float32(5))))
    assert unknown.after == "python:reward(weight=5.0)"
