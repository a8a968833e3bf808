"""The configuration of a run. docs/configuration.md describes each key."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, get_args

from rwjax.config.model import ModelConfig
from rwjax.config.schema import ObjectOf, Range

CONFIG_VERSION = 4  # earlier versions have fewer keys, with the same meanings
SHIPPED_INIT = "shipped"

Count = Annotated[int, Range(1, 2**31 - 1)]
Share = Annotated[float, Range(0, 1)]
Amount = Annotated[float, Range(0)]
Parts = Annotated[int, Range(2, 256)]
Size = Annotated[int, Range(3, 100_000)]
Seed = Annotated[int, Range(0, 2**32 - 1)]
GraphKind = Literal["random", "planted", "districts"]
Optimizer = Literal["adam", "adamw", "adagrad", "lion", "radam", "rmsprop", "sgd"]
NetworkSource = str | Annotated[Any, ObjectOf("Network")]  # a path, or the network itself
Networks = NetworkSource | tuple[NetworkSource, ...]
Decoder = Literal["distinct", "sampling"]  # the ways to draw a policy's rollouts
DECODERS: tuple[Decoder, ...] = get_args(Decoder)
DEFAULT_DECODER: Decoder = "distinct"


@dataclass(frozen=True)
class DataConfig:
    graphs: tuple[GraphKind, ...] = ("random",)
    size: tuple[Size, ...] = (50,)  # one size, or the least and the most
    district_size: tuple[Size, ...] | None = None  # None: `size`
    parts: tuple[Parts, ...] = (6,)
    tokens: Annotated[int, Range(3, 100_000)] = 256
    pool: Count = 4096
    whole: bool = False  # the networks themselves are the graphs, not districts of them
    network: Networks | None = None
    nodes: str | tuple[str | None, ...] | None = None  # one for all networks, or one for each
    weights: str | tuple[str | None, ...] | None = None
    validation_network: Networks | None = None
    test_network: Networks | None = None

    @property
    def sizes(self) -> tuple[int, int]:
        return self.size[0], self.size[-1]

    @property
    def district_sizes(self) -> tuple[int, int]:
        size = self.district_size or self.size
        return size[0], size[-1]


def each_of(value: Any) -> tuple[Any, ...]:
    """The values of a key that takes none, one or a list."""
    return value if isinstance(value, tuple) else () if value is None else (value,)


@dataclass(frozen=True)
class PPOConfig:
    environments: Count = 128
    rollouts_per_graph: Count = 8
    minibatches: Count = 4
    micro_batch: Count | None = None  # None: what fits the device
    collect: Literal["update", "minibatch"] = "update"
    epochs: Count = 1
    learning_rate: Amount = 3e-3
    final_learning_rate: Share = 0.05
    entropy: Amount = 0.02
    clip: Amount = 0.2
    discount: Share = 1.0
    gae_lambda: Share = 0.95
    value_weight: Amount = 0.5
    max_gradient_norm: Amount | None = 1.0
    reward: Literal["log", "plain"] | Callable[..., Any] = "log"
    critic: bool = True
    final_entropy: Share = 1.0
    backbone_rate: Amount = 1.0
    optimizer: Optimizer | Callable[..., Any] = "adam"
    weight_decay: Amount = 0.0
    schedule: Literal["linear", "cosine", "constant"] = "linear"

    @property
    def rollouts(self) -> int:
        """Of each graph. They must fill a minibatch evenly."""
        return math.gcd(self.rollouts_per_graph, self.environments // self.minibatches)

    @property
    def graphs(self) -> int:
        """In a minibatch."""
        return self.environments // (self.minibatches * self.rollouts)

    @property
    def boundaries(self) -> int:
        """That a graph's rollouts share without a critic: as many as leaves each no fewer."""
        return max(n for n in range(1, math.isqrt(self.rollouts) + 1) if self.rollouts % n == 0)

    @property
    def has_critic(self) -> bool:
        """Rollouts that form no groups cannot be compared, so they get one unasked."""
        return self.critic or self.boundaries == 1


@dataclass(frozen=True)
class StagesConfig:
    schedule: Literal["two_stage", "end_to_end"] = "two_stage"
    wedge_episodes: Count = 32_768
    ring_episodes: Count = 8_192
    wedge_reward: Literal["wedges", "whole"] = "wedges"
    freeze_wedges: bool = True
    ring_decay: Annotated[float, Range(0.01, 100)] = 1.0
    max_radius: Share = 0.8
    bend_episodes: Annotated[int, Range(0, 2**31 - 1)] = 4096


@dataclass(frozen=True)
class BendingConfig:
    """It counts only if `model.bend` is set. A key that is None follows `data`."""

    graphs: tuple[GraphKind, ...] | None = None
    nodes: tuple[Annotated[int, Range(9, 1_000_000)], ...] | None = None  # or the least and most
    parts: tuple[Parts, ...] | None = None
    pool: Count = 256
    share: Share = 0.5  # of the actors' episodes
    judge: Literal["actors", "exact"] = "actors"
    max_imbalance: Amount | None = 0.2
    noise: Annotated[float, Range(1e-6)] = 0.15
    learning_rate: Amount = 0.02


@dataclass(frozen=True)
class LoggingConfig:
    every: Count = 4096
    keep_checkpoints: Annotated[int, Range(2)] = 5
    tensorboard: bool = False
    validation_graphs: Annotated[int, Range(0, 100_000)] = 0


@dataclass(frozen=True)
class EvaluationConfig:
    graphs: Annotated[int, Range(2)] = 100
    samples: Count = 10
    decoder: Decoder = DEFAULT_DECODER
    by: Literal["normalized_cut", "reward"] = "normalized_cut"  # what picks the best policy


@dataclass(frozen=True)
class Config:
    """Every setting of a run. `load_config` makes one, and checks it."""

    version: Annotated[int, Range(1, CONFIG_VERSION)] = CONFIG_VERSION
    seeds: tuple[Seed, ...] = (0,)
    sweep: dict[str, Any] = field(default_factory=dict, hash=False)
    init: str | Annotated[Any, ObjectOf("Policy")] | None = None
    data: DataConfig = DataConfig()
    model: ModelConfig = field(default_factory=ModelConfig)
    ppo: PPOConfig = PPOConfig()
    stages: StagesConfig = StagesConfig()
    logging: LoggingConfig = LoggingConfig()
    evaluation: EvaluationConfig = EvaluationConfig()
    bending: BendingConfig = BendingConfig()
