"""How every Numba function of rwjax is compiled, and kept on disk."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Function = Callable[..., Any]

_jit: Any = numba.jit  # its type stubs lack the options that leave out wrappers


class _MendingCache(FunctionCache):
    """Numba's own ends the program on a full disk, and on every run after an entry is damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index too
            super().save_overload(sig, data)


def kernel(function: Function) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    function = _fingerprinted(function)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
    compiled = _jit(**options)(function)
    with suppress(RuntimeError, OSError):  # no writable folder for the cache
        compiled._cache = _MendingCache(function)  # as `cache=True` does with Numba's own
    return compiled


def subroutine(function: Function) -> Any:
    """Compile a function that only kernels call. Calling it from Python crashes."""
    return _internal(function, _nrt=True)


def inner_loop(function: Function) -> Any:
    """A subroutine that makes no array, so that passing arrays to it costs nothing."""
    return _internal(function, _nrt=False, forceinline=True)


def inlined(function: Function) -> Any:
    """A subroutine with one caller, compiled as part of it, which saves compiling it twice."""
    return _internal(function, inline="always")


def _internal(function: Function, **options: object) -> Any:
    compile_ = _jit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return compile_(_fingerprinted(function))


def _fingerprinted(function: Function) -> Function:
    """Put all that the compiled code depends on into the function's name, the cache's key.

    Numba itself notices a change to the function's own file only. From other files come numbers,
    named tuples and compiled functions, whose names in turn hold what they depend on.
    """
    sources = [Path(file).read_bytes() for file in (__file__, function.__code__.co_filename)]
    for name, value in function.__globals__.items():
        if is_jitted(value):
            sources.append(value.py_func.__qualname__.encode())
        elif isinstance(value, Number):
            sources.append(f"{name}={value}".encode())
        elif isinstance(value, type) and hasattr(value, "_field_defaults"):
            sources.append(f"{vars(value)['_fields']}{value._field_defaults}".encode())
    function.__qualname__ += f"_{zlib.crc32(b''.join(sources)):08x}"
    return function


@subroutine
def draw(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state of Knuth's 64-bit linear congruential generator, and a number in [0, 1)."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, np.int64(state >> np.uint64(11)) * 2.0**-53
