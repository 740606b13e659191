"""What is wrong with a sensor, in words and as the keys of a rig."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from ...core.arrays import Floats, Vector
from ...core.measurements import Sensor
from ...core.pose import Pose
from ...core.rig import SPEED_UNITS_MPS, Rig, axes_matrix
from ..scales import SWEEP_S

NAMES: dict[Sensor, str] = {"lidar": "LiDAR", "camera": "camera", "imu": "IMU", "wheels": "wheels"}
TYRE_RADII_M = (0.2, 0.45)

_ROUND_SHARE = 0.04  # a factor this near to a round one is that one: tyres wear by less
_ROUGH_SHARE = 0.08  # where only the accelerometer has measured it, or scans while the tyres slipped
_RANGE_FACTORS = (0.25, 0.3048, 0.4, 0.5, 2.0, 2.5, 4.0)  # feet, and the range steps of drivers' models
_FRAMES = {
    "z,-x,-y": "are those of an optical frame (x right, y down, z forward)",
    "x,-y,-z": "have y to the right and z down",
    "-x,-y,z": "face the rear",
    "y,-x,z": "have y forward",
    "-y,x,z": "have y to the rear",
    "-x,-y,-z": "are negated",
    "y,x,z": "have x and y swapped",
    "x,z,y": "have y and z swapped",
    "z,y,x": "have x and z swapped",
}


@dataclass(frozen=True)
class Finding:
    sensor: Sensor
    cause: str
    keys: dict[str, Any]  # of the sensor's section in the rig; none if nothing settles it

    def __str__(self) -> str:
        if not self.keys:
            return self.cause
        line = yaml.safe_dump(self.keys, default_flow_style=True, sort_keys=False, width=200).strip()
        return f"{self.cause} That is corrected. `{self.sensor}: {line}` in the rig settles it."

    def applied(self, rig: Rig) -> Rig:
        """The camera's section is kept as it is, turned or not."""
        if not self.keys:
            return rig
        section = getattr(rig.updated({self.sensor: self.keys}), self.sensor)
        return rig.model_copy(update={self.sensor: section})


def lidar_unit(unit: str) -> Finding:
    name = {"cm": "centimetres", "mm": "millimetres"}[unit]
    return Finding("lidar", f"The LiDAR's points are in {name}, to judge by their ranges.", {"unit": unit})


def lidar_scale(rig: Rig, factor: float) -> Finding:
    factor = next((each for each in _RANGE_FACTORS if _is_near(factor, each)), round(factor, 3))
    cause = (
        f"The LiDAR's ranges are {1 / factor:.3g} times what the other sensors measure, as when its driver "
        "is set to another model."
    )
    return Finding("lidar", cause, {"scale": rig.lidar.scale * factor})


def lidar_mount(rig: Rig, vehicle_from_lidar: Floats) -> Finding:
    turn = vehicle_from_lidar @ rig.lidar.vehicle_from_sensor.rotation.T
    if turn[2, 2] > 0.5:
        how = f"turned by {_angles(turn)[2]:.0f}° about the vertical"
    else:
        how = "upside down" if turn[2, 2] < -0.5 else "on its side"
    cause = f"The LiDAR is {how}, to judge by how it moves and where the floor lies."
    return Finding("lidar", cause, {"rpy_deg": _angles(vehicle_from_lidar)})


def imu_axes(rig: Rig, accel: Floats, gyro: Floats) -> Finding:
    if (factor := float(np.abs(gyro).max())) != 1:
        return _gyro_scale(rig.imu.gyro_scale * factor, factor)
    given = {"accel_axes": (accel, rig.imu.accel_axes), "gyro_axes": (gyro, rig.imu.gyro_axes)}
    keys = {key: _text(new) for key, (new, old) in given.items() if (new != axes_matrix(old)).any()}
    parts = {"accel_axes": "accelerometer ", "gyro_axes": "gyro "}
    frames = {parts[key]: axes for key, axes in keys.items()}
    if len(keys) == 2 and (accel == gyro).all():
        frames = {"": _text(accel)}
    said = [f"{part}axes {_FRAMES.get(axes, 'are swapped or negated')}" for part, axes in frames.items()]
    cause = f"The IMU's {', and its '.join(said)}, to judge by gravity and the car's motion."
    return Finding("imu", cause, keys)


