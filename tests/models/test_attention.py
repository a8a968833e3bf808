from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwjax.backend.compilation import jit
from rwjax.config.model import ModelConfig
from rwjax.env.scenes import Scene, View
from rwjax.models.networks import WholeModel

RNG = np.random.default_rng(0)
SCENE = Scene(
    features=RNG.normal(size=(3, 6)).astype("f"),
    pairs=RNG.normal(size=(1, 6, 6)).astype("f"),
    occupied=np.array([1, 1, 1, 1, 1, 0], bool),
)
VIEW = View(
    features=np.zeros((0, 6), "f"), segment=np.array([0, 0, 1, 1, 1, 0]), legal=SCENE.occupied
)


@jit("config")
def influences(config, view):
    """Which tokens' inputs, and whether the pair inputs, reach the first token's logit."""
    actor = WholeModel(config)
    params = actor.init(jax.random.key(0), SCENE, view)

    def first_logit(features, pairs):
        return actor.apply(params, replace(SCENE, features=features, pairs=pairs), view)[0][0]

    def entropy(params):
        log_probs = jax.nn.log_softmax(actor.apply(params, SCENE, view)[0])
        return -(jnp.exp(log_probs) * log_probs).sum()

    by_token, by_pair = jax.grad(first_logit, (0, 1))(SCENE.features, SCENE.pairs)
    return by_token.any(axis=0), by_pair.any(), jax.value_and_grad(entropy)(params)


SMALL = ModelConfig(hidden=8, layers=1, heads=2, feed_forward=8)


@pytest.mark.parametrize(("aware", "reach"), [(True, 2), (False, 5)])
def test_attention_stays_in_its_segment_and_off_the_padding(aware, reach):
    by_token, by_pair, _ = influences(replace(SMALL, partition_aware=aware), VIEW)
    assert by_token.tolist() == [token < reach for token in range(6)]
    assert by_pair == aware


def test_masking_every_action_gives_no_nan():
    *_, entropy = influences(SMALL, replace(VIEW, legal=np.zeros(6, bool)))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(entropy))
