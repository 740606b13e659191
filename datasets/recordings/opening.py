"""Give it a path, and it finds the format."""

from collections.abc import Collection
from pathlib import Path

from ...core import InputError, Rig
from ...core.measurements import SENSORS, Sensor
from .folder import FolderSource, parts_in
from .images import IMAGE_SUFFIXES
from .kitti import is_kitti, open_kitti
from .recording import Notes, Recording, Source
from .rigs import RigOverrides
from .scans import SCAN_SUFFIXES

BAG_SUFFIXES = (".bag", ".mcap", ".db3")


def open_recording(
    path: str | Path, rig: str | Path | Rig | None = None, use: Collection[Sensor] = SENSORS
) -> Recording:
    """Open a bag, a recording folder, one scan or one image, and read the sensors in `use`.

    `rig` overrides the recording's transforms, camera info and rig.yaml, key by key.
    """
    path, notes = Path(path), Notes()
    if not use or set(use) - set(SENSORS):
        raise InputError("--use", f"cannot be `{','.join(use)}`", f"Choose from: {', '.join(SENSORS)}.")
    try:
        source = _open_source(path, RigOverrides.of(path, rig), use, notes)
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
        raise InputError(error.filename or path, cause, "Check the path and its permissions.") from error
    if not source.sensors:
        remedy = "Check the path, and that --use names a sensor that was recorded."
        raise InputError(path, f"holds no {' or '.join(use)} data", remedy)
    return Recording(path, source, notes)


def _is_bag_folder(path: Path) -> bool:
    stored = (file for file in path.iterdir() if file.suffix in (*BAG_SUFFIXES, ".zstd"))
    return (path / "metadata.yaml").is_file() and any(stored)


def _open_source(path: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> Source:
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError(path, "does not exist", "Check the path.")
    if _is_bag_folder(path) if path.is_dir() else suffix in BAG_SUFFIXES:
        from .ros.bag import BagSource  # late: the bag libraries take 0.3 s to load

        return BagSource(path, overrides, use, notes)
    if path.is_dir() and not parts_in(path):
        if is_kitti(path):
            return open_kitti(path, overrides, use, notes)
        raise InputError(path, "holds none of lidar/, camera/, imu.csv and wheels.csv", "Give a recording.")
    if path.is_dir():
        return FolderSource.of_folder(path, overrides.over(Rig()), use, notes)
    if suffix in (*SCAN_SUFFIXES, *IMAGE_SUFFIXES):
        return FolderSource.of_file(path, overrides.over(Rig()), use, notes)
    known = ", ".join((*BAG_SUFFIXES, *SCAN_SUFFIXES, *IMAGE_SUFFIXES))
    raise InputError(path, "is not a recording", f"Give a recording's folder, or a file ending in {known}.")
