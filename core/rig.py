"""The car, where its sensors sit, and what counts as a ramp: `rig.yaml`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from .arrays import Floats, Vector
from .camera import Intrinsics
from .errors import InputError
from .io.files import write_text
from .io.text import read_yaml
from .pose import Pose
from .settings import Settings, parse_settings

RIG_VERSION = 1
LIDAR_UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001}
SPEED_UNITS_MPS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}

_SLIGHT_ROLL_DEG = 10.0  # no more than a bend's crossfall and a careless mount give; not worth resampling


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give [least, most]")
    return bounds


def _each_axis_once(text: str) -> str:
    axes = [axis.strip().lower().removeprefix("+") for axis in text.split(",")]
    if sorted(axis.removeprefix("-") for axis in axes) != ["x", "y", "z"]:
        raise ValueError('name x, y and z once each, as in "x,-y,-z"')
    return ",".join(axes)


def axes_matrix(axes: str | None) -> Floats:
    """It takes a reading as recorded to the axes that a text like "x,-y,-z" names."""
    names = (axes or "x,y,z").split(",")
    return np.array([np.eye(3)["xyz".index(name[-1])] * (-1 if "-" in name else 1) for name in names])


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("it cannot be zero")
    return value


Bounds = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ascending)]
Axes = Annotated[str, AfterValidator(_each_axis_once)]  # what to read for x, y and z: "x,-y,-z"


class Vehicle(Settings):
    """The defaults describe a compact car."""

    wheelbase_m: PositiveFloat = 2.63
    track_m: PositiveFloat = 1.52
    front_m: NonNegativeFloat = 3.53  # rear axle to front bumper
    height_m: PositiveFloat | None = None  # with all that is on its roof; None: headroom is not judged
    squat_deg_per_mps2: NonNegativeFloat = 0.3  # how far the nose rises as the car speeds up
    squats_on_slopes: bool | None = None  # whether gravity does that too; None: not until the LiDAR shows it
    ground_clearance_m: PositiveFloat | None = None  # between the axles; None: scraping is not judged
    front_clearance_m: PositiveFloat | None = None  # of the bumper's lower edge; None: as between the axles
    rear_clearance_m: PositiveFloat | None = None
    front_overhang_m: PositiveFloat | None = None  # front axle to that edge; None: front_m less the wheelbase
    rear_overhang_m: PositiveFloat = 0.74

    @property
    def given_squat(self) -> float | None:
        return self.squat_deg_per_mps2 if "squat_deg_per_mps2" in self.model_fields_set else None

    @property
    def nose_m(self) -> float:
        """From the rear axle to the front bumper's lower edge."""
        return self.wheelbase_m + (self.front_overhang_m or max(self.front_m - self.wheelbase_m, 0.01))

    @property
    def clearances_m(self) -> Vector:
        """Between the axles, at the front and at the rear."""
        belly_m = self.ground_clearance_m or 0.0
        return belly_m, self.front_clearance_m or belly_m, self.rear_clearance_m or belly_m


class Mount(Settings):
    """A sensor's place in the vehicle frame, and its topic."""

    xyz_m: Vector | None = None
    rpy_deg: Vector | None = None
    topic: str | None = None

    @property
    def vehicle_from_sensor(self) -> Pose:
        """What is not given counts as zero."""
        return Pose.from_xyz_rpy(self.xyz_m or (0, 0, 0), self.rpy_deg or (0, 0, 0))


class LidarMount(Mount):
    range_sigma_m: PositiveFloat = 0.02  # of one return, as its data sheet gives it
    unit: Literal["m", "cm", "mm"] | None = None  # of its points; None: told from the scans
    scale: PositiveFloat = 1.0  # true range over reported range
    others: tuple[Mount, ...] | None = None  # LiDARs whose points join its scans; None: those that tf places

    @field_validator("others")
    @classmethod
    def _have_topics(cls, others: tuple[Mount, ...] | None) -> tuple[Mount, ...] | None:
        if any(other.topic is None for other in others or ()):
            raise ValueError("each of them needs its `topic`")
        return others

    @property
    def m_per_unit(self) -> float:
        """Of its points as recorded. Readers apply it, so a `Scan` is in metres."""
        return self.scale * LIDAR_UNITS_M[self.unit or "m"]


class ImuMount(Mount):
    gyro_bias_rps: Vector = (0.0, 0.0, 0.0)  # in the IMU's axes; subtracted from its readings
    gyro_scale: PositiveFloat = 1.0  # true rate over reported rate
    time_offset_s: float | None = None  # added to its stamps, it gives the LiDAR's clock; None: not known
    accel_unit: Literal["m/s2", "g", "mg"] | None = None  # of its messages; None: told from the readings
    gyro_unit: Literal["rad/s", "deg/s"] | None = None
    accel_axes: Axes | None = None  # None: told from the other sensors
    gyro_axes: Axes | None = None
    gravity: Literal["included", "removed"] | None = None  # in its accelerations; None: told from them
    gyro_topic: str | None = None  # where the gyro has a topic of its own, beside the accelerometer's `topic`


