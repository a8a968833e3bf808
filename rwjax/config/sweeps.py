"""The members of a sweep, and the groups of them that share one compiled program."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, get_args

from rwjax.config import schema
from rwjax.config.sections import Config, DataConfig
from rwjax.errors import InputError

MAX_MEMBERS = 4096
_SWEEPABLE = ("data.", "model.", "ppo.", "stages.", "bending.")


def _is_real(hint: Any) -> bool:
    return hint is float or any(map(_is_real, get_args(hint)))


# No real-valued key changes a shape, so these are arguments of the program, not constants in it.
TRACED_KEYS = tuple(key for key, hint in schema.dotted_types(Config) if _is_real(hint))


def traced_values(config: Config) -> dict[str, float]:
    """Without those that are None, which takes a step out of the program."""
    return {key: value for key in TRACED_KEYS if (value := attrgetter(key)(config)) is not None}


def untraced(config: Config) -> Config:
    """The same for all members that one program can train."""
    return schema.updated(config, dict.fromkeys((*traced_values(config), "seeds"), ()))


@dataclasses.dataclass(frozen=True)
class Member:
    number: int
    seed: int
    settings: dict[str, Any]  # its value of each swept key
    config: Config


def checked_sweep(sweep: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """The sweep under dotted keys, with each value converted to its key's type."""

    def converted() -> Iterator[tuple[str, list[Any]]]:
        for key, given in schema.flatten(Config, sweep).items():
            values = list(given) if isinstance(given, tuple) else schema.built_in(given)
            if not key.startswith(_SWEEPABLE):
                raise InputError(
                    f"{key} cannot be swept: only data, model, ppo, stages and bending can"
                )
            if not isinstance(values, list) or not values:
                raise InputError(f"{key} needs a list of values, not {values!r}")
            yield key, [schema.checked(Config, {key: value})[key] for value in values]

    try:
        return dict(converted())
    except InputError as error:
        raise InputError(f"sweep: {error}") from None


def members_of(config: Config) -> list[Member]:
    """The product of `sweep` and `seeds`. Seeds vary fastest."""
    count = math.prod(map(len, config.sweep.values())) * len(config.seeds)
    if count > MAX_MEMBERS:
        raise InputError(f"seeds and sweep give {count} members; the limit is {MAX_MEMBERS}")
    members = []
    for number, (*values, seed) in enumerate(
        itertools.product(*config.sweep.values(), config.seeds)
    ):
        settings = dict(zip(config.sweep, values, strict=True))
        alone = schema.updated(config, settings | {"seeds": (seed,), "sweep": {}})
        members.append(Member(number, seed, settings, alone))
    return members


def groups_of(config: Config) -> list[list[Member]]:
    """Members that differ only in seed and traced keys."""
    groups: dict[Config, list[Member]] = {}
    for member in members_of(config):
        groups.setdefault(untraced(member.config), []).append(member)
    return list(groups.values())


def data_configs(config: Config) -> list[DataConfig]:
    return list(dict.fromkeys(member.config.data for member in members_of(config)))
