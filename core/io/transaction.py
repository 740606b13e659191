"""Changing several files all at once or not at all, with one writer at a time.

Drafts are made in a hidden scratch folder. A journal then names what will change, each draft is staged beside
its place, and every earlier file steps aside before the first new one arrives, so old and new never mix.
An unfinished swap is undone at once or, after a kill or a power cut, by the next writer.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from ..errors import InputError
from .files import digest_of, followed, sync, write_json, writing_to


class Transaction:
    """Made by `transaction`. It moves files and does not ask whose they are."""

    def __init__(self, scratch: Path) -> None:
        self.drafts = scratch / "new"
        self._scratch = scratch
        self._journal, self._done = scratch / "swapping.json", scratch / "swapped.json"

    def swap(
        self, drafts: Mapping[Path, Path], removed: Sequence[Path] = (), steady: Collection[Path] = ()
    ) -> None:
        """Put each draft in its place (the key), and delete `removed`.

        The last place is the first to be cleared and the last to be filled, so it vouches for the others.
        The `steady` places, which readers only find through other files, are never empty.
        """
        arriving = {followed(place): draft for place, draft in drafts.items()}
        kept = set(map(followed, steady))
        leaving = [place for place in reversed(arriving) if place.exists()]
        leaving += [followed(file.parent) / file.name for file in removed]  # of a link, the link alone
        journal = {
            "arriving": {self._name(place): digest_of(draft) for place, draft in arriving.items()},
            "leaving": [self._name(place) for place in leaving],
        }
        try:
            write_json(self._journal, journal)
            for place, draft in arriving.items():
                _stage(draft, place)
            for place in leaving:
                _step_aside(place, is_kept=place in kept)
            for place in arriving:
                _beside(place, "new").replace(place)
            _sync_folders([*arriving, *leaving])
            self._journal.rename(self._done)
            sync(self._scratch)
        finally:
            self.recover()

    def recover(self) -> None:
        """Undo an unfinished swap, or tidy after a finished one. It can be cut short and repeated."""
        journal = next((each for each in (self._journal, self._done) if each.exists()), None)
        if journal is None:
            return
        content = json.loads(journal.read_bytes())
        arriving = {self._place(name): digest for name, digest in content["arriving"].items()}
        leaving = dict.fromkeys(map(self._place, content["leaving"]))
        if journal == self._journal:
            _undo(arriving, leaving)
        for place in {*arriving, *leaving}:
            for stage in ("new", "old"):
                _beside(place, stage).unlink(missing_ok=True)
        for folder in sorted({up for place in (*arriving, *leaving) for up in place.parents}, reverse=True):
            if self._scratch.parent in folder.parents:
                _remove_if_empty(folder)
        journal.unlink()

    def _name(self, place: Path) -> str:
        """Relative where it can be, since a folder may be moved before it is recovered."""
        home = self._scratch.parent
        return str(place.relative_to(home) if home in place.parents else place)

    def _place(self, name: str) -> Path:
        return self._scratch.parent / name


@contextmanager
def transaction(scratch: Path, subject: Path) -> Iterator[Transaction]:
    """Hold the lock in `scratch`, and leave nothing of it behind. Errors name `subject`.

    The system frees the lock however a process ends, so whatever is found under it is a dead writer's.
    """
    from filelock import FileLock, Timeout  # late: it brings asyncio and sqlite3

    scratch = followed(scratch.parent) / scratch.name
    made = [scratch, *takewhile(lambda folder: not folder.exists(), scratch.parents)]
    lock, held = FileLock(scratch / "lock"), Transaction(scratch)
    with writing_to(subject):
        scratch.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            remedy = "Wait for it, or choose another place with --out."
            raise InputError(subject, "another run is writing there", remedy) from None
        try:
            held.recover()
            shutil.rmtree(held.drafts, ignore_errors=True)
            held.drafts.mkdir()
            yield held
        except InputError as error:
            if scratch not in Path(error.source).parents:
                raise
            raise InputError(subject, error.cause, error.remedy) from error
        finally:
            shutil.rmtree(held.drafts, ignore_errors=True)
            for file in [*scratch.glob(".*.draft.json"), scratch / "lock"]:
                with suppress(OSError):
                    file.unlink()  # while it is held: filelock does not take a lock that has lost its name
            lock.release()
            for folder in made:
                _remove_if_empty(folder)


def _stage(draft: Path, place: Path) -> None:
    """A symlink may lead to another disk. What can fail for want of room fails here, before any change."""
    place.parent.mkdir(parents=True, exist_ok=True)
    staged = _beside(place, "new")
    shutil.move(draft, staged)
    sync(staged)
    with suppress(OSError):
        shutil.copymode(place, staged)


def _step_aside(place: Path, *, is_kept: bool) -> None:
    if is_kept:
        with suppress(OSError):  # FAT has no hard links
            return os.link(place, _beside(place, "old"))
    place.rename(_beside(place, "old"))


def _undo(arriving: Mapping[Path, str], leaving: Mapping[Path, None]) -> None:
    """A file that someone has put there since stays."""
    for place, digest in reversed(list(arriving.items())):
        was_cleared = place not in leaving or _beside(place, "old").exists()
        if was_cleared and place.is_file() and digest_of(place) == digest:
            place.unlink()
    for place in reversed(list(leaving)):
        if os.path.lexists(_beside(place, "old")) and not os.path.lexists(place):
            _beside(place, "old").rename(place)
    _sync_folders(leaving)


def _beside(place: Path, stage: str) -> Path:
    """By a digest, since the name itself may be as long as names can be."""
    return place.with_name(f".rampsight-{hashlib.sha256(os.fsencode(place.name)).hexdigest()[:16]}.{stage}")


def _sync_folders(files: Iterable[Path]) -> None:
    for folder in {file.parent for file in files}:
        if folder.is_dir():
            sync(folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
