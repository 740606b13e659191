"""Writing recordings. An earlier one stays whole until the new one is complete."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from ...core import Image, InputError, Measurement, Rig, Scan
from ...core.io.files import writing_to
from .files import BAG_SUFFIXES
from .folder import PARTS
from .images import encode_depth_png, encode_jpeg
from .pcd import format_pcd
from .pictures import as_recorded
from .points import fields_from_scan
from .rigs import RIG_FILE
from .tables import TABLES, format_row

_MARKER = ".rampsight-recording"  # only a recording that we wrote may be written over
_IN_A_BAG = ("xyz_m", "rpy_deg", "intrinsics", "topic")


def write_folder(path: str | Path, rig: Rig, measurements: Iterable[Measurement]) -> None:
    """Write the folder format: binary PCD scans, JPEG pictures, CSV tables and rig.yaml."""
    with _replacing_recording(Path(path)) as draft, ExitStack() as stack:
        draft.mkdir()
        (draft / RIG_FILE).write_text(_as_read(rig).to_yaml(), encoding="utf-8")
        tables: dict[str, TextIO] = {}
        for measurement in _as_recorded(measurements):
            if isinstance(measurement, Scan | Image):
                _write_files(draft, measurement)
                continue
            name = f"{measurement.sensor}.csv"
            if name not in tables:
                tables[name] = stack.enter_context((draft / name).open("w", encoding="utf-8"))
                tables[name].write(",".join(TABLES[name].written) + "\n")
            tables[name].write(format_row(measurement))


def write_bag(path: str | Path, rig: Rig, measurements: Iterable[Measurement]) -> None:
    """Write a ROS 2 MCAP bag with /tf_static and camera info. The rest of the rig goes in its rig.yaml."""
    from .ros.writer import write_messages  # late: the bag libraries take 0.3 s to load

    rig = rig.as_mounted()
    rest = {
        section: {key: value for key, value in keys.items() if key not in _IN_A_BAG}
        for section, keys in _as_read(rig).given().items()
        if isinstance(keys, dict)
    }
    with _replacing_recording(Path(path)) as draft:
        write_messages(draft, rig, _as_recorded(measurements))
        rest_of_rig = Rig().updated({section: keys for section, keys in rest.items() if keys})
        (draft / RIG_FILE).write_text(rest_of_rig.to_yaml(), encoding="utf-8")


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


def _write_files(folder: Path, measurement: Scan | Image) -> None:
    def write(part: str, suffix: str, data: bytes) -> None:
        (folder / part).mkdir(exist_ok=True)
        (folder / part / f"{measurement.time_s:.6f}{suffix}").write_bytes(data)

    if isinstance(measurement, Scan):
        write("lidar", ".pcd", format_pcd(fields_from_scan(measurement)))
        return
    write("camera", ".jpg", encode_jpeg(measurement.rgb))
    if measurement.depth_m is not None:
        write("depth", ".png", encode_depth_png(measurement.depth_m))


@contextmanager
def _replacing_recording(folder: Path) -> Iterator[Path]:
    """Yield the path for a draft folder, whose parts replace the recording in `folder`. Other files stay."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [part for part in folder.iterdir() if _is_part(part)]
        if earlier and not (folder / _MARKER).exists():
            cause = f"holds {min(earlier).name}, which RampSight did not write"
            raise InputError(folder, cause, "Choose an empty folder with --out.")
        with TemporaryDirectory(prefix=".draft-", dir=folder) as scratch:
            draft, discarded = Path(scratch, folder.resolve().name), Path(scratch, ".discarded")
            yield draft
            (folder / _MARKER).write_text("version: 1\n", encoding="utf-8")
            discarded.mkdir()
            for part in earlier:
                part.rename(discarded / part.name)
            for part in list(draft.iterdir()):
                part.rename(folder / part.name)


def _is_part(path: Path) -> bool:
    return path.name in (*PARTS, RIG_FILE, "metadata.yaml") or path.suffix in BAG_SUFFIXES
