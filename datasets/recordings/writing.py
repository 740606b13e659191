"""Writing recordings. An earlier one stays whole until the new one is complete."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from ...core import Image, Measurement, Rig, Scan
from ...core.io.files import AnyPath
from ...core.io.results import ResultFolder, result_folder
from .files import BAG_SUFFIXES
from .folder import PARTS
from .images import encode_depth_png, encode_jpeg
from .pcd import format_pcd
from .pictures import as_recorded
from .points import fields_from_scan
from .rigs import RIG_FILE
from .tables import TABLES, format_row

_MARKER = ".rampsight-recording"
_BESIDE_MARKER = (_MARKER, "bonnet.png", "truth")
_IN_A_BAG = ("xyz_m", "rpy_deg", "intrinsics", "topic")


def write_folder(path: str | Path, rig: Rig, measurements: Iterable[Measurement]) -> None:
    """Write the folder format: binary PCD scans, JPEG pictures, CSV tables and rig.yaml."""
    with recording_folder(Path(path)) as folder:
        draft_folder(folder, rig, measurements)
        folder.commit()


def write_bag(path: str | Path, rig: Rig, measurements: Iterable[Measurement]) -> None:
    """Write a ROS 2 MCAP bag with /tf_static and camera info. The rest of the rig goes in its rig.yaml."""
    with recording_folder(Path(path)) as folder:
        draft_bag(folder, rig, measurements)
        folder.commit()


@contextmanager
def recording_folder(path: Path, inputs: Iterable[AnyPath | None] = ()) -> Iterator[ResultFolder]:
    """Hold a folder for a new recording. A part of another, left there, would be read as a part of it."""
    with result_folder(path, "simulate", inputs=inputs, unlisted=_marked) as folder:
        folder.claim(*_names_under(path, parts_of(path)))
        yield folder


def draft_folder(folder: ResultFolder, rig: Rig, measurements: Iterable[Measurement]) -> None:
    folder.draft(RIG_FILE).write_text(_as_read(rig).to_yaml(), encoding="utf-8")
    with ExitStack() as stack:
        tables: dict[str, TextIO] = {}
        for measurement in _as_recorded(measurements):
            if isinstance(measurement, Scan | Image):
                _write_files(folder, measurement)
                continue
            name = f"{measurement.sensor}.csv"
            if name not in tables:
                tables[name] = stack.enter_context(folder.draft(name).open("w", encoding="utf-8"))
                tables[name].write(",".join(TABLES[name].written) + "\n")
            tables[name].write(format_row(measurement))


def draft_bag(folder: ResultFolder, rig: Rig, measurements: Iterable[Measurement]) -> None:
    from .ros.writer import write_messages  # late: the bag libraries take 0.3 s to load

    rig = rig.as_mounted()
    rest = {
        section: {key: value for key, value in keys.items() if key not in _IN_A_BAG}
        for section, keys in _as_read(rig).given().items()
        if isinstance(keys, dict)
    }
    bag = folder.drafts / ".bag" / folder.path.resolve().name  # rosbags names the files after a new folder
    write_messages(bag, rig, _as_recorded(measurements))
    for file in list(bag.iterdir()):
        file.rename(folder.draft(file.name))
    rest_of_rig = Rig().updated({section: keys for section, keys in rest.items() if keys})
    folder.draft(RIG_FILE).write_text(rest_of_rig.to_yaml(), encoding="utf-8")


def parts_of(folder: Path) -> list[Path]:
    """The files and folders in it that belong to a recording."""
    names = (*PARTS, RIG_FILE, "metadata.yaml")
    return sorted(path for path in folder.iterdir() if path.name in names or path.suffix in BAG_SUFFIXES)


def _as_read(rig: Rig) -> Rig:
    """Without the keys for what reading has settled: the IMU's units, its gravity, and further topics."""
    keys = rig.given()
    if rig.imu.accel_unit or rig.imu.gyro_unit:
        keys["imu"] |= {"accel_unit": "m/s2", "gyro_unit": "rad/s"}
    for section, key in (("imu", "gravity"), ("imu", "gyro_topic"), ("lidar", "others"), ("wheels", "twist")):
        keys.get(section, {}).pop(key, None)
    return Rig().updated(keys)


def _as_recorded(measurements: Iterable[Measurement]) -> Iterator[Measurement]:
    return (as_recorded(each) if isinstance(each, Image) else each for each in measurements)


def _write_files(folder: ResultFolder, measurement: Scan | Image) -> None:
    def write(part: str, suffix: str, data: bytes) -> None:
        folder.draft(f"{part}/{measurement.time_s:.6f}{suffix}").write_bytes(data)

    if isinstance(measurement, Scan):
        write("lidar", ".pcd", format_pcd(fields_from_scan(measurement)))
        return
    write("camera", ".jpg", encode_jpeg(measurement.rgb))
    if measurement.depth_m is not None:
        write("depth", ".png", encode_depth_png(measurement.depth_m))


def _marked(folder: Path) -> list[str]:
    """Releases up to 0.2.0 left a marker, and no manifest, in a recording that they wrote."""
    if not (folder / _MARKER).exists():
        return []
    return _names_under(folder, [*parts_of(folder), *(folder / name for name in _BESIDE_MARKER)])


def _names_under(folder: Path, parts: Iterable[Path]) -> list[str]:
    """Without hidden files, which file managers strew and readers skip."""
    files = (file for part in parts for file in (part.rglob("[!.]*") if part.is_dir() else [part]))
    return sorted(file.relative_to(folder).as_posix() for file in files if file.is_file())
