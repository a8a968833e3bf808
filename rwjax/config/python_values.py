"""Config values that only Python can give: a backbone, a reward, a `Network` or a `Policy`.

A file holds only such a value's name, as `python:NAME`. Reading it never imports or runs code.
"""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import partial
from typing import Any, NoReturn

import numpy as np

from rwjax.errors import InputError

PREFIX = "python:"
_MOST_NUMBERS = 64  # of an array that is written out
Namer = Callable[[Any], str]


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
    """With the arguments of a `partial` and the fields of a dataclass that can be called.

    Without its module, which differs between a script, a notebook and an import.
    """
    if callable(value) and not isinstance(value, OnlyNamed) and _has_fields(value):
        return _with_fields(value)
    return _name(value, name_of, _argument)


def name_until_version_2(value: Any) -> str:
    """Those configs hold only the type of an argument that is no plain number, text or list."""

    def argument(given: Any) -> str:
        if isinstance(given, tuple | list):
            return f"[{', '.join(map(argument, given))}]"
        is_plain = isinstance(given, int | float | str | None)
        return repr(given) if is_plain else name_until_version_2(given)

    return _name(value, name_until_version_2, argument)


def _name(value: Any, name: Namer, argument: Namer) -> str:
    if isinstance(value, OnlyNamed):
        return value.name
    if isinstance(value, partial):
        arguments = [argument(given) for given in value.args]
        arguments += [f"{key}={argument(given)}" for key, given in sorted(value.keywords.items())]
        return f"{name(value.func)}({', '.join(arguments)})"
    return str(getattr(value, "__name__", type(value).__name__))


def _has_fields(value: Any) -> bool:
    return is_dataclass(value) and not isinstance(value, type)


def _with_fields(value: Any) -> str:
    shown = [f"{f.name}={_argument(getattr(value, f.name))}" for f in fields(value) if f.repr]
    return f"{type(value).__name__}({', '.join(shown)})"


def _argument(value: Any) -> str:
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _array(np.asarray(value))
    if isinstance(value, tuple | list | range):
        return f"[{', '.join(map(_argument, value))}]"
    if isinstance(value, Mapping):
        pairs = (f"{_argument(key)}: {_argument(inner)}" for key, inner in value.items())
        return f"{{{', '.join(sorted(pairs))}}}"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(_argument, value)))}}}"
    if isinstance(value, Enum | os.PathLike):
        return str(value)
    if _has_fields(value):
        return _with_fields(value)
    return repr(value) if isinstance(value, int | float | str | None) else name_of(value)


def _array(array: np.ndarray) -> str:
    if array.size > _MOST_NUMBERS:
        digest = hashlib.sha256(repr(array.tolist()).encode()).hexdigest()
        return f"array(sha256={digest[:16]})"
    if array.ndim:
        return _argument(list(array))
    # The shortest digits that give the number back: 0.1, not float32's 0.10000000149.
    return _argument(float(str(array[()])) if array.dtype.kind == "f" else array.item())
