"""Each platform's form of a look-up or a sum gives the same bits. All of them run on the CPU."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwjax.backend import tables
from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env import environment
from rwjax.env.graph import ranked_web
from rwjax.models.actors import actor_of

RNG = np.random.default_rng(0)


@pytest.fixture(params=["", "cpu", "tpu"], ids=["usual", "cpu", "tpu"])
def platform(request, monkeypatch):
    take_forms_of(request.param, monkeypatch)


def take_forms_of(platform, monkeypatch):
    monkeypatch.setattr(tables._chosen_form, "bind", partial(tables._applied, platform))


@pytest.mark.usefixtures("platform")
def test_a_look_up_keeps_every_bit():
    table = np.float32(RNG.lognormal(0, 8, (7, 9)))
    rows, columns = RNG.integers(7, size=(2, 30)), RNG.integers(9, size=30)
    whole, endless = np.int32(RNG.integers(-(2**31), 2**31, 9)), np.where(table[0] > 1, np.inf, 1)
    for given, index in (table, (rows, columns)), (whole, (columns,)), (endless, (columns,)):
        np.testing.assert_array_equal(jit()(partial(tables.looked_up))(given, *index), given[index])


@pytest.mark.usefixtures("platform")
@pytest.mark.parametrize("shape", [(5,), (5, 3)])
def test_sums_are_exact(shape):
    edge_cases = [2**28, -(2**28), 2**23, -(2**23) - 1, 127, 128, 255, 256, -1, -128, -129, 0]
    weights = np.int32([*edge_cases, *RNG.integers(-(2**22), 2**22, 3000)])
    index = [np.int32(RNG.integers(size, size=len(weights))) for size in shape]
    expected = np.zeros(shape, np.int64)
    np.add.at(expected, tuple(index), weights)
    found = jit()(partial(tables.summed_into, shape))(weights, *index)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.usefixtures("platform")
@pytest.mark.parametrize("shape", [(4, 6), (17, 64), (1, 300)])
def test_running_sums_go_along_either_axis(shape):
    values = np.int32(RNG.integers(2**22, size=shape))
    both = jit()(lambda x: (tables.running_sum(x), tables.running_sum(x, -2, reverse=True)))(values)
    np.testing.assert_array_equal(both, (values.cumsum(1), values[::-1].cumsum(0)[::-1]))


def test_the_shipped_actor_is_shown_the_same_on_a_tpu(monkeypatch):
    inputs = actor_of(ModelConfig(encode="once")).inputs

    def shown(key):
        task = environment.Task(rings=jnp.int32(1), wedges=jnp.int32(5))
        start = inputs.reset(ranked_web(key, "random", 9, 8, 6), task)

        def outside(boundary):
            outer = environment.step_wedge(environment.step_ring(start, boundary), jnp.int32(3))
            scene = inputs.wedge_scene(outer)
            view = inputs.wedge_view(scene, outer, outer.cuts)
            return outer, scene, view, environment.normalized_cut(outer)

        return start, inputs.ring_scene(start), jax.vmap(outside)(jnp.array([1, 4]))

    keys = jax.random.split(jax.random.key(0), 2)
    usual = jit()(jax.vmap(shown))(keys)
    take_forms_of("tpu", monkeypatch)
    assert "by_platform" not in str(jax.make_jaxpr(jax.vmap(shown))(keys))
    # XLA may round the arithmetic around the tables in another way.
    close = partial(np.testing.assert_allclose, rtol=1e-5, atol=1e-5)
    jax.tree.map(close, jit()(jax.vmap(shown))(keys), usual)
