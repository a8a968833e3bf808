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
MAX_POLICY_STARTS_PARTS = 16  # half the tokens of the search's starts
MAX_SAMPLES = 1024
MAX_CENTRES = 256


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
    bend: bool = False
    centre: tuple[float, float] | None = None
    centres: int | None = None

    def __post_init__(self) -> None:
        for name, lowest, highest in (
            ("k", 1, MAX_PARTS),
            ("samples", 1, MAX_SAMPLES),
            ("seed", 0, 2**63 - 1),
            *([] if self.centres is None else [("centres", 1, MAX_CENTRES)]),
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
        for name in "refine", "keep_shape", "progress", "bend":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}")
        limit = self.max_imbalance
        if limit is not None:
            if not _is_number(limit, Real) or not limit >= 0:
                raise InputError(
                    f"the limit on imbalance must be 0 or more (0.2 is 20%), or none, not {limit!r}"
                )
            object.__setattr__(self, "max_imbalance", float(limit) if limit < np.inf else None)
        if self.centre is not None:
            object.__setattr__(self, "centre", _checked_point(self.centre))
        if self.method == "search" and (placing := self._set_among("bend", "centre", "centres")):
            raise InputError(
                f"{placing[0]} is for rings and wedges, and method 'search' makes parts of any "
                "shape; use method 'policy' or 'exact'"
            )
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
        return self.method == "policy" or bool(self.bend)

    def idle_arguments(self, policy_given: bool) -> list[str]:
        """A message for each argument that is set and cannot act."""
        unused = {
            "search": ("samples", "refine", "decoder"),
            "policy": ("effort", "keep_shape"),
            "exact": ("samples", "decoder", "effort", "keep_shape"),
        }[self.method]
        reasons = dict.fromkeys(self._set_among(*unused), f"the method is {self.method!r}")
        if self.for_speedup and self.max_imbalance is not None and self._set_among("max_imbalance"):
            reasons["max_imbalance"] = "the objective 'speedup' evens out the time"
        if policy_given and (reason := self._why_no_policy()):
            reasons["policy"] = reason
        return [f"{name} has no effect: {reason}" for name, reason in reasons.items()]

    def _why_no_policy(self) -> str | None:
        if self.method == "exact" and not self.bend:
            return "the method is 'exact', which uses a policy only to bend"
        if self.method == "search" and self.effort == "fast":
            return "at the effort 'fast', the search does not start from one"
        if self.method == "search" and self.k > MAX_POLICY_STARTS_PARTS:
            return f"the search starts from one only for up to {MAX_POLICY_STARTS_PARTS} parts"
        return None

    def _set_among(self, *names: str) -> list[str]:
        """An argument counts as set if it is not at its default."""
        return [name for name in names if getattr(self, name) != getattr(type(self), name)]

    def check_size(self, nodes: int) -> None:
        if self.k > nodes:
            raise InputError(f"more parts than nodes: k is {self.k}, and there are {nodes} nodes")
        if self.method != "search" and MAX_LAYOUT_PARTS < self.k < nodes:
            raise InputError(
                f"method {self.method!r} makes at most {MAX_LAYOUT_PARTS} parts, "
                f"not {self.k}; use method 'search'"
            )


def _checked_point(point: object) -> tuple[float, float]:
    values = np.asarray(point, dtype=object).tolist()
    values = values if isinstance(values, list) else [values]
    if len(values) != 2 or not all(_is_number(one, Real) and np.isfinite(one) for one in values):
        raise InputError(f"centre must be two finite numbers, (x, y), not {point!r}")
    return float(values[0]), float(values[1])


def _is_number(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
