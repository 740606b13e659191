"""Fills the kernels' cache on all cores.

Numba compiles on one core, and learns a kernel's types only when it is called. So `kernels.json` lists the
types, which `make kernels` writes. A kernel that is not listed, or fails here, is compiled at its first call.
"""

import importlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock
from numba import types

from ..core.compiled import cached_files, drop_stale
from ..core.jobs.fleet import cores
from ..core.jobs.progress import progress
from ..core.measurements import Sensor

LIST = Path(__file__).with_name("kernels.json")  # by sensor and by kernel, the signatures

_MOST_PROCESSES = 6  # each takes 300 MB, and the slowest kernel is a quarter of the work
_WORK = "from rampsight.replay.compiling import work; work()"


def compile_ahead(sensors: Collection[Sensor]) -> None:
    """Whichever of these sensors' kernels are not in the cache."""
    listed = {name: each for sensor in sensors for name, each in listing().get(sensor, {}).items()}
    if cores() < 2 or not (missing := [name for name in listed if _is_missing(name)]):
        return
    # Two writers of one kernel's files could mix up its signatures.
    with FileLock(Path(kernel_named(missing[0]).stats.cache_path, "compiling.lock")):
        if jobs := {name: listed[name] for name in missing if _is_missing(name)}:
            _share_out(jobs)


def listing() -> dict[str, dict[str, list[Any]]]:
    return json.loads(LIST.read_bytes())


def kernel_named(name: str) -> Any:
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(module), function, None)


def described(kind: Any) -> Any:
    """A Numba type, as JSON."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}"
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return {f"{kind.instance_class.__module__}.{kind.instance_class.__name__}": described(kind.types)}
    is_tuple = issubclass(type(kind), tuple | types.BaseTuple)
    return [described(each) for each in kind] if is_tuple else str(kind)


def type_of(description: Any) -> Any:
    """The inverse of `described`."""
    if isinstance(description, dict):
        ((name, members),) = description.items()
        return types.BaseTuple.from_types(tuple(map(type_of, members)), kernel_named(name))
    if isinstance(description, list):
        return types.Tuple(tuple(map(type_of, description)))
    name, *shape = description.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(shape[0]), shape[1]) if shape else scalar


def work() -> None:
    """With a cache of its own: compile each kernel that no other process has claimed, and hand it over."""
    for name, (signatures, cache) in json.loads(Path("jobs.json").read_bytes()).items():
        with suppress(Exception):  # it is taken; or the list is out of date, which the tests tell
            Path(f"{name}.claimed").touch(exist_ok=False)
            kernel = kernel_named(name)
            for signature in signatures:
                kernel.compile(tuple(map(type_of, signature)))
            for file in cached_files(kernel):
                shutil.copyfile(file, draft := Path(cache, f"{file.name}.new"))
                draft.replace(Path(cache, file.name))


def _share_out(jobs: dict[str, list[Any]]) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="rampsight-compiling-")))
        placed = {
            name: (each, os.path.realpath(kernel_named(name).stats.cache_path)) for name, each in jobs.items()
        }
        (folder / "jobs.json").write_text(json.dumps(placed))
        workers, paths = [], os.pathsep.join(map(os.path.abspath, sys.path))
        for number in range(min(cores(), _MOST_PROCESSES, len(jobs))):
            own = os.environ | {"NUMBA_CACHE_DIR": str(folder / str(number)), "PYTHONPATH": paths}
            workers.append(
                subprocess.Popen(
                    [sys.executable, "-c", _WORK], cwd=folder, env=own, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(workers[-1].wait)
            stack.callback(workers[-1].kill)
        with progress("Compiling", len(jobs)) as done:
            while any(worker.poll() is None for worker in workers):
                time.sleep(0.1)
                done(len(list(folder.glob("*.claimed"))))


def _is_missing(name: str) -> bool:
    """Not if it is gone, is not compiled at all, or has nowhere to be cached."""
    if not hasattr(kernel := kernel_named(name), "stats") or kernel.stats.cache_path is None:
        return False
    drop_stale(kernel)
    return not cached_files(kernel)
