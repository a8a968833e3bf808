import numpy as np
import pytest
from jaxtyping import TypeCheckError

from rwjax.env.sectors import ratio
from rwjax.models.layers import normalised
from rwjax.training.advantages import gae


@pytest.mark.parametrize(
    "call",
    [
        lambda: ratio(np.ones(3), np.ones(1)),
        lambda: normalised(np.ones((2, 3, 4))),
        lambda: gae(None, np.arange(3), 1.0, 2),
    ],
    ids=["env: unequal lengths", "models: an axis too many", "training: whole numbers"],
)
def test_annotated_shapes_are_checked_in_the_tests(call):
    with pytest.raises(TypeCheckError):
        call()
