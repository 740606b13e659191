"""What the readers of all formats share: finding a set's files, and checking their values."""

import json
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from ...core.errors import InputError
from ...core.io.text import MAX_TEXT_BYTES, read_text
from ..recordings.images import check_pixel_count
from .frame import inside
from .orientation import read_header

MAX_SET_BYTES = 2**31  # of a set's annotations; COCO's own have a quarter of that

_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}(-|__)")  # Label Studio's, before an uploaded file's own name

_log = logging.getLogger(__name__)


def read_json(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> Any:
    try:
        return json.loads(read_text(path, max_bytes))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"is not valid JSON ({error})", "Correct that line.") from error


@contextmanager
def well_formed(file: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"lacks the key {error}" if isinstance(error, KeyError) else f"has a wrong value ({error})"
        raise InputError(file, cause, "Correct it, or export the set again.") from error


def checked_size(width: Any, height: Any) -> tuple[int, int]:
    if not (float(width) >= 1 and float(height) >= 1):
        raise ValueError(f"an image is {width}×{height}")
    check_pixel_count(width := int(width), height := int(height))
    return width, height


def size_of(picture: Path, width: Any, height: Any) -> tuple[int, int]:
    """As the set gives it. Label Studio gives none for a picture that it could not open."""
    if width is None or height is None:
        width, height = read_header(picture).upright_size
    return checked_size(width, height)


def count_unused(source: Path, what: str, unused: Collection[Any]) -> None:
    if unused:
        _log.warning("%s: left out %d %s, such as %s.", source, len(unused), what, min(map(str, unused)))


def find_image(root: Path, folders: Sequence[Path], name: str) -> Path:
    """Tools name a picture by where it lay on their server, so the longest end that exists counts."""
    written = name.replace("\\", "/")
    for tail in _tails(written):
        for folder in folders:
            if (folder / tail).is_file():
                return inside(root, folder / tail)
    for folder in folders:
        if (path := inside(root, folder / written)).is_file():
            return path
    raise InputError(root, f"lacks the image {name}", "Restore it, or take it out of the annotations.")


def _tails(name: str) -> Iterator[str]:
    as_url = unquote(name.partition("?d=")[2] or name.partition("?")[0])  # `?d=` is Label Studio's
    for spelling in dict.fromkeys([name, as_url]):
        parts = PurePosixPath(spelling.lstrip("/")).parts
        yield from ("/".join(parts[start:]) for start in range(len(parts)) if ".." not in parts[start:])
    yield _UPLOAD_PREFIX.sub("", PurePosixPath(as_url).name)
