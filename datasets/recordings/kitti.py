"""KITTI's folders: a raw drive, the object set, or an odometry sequence."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np

from ...core import Image, ImuSample, InputError, Intrinsics, Measurement, Pose, Rig, Scan, WheelSample
from ...core.arrays import Floats
from ...core.camera import OPTICAL_FROM_BODY
from ...core.io.columns import parse_clock_s
from ...core.io.text import read_lines, read_text
from ...core.measurements import Sensor
from .entries import Notes
from .files import files_in, reading
from .folder import FileStream, FolderSource
from .images import IMAGE_SUFFIXES, picture_size, read_image
from .lenses import kitti_lens, kitti_projection, read_kitti_numbers
from .rigs import RigOverrides, mount_keys
from .scans import SCAN_SUFFIXES, read_scan

_FOLDERS: dict[Sensor, tuple[str, ...]] = {
    "wheels": ("oxts/data",),
    "imu": ("oxts/data",),
    "camera": ("image_02/data", "image_2"),
    "lidar": ("velodyne_points/data", "velodyne"),
}
_SUFFIXES = {"wheels": (".txt",), "imu": (".txt",), "camera": IMAGE_SUFFIXES, "lidar": SCAN_SUFFIXES}
_CAR = {
    "vehicle": {"wheelbase_m": 2.71, "track_m": 1.6},
    "lidar": {"xyz_m": [0.76, 0.0, 1.73]},
}  # KITTI's own
_OXTS_VALUES = 30


@dataclass(frozen=True, eq=False)
class Calibration:
    """Of the left colour camera, in its body axes, and of the OXTS unit."""

    lens: Intrinsics
    lidar_from_camera: Pose
    lidar_from_imu: Pose | None


def is_kitti(folder: Path) -> bool:
    return any((folder / name).is_dir() for names in _FOLDERS.values() for name in names)


def open_kitti(folder: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> FolderSource:
    files: dict[Sensor, list[Path]] = {
        sensor: found for sensor in _FOLDERS if (found := _numbered_files(folder, sensor))
    }
    pictures = {file.stem: file for file in files.get("camera", [])}
    calibration, others = _calibrations(folder, pictures, notes)
    readers: dict[Sensor, Callable[[Path], Measurement]] = {
        "wheels": _read_speed,
        "imu": _read_imu,
        "camera": partial(_read_picture, calibration, others),
        "lidar": partial(_read_scan, calibration, others),
    }
    streams = [
        FileStream(sensor, _timed(folder, found, notes), readers[sensor])
        for sensor, found in files.items()
        if sensor in use
    ]
    if "wheels" in files and "wheels" in use:
        notes.add("The speed is the OXTS unit's: KITTI has no wheel sensors.")
    rig = _rig(calibration, overrides.preview(), notes) if calibration else Rig()
    return FolderSource(folder, streams, overrides.over(rig), notes)


def read_calibration(path: Path, size: tuple[int, int] | None = None) -> Calibration:
    """From one file of the object or odometry set, or from `calib_cam_to_cam.txt` and the two beside it."""
    with reading(path, "KITTI calibration"):
        numbers = read_kitti_numbers(path)
        for name, key in (
            ("calib_velo_to_cam.txt", "Tr_velo_to_cam"),
            ("calib_imu_to_velo.txt", "Tr_imu_to_velo"),
        ):
            if "P_rect_02" in numbers and path.with_name(name).is_file():
                rigid = read_kitti_numbers(path.with_name(name))
                numbers[key] = np.column_stack([np.reshape(rigid.get("R", []), (3, 3)), rigid.get("T", [])])
        try:
            lens, projection = kitti_lens(numbers, size), kitti_projection(numbers)
        except KeyError as error:
            raise ValueError(f"it has no line {error}") from error
        camera0_from_lidar = _pose(numbers, "Tr_velo_to_cam", "Tr_velo_cam", "Tr")
        if camera0_from_lidar is None:
            raise ValueError("it has no Tr_velo_to_cam, and no calib_velo_to_cam.txt is beside it")
        # P = K [I | t] applies after the rotation that rectifies camera 0.
        rectifying = _pose(numbers, "R0_rect", "R_rect_00", "R_rect") or Pose()
        optical_from_camera0 = Pose(rectifying.rotation, np.linalg.solve(lens.matrix, projection[:, 3]))
        lidar_from_camera = (optical_from_camera0 @ camera0_from_lidar).inverse() @ OPTICAL_FROM_BODY
        return Calibration(lens, lidar_from_camera, _pose(numbers, "Tr_imu_to_velo", "Tr_imu_velo"))


def _pose(numbers: Mapping[str, Floats], *names: str) -> Pose | None:
    matrix = next((np.reshape(numbers[name], (3, -1)) for name in names if name in numbers), None)
    if matrix is None:
        return None
    if matrix.shape[1] not in (3, 4) or not np.allclose(
        matrix[:, :3] @ matrix[:, :3].T, np.eye(3), atol=0.01
    ):
        raise ValueError(f"{names[0]} is not a rigid transform")
    return Pose.from_matrix(np.pad(matrix, ((0, 0), (0, 4 - matrix.shape[1]))))


def _calibrations(
    folder: Path, pictures: Mapping[str, Path], notes: Notes
) -> tuple[Calibration | None, dict[str, Calibration]]:
    """The one that most frames have, and by name those of the other frames: the object set mixes days."""

    @cache
    def read(path: Path) -> Calibration:
        picture = pictures.get(path.stem) or next(iter(pictures.values()), None)
        return read_calibration(path, picture_size(picture) if picture else None)

    days = (folder, folder.resolve().parent)
    for path in (folder / "calib.txt", *(day / "calib_cam_to_cam.txt" for day in days)):
        if path.is_file():
            return read(path), {}
    first_with: dict[str, Path] = {}
    like = {
        file: first_with.setdefault(read_text(file), file) for file in files_in(folder / "calib", [".txt"])
    }
    if not like:
        notes.warn(
            f"{folder} has no calib/, calib.txt or calib_cam_to_cam.txt, so only a rig places its sensors."
        )
        return None, {}
    ((usual, _),) = Counter(like.values()).most_common(1)
    others = {file.stem: read(first) for file, first in like.items() if first != usual}
    if others:
        notes.add(
            f"The rig is that of calib/{usual.name}; {len(others)} frame(s) with another are mapped onto it."
        )
    return read(usual), others


def _rig(calibration: Calibration, wanted: Rig, notes: Notes) -> Rig:
    """The files relate the sensors to the LiDAR, and not to the car."""
    rig = Rig()
    if wanted.lidar.xyz_m is None:
        rig = rig.updated(_CAR)
        notes.add("The LiDAR is placed as on KITTI's car, 1.73 m high. For another car, give `lidar.xyz_m`.")
    vehicle_from_lidar = rig.updated({"lidar": wanted.given().get("lidar")}).lidar.vehicle_from_sensor
    camera = mount_keys(vehicle_from_lidar @ calibration.lidar_from_camera)
    imu = calibration.lidar_from_imu and mount_keys(vehicle_from_lidar @ calibration.lidar_from_imu)
    return rig.updated({"camera": camera | {"intrinsics": calibration.lens.model_dump()}, "imu": imu})


def _numbered_files(folder: Path, sensor: Sensor) -> list[Path]:
    if sensor == "lidar" and files_in(folder / _FOLDERS["lidar"][0], [".txt"]):
        remedy = "Use the drive's synced and rectified folder, whose name ends in _sync."
        raise InputError(folder, "is an unsynced KITTI drive, with scans as text", remedy)
    found = (files_in(folder / name, _SUFFIXES[sensor]) for name in _FOLDERS[sensor])
    return [file for file in next(filter(None, found), []) if file.stem.isdecimal()]


def _timed(folder: Path, files: list[Path], notes: Notes) -> list[tuple[float, Path]]:
    """A file's number is its line in the list of times. A scan that a drive lacks has a blank line."""
    is_raw = files[0].parent.name == "data"
    listing = files[0].parents[1] / "timestamps.txt" if is_raw else folder / "times.txt"
    if not is_raw and not listing.is_file():
        notes.add("The frames have no times, so each one's number is taken for its second.")
        return [(float(file.stem), file) for file in files]
    with reading(listing, "list of times"):
        parse = parse_clock_s if is_raw else float
        times_s = {number: parse(line) for number, line in enumerate(read_lines(listing)) if line.strip()}
    timed = sorted((times_s[int(file.stem)], file) for file in files if int(file.stem) in times_s)
    if not timed:
        raise InputError(listing, f"has no line for any file in {files[0].parent}", "Copy the drive again.")
    if len(timed) < len(files):
        notes.warn(f"{listing} has no time for {len(files) - len(timed)} file(s), which are left out.")
    return timed


