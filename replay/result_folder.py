"""A folder in which one run's files replace the last run's, all or none, and no other file is touched.

The new files are drafted in a hidden folder. Then every earlier file moves out before the first new one moves
in. The manifest, which lists a run's files, is the first to leave and the last to arrive, so the set beside a
manifest is always whole. An unfinished swap is undone at once or, after a hard kill, by the next run.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core import InputError
from ..core.io.files import write_json, writing_to

MANIFEST = "run.json"
MANIFEST_VERSION = 1

_SCRATCH = ".rampsight-draft"
_ELSEWHERE = "Choose another folder with --out, or move that file away."


class ResultFolder:
    """Draft each file at `draft(name)`, then `commit`. Made by `result_folder`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scratch = path / _SCRATCH
        self._new, self._old = self._scratch / "new", self._scratch / "old"
        self._earlier: dict[str, str] = {}

    def begin(self) -> None:
        self.clear_up()
        self._earlier = _listed_in(self.path)
        self._new.mkdir(parents=True)

    def is_free(self, name: str) -> bool:
        """Whether nothing is there but the last run's file."""
        return not os.path.lexists(self.path / name) or self._is_ours(name)

    def draft(self, name: str) -> Path:
        """Where to write the file that will become `name`."""
        self._claim(name)
        (self._new / name).parent.mkdir(exist_ok=True)
        return self._new / name

    def commit(self, description: Mapping[str, Any]) -> None:
        """Swap the drafts in, with a manifest that also holds `description`."""
        drafts = {name: _digest(self._new / name) for name in _files_under(self._new)}
        for name in drafts:
            self._claim(name)  # again: the run may have taken an hour
        leaving = [name for name in self._earlier if self._is_ours(name)]
        write_json(self._new / MANIFEST, {"version": MANIFEST_VERSION, **description, "files": drafts})
        for name in [MANIFEST, *leaving]:
            _move(name, self.path, self._old)
        for name in [*drafts, MANIFEST]:
            _move(name, self._new, self.path)

    def clear_up(self) -> None:
        """Undo an unfinished swap and drop the drafts. It can be cut short and repeated at any point."""
        if (self._new / MANIFEST).exists():
            for name in _listed_in(self._new):
                if not (self._new / name).exists():
                    _move(name, self.path, self._new)
            for name in sorted(_files_under(self._old), key=lambda name: name == MANIFEST):
                _move(name, self._old, self.path)
            (self._new / MANIFEST).unlink()
        if self._scratch.exists():
            shutil.rmtree(self._scratch)

    def _is_ours(self, name: str) -> bool:
        """A result that the user has edited since is the user's file."""
        file = self.path / name
        return name in self._earlier and file.is_file() and _digest(file) == self._earlier[name]

    def _claim(self, name: str) -> None:
        if not self.is_free(name):
            was = "changed since `rampsight run` wrote it" if name in self._earlier else "no result of a run"
            raise InputError(self.path / name, f"would be overwritten, and is {was}", _ELSEWHERE)


@contextmanager
def result_folder(path: Path) -> Iterator[ResultFolder]:
    """Hold `path` for one run. Unless the block commits, its files stay as they were."""
    if path.is_file():
        raise InputError(path, "is a file", "Give --out a folder.")
    with writing_to(path):
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            folder = ResultFolder(path)
            try:
                folder.begin()
                yield folder
            finally:
                folder.clear_up()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees this lock however the process ends, so a draft found under it is a dead run's."""
    if sys.platform == "win32":  # there a live run's open files cannot be removed
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems lock no folders
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                remedy = "Wait for it, or choose another folder with --out."
                raise InputError(folder, "another run is writing there", remedy) from None
        yield
    finally:
        os.close(descriptor)


def _listed_in(folder: Path) -> dict[str, str]:
    """The files in a folder's manifest, with their digests."""
    manifest = folder / MANIFEST
    if not os.path.lexists(manifest):
        return {}
    with suppress(ValueError, KeyError, TypeError):
        content = json.loads(manifest.read_bytes())
        files = dict(content["files"])
        is_inside = not any(Path(name).anchor or ".." in Path(name).parts for name in files)
        if content["version"] == MANIFEST_VERSION and is_inside:
            return files
    raise InputError(manifest, f"is not a run's manifest of version {MANIFEST_VERSION}", _ELSEWHERE)


def _files_under(folder: Path) -> list[str]:
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def _digest(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 16):
            digest.update(block)
    return digest.hexdigest()


def _move(name: str, source: Path, target: Path) -> None:
    """Move the file if it is there, and drop a subfolder that this empties."""
    if not (source / name).exists():
        return
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).rename(target / name)
    if (source / name).parent != source:
        with suppress(OSError):
            (source / name).parent.rmdir()
