"""Paths, and writing one file so that a kill, a power cut or a full disk leaves the earlier one whole.

This replaces whatever is there, as `Rig.save(path)` should. A command writes through `results.py`, which
also knows whose files they are.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError

AnyPath: TypeAlias = str | PathLike[str]


def as_path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


def as_paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """From one path or several."""
    return [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]


def followed(path: Path) -> Path:
    """Where its symlinks lead, even if nothing is there yet. `Path.resolve` would raise on a loop."""
    return Path(os.path.realpath(path))


def unused(names: Iterable[Path]) -> Path:
    """The first at which there is nothing."""
    return next(name for name in names if not os.path.lexists(name))


def copy_name(file: Path) -> Path:
    """`<name>.1.bak`, or the next number that is free."""
    return unused(file.with_name(f"{file.name}.{number}.bak") for number in count(1))


def digest_of(file: Path) -> str:
    """The SHA-256 of its content."""
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    with suppress(*([OSError] if path.is_dir() or os.name == "nt" else [])):  # not every system can
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failed write under `path` into a clear error."""
    try:
        yield
    except OSError as error:
        raise InputError(
            path,
            f"cannot be written ({error.strerror or error})",
            "Free some space or choose another place with --out.",
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path, with the same suffix. It replaces `path` only if the block succeeds."""
    target = followed(path)
    draft = target.with_name(f".{target.stem[:40]}.{os.getpid()}.draft{path.suffix}")
    try:
        with writing_to(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            sync(draft)
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
            sync(target.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
