"""How readers word what they refuse and what they warn about."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from rwjax.errors import InputWarning

# Escape codes, ends of lines, and the marks that turn the direction of writing round.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    if (held := _HELD.get()) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    else:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collects what the block warns of, for a caller that knows later whether it matters."""
    held: list[str] = []
    outer = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(outer)


@contextmanager
def each_warning_once() -> Iterator[None]:
    try:
        with held_warnings() as held:
            yield
    finally:
        for message in dict.fromkeys(held):
            warn(message)


def at_line(path: Path, line: int) -> str:
    return f"{path}, line {line}"


def shown(text: str) -> str:
    """A value from a file, fit for a message: quoted, short, without control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Text that cannot steer a terminal: each control character is spelled out."""
    lines = text.split("\n") if keep_lines else [text]
    return "\n".join(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], line) for line in lines)


def listed(names: Iterable[str], most: int = 40) -> str:
    quoted = [shown(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return (", ".join(quoted[:most]) or "none") + more
