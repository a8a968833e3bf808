"""A control that learns nothing: at every step, take the token with the lowest main input."""

import jax
import numpy as np

from rwjax.config.model import ModelConfig
from rwjax.models.actors import ENCODER, draw_params
from rwjax.models.observed import input_names
from rwjax.models.policy import Policy, policy_of

_ABOVE_ANY = 3.0  # input, so that a ReLU passes the difference
_SHARPNESS = 25.0


def has_a_rule(config: ModelConfig) -> bool:
    """It needs the inputs of the tables, two hidden numbers, and blocks that do nothing at 0."""
    built_in = not (config.is_linear or callable(config.backbone))
    return config.encodes_once and config.inputs == "look_ahead" and built_in and config.hidden > 1


def rule_policy(config: ModelConfig) -> Policy:
    """The rule, written as weights of this shape so that the same code plays it."""
    shapes = jax.eval_shape(lambda: draw_params(config, jax.random.key(0)))
    zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), shapes)
    policy, names = policy_of(config, zeros), input_names(config)
    ring, head = policy.params["ring"], policy.params["wedge"]
    encoder = head[ENCODER]
    for layers, features, main, second in (
        (ring, names.ring, "higher_ratio", "inner"),
        (encoder, names.wedge, "highest_of_three", "first"),
    ):
        layers["embed"]["kernel"][features.index("one"), :2] = _ABOVE_ANY
        layers["embed"]["kernel"][features.index(main), 0] = -1
        layers[second]["kernel"][0, 0] = 1
        layers["score"][0] = _SHARPNESS
    encoder["terms"]["kernel"][1, 0] = 1
    head["embed"][0, names.cut.index("higher_even_ratio")] = -1
    head["score"][0, 0] = _SHARPNESS
    return policy
