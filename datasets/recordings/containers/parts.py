"""The files of one bag: found, unpacked if need be, and told apart by their first bytes."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from ....core import InputError
from ....core.io.text import read_yaml
from ..entries import Notes
from ..files import BAG_SUFFIXES, files_in, reading
from . import mcap_file, pcap_file, ros1_file, sqlite_file
from .blocks import Contents, unpacked_pieces

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_PACKING_RATIO = 1000  # of a whole file; sensor data packs to a half or a tenth

_INDEXERS: dict[tuple[bytes, ...], Callable[[Path], Contents]] = {
    (mcap_file.MAGIC,): mcap_file.index_mcap,
    (ros1_file.MAGIC,): ros1_file.index_ros1,
    (sqlite_file.MAGIC,): sqlite_file.index_sqlite,
    pcap_file.MAGICS: pcap_file.index_pcap,
}
_MAX_PAUSE_S = 10.0  # between the parts of a split recording
# ROS 2 numbers the parts, and ROS 1 may also date each: drive_2024-05-31-14-00-12_3.bag
_PART_NAME = re.compile(r"(?P<recording>.*?)(_?\d{4}(-\d\d){5})?_(?P<number>\d+)(\.[a-z]\w*)+")
_ROOM = "Free some space there, or name another folder in TMPDIR."


def index_parts(path: Path, scratch: Callable[[], Path], notes: Notes) -> list[Contents]:
    """`scratch` gives a folder for copies, which has to last as long as the contents are read."""
    listed = _listed_files(path, notes) if path.is_dir() else [path]
    files = listed or _without_packed_twins(files_in(path, BAG_SUFFIXES))
    parts, errors = [], []
    for file in files:
        try:
            parts.append(_index(file, scratch))
        except InputError as error:
            errors.append(error)
            continue
        if parts[-1].fault:
            notes.warn(f"{file} {parts[-1].fault}.")
    if not parts:
        raise errors[0]
    for error in errors:
        notes.warn(f"{error.source} {error.cause}, and is left out.")
    if not listed:
        _check_one_drive(path, parts)
    return parts


def first_part(later: Contents, path: Path, scratch: Callable[[], Path]) -> Contents | None:
    """The beginning of the split recording of which `path` is a later part, if it lies beside it."""
    if not (name := _PART_NAME.fullmatch(path.name)) or not (number := int(name["number"])):
        return None
    for file in reversed(files_in(path.parent, BAG_SUFFIXES)):
        other = _PART_NAME.fullmatch(file.name)
        if other and other["recording"] == name["recording"] and not int(other["number"]):
            with suppress(InputError):
                first = _index(file, scratch)
                # Parts that are split by size differ in length.
                longest_s = 2 * max(end_s - start_s for start_s, end_s in (first.span_s, later.span_s))
                if (
                    -_MAX_PAUSE_S
                    < later.span_s[0] - first.span_s[1]
                    < (number - 1) * longest_s + _MAX_PAUSE_S
                ):
                    return first
    return None


def _listed_files(folder: Path, notes: Notes) -> list[Path]:
    """Only their names count, so none is outside the folder. A killed recorder leaves no list."""
    names = []
    with suppress(InputError, LookupError, TypeError):
        listed = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]["relative_file_paths"]
        names = list(dict.fromkeys(str(name).replace("\\", "/").rpartition("/")[2] for name in listed))
    there = {file.name: file for file in files_in(folder, BAG_SUFFIXES)}
    found = [there[name] for name in names if name in there]
    if found and (missing := [name for name in names if name not in there]):
        notes.warn(f"{folder} lacks {', '.join(missing)}, which its metadata.yaml lists.")
    return found


def _without_packed_twins(files: list[Path]) -> list[Path]:
    """A recorder that is killed while it compresses a file leaves both."""
    return [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]


def _index(file: Path, scratch: Callable[[], Path]) -> Contents:
    with reading(file, "bag"):
        head = _head(file)
        if head.startswith(ZSTD_MAGIC):
            file = _unpacked_copy(file, scratch() / file.stem)
        elif (log := Path(f"{file}-wal")).is_file() and log.stat().st_size:
            file = _copy_with_log(file, log, scratch() / file.name)
        for magics, index in _INDEXERS.items():
            if _head(file).startswith(magics):
                return index(file)
        raise ValueError("it does not begin as a ROS 1 bag, an MCAP file, a sqlite bag or a pcap does")


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _unpacked_copy(file: Path, copy: Path) -> Path:
    most = MAX_PACKING_RATIO * max(file.stat().st_size, 2**16)
    with file.open("rb") as packed:
        try:
            with copy.open("wb") as plain:
                for piece in unpacked_pieces(packed, "zstd"):
                    if plain.tell() + plain.write(piece) > most:
                        raise ValueError(f"it unpacks to over {MAX_PACKING_RATIO} times its size, the limit")
        except OSError as error:
            raise InputError(
                file, f"cannot be unpacked in {copy.parent} ({error.strerror})", _ROOM
            ) from error
    return copy


def _copy_with_log(file: Path, log: Path, copy: Path) -> Path:
    """A killed recorder's last messages are in the write-ahead log, which SQLite reads only by writing."""
    try:
        shutil.copyfile(file, copy)
        shutil.copyfile(log, f"{copy}-wal")
    except OSError as error:
        raise InputError(file, f"cannot be copied to {copy.parent} ({error.strerror})", _ROOM) from error
    sqlite_file.fold_in_log(copy)
    return copy


def _check_one_drive(folder: Path, parts: list[Contents]) -> None:
    """Parts follow one another, or hold different topics of the same time."""
    timed = sorted((part for part in parts if part.blocks), key=lambda part: part.span_s)
    end_s = timed[0].span_s[1] if timed else 0.0
    for before, part in pairwise(timed):
        is_copy = sum(before.span_s) / 2 > part.span_s[0] and {*part.channels.values()} == {
            *before.channels.values()
        }
        if is_copy or part.span_s[0] - end_s > _MAX_PAUSE_S:
            cause = f"holds several recordings, such as {before.path.name} and {part.path.name}"
            raise InputError(
                folder, cause, "Give one of them, or put the parts of one in a folder of their own."
            )
        end_s = max(end_s, part.span_s[1])
