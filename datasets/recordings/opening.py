"""Give it a path, and it finds the format."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeAlias

from ...core import InputError, Rig
from ...core.measurements import SENSORS, Sensor
from .entries import Notes, Source
from .files import BAG_SUFFIXES, files_in
from .folder import FolderSource, loose_parts, parts_in
from .images import IMAGE_SUFFIXES
from .kitti import is_kitti, open_kitti
from .lenses import is_lens_file
from .recording import Recording
from .rigs import RigOverrides
from .scans import SCAN_SUFFIXES
from .video import VIDEO_SUFFIXES
from .zed import SVO_SUFFIXES, open_svo

Opener: TypeAlias = Callable[[RigOverrides, Collection[Sensor], Notes], Source]

_LONE_SUFFIXES = (*SCAN_SUFFIXES, *IMAGE_SUFFIXES, *VIDEO_SUFFIXES, ".csv")


def open_recording(
    path: str | Path,
    rig: str | Path | Rig | None = None,
    use: Collection[Sensor] = SENSORS,
    *,
    look_ahead: bool = True,
) -> Recording:
    """Open a bag, a pcap, an SVO file, a folder, a video, one scan or one image, for the sensors in `use`.

    `rig` overrides the recording's transforms, camera info and rig.yaml, key by key. It may also be a
    URDF or a camera's calibration file. Without `look_ahead` it reads as the node would: a bag's messages
    come in the order of their arrival, and the IMU's units are the rig's.
    """
    path, notes = recording_path(path), Notes()
    if not use or set(use) - set(SENSORS):
        raise InputError("--use", f"cannot be `{','.join(use)}`", f"Choose from: {', '.join(SENSORS)}.")
    opener, _ = find_format(path, notes, look_ahead=look_ahead)
    return open_with(opener, path, rig, use, notes, look_ahead=look_ahead)


def recording_path(path: str | Path) -> Path:
    """A bag's metadata.yaml stands for its folder."""
    path = Path(path)
    return path.parent if path.name == "metadata.yaml" and path.is_file() else path


def find_format(
    path: Path, notes: Notes, *, look_ahead: bool = True
) -> tuple[Opener, dict[str, tuple[str, int]]]:
    """How to open it and, for a bag, each topic's type and number of messages."""
    with _readable(path):
        if not path.exists():
            raise InputError(path, "does not exist", "Check the path.")
        if not _is_bag(path):
            return partial(_open_files, path), {}

        from .ros.bag import BagSource  # late: the bag libraries take 0.3 s to load
        from .ros.storage import Bag

        bag = Bag(path, notes)
    topics = {name: (kind, bag.counts[name]) for name, kind in bag.topics.items()}
    return partial(BagSource, bag, look_ahead=look_ahead), topics


def open_with(
    opener: Opener,
    path: Path,
    rig: str | Path | Rig | None,
    use: Collection[Sensor],
    notes: Notes,
    *,
    look_ahead: bool = True,
) -> Recording:
    with _readable(path):
        overrides = RigOverrides.of(path, rig)
        source = opener(overrides, use, notes)
    if not source.sensors:
        remedy = "Give one recording, and name a sensor in --use that it holds."
        raise InputError(path, f"holds no {' or '.join(use)} data", remedy)
    return Recording(path, source, notes, overrides.lens_file, overrides.urdf, look_ahead=look_ahead)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
        raise InputError(error.filename or path, cause, "Check the path and its permissions.") from error


def _is_bag(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() in BAG_SUFFIXES
    is_listed = (path / "metadata.yaml").is_file()
    return bool(files_in(path, BAG_SUFFIXES)) and (is_listed or not (parts_in(path) or is_kitti(path)))


def _open_files(path: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> Source:
    suffix = path.suffix.lower()
    if path.is_dir():
        if is_kitti(path) and not parts_in(path).keys() & {"lidar", "camera"}:
            return open_kitti(path, overrides, use, notes)
        if parts_in(path) or loose_parts(path):
            return FolderSource.of_folder(path, overrides.over(Rig()), use, notes)
        cause = "holds none of lidar/, camera/, imu.csv and wheels.csv, and is no bag or KITTI folder"
        raise InputError(path, cause, "Give a recording's folder, or one bag, scan or image in it.")
    if suffix in SVO_SUFFIXES:
        return open_svo(path, overrides, use, notes)
    if suffix in _LONE_SUFFIXES:
        return FolderSource.of_file(path, overrides.over(Rig()), use, notes)
    if is_lens_file(path):
        remedy = "Give it to --rig beside a recording; `rampsight inspect` prints it as lines for a rig."
        raise InputError(path, "is a camera's calibration, and not a recording", remedy)
    known = ", ".join((*BAG_SUFFIXES, *SVO_SUFFIXES, *_LONE_SUFFIXES))
    raise InputError(path, "is not a recording", f"Give a recording's folder, or a file ending in {known}.")
