"""The control that learns nothing: at every step, take the token whose main inputs sum lowest.

It is written as the weights of the smallest model, so that whatever plays, stores or exports a
policy takes it as it is.
"""

from collections.abc import Mapping, Sequence

import jax
import numpy as np
from jaxtyping import Float

from rwjax.config.model import ModelConfig
from rwjax.models.actors import ENCODER, Params, actor_of, draw_params
from rwjax.models.observed import input_names

RULE_MODEL = ModelConfig(encode="once", backbone="none", hidden=2)
# The inputs of each choice, with their weights. They were chosen on validation graphs.
BOUNDARY = {"higher_ratio": 1.0, "wedge_ratio": 0.25}
FIRST_CUT = {"highest_of_five": 1.0, "crossing": 1.0}
LATER_CUT = {"higher_guided_ratio": 1.0, "higher_even_ratio": 1.0}
_ABOVE_ANY = 8.0  # such sum, so that a ReLU passes the difference
_SHARPNESS = 25.0


def shares_the_rules_inputs(config: ModelConfig) -> bool:
    """Only then does the rule show what such a model has learned."""
    inputs = type(actor_of(config).inputs)
    return inputs is type(actor_of(RULE_MODEL).inputs) and not config.is_linear


def rule_params() -> Params:
    """Hidden unit 0 holds the negated sum, and unit 1 a constant that the cuts' head needs."""
    shapes = jax.eval_shape(lambda: draw_params(RULE_MODEL, jax.random.key(0)))
    zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), shapes)
    ring, head, names = zeros["ring"]["actor"], zeros["wedge"]["actor"], input_names(RULE_MODEL)
    for layers, features, weights, second in (
        (ring, names.ring, BOUNDARY, "inner"),
        (head[ENCODER], names.wedge, FIRST_CUT, "first"),
    ):
        layers["embed"]["kernel"][:, 0] = -_in_order(weights, features)
        layers["embed"]["kernel"][features.index("one")] = _ABOVE_ANY
        layers[second]["kernel"][0, 0] = 1
        layers["score"][0] = _SHARPNESS
    head[ENCODER]["terms"]["kernel"][1, 0] = 1
    head["embed"][0] = -_in_order(LATER_CUT, names.cut)
    head["score"][0, 0] = _SHARPNESS
    return {"ring": ring, "wedge": head}


def _in_order(
    weights: Mapping[str, float], features: Sequence[str]
) -> Float[np.ndarray, " features"]:
    ordered = np.zeros(len(features), np.float32)
    ordered[[features.index(name) for name in weights]] = list(weights.values())
    return ordered
