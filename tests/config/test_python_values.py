"""A run must notice when a value that was given from Python has changed."""

from dataclasses import dataclass
from functools import partial

import jax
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


def closing_over(weight):
    return lambda episode: reward(episode, weight)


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
        closing_over,
        lambda weight: closing_over({"a": [np.float32(weight)]}),
        lambda weight: closing_over(closing_over(jnp.full(3, weight))),
        lambda weight: closing_over(Reward(weight)),
        lambda weight: partial(reward, weight=closing_over(weight)),
        lambda weight: jax.jit(closing_over(weight)),
        lambda weight: lambda episode, weight=weight: reward(episode, weight),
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


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        ("<lambda>", closing_over(5)),
        ("<lambda>(weight={'a': 1})", partial(closing_over(5), weight={"a": 1})),
    ],
)
def test_a_run_that_recorded_no_closure_still_resumes(stored, given, tmp_path):
    (tmp_path / "config.yaml").write_text(config_text(with_reward(f"python:{stored}")))
    (unknown,) = check_same_experiment(tmp_path, with_reward(given))
    assert "<lambda>{weight=5}" in unknown.after


def test_a_closures_own_state_and_other_objects_are_not_recorded():
    weight, calls, seen, key, handle = 2, 0, [], jax.random.key(0), object()

    def counting(episode):
        nonlocal calls
        calls += 1
        seen.append((key, handle, counting))
        return weight

    before = name_of(counting)
    counting(None)
    assert name_of(counting) == before == "counting{counting=counting, weight=2}"
