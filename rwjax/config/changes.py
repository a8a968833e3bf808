"""What differs between two configurations, as their files would show it."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from rwjax.config import schema
from rwjax.config.python_values import Namer, name_of
from rwjax.config.sections import Config


class Change(NamedTuple):
    key: str
    before: Any
    after: Any

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]


def differences(old: Config, new: Config, name: Namer = name_of) -> list[Change]:
    """The order of a sweep's keys counts: it numbers the members."""
    before, after = (
        schema.plain(schema.flatten(Config, schema.nested(config)), name) for config in (old, new)
    )
    return [
        Change(key, before[key], after[key])
        for key in before
        if json.dumps(before[key]) != json.dumps(after[key])
    ]


def in_words(changes: Iterable[Change]) -> str:
    return "; ".join(
        f"{key} was {json.dumps(before)} and is {json.dumps(after)}"
        for key, before, after in changes
    )
