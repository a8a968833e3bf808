"""The shape of the model. A stored policy carries this with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from rwjax.config.schema import Range

BuiltInBackbone = Literal["transformer", "plain_transformer", "gps", "mamba", "none"]
Bend = Literal["none", "rule", "learned"] | Callable[..., Any]  # or a Flax module's class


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
    encode: Literal["every_cut", "once"] = "every_cut"
    bend: Bend = "none"

    @property
    def bends(self) -> bool:
        return self.bend != "none"

    @property
    def is_linear(self) -> bool:
        """Its time and memory grow with the tokens, not with their square."""
        return self.backbone == "mamba"

    @property
    def encodes_once(self) -> bool:
        return self.encode == "once"

    @property
    def built_in_layers(self) -> int:
        return 0 if callable(self.backbone) or self.backbone == "none" else self.layers

    @property
    def sees_links(self) -> bool:
        """It is shown edge weights, in the place of the sectors between tokens."""
        return self.backbone in ("plain_transformer", "gps")
