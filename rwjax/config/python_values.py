"""Config values that only Python can give: a backbone, a reward, a `Network` or a `Policy`.

A file holds only such a value's name, as `python:NAME`. Reading it never imports or runs code.
"""

import dis
import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import partial
from inspect import isfunction, signature
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from rwjax.errors import InputError

PREFIX = "python:"
_MOST_NUMBERS = 64  # of an array that is written out
_DEEPEST = 8  # of collections within each other, which may hold themselves
_MUTATORS = {"append", "extend", "insert", "pop", "setdefault", "update"}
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


def name_of(value: Any, inside: tuple[Any, ...] = ()) -> str:
    """With a `partial`'s arguments, a dataclass's fields and the plain values in a closure.

    Without its module, which differs between a script, a notebook and an import. `inside` has the
    functions whose closures led here, since they may hold each other.
    """
    function = getattr(value, "__wrapped__", value) if not isfunction(value) else value
    if not isfunction(function) or function in inside:
        return _with_arguments(value, partial(name_of, inside=inside))
    name = partial(name_of, inside=(*inside, function))
    held = [f"{key}={_argument(one, name)}" for key, one in _held_by(function) if _is_plain(one)]
    return _name_until_version_3(value) + (f"{{{', '.join(held)}}}" if held else "")


def _name_until_version_3(value: Any) -> str:
    """Those configs hold nothing of a closure."""
    return _with_arguments(value, _name_until_version_3)


def _name_until_version_2(value: Any) -> str:
    """Those configs hold only the type of an argument that is no plain number, text or list."""

    def argument(given: Any) -> str:
        if isinstance(given, tuple | list):
            return f"[{', '.join(map(argument, given))}]"
        is_plain = isinstance(given, int | float | str | None)
        return repr(given) if is_plain else _name_until_version_2(given)

    return _name(value, _name_until_version_2, argument)


EARLIER_NAMERS = (_name_until_version_3, _name_until_version_2)


def _with_arguments(value: Any, name: Namer) -> str:
    if callable(value) and not isinstance(value, OnlyNamed) and _has_fields(value):
        return _with_fields(value, name)
    return _name(value, name, partial(_argument, name=name))


def _held_by(function: FunctionType) -> list[tuple[str, Any]]:
    """What it took from the place where it was made, but not the state that it changes itself."""
    code, held = function.__code__, {}
    for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            held[key] = cell.cell_contents
    if "<" in function.__qualname__:  # `lambda episode, weight=weight:` does a closure's job
        parameters = signature(function, follow_wrapped=False).parameters.values()
        held |= {one.name: one.default for one in parameters if one.default is not one.empty}
    steps = list(dis.get_instructions(code))
    assigned = {step.argval for step in steps if step.opname == "STORE_DEREF"}
    mutates = any(step.opname == "STORE_SUBSCR" for step in steps) or _MUTATORS & set(code.co_names)
    return [
        (key, value)
        for key, value in sorted(held.items())
        if key not in assigned and not (mutates and isinstance(value, list | dict | set))
    ]


def _is_plain(value: Any, depth: int = 0) -> bool:
    """Numbers, text and arrays, collections of them, and code that may hold them in turn."""
    if isinstance(value, Mapping | tuple | list | set | frozenset):
        items = value.items() if isinstance(value, Mapping) else value
        return depth < _DEEPEST and all(_is_plain(item, depth + 1) for item in items)
    if _has_fields(value):
        return _is_plain([getattr(value, f.name, None) for f in fields(value) if f.repr], depth + 1)
    if hasattr(value, "__array__") and not isinstance(value, type):
        try:
            return np.asarray(value).dtype != object
        except TypeError:  # a traced array, or a random key
            return False
    is_code = isinstance(value, FunctionType | partial)
    return is_code or isinstance(value, int | float | str | range | Enum | os.PathLike | None)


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


def _with_fields(value: Any, name: Namer) -> str:
    shown = [f"{f.name}={_argument(getattr(value, f.name), name)}" for f in fields(value) if f.repr]
    return f"{type(value).__name__}({', '.join(shown)})"


def _argument(value: Any, name: Namer = name_of) -> str:
    each = partial(_argument, name=name)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _array(np.asarray(value))
    if isinstance(value, tuple | list | range):
        return f"[{', '.join(map(each, value))}]"
    if isinstance(value, Mapping):
        pairs = (f"{each(key)}: {each(inner)}" for key, inner in value.items())
        return f"{{{', '.join(sorted(pairs))}}}"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(each, value)))}}}"
    if isinstance(value, Enum | os.PathLike):
        return str(value)
    if _has_fields(value):
        return _with_fields(value, name)
    return repr(value) if isinstance(value, int | float | str | None) else name(value)


def _array(array: np.ndarray) -> str:
    if array.size > _MOST_NUMBERS:
        digest = hashlib.sha256(repr(array.tolist()).encode()).hexdigest()
        return f"array(sha256={digest[:16]})"
    if array.ndim:
        return _argument(list(array))
    # The shortest digits that give the number back: 0.1, not float32's 0.10000000149.
    return _argument(float(str(array[()])) if array.dtype.kind == "f" else array.item())
