"""Progress of long work, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

_LOG_EVERY_S = 10.0  # where there is no terminal to draw a bar on

_is_hushed = ContextVar("is_hushed", default=False)


@contextmanager
def hushed() -> Iterator[None]:
    """Show no progress of the work inside, because it is one part of a larger one."""
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar, or a line now and then in a log. Yields a function that takes the amount done so far."""
    if _is_hushed.get():
        yield lambda done: None
        return

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    logged_at = time.monotonic()

    def log(done: float) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at >= _LOG_EVERY_S:
            logged_at = time.monotonic()
            console.out(f"{label}: {done / total:.0%}" if total else f"{label}: {done:.0f}")

    yield log
