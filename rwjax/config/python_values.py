"""Config values that only Python can give: a backbone, a reward, a `Network` or a `Policy`.

A file holds only such a value's name, as `python:NAME`. Reading it never imports or runs code.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from rwjax.errors import InputError

PREFIX = "python:"


@dataclass(frozen=True)
class OnlyNamed:
    """What a file gives in place of the value."""

    key: str
    name: str

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise self.error()

    def error(self) -> InputError:
        or_files = f". Or name files: --set {self.key}=PATH" if "network" in self.key else ""
        return InputError(
            f"{self.key} was given from Python ({self.name}), and a file holds only its name. "
            f'Give it again from Python: rwjax.load_config(CONFIG, {{"{self.key}": ...}}), '
            f"and pass that to rwjax.train, with resume=True to continue a run{or_files}"
        )


def name_of(value: Any) -> str:
    """Without its module, which differs between a script, a notebook and an import."""
    if isinstance(value, OnlyNamed):
        return value.name
    if isinstance(value, partial):
        arguments = [_argument(given) for given in value.args]
        arguments += [
            f"{name}={_argument(given)}" for name, given in sorted(value.keywords.items())
        ]
        return f"{name_of(value.func)}({', '.join(arguments)})"
    return str(getattr(value, "__name__", type(value).__name__))


def _argument(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_argument, value))}]"
    return repr(value) if isinstance(value, int | float | str | None) else name_of(value)
