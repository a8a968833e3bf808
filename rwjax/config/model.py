"""The shape of the networks. A stored policy carries this with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from rwjax.config.schema import Range

BuiltInBackbone = Literal["transformer", "plain_transformer", "gps", "mamba"]


@dataclass(frozen=True)
class ModelConfig:
    # From Python, also whatever returns a Flax module when it is called without arguments.
    backbone: BuiltInBackbone | Callable[..., Any] = "transformer"
    inputs: Literal["look_ahead", "paper"] = "look_ahead"
    hidden: Annotated[int, Range(1, 4096)] = 32
    layers: Annotated[int, Range(1, 64)] = 2
    heads: Annotated[int, Range(1, 64)] = 1
    feed_forward: Annotated[int, Range(1, 16384)] = 64
    partition_aware: bool = True
    dtype: Literal["float32", "bfloat16"] = "float32"

    @property
    def is_linear(self) -> bool:
        """Its time and memory grow with the tokens, not with their square."""
        return self.backbone == "mamba"


@dataclass(frozen=True)
class TiledModel(ModelConfig):
    """The same networks, with their products arranged for the tiles of a TPU. Never stored."""
