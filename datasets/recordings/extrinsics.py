"""The camera's mount and clock, from the files of Kalibr and of direct_visual_lidar_calibration."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core import Pose, Rig
from ...core.camera import OPTICAL_FROM_BODY
from ...core.errors import command
from ...core.io.text import read_yaml
from ...core.measurements import Sensor
from .entries import Notes
from .files import reading
from .lenses import YAML_SUFFIXES, kalibr_camera, needs_size, read_intrinsics
from .rigs import URDF_SUFFIXES, mount_keys
from .urdf import with_urdf

_KALIBR_LENS = (
    "camera_model",
    "intrinsics",
    "distortion_model",
    "distortion_coeffs",
    "resolution",
    "rostopic",
)
_LIDAR_RESULTS = ("T_lidar_camera", "init_T_lidar_camera", "init_T_lidar_camera_auto")  # the best first
_ROS_LENS = (
    *("image_width", "image_height", "camera_matrix", "distortion_model", "distortion_coefficients"),
    *("projection_matrix", "width", "height", "k", "d", "p"),
)


@dataclass(frozen=True)
class _Link:
    key: str
    sensor: Sensor
    sensor_from_camera: Pose  # the camera with a body's axes


def with_extrinsics(rig: Rig, path: Path, camera_topic: str, notes: Notes) -> Rig:
    """The file's lens is left to `read_intrinsics`. Every key that neither uses is named."""
    content = read_yaml(path) if path.suffix.lower() in YAML_SUFFIXES else None
    if not isinstance(content, Mapping):
        notes.add(f"Of {path}, only the left camera's lens is used.")
        return rig
    link, used = None, set()
    with reading(path, "camera calibration"):
        try:
            if "cam0" in content:
                name = kalibr_camera(content, camera_topic)
                camera, used = (
                    content[name],
                    {f"{name}.{key}" for key in (*_KALIBR_LENS, "timeshift_cam_imu")},
                )
                if "timeshift_cam_imu" in camera:  # Kalibr's t_imu = t_cam + shift
                    rig = rig.updated(
                        {"camera": {"time_offset_s": _finite(camera["timeshift_cam_imu"], ()).item()}}
                    )
                link = _kalibr_link(name, camera)
            elif isinstance(content.get("camera"), Mapping):
                used = {f"camera.{key}" for key in ("camera_model", "intrinsics", "distortion_coeffs")}
                link = _lidar_link(content.get("results") or {})
            else:
                used = {key for key in content if str(key).lower() in _ROS_LENS}
        except (LookupError, TypeError) as error:
            raise ValueError("its keys are not as its tool writes them") from error
    if link and (placed := _placed(rig, link, path, notes)):
        rig, used = placed, {*used, link.key}
    if unused := list(_unused(content, used)):
        is_lens_only = "cam0" not in content and "camera" not in content
        (notes.add if is_lens_only else notes.warn)(f"{path}: these keys are not used: {', '.join(unused)}.")
    return rig


def as_rig_keys(path: Path, base: Path | None) -> dict[str, Any]:
    """A rig file's content from another tool's file, over the rig in `base`."""
    rig, notes = Rig.load(base) if base else Rig(), Notes()
    if path.suffix.lower() in URDF_SUFFIXES:
        rig = with_urdf(rig, path, dict.fromkeys(("lidar", "camera", "imu")), notes)
        return {"version": rig.version, **rig.given()}
    is_unsized = needs_size(path)
    lens = read_intrinsics(path, (1, 1) if is_unsized else None)
    keys = with_extrinsics(rig, path, "", notes).given()
    camera = keys.setdefault("camera", {})
    camera["intrinsics"] = camera.get("intrinsics", {}) | lens.model_dump(
        mode="json", exclude={"width", "height"} if is_unsized else None
    )
    if "width" not in camera["intrinsics"]:
        notes.warn(f"{path} gives no picture size. Add `width` and `height`, unless a camera info has them.")
    return {"version": rig.version, **keys}


def _kalibr_link(name: str, camera: Mapping[str, Any]) -> _Link | None:
    if (key := next((key for key in ("T_cam_imu", "T_imu_cam") if key in camera), None)) is None:
        return None
    pose = Pose.from_matrix(_finite(camera[key], (-1, 4)))
    if not pose.is_rigid:
        raise ValueError(f"its {key} is not a rotation and a translation")
    return _Link(f"{name}.{key}", "imu", (pose.inverse() if key == "T_cam_imu" else pose) @ OPTICAL_FROM_BODY)


def _lidar_link(results: Mapping[str, Any]) -> _Link | None:
    if (key := next((key for key in _LIDAR_RESULTS if key in results), None)) is None:
        return None
    values = _finite(results[key], (7,))  # x, y, z, and a quaternion's x, y, z, w
    return _Link(f"results.{key}", "lidar", Pose.from_quaternion(values[:3], values[3:]) @ OPTICAL_FROM_BODY)


def _placed(rig: Rig, link: _Link, path: Path, notes: Notes) -> Rig | None:
    """The file joins two sensors, so one of them needs a place on the car."""
    if (mount := getattr(rig, link.sensor)).xyz_m is not None:
        sensor, pose = "camera", mount.vehicle_from_sensor @ link.sensor_from_camera
    elif rig.camera.xyz_m is not None:
        sensor, pose = link.sensor, rig.camera.vehicle_from_sensor @ link.sensor_from_camera.inverse()
    else:
        inspect = command("rampsight", "inspect", path, "--rig", "rig.yaml")
        notes.warn(
            f"{path} places the camera from the {link.sensor}, and nothing places that on the car. Put its "
            f"mount in a rig.yaml; `{inspect}` joins the two files."
        )
        return None
    notes.add(f"{link.key} in {path} places the {sensor}.")
    return rig.updated({sensor: mount_keys(pose)})


def _finite(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    numbers = np.array(values["data"] if isinstance(values, Mapping) else values, float).reshape(shape)
    if not np.isfinite(numbers).all():
        raise ValueError("a mount or a time shift in it is not a finite number")
    return numbers


def _unused(content: Mapping[Any, Any], used: set[str]) -> Iterator[str]:
    for key, value in content.items():
        if isinstance(value, Mapping) and any(name.startswith(f"{key}.") for name in used):
            yield from (f"{key}.{inner}" for inner in value if f"{key}.{inner}" not in used)
        elif key not in used:
            yield str(key)
