from functools import partial
from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.flatten_util import ravel_pytree

import rwjax
from rwjax.config.sections import Optimizer, PPOConfig
from rwjax.config.stages import Stage
from rwjax.training.learner import Learner, descend
from rwjax.training.optimisers import optimiser, scheduled

STAGE = Stage("joint", 1, True, True)
PARAMS = {
    "ring": {"actor": {"kernel": np.full((2, 2), 2, np.float32)}},
    "wedge": {"actor": {"backbone": {"bias": np.full(3, 2, np.float32)}}},
}


def moves(gradient, **settings):
    """How far one step takes the kernel, and the backbone's bias."""
    ppo = PPOConfig(learning_rate=0.1, **settings)
    state = optimiser(ppo).init(PARAMS if callable(ppo.optimizer) else ravel_pytree(PARAMS)[0])
    before = Learner(params=PARAMS, optimiser=tuple(jax.tree.leaves(state)), key=np.zeros(2, "u4"))
    after, _ = descend(ppo, STAGE, before, jnp.full(7, gradient, jnp.float32))
    return [float(leaf.mean()) - 2 for leaf in jax.tree.leaves(after.params)]


@pytest.mark.parametrize("name", get_args(Optimizer))
def test_every_named_optimiser_goes_downhill(name):
    assert max(moves(0.1, optimizer=name)) < 0


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"max_gradient_norm": None}, [-0.3, -0.3]),
        ({"max_gradient_norm": 7**0.5}, [-0.1, -0.1]),
        ({"max_gradient_norm": None, "backbone_rate": 0.1}, [-0.3, -0.03]),
        ({"max_gradient_norm": None, "weight_decay": 0.5}, [-0.4, -0.4]),
    ],
)
@pytest.mark.parametrize("sgd", ["sgd", optax.sgd], ids=["named", "given"])
def test_a_step_is_what_the_keys_say(sgd, settings, expected):
    assert moves(3.0, optimizer=sgd, **settings) == pytest.approx(expected, abs=1e-6)


def test_a_given_optimiser_sees_the_parameters_in_their_own_shapes():
    only_matrices = partial(jax.tree.map, lambda leaf: leaf.ndim > 1)
    adamw = partial(optax.adamw, weight_decay=0.5, mask=only_matrices)
    assert moves(0.0, optimizer=adamw) == pytest.approx([-0.1, 0], abs=1e-6)


@pytest.mark.parametrize("given", [lambda: optax.sgd(0.1), lambda rate: rate])
def test_what_makes_no_optimiser_from_a_rate_is_refused(given):
    with pytest.raises(rwjax.InputError, match=r"ppo\.optimizer"):
        optimiser(PPOConfig(optimizer=given))


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("linear", [1 / 3, 0.8, 0.6]),
        ("cosine", [1 / 3, 1 - 0.4 * (1 - 0.5**0.5), 0.6]),
        ("constant", [1, 1, 1]),
    ],
)
def test_the_rate_follows_its_schedule_and_the_entropy_bonus_a_line(schedule, expected):
    ppo = PPOConfig(
        learning_rate=1, final_learning_rate=0.2, schedule=schedule, entropy=2, final_entropy=0.5
    )
    assert [scheduled(ppo, update, 100).learning_rate for update in (0, 25, 50)] == pytest.approx(
        expected
    )
    assert scheduled(ppo, 50, 100).entropy == 1.5


def test_multi_steps_moves_only_once_it_has_its_gradients():
    def every(steps):
        return lambda rate: optax.MultiSteps(optax.sgd(rate), steps)

    assert moves(0.1, optimizer=every(1)) == pytest.approx([-0.01, -0.01], abs=1e-6)
    assert moves(0.1, optimizer=every(2)) == [0, 0]


def test_lbfgs_works_without_its_line_search_and_is_refused_for_it():
    assert max(moves(0.1, optimizer=partial(optax.lbfgs, linesearch=None))) < 0
    with pytest.raises(rwjax.InputError, match="line search"):
        moves(0.1, optimizer=optax.lbfgs)


@pytest.mark.parametrize("built", [optax.sgd(0.1), optax.MultiSteps(optax.sgd(0.1), 2)])
def test_an_optimiser_that_is_already_built_is_called_that(built):
    with pytest.raises(rwjax.InputError, match="already built"):
        rwjax.load_config({"ppo.optimizer": built})
