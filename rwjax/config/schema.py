"""Builds typed, frozen dataclasses from parsed YAML or JSON, and refuses what does not fit."""

import dataclasses
import math
import os
import types
import typing
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from rwjax.config.python_values import PREFIX, Namer, OnlyNamed, name_of
from rwjax.errors import InputError, nearest

# What PureJaxRL, Rejax and their kin call our keys, so that an error can point to ours.
_USUAL_NAMES = {
    "seeds": "seed num_seeds",
    "model.hidden": "hidden_layer_sizes hidden_size layer_size fc_dim_size",
    "model.layers": "num_layers n_layers",
    "model.heads": "num_heads n_heads",
    "ppo.environments": "num_envs n_envs num_steps n_steps batch_size",
    "ppo.minibatches": "num_minibatches minibatch_size",
    "ppo.epochs": "update_epochs num_epochs n_epochs ppo_epochs",
    "ppo.learning_rate": "lr actor_lr",
    "ppo.final_learning_rate": "anneal_lr",
    "ppo.optimizer": "optimiser",
    "ppo.entropy": "ent_coef entropy_coef entropy_cost",
    "ppo.clip": "clip_eps clip_coef clip_range clipping_epsilon",
    "ppo.discount": "gamma discounting",
    "ppo.gae_lambda": "lambda lam",
    "ppo.value_weight": "vf_coef value_coef",
    "ppo.max_gradient_norm": "max_grad_norm",
    "stages.wedge_episodes": "total_timesteps num_timesteps num_updates",
    "logging.every": "eval_freq",
}
_OUR_KEYS = {name: key for key, names in _USUAL_NAMES.items() for name in names.split()}

Config = TypeVar("Config")


@dataclasses.dataclass(frozen=True)
class Range:
    """Bounds on a number, both included."""

    low: float
    high: float = math.inf

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"at least {self.low:g}"
        return f"from {self.low:.10g} to {self.high:.10g}"


@dataclasses.dataclass(frozen=True)
class ObjectOf:
    """An object of the class with this name, which need not be imported to be recognised."""

    class_name: str


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


def dotted_types(kind: type, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf's dotted key and type."""
    for name, hint in _hints(kind).items():
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            yield from dotted_types(hint, f"{prefix}{name}.")
        else:
            yield prefix + name, hint


def check_key(kind: type, key: str) -> None:
    keys = [valid for valid, _ in dotted_types(kind)]
    if key in keys:
        return
    inside = [valid for valid in keys if valid.startswith(f"{key}.")]
    if inside:
        raise InputError(f"{key} is a section: it holds keys such as {inside[0]}")
    name = key.rpartition(".")[2].casefold()
    if _OUR_KEYS.get(name) in keys:
        raise InputError(f"unknown key {key}; rwjax has {_OUR_KEYS[name]} for that")
    misplaced = [valid for valid in keys if valid.rpartition(".")[2] == name]
    raise InputError(
        f"unknown key {key}; the nearest valid one is {nearest(key, misplaced or keys)}"
    )


def flatten(kind: type, values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested or dotted keys as dotted keys, each checked against `kind`."""
    keys = [key for key, _ in dotted_types(kind)]
    flat: dict[str, Any] = {}
    for name, value in values.items():
        key = f"{prefix}{name}"
        is_section = any(valid.startswith(f"{key}.") for valid in keys)
        if key not in keys and isinstance(value, Mapping) and (value or is_section):
            flat |= flatten(kind, value, f"{key}.")
        elif not (is_section and value is None):
            check_key(kind, key)
            flat[key] = value
    return flat


def build(kind: type[Config], values: Mapping[Any, Any]) -> Config:
    """An instance with `values`, and defaults for the rest."""
    return updated(kind(), checked(kind, values))


def checked(kind: type, values: Mapping[Any, Any]) -> dict[str, Any]:
    """The values under dotted keys, each converted to its type."""
    hints = dict(dotted_types(kind))
    return {key: _convert(key, value, hints[key]) for key, value in flatten(kind, values).items()}


def updated(config: Config, values: Mapping[str, Any]) -> Config:
    """A copy with new values under dotted keys. Nothing is checked, so they may be tracers."""
    for key, value in values.items():
        name, _, rest = key.partition(".")
        inner = updated(getattr(config, name), {rest: value}) if rest else value
        config = dataclasses.replace(config, **{name: inner})  # type: ignore[type-var]
    return config


def nested(config: Any) -> dict[str, Any]:
    """`dataclasses.asdict`, without copying the values."""
    return {
        name: nested(getattr(config, name))
        if dataclasses.is_dataclass(hint)
        else getattr(config, name)
        for name, hint in _hints(type(config)).items()  # type: ignore[arg-type]
    }


def plain(value: Any, name: Namer = name_of) -> Any:
    """What a file holds for a value: lists for tuples, and a name for what came from Python."""
    if isinstance(value, Mapping):
        return {key: plain(inner, name) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, name) for item in value]
    return value if isinstance(value, int | float | str | None) else PREFIX + name(value)


def built_in(value: Any) -> Any:
    """A path as text, and a range or an array as a list or a number."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, type) else value


def _convert(key: str, value: Any, hint: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    value = built_in(value)
    if origin is Annotated:
        number, bounds = _convert(key, value, arguments[0]), arguments[1]
        if not bounds.low <= number <= bounds.high:
            raise InputError(f"{key} is {value}, but must be {bounds}")
        return number
    if origin in (typing.Union, types.UnionType):
        return _one_of(key, value, arguments)
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise InputError(f"{key} is empty, but needs at least one value")
        return tuple(_convert(key, item, arguments[0]) for item in items)
    if origin is Literal:
        if value not in arguments:
            raise InputError(
                f"{key} is {value!r}, but must be one of {', '.join(arguments)}; "
                f"the nearest is {nearest(str(value), arguments)}"
            )
        return value
    if origin is dict:
        if not isinstance(value, Mapping | None):
            raise InputError(f"{key} is {value!r}, but must be a map")
        return dict(value or {})
    return _scalar(key, value, hint)


def _one_of(key: str, value: Any, options: tuple[Any, ...]) -> Any:
    """The first option is what a file usually holds, and words the complaint."""
    if value is None and types.NoneType in options:
        return None
    for option in options[1:]:
        origin, arguments = typing.get_origin(option), typing.get_args(option)
        if origin is tuple and isinstance(value, list | tuple):
            return _convert(key, value, option)
        if origin is Callable:
            fits = callable(value)
            if not fits and hasattr(value, "init") and hasattr(value, "update"):
                raise InputError(
                    f"{key} is an optimiser that is already built: give a function that makes "
                    "it from the learning rate, such as optax.adam"
                )
        elif origin is Annotated and isinstance(arguments[1], ObjectOf):
            fits = any(base.__name__ == arguments[1].class_name for base in type(value).__mro__)
        else:
            continue
        if isinstance(value, str) and value.startswith(PREFIX):
            return OnlyNamed(key, value.removeprefix(PREFIX))
        if fits and not isinstance(value, Hashable):
            raise InputError(f"{key} must be hashable: give a function, or a frozen dataclass")
        if fits or isinstance(value, OnlyNamed):
            return value
    return _convert(key, value, options[0])


def _scalar(key: str, value: Any, kind: type) -> Any:
    if kind in (bool, str):
        if isinstance(value, kind):
            return value
    elif not isinstance(value, bool):
        try:
            number = float(value)  # YAML 1.1 reads 1e-3 as text
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    wanted = {bool: "true or false", str: "text", int: "a whole number", float: "a number"}[kind]
    raise InputError(f"{key} is {value!r}, but must be {wanted}")
