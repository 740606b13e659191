"""Writing results so that an interruption or a full disk leaves the earlier ones whole."""

import json
import os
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
    draft = path.with_name(f".{path.stem}.{os.getpid()}.draft{path.suffix}")
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_keeping_copy(path: Path, text: str) -> Path | None:
    """Gives the copy that was made of a file in the way: `<name>.1.bak`, or the next number that is free."""
    copy = None
    if path.is_file():
        names = (path.with_name(f"{path.name}.{index}.bak") for index in count(1))
        copy = next(name for name in names if not name.exists())
        with writing_to(copy):
            copy.write_bytes(path.read_bytes())
    write_text(path, text)
    return copy


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
