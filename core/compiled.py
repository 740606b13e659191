"""Loops compiled by Numba, and the cache that spares later runs the compiling."""

import gc
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SETTINGS: Any = vars(numba)["config"]  # Numba fills it in as it is imported
# Numba compiles its own `min` or `np.empty` anew for each set of options, so all kernels share one.
# None is passed as a value, and a division by zero gives what it does in NumPy.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def helper(**options: Any) -> Callable[[_Function], _Function]:
    """For what only kernels call. It is compiled into them, with no wrapper or cache of its own."""
    return register_jitable(**_OPTIONS | options)


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit` with these options. The function releases the GIL, and is cached wherever that can be."""

    def decorate(function: _Function) -> _Function:
        compiled: Any = numba.njit(**_OPTIONS | options)(function)
        if hasattr(compiled, "compile"):  # with NUMBA_DISABLE_JIT it is still the plain function
            compiled.compile = _uncollected(compiled.compile)
            with suppress(RuntimeError, OSError):  # no folder can be written, so each run compiles
                _cache(compiled, Path(function.__code__.co_filename).absolute())
        return compiled

    return decorate


def _uncollected(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The compiler makes so many objects that collecting them would take an eighth of its time."""

    def paused(signature: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if was_enabled:
                gc.enable()

    return paused


def _cache(compiled: Any, source: Path) -> None:
    """Numba passes over a cache that it cannot write to, such as the one built into a car's image.

    It then gets a folder of links to those files. What it saves replaces a link, and not the file.
    """
    folder, chosen = source.parent / "__pycache__", _SETTINGS.CACHE_DIR
    built_in = [] if chosen or os.access(folder, os.W_OK) else list(folder.glob(f"{source.stem}.*.nb[ic]"))
    try:
        _SETTINGS.CACHE_DIR = _scratch().name if built_in else chosen
        compiled.enable_caching()
    finally:
        _SETTINGS.CACHE_DIR = chosen
    for file in built_in:
        with suppress(FileExistsError):
            Path(compiled.stats.cache_path, file.name).symlink_to(file)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="rampsight-kernels-")
