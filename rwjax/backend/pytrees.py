"""A frozen chex dataclass whose fields type checkers can see."""

from typing import TypeVar, dataclass_transform

import chex

Fields = TypeVar("Fields")


@dataclass_transform(frozen_default=True, kw_only_default=True)
def pytree(cls: type[Fields]) -> type[Fields]:
    return chex.dataclass(cls, frozen=True)
