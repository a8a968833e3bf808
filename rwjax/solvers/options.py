"""The arguments of `partition`, checked before any work is done."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from rwjax.config.sections import DECODERS, DEFAULT_DECODER, Decoder
from rwjax.errors import InputError, nearest

METHODS = ("search", "policy", "exact")
OBJECTIVES = ("normalized_cut", "speedup")
EFFORTS = ("fast", "default", "high")
MAX_PARTS = 16_384
MAX_LAYOUT_PARTS = 128  # half the tokens that the ring-wedge solvers choose from
MAX_SAMPLES = 1024


@dataclass(frozen=True, kw_only=True)
class PartitionSettings:
    k: int
    method: str = "search"
    samples: int = 10
    refine: bool = True
    max_imbalance: float | None = 0.2
    seed: int = 0
    effort: str = "default"
    keep_shape: bool = False
    progress: bool = False
    objective: str = "normalized_cut"
    decoder: Decoder = DEFAULT_DECODER

    def __post_init__(self) -> None:
        for name, lowest, highest in (
            ("k", 1, MAX_PARTS),
            ("samples", 1, MAX_SAMPLES),
            ("seed", 0, 2**63 - 1),
        ):
            value = getattr(self, name)
            if not _is_number(value, Integral) or not lowest <= value <= highest:
                raise InputError(
                    f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}"
                )
            object.__setattr__(self, name, int(value))
        for name, choices in (
            ("method", METHODS),
            ("effort", EFFORTS),
            ("objective", OBJECTIVES),
            ("decoder", DECODERS),
        ):
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise InputError(
                    f"{name} must be one of {', '.join(choices)}, not {value!r}; "
                    f"did you mean {nearest(str(value), choices)!r}?"
                )
        for name in "refine", "keep_shape", "progress":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}")
        limit = self.max_imbalance
        if limit is not None:
            if not _is_number(limit, Real) or not limit >= 0:
                raise InputError(
                    f"the limit on imbalance must be 0 or more (0.2 is 20%), or none, not {limit!r}"
                )
            object.__setattr__(self, "max_imbalance", float(limit) if limit < np.inf else None)
        if self.for_speedup and self.method != "search":
            raise InputError(
                f"method {self.method!r} minimises the normalized cut only; for the objective "
                "'speedup' use method 'search', and keep the shape if you want rings and wedges"
            )

    @property
    def for_speedup(self) -> bool:
        return self.objective == "speedup"

    @property
    def wants_bare_layout(self) -> bool:
        """Whether the result is to be rings and wedges as their solver gives them."""
        return self.method != "search" and not self.refine

    def uses_policy(self, policy_given: bool) -> bool:
        """Whether a policy may be played, and so JAX be loaded."""
        if self.method == "search":
            return policy_given or bool(self.keep_shape)
        return self.method == "policy"

    def check_size(self, nodes: int) -> None:
        if self.k > nodes:
            raise InputError(f"more parts than nodes: k is {self.k}, and there are {nodes} nodes")
        if self.method != "search" and MAX_LAYOUT_PARTS < self.k < nodes:
            raise InputError(
                f"method {self.method!r} makes at most {MAX_LAYOUT_PARTS} parts, "
                f"not {self.k}; use method 'search'"
            )


def _is_number(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
