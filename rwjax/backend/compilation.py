"""How programs are compiled, and kept on disk between commands."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import jax
import jaxlib

from rwjax.backend.fusion import computed_once

Given = ParamSpec("Given")
Result = TypeVar("Result")

_LEVEL = "xla_backend_optimization_level"
# rwjax's programs are hundreds of small loops. On a CPU, these settings compile them in a third
# of the time and run them no slower.
_CPU_OPTIONS: dict[str, Any] = {
    _LEVEL: 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 8,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    # The first would remove what `computed_once` adds, and the second splits even short sums.
    "xla_disable_hlo_passes": "cse_barrier_expander,tree_reduction_rewriter",
    # By default, XLA aborts a run on several CPU devices that was suspended for under a minute.
    "xla_cpu_collective_call_terminate_timeout_seconds": 30 * 86400,
}
_SLOW_SCATTERS = (_LEVEL, "xla_cpu_use_fusion_emitters", "xla_llvm_disable_expensive_passes")
# Shorter loops for LLVM to work on, which saves a further quarter.
_LLVM_OPTIONS = (
    "-force-vector-interleave=1",
    "-enable-epilogue-vectorization=false",
    "-unroll-runtime=false",
    "-enable-misched=false",
)
_KNOWS_LLVM_OPTIONS = "0.10."  # an LLVM that lacks one would end the process


def lighten_code_generation() -> None:
    """For a whole process on CPUs alone, before JAX starts: no single program can take these."""
    flag, chosen = "--xla_backend_extra_options", os.environ.get("XLA_FLAGS", "")
    if flag not in chosen and jaxlib.__version__.startswith(_KNOWS_LLVM_OPTIONS):
        os.environ["XLA_FLAGS"] = f"{chosen} {flag}={','.join(_LLVM_OPTIONS)}".strip()


@cache
def compiler_options(scatters: bool = False) -> dict[str, Any]:
    """A program that mostly `scatters` runs twice as quickly with XLA's newer code generator."""
    if jax.default_backend() != "cpu":
        return {}
    if scatters:
        return {
            name: value for name, value in compiler_options().items() if name not in _SLOW_SCATTERS
        }
    chosen = os.environ.get("XLA_FLAGS", "")  # the user's own settings win
    options = {name: value for name, value in _CPU_OPTIONS.items() if f"--{name}" not in chosen}
    if _accepted(options):
        return options
    return {name: value for name, value in options.items() if _accepted({name: value})}


def _accepted(options: dict[str, Any]) -> bool:
    """Releases of XLA drop and rename their options."""
    try:
        jax.jit(computed_once).lower(0.0).compile(options)
    except (RuntimeError, ValueError):
        return False
    return True


def in_32_bits(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Runs `function` as if `jax_enable_x64` were off, so that the setting changes no result."""

    @wraps(function)
    def narrowed(*args: Given.args, **kwargs: Given.kwargs) -> Result:
        with jax.enable_x64(False):
            return function(*args, **kwargs)

    return narrowed


def jit(
    *static_argnames: str, runs_once: bool = False, scatters: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` in 32 bits, with `compiler_options`. JAX allows those on an outermost call only.

    They are looked up at the first call, not at import. A small program that `runs_once` is not
    optimised at all.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def jitted() -> Callable[..., Any]:
            options = compiler_options(scatters)
            if runs_once and _LEVEL in options:
                options = options | {_LEVEL: 0}
            return jax.jit(function, static_argnames=static_argnames, compiler_options=options)

        return wraps(function)(in_32_bits(lambda *args, **kwargs: jitted()(*args, **kwargs)))

    return decorate


def use_persistent_cache() -> None:
    """Cache in `JAX_COMPILATION_CACHE_DIR` if it is set, else in the user's cache folder."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rwjax"
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):  # no home to write to: compile each time
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    _mend_cache_entries()


@cache
def _mend_cache_entries() -> None:
    """JAX replaces no entry, not even one that a full disk cut off, and has no hook for this."""
    from jax._src import compilation_cache

    def mending(access: Callable[..., Any], miss: object) -> Callable[..., Any]:
        def guarded(key: str, *args: Any, **kwargs: Any) -> Any:
            try:
                return access(key, *args, **kwargs)
            except Exception:  # unpacking may raise anything
                with suppress(OSError):
                    Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache").unlink()
                return miss

        return guarded

    for name, miss in ("get_executable_and_time", (None, None)), ("put_executable_and_time", None):
        if hasattr(compilation_cache, name):
            setattr(compilation_cache, name, mending(getattr(compilation_cache, name), miss))