class CameraMount(Mount):
    intrinsics: Intrinsics | None = None
    time_offset_s: float = 0.0  # added to an image's stamp, it gives the exposure on the LiDAR's clock
    turn_deg: float = 0.0  # of its pictures, by `Rig.upright`; mount and lens are then the turned ones'

    def turned(self, turn_deg: float) -> CameraMount:
        """The camera whose pictures are this one's, turned clockwise."""
        if not turn_deg:
            return self
        roll, pitch, yaw = self.vehicle_from_sensor.rpy_deg
        rpy_deg = [round(angle, 6) + 0.0 for angle in (180 - (180 - roll + turn_deg) % 360, pitch, yaw)]
        lens = self.intrinsics and self.intrinsics.turned(turn_deg)
        changes = {"rpy_deg": rpy_deg, "intrinsics": lens, "turn_deg": self.turn_deg + turn_deg or None}
        keys = self.model_dump(exclude_unset=True) | changes
        return CameraMount(**{key: value for key, value in keys.items() if value is not None})


class Wheels(Settings):
    topic: str | None = None
    scale: Annotated[float, AfterValidator(_not_zero)] = 1.0  # true speed over reported speed, with its sign
    unit: Literal["m/s", "km/h", "mph", "rad/s"] | None = None  # None: told from the other sensors
    twist: Literal["body", "world", "pose"] | None = None  # how Odometry gives the speed; None: told from it
    radius_m: PositiveFloat | None = None  # of a rolling tyre; for JointState messages, and for rad/s
    lag_s: float | None = None  # how late the speed is against the IMU; None: not known

    @model_validator(mode="after")
    def _has_radius(self) -> Wheels:
        if self.unit == "rad/s" and self.radius_m is None:
            raise ValueError("a speed in rad/s needs `radius_m`")
        return self

    @property
    def mps_per_unit(self) -> float:
        """The true speed over that of a `WheelSample`."""
        return self.scale * {**SPEED_UNITS_MPS, "rad/s": self.radius_m or 1.0}[self.unit or "m/s"]


class RampLimits(Settings):
    """What counts as a ramp. Angles are without their sign."""

    angle_deg: Bounds = (3.0, 15.0)
    width_m: Bounds = (2.0, 8.0)
    min_rise_m: PositiveFloat = 0.4


class Site(Settings):
    """The car parks that the car visits."""

    max_speed_mps: PositiveFloat = 8.5  # 30 km/h: whoever drives faster is on a road
    storey_m: PositiveFloat = 2.8  # from floor to floor; a sloped floor rises by half of this, or more


class Rig(Settings):
    version: int = RIG_VERSION
    vehicle: Vehicle = Vehicle()
    lidar: LidarMount = LidarMount()
    imu: ImuMount = ImuMount()
    camera: CameraMount = CameraMount()
    wheels: Wheels = Wheels()
    ramp: RampLimits = RampLimits()
    site: Site = Site()

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != RIG_VERSION:
            raise ValueError(f"this release reads rigs of version {RIG_VERSION}, not {version}")
        return version

    @classmethod
    def load(cls, path: str | Path, *, over: Rig | None = None) -> Rig:
        """Read a rig file. Its keys replace those of `over`, such as a bag's transforms, one by one."""
        content = read_yaml(Path(path))
        if isinstance(content, Mapping):
            rig = parse_settings(cls, _merge(over.given() if over else {}, content), path)
            if "version" in content:
                return rig
        raise InputError(path, "has no `version` key", f"A rig file starts with `version: {RIG_VERSION}`.")

    def save(self, path: str | Path) -> None:
        write_text(Path(path), self.to_yaml())

    def to_yaml(self) -> str:
        content = {"version": self.version, **self.as_mounted().given()}
        return yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=110)

    def upright(self) -> Rig:
        """With a camera whose pictures stand upright for the network. Quarter turns lose nothing."""
        roll_deg = self.camera.vehicle_from_sensor.rpy_deg[0]
        quarters_deg = 90.0 * round(roll_deg / 90)
        return self._turned(quarters_deg if abs(roll_deg - quarters_deg) <= _SLIGHT_ROLL_DEG else roll_deg)

    def as_mounted(self) -> Rig:
        """Undoes `upright`. A file always holds this one."""
        return self._turned(-self.camera.turn_deg)

    def _turned(self, turn_deg: float) -> Rig:
        return self.model_copy(update={"camera": self.camera.turned(turn_deg)}) if turn_deg else self

    def given(self) -> dict[str, Any]:
        """The keys that were set, without the defaults."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def updated(self, changes: Mapping[str, Any]) -> Rig:
        """A copy with these nested keys replaced: `rig.updated({"lidar": {"topic": "/points"}})`."""
        return parse_settings(Rig, _merge(self.given(), changes), "rig")

    @property
    def bumper_m(self) -> float:
        """Where `distance_m` counts from. With nothing placed, the origin under the LiDAR is all there is."""
        placed = self.lidar.xyz_m or self.camera.xyz_m or "front_m" in self.vehicle.model_fields_set
        return self.vehicle.front_m if placed else 0.0


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), Mapping):
            merged[key] = _merge(base[key], value)
        elif value is not None or key not in Rig.model_fields:  # a bare `lidar:` changes nothing
            merged[key] = value
    return merged