def _read_scan(usual: Calibration | None, others: Mapping[str, Calibration], file: Path) -> Scan:
    scan = read_scan(file)
    if usual is None or file.stem not in others:
        return scan
    usual_from_own = usual.lidar_from_camera @ others[file.stem].lidar_from_camera.inverse()
    return replace(scan, points=usual_from_own.apply(scan.points).astype(np.float32))


def _read_picture(usual: Calibration | None, others: Mapping[str, Calibration], file: Path) -> Image:
    image = read_image(file)
    if usual is None or file.stem not in others:
        return image
    usual_from_own = usual.lens.matrix @ np.linalg.inv(others[file.stem].lens.matrix)
    size = usual.lens.width, usual.lens.height
    rgb = cv2.warpAffine(image.rgb, usual_from_own[:2], size, borderMode=cv2.BORDER_REPLICATE)
    return replace(image, rgb=np.asarray(rgb, np.uint8))


def _read_oxts(file: Path) -> list[float]:
    with reading(file, "OXTS record"):
        values = [float(value) for value in read_text(file).split()]
        if len(values) != _OXTS_VALUES:
            raise ValueError(f"it has {len(values)} of {_OXTS_VALUES} values")
    return values


def _read_imu(file: Path) -> ImuSample:
    values = _read_oxts(file)
    (ax, ay, az), (wx, wy, wz) = values[11:14], values[17:20]  # in the unit's axes; the others are levelled
    return ImuSample(0.0, (ax, ay, az), (wx, wy, wz))


def _read_speed(file: Path) -> WheelSample:
    forward_mps, _, up_mps = _read_oxts(file)[8:11]  # level and vertical, so the road's speed is of both
    return WheelSample(0.0, math.copysign(math.hypot(forward_mps, up_mps), forward_mps))
