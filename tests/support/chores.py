"""Work for the fleet's tests, in a module that a fresh worker imports in no time."""

import os
import signal
from pathlib import Path


def chore(job: str) -> int:
    """Gives the worker's id. `die` kills it; so does `die-once:PATH`, the first time."""
    verb, _, path = job.partition(":")
    if verb == "raise":
        raise ValueError("a bad drive")
    if verb == "die-once" and not Path(path).exists():
        Path(path).touch()
        verb = "die"
    if verb == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return os.getpid()
