"""What the readers of scan and image files share."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core import InputError
from ...core.io.columns import seconds_per_tick

BAG_SUFFIXES = (".bag", ".mcap", ".db3", ".zstd", ".active", ".pcap", ".pcapng")

MAX_FILE_BYTES = 2**31  # of a scan or a picture, which is read whole; 20 million points as text have half

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """In order, without hidden files such as the `._` twins that macOS leaves."""
    found = folder.iterdir() if folder.is_dir() else ()
    return sorted(file for file in found if file.suffix.lower() in suffixes and file.name[0] != ".")


def number_in_name(path: Path) -> float | None:
    stem = path.stem.removesuffix(".pcd").replace(",", ".")
    return float(stem) if _NUMBER.fullmatch(stem) else None


def time_in_name(path: Path) -> float | None:
    """The seconds in `12.300.pcd`; None if the name is not a number."""
    stamp = number_in_name(path)
    return None if stamp is None else stamp / round(1 / seconds_per_tick(stamp, 0.0, 1.0))


def read_whole(path: Path) -> bytes:
    check_file_size(path)
    return path.read_bytes()


def check_file_size(path: Path) -> None:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")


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