def _gyro_scale(scale: float, factor: float) -> Finding:
    cause = f"The gyro reads {1 / factor:.2f} times the true rate, as when its driver assumes another range."
    return Finding("imu", cause, {"gyro_scale": round(scale, 3)})


def learnt(rig: Rig, keys: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    """Of what the filter has learnt, that which points to a fault in a driver."""
    imu = keys.get("imu", {})
    if not _is_near(
        factor := imu.get("gyro_scale", rig.imu.gyro_scale) / rig.imu.gyro_scale, 1, _ROUGH_SHARE
    ):
        yield _gyro_scale(imu["gyro_scale"], factor)
    if rig.imu.time_offset_s is None and abs(offset_s := imu.get("time_offset_s", 0.0)) > SWEEP_S * 1.2:
        yield imu_clock(offset_s)


def imu_clock(offset_s: float) -> Finding:
    cause = f"The IMU's clock and the LiDAR's are {abs(offset_s):.2f} s apart."
    return Finding("imu", cause, {"time_offset_s": round(offset_s, 3)})


def wheel_lag(lag_s: float) -> Finding:
    return Finding(
        "wheels", "The wheels keep the LiDAR's time, and not the IMU's.", {"lag_s": round(lag_s, 3)}
    )


def knocked(rpy_deg: dict[Sensor, Vector]) -> Iterator[Finding]:
    for sensor, angles_deg in rpy_deg.items():
        cause = f"The {NAMES[sensor]} does not point where the rig says, as if knocked out of place."
        yield Finding(sensor, cause, {"rpy_deg": [round(angle, 1) for angle in angles_deg]})


def odd(sensor: Sensor, subject: str) -> Finding:
    cause = f"The {NAMES[sensor]} cannot be right about {subject}, and will be left out until that changes."
    return Finding(sensor, cause, {})


def wheel_scale(rig: Rig, factor: float, *, is_rough: bool) -> Finding:
    """`factor` is the true speed over the one that the rig gives."""
    keys: dict[str, Any] = {}
    said, scale = [], math.copysign(rig.wheels.scale, factor * rig.wheels.scale)
    if abs(factor) != 1:
        size_mps = abs(factor * rig.wheels.mps_per_unit)
        keys, how = _speed_unit(size_mps, rig.wheels.radius_m, _ROUGH_SHARE if is_rough else _ROUND_SHARE)
        scale = math.copysign(1.0, scale) if keys else round(scale * abs(factor), 3)
        said.append(how)
    if scale != rig.wheels.scale:
        keys["scale"] = scale
    if factor < 0:
        said.append("has the wrong sign")
    return Finding("wheels", f"The wheels' speed {' and '.join(said)}, to judge by the other sensors.", keys)


def _speed_unit(size_mps: float, radius_m: float | None, share: float) -> tuple[dict[str, Any], str]:
    if radius_m and _is_near(size_mps, radius_m, share):
        return {"unit": "rad/s"}, "is a wheel's turn rate in rad/s"
    for unit, each_mps in SPEED_UNITS_MPS.items():
        if _is_near(size_mps, each_mps, share):
            return {"unit": unit}, f"is in {unit}"
    if TYRE_RADII_M[0] < size_mps < TYRE_RADII_M[1]:
        return {"unit": "rad/s", "radius_m": round(size_mps, 3)}, "is a wheel's turn rate in rad/s"
    return {}, f"is {1 / size_mps:.3g} times the true one"


def _is_near(factor: float, round_one: float, share: float = _ROUND_SHARE) -> bool:
    return abs(factor / round_one - 1) < share


def _angles(rotation: Floats) -> list[float]:
    angles_deg = (round(angle, 1) + 0.0 for angle in Pose(rotation).rpy_deg)
    return [180.0 if angle == -180 else angle for angle in angles_deg]


def _text(axes: Floats) -> str:
    return ",".join("-" * int(row.sum() < 0) + "xyz"[int(np.abs(row).argmax())] for row in axes)
