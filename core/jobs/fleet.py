"""One function over many drives, on local processes or a Dask cluster. A failure costs only its own drive."""

import hashlib
import json
import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from ... import __version__
from ..errors import InputError, RampSightError, require
from .progress import hushed, progress

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_S = 10.0
_MOST_WORKERS = 8  # unless more are asked for: each holds a drive's worth of memory

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome(Generic[Job, Result]):
    """Either the result or the error is None."""

    job: Job
    result: Result | None = None
    error: RampSightError | None = None


class WorkerLostError(RampSightError):
    """The process that held a job died."""


def run_all(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    label: str = "Drives",
) -> Iterator[Outcome[Job, Result]]:
    """Yield each job's outcome as it finishes. `str(job)` names it in errors.

    `work`, the jobs and the results must pickle, and on a cluster paths must be absolute and shared.
    With one worker or one job it all stays in this process. A job whose worker died is tried again, alone.
    """
    workers = min(workers or min(cores(), _MOST_WORKERS), len(jobs))
    if not jobs or (scheduler is None and len(jobs) == 1):
        yield from (_attempt(work, job) for job in jobs)
        return
    task = partial(_attempt_quietly, work)
    if scheduler is not None:
        run = partial(_on_cluster, scheduler, task)
    else:
        run = partial(_on_processes, workers, task) if workers > 1 else partial(map, task)
    with progress(label, len(jobs)) as report:
        for done, outcome in enumerate(_with_second_chance(run, jobs), start=1):
            report(done)
            yield outcome


def fingerprint(paths: Iterable[Path], settings: object, *, ignore: Path | None = None) -> str:
    """Changes with the release, the settings (as JSON), or any file's name, size or time under `paths`.

    Keep it beside a finished result, and a rerun can tell whether that still holds, also after a move.
    `ignore` is a folder to leave out, such as the output's.
    """
    digest = hashlib.sha256(json.dumps([__version__, settings], sort_keys=True, default=str).encode())
    for path in map(Path.resolve, paths):
        left_out = ignore.resolve() if ignore and path in ignore.resolve().parents else None
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and left_out not in file.parents:
                name, status = file.relative_to(path if path.is_dir() else path.parent), file.stat()
                digest.update(os.fsencode(f"{name}\0{status.st_size}\0{status.st_mtime_ns}\0"))
    return digest.hexdigest()[:16]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _attempt(work: Callable[[Job], Result], job: Job) -> Outcome[Job, Result]:
    try:
        return Outcome(job, work(job))
    except RampSightError as error:
        return Outcome(job, error=error)
    except Exception as error:  # whatever one drive sets off must not end the others
        _log.debug("%s failed", job, exc_info=True)
        return Outcome(job, error=RampSightError(f"{job}: failed with {type(error).__name__}: {error}"))


def _attempt_quietly(work: Callable[[Job], Result], job: Job) -> Outcome[Job, Result]:
    with hushed():
        return _attempt(work, job)


def _lost(job: Job) -> Outcome[Job, Any]:
    return Outcome(job, error=WorkerLostError(f"{job}: its worker died. Check the memory, and run again."))


def _with_second_chance(
    run: Callable[[Sequence[Job]], Iterator[Outcome[Job, Result]]], jobs: Sequence[Job]
) -> Iterator[Outcome[Job, Result]]:
    """Alone, a job can neither run out of memory through others nor be blamed for a neighbour's crash."""
    orphans: list[Job] = []
    for outcome in run(jobs):
        if isinstance(outcome.error, WorkerLostError):
            orphans.append(outcome.job)
        else:
            yield outcome
    for job in orphans:
        yield from run([job])


def _on_processes(
    workers: int, task: Callable[[Job], Outcome[Job, Result]], jobs: Sequence[Job]
) -> Iterator[Outcome[Job, Result]]:
    """Each worker is a pool of its own, because a pool that loses one process fails every job in it."""
    waiting = deque(jobs)
    running: dict[Future[Outcome[Job, Result]], tuple[Job, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = idle.pop() if idle else _new_worker()
                try:
                    future = pool.submit(task, waiting[0])
                except BrokenProcessPool:  # it died between two jobs
                    continue
                running[future] = waiting.popleft(), pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    yield _lost(job)
                else:
                    idle.append(pool)
                    yield future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(wait=not running, cancel_futures=True)


def _new_worker() -> ProcessPoolExecutor:
    """Spawned, because ONNX Runtime's and OpenCV's threads do not survive a fork."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_end_with_parent)


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it with no traceback
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    address: str, task: Callable[[Job], Outcome[Job, Result]], jobs: Sequence[Job]
) -> Iterator[Outcome[Job, Result]]:
    distributed = require("distributed", "fleet")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        remedy = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
        raise InputError(f"--scheduler {address}", f"cannot be reached ({error})", remedy) from error
    with client:
        if not client.nthreads():
            _log.warning("The cluster at %s has no worker yet. Waiting for one.", address)
        futures = {client.submit(task, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _lost(job)
            except Exception as error:  # raised outside the task: the cluster's own trouble
                remedy = f"Check that it is up, and that each worker has RampSight {__version__}."
                outcome = Outcome(job, error=InputError(str(job), f"the cluster failed ({error!r})", remedy))
            yield outcome
