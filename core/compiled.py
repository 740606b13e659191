"""Loops compiled by Numba, and the cache that spares later runs the compiling."""

import gc
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}  # no kernel is passed as a value


def helper(**options: Any) -> Callable[[_Function], _Function]:
    """For what only kernels call. It is compiled into them, with no wrapper or cache of its own."""
    return register_jitable(**_OPTIONS, **options)


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """`numba.njit` with these options. The function releases the GIL, and is cached wherever that can be."""

    def decorate(function: _Function) -> _Function:
        compiled: Any = numba.njit(**_OPTIONS, **options)(function)
        if hasattr(compiled, "compile"):  # with NUMBA_DISABLE_JIT it is still the plain function
            compiled.compile = _uncollected(compiled.compile)
        if _has_read_only_cache(Path(function.__code__.co_filename)):
            compiled._cache = _ReadOnlyCache(function)
        elif hasattr(compiled, "enable_caching"):
            with suppress(RuntimeError):  # no folder can be written, so each run compiles
                compiled.enable_caching()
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


def _has_read_only_cache(source: Path) -> bool:
    """Numba passes over a cache that it cannot write to, such as the one built into a car's image."""
    folder = source.parent / "__pycache__"
    is_elsewhere = bool(os.environ.get("NUMBA_CACHE_DIR"))
    return not is_elsewhere and not os.access(folder, os.W_OK) and any(folder.glob(f"{source.stem}.*.nbi"))


# Older releases of Numba have the second name.
_InTreeLocator: Any = vars(caching).get("InTreeCacheLocator") or vars(caching)["_InTreeCacheLocator"]


class _ReadOnlyLocator(_InTreeLocator):
    def ensure_cache_path(self) -> None:
        pass


class _ReadOnlyFiles(caching.CompileResultCacheImpl):
    _locator_classes = [_ReadOnlyLocator]  # noqa: RUF012, as Numba declares it


class _ReadOnlyCache(caching.FunctionCache):
    _impl_class = _ReadOnlyFiles

    def save_overload(self, sig: object, data: object) -> None:
        pass
