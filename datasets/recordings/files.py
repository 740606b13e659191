"""What the readers of scan and image files share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core import InputError

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_LATEST_S = 1e11  # the year 5138: a larger stamp counts milli-, micro- or nanoseconds


def time_in_name(path: Path) -> float | None:
    """The seconds in `12.300.pcd`; None if the name is not a number."""
    stem = path.stem.removesuffix(".pcd")
    if not _NUMBER.fullmatch(stem):
        return None
    stamp = float(stem)
    return next((stamp / per_s for per_s in (1, 1e3, 1e6, 1e9) if abs(stamp) / per_s < _LATEST_S), None)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn a failed read, or a parser's ValueError, into a clear error."""
    try:
        if path.stat().st_size == 0:
            raise InputError(path, "is empty", "Copy or export it again.")
        yield
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error
    except ValueError as error:
        cause = f"is not a readable {kind} ({str(error).rstrip('.')})"
        raise InputError(path, cause, "Check that it is the right file, or export it again.") from error
