"""The file that carries the car's level across restarts. Whatever is wrong with it, the node runs."""

import json
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from ..core import InputError
from ..core.io.files import copy_name, followed, write_text
from ..core.io.text import read_text

State = TypeVar("State")

_MAX_BYTES = 1 << 20  # far more than any state: a larger file is someone else's
_RETRY_S = 5.0


def default_state_file(node_name: str) -> Path:
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return folder / "rampsight" / f"{node_name.strip('/').replace('/', '.')}.json"


class StateFile:
    """It never raises. `problem` says what is wrong, as the end of "the state file ...". No path, no file."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.is_lost = (
            False  # there was a file, and it gave no level; the owner clears this once it knows one
        )
        self._is_foreign = False  # what lies at `path` is no state of ours, and is moved aside before a save
        self._unsaved: str | None = None
        self._saved: str | None = None
        self._failed: tuple[str, float] = ("", -math.inf)

    @property
    def problem(self) -> str | None:
        lost = "could not be read, so the level is a guess until it is set" if self.is_lost else None
        return ", and ".join(filter(None, [lost, self._unsaved])) or None

    def load(self, parse: Callable[[Any], State]) -> State | None:
        """Call it before the first save. `parse` gets the JSON, and raises if that is no state."""
        if self.path is None or not os.path.lexists(followed(self.path)):
            return None
        with suppress(InputError, OSError, KeyError, TypeError, ValueError, RecursionError):
            if _is_small_file(self.path):
                return parse(json.loads(read_text(self.path)))
        self.is_lost = self._is_foreign = True
        return None

    def save(self, state: Mapping[str, Any]) -> None:
        """Call it as often as you like: it writes a change at once, and retries a failure now and then."""
        text, (failed, failed_s) = json.dumps(state) + "\n", self._failed
        if self.path is None or text == self._saved:
            return
        if text == failed and time.monotonic() - failed_s < _RETRY_S:
            return
        try:
            self._write(followed(self.path), text)
            self._saved, self._unsaved = text, None
        except OSError as error:
            self._saved, self._failed = None, (text, time.monotonic())
            self._unsaved = f"cannot be written ({error.strerror or error})"

    def _write(self, path: Path, text: str) -> None:
        if self._is_foreign and os.path.lexists(path):
            if not _is_small_file(path):
                raise OSError("it is not a state file")
            if path.stat().st_size:
                path.rename(copy_name(path))
        self._is_foreign = False
        try:
            write_text(path, text)
        except InputError as error:
            if not path.exists():
                raise OSError(getattr(error.__cause__, "strerror", None)) from error
            _write_in_place(path, text)


@contextmanager
def one_node(path: Path) -> Iterator[None]:
    """Two nodes that saved their levels in one file would each restart on the other's."""
    target = followed(path)
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    with suppress(OSError):  # then the state cannot be saved either, and that is reported
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                path, "belongs to a node that is running", "Give another --state-file."
            ) from None
    try:
        yield
    finally:
        lock.release()


def _is_small_file(path: Path) -> bool:
    return path.is_file() and path.stat().st_size <= _MAX_BYTES


def _write_in_place(path: Path, text: str) -> None:
    """A full disk has no room for a draft, but the file's own block can still take the new level."""
    with path.open("r+b", buffering=0) as file:
        content = text.encode().ljust(path.stat().st_size)
        if file.write(content) < len(content):
            raise OSError("only a part was written")
        os.fsync(file.fileno())
