"""Loops compiled by Numba, and the cache that spares later runs the compiling."""

import gc
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SETTINGS: Any = vars(numba)["config"]  # Numba fills it in as it is imported
# Numba compiles its own `min` or `np.empty` anew for each set of options, so all kernels share one.
# None is passed as a value, and a division by zero gives what it does in NumPy.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}

# Freeing one large block makes glibc keep as much for reuse. Otherwise it hands each scan's arrays back to
# the system, and takes a page fault for every 4 kB of the next scan's.
np.empty(2**23, np.uint8)


def helper(**options: Any) -> Callable[[_Function], _Function]:
    """It is compiled into the kernels that call it. Called from Python, it is the plain function."""
    return register_jitable(**_OPTIONS | options)


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit` with these options. The function releases the GIL, and is cached wherever that can be."""

    def decorate(function: _Function) -> _Function:
        compiled: Any = numba.njit(**_OPTIONS | options)(function)
        if hasattr(compiled, "compile"):  # with NUMBA_DISABLE_JIT it is still the plain function
            compiled.compile = partial(_compile, compiled, compiled.compile)
            with suppress(RuntimeError, OSError):  # no folder can be written, so each run compiles
                _cache(compiled, Path(function.__code__.co_filename).absolute())
        return compiled

    return decorate


def cached_files(compiled: Any) -> list[Path]:
    """A kernel's files in the cache, with the index last."""
    code, python = compiled.py_func.__code__, "py{}{}".format(*sys.version_info)
    stem = f"{Path(code.co_filename).stem}.{code.co_name}-{code.co_firstlineno}.{python}"
    return sorted(Path(compiled.stats.cache_path).glob(f"{stem}*.nb[ic]"), key=lambda file: file.suffix)


def drop_stale(compiled: Any) -> None:
    """Numba looks at a kernel's own file only, and would miss a change to a helper in another."""
    with suppress(OSError):
        changed_s = _changed_s(compiled.py_func)
        for file in cached_files(compiled) if compiled.stats.cache_path else ():
            if file.stat().st_mtime < changed_s:
                file.unlink()


def _changed_s(function: Any) -> float:
    """When it, or any function that is compiled into it, last changed."""
    named = map(function.__globals__.get, function.__code__.co_names)
    called = filter(inspect.isfunction, (getattr(each, "py_func", each) for each in named))
    return max([Path(function.__code__.co_filename).stat().st_mtime, *map(_changed_s, called)])


def _compile(compiled: Any, compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """The compiler makes so many objects that collecting them would take an eighth of its time."""
    drop_stale(compiled)
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_enabled:
            gc.enable()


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
