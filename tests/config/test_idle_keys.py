import warnings

import jax
import pytest

import rwjax
from rwjax.config.idle_keys import warn_of_idle_keys, warn_of_idle_values
from rwjax.config.loading import shipped_configs
from tests.tiny_runs import TINY


def messages(name, settings=""):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_idle_keys(rwjax.load_config(name, settings.split()))
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", shipped_configs())
def test_every_key_of_a_shipped_config_acts(name):
    assert messages(name) == []


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("ring6", "ppo.max_gradient_norm=0", "ppo.max_gradient_norm is 0, which stops all learn"),
        ("ring6", "sweep.ppo.learning_rate=[0,1]", "stops all learning in 1 of 2 members"),
        ("ring6", "sweep.ppo.clip=[0.1,0.2]", "ppo.clip has no effect:"),
        ("ring6", "sweep.ppo.clip=[0.1,0.2] sweep.ppo.epochs=[1,2]", "no effect in 2 of 4 members"),
        ("ring6", "ppo.discount=0.9", "ppo.discount has no effect: ppo.critic is false"),
        ("ring6", "stages.max_radius=0.5", "stages.max_radius has no effect"),
        (
            "paper",
            "model.backbone=gps model.partition_aware=false",
            "model.partition_aware has no effect",
        ),
        ("ring6", "ppo.rollouts_per_graph=1", "ppo.critic has no effect"),
        ("ring6", "ppo.environments=32", "a graph gets 16 rollouts, not 32"),
        ("paper", "data.pool=9", "data.pool has no effect"),
        ("paper", "model.backbone=mamba", "model.heads has no effect"),
        ("paper", "ppo.optimizer=adamw", "ppo.optimizer has no effect"),
        ("ring6", "evaluation.by=reward", "evaluation.by has no effect"),
        ("paper", "seeds=[1,1]", "a repeated value of seeds"),
    ],
)
def test_a_key_that_cannot_act_is_named(name, settings, message):
    (only,) = messages(name, settings)
    assert message in only


@pytest.mark.parametrize(
    "settings",
    [
        "ppo.clip=0.1 ppo.epochs=2",
        "ppo.clip=0.1 sweep.ppo.epochs=[1,2]",
        "ppo.discount=0.9 ppo.critic=true",
        "ppo.max_gradient_norm=null",
        "evaluation.by=reward seeds=[0,1]",
        "evaluation.by=reward logging.validation_graphs=8",
        "model.partition_aware=false",
        "data.pool=9 data.graphs=districts",
    ],
)
def test_a_key_that_acts_is_not(settings):
    assert messages("ring6", settings) == []


@pytest.mark.parametrize("start", [rwjax.train, rwjax.make_train])
def test_both_trainers_warn_before_they_train(start):
    with warnings.catch_warnings(), pytest.raises(rwjax.InputWarning, match="stops all learning"):
        warnings.simplefilter("error", rwjax.InputWarning)
        start(rwjax.load_config(TINY, {"ppo.max_gradient_norm": 0}))


@pytest.mark.filterwarnings("error::rwjax.InputWarning")
def test_the_keys_that_are_given_to_make_trains_function_are_named_too():
    train = rwjax.make_train("ring6")
    with pytest.raises(rwjax.InputWarning, match=r"ppo\.clip has no effect"):
        jax.eval_shape(lambda clip: train(jax.random.key(0), {"ppo.clip": clip}), 0.2)
    with pytest.raises(rwjax.InputWarning, match=r"ppo\.final_entropy has no effect"):
        train(jax.random.key(0), {"ppo.entropy": 0, "ppo.final_entropy": 0.5})
    without_bonus = rwjax.load_config("ring6", {"ppo.entropy": 0})
    warn_of_idle_values(without_bonus, {"ppo.entropy": None, "ppo.final_entropy": None})
