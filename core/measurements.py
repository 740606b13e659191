"""What the sensors deliver: SI units, one clock, each in its own sensor's frame."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeAlias, get_args

from .arrays import Floats, Pixels, Vector
from .camera import Turn
from .errors import InputError

Sensor: TypeAlias = Literal["lidar", "camera", "imu", "wheels"]
SENSORS: tuple[Sensor, ...] = get_args(Sensor)

GRAVITY_MPS2 = 9.80665


def sensors_named(names: str | Collection[str]) -> tuple[Sensor, ...]:
    """From names in a collection, or parted by commas as `--use` takes them."""
    asked = {name.strip() for name in (names.split(",") if isinstance(names, str) else names)}
    if unknown := sorted(asked - set(SENSORS)):
        raise InputError("--use", f"`{unknown[0]}` is not a sensor", f"Choose from {','.join(SENSORS)}.")
    return tuple(sensor for sensor in SENSORS if sensor in asked)


@dataclass(frozen=True, eq=False)
class Scan:
    """One LiDAR sweep."""

    sensor: ClassVar[Sensor] = "lidar"

    time_s: float
    points: Floats  # (N, 3) metres
    intensity: Floats | None = None  # (N,) on the sensor's own scale
    offsets_s: Floats | None = None  # (N,) when each point was taken, after (+) or before (−) time_s

    def scaled(self, factor: float) -> "Scan":
        return self if factor == 1 else replace(self, points=self.points[:, :3] * factor)


@dataclass(frozen=True, eq=False)
class RightPicture:
    """The other half of a rectified stereo pair: the same size and lens, and the same instant."""

    rgb: Pixels
    baseline_m: float  # how far to the right of the left eye it was taken


@dataclass(frozen=True, eq=False)
class Image:
    """One camera frame."""

    sensor: ClassVar[Sensor] = "camera"

    time_s: float
    rgb: Pixels  # (H, W, 3)
    depth_m: Floats | None = None  # (H, W) along the optical axis, NaN where unknown
    name: str | None = None  # the file's stem, where it came from a file
    turn: Turn | None = None  # what made it upright, where the camera is rolled
    right: RightPicture | None = None  # as recorded, where this is the left picture of a stereo camera

    def as_recorded(self, pixels: Pixels) -> Pixels:
        """A mask of this image, laid over the picture that the camera gave."""
        return self.turn.as_recorded(pixels) if self.turn else pixels


@dataclass(frozen=True, slots=True)
class ImuSample:
    """Specific force and turn rate. An axis that the recording lacks is NaN."""

    sensor: ClassVar[Sensor] = "imu"

    time_s: float
    accel_mps2: Vector  # z reads +9.81 at rest on a level floor
    gyro_rps: Vector  # right-handed, so y is negative while the nose rises


@dataclass(frozen=True, slots=True)
class WheelSample:
    """The speed of the rear axle's middle, before the rig's unit, scale and lag are applied."""

    sensor: ClassVar[Sensor] = "wheels"

    time_s: float
    speed_mps: float  # negative in reverse, where the source says so
    yaw_rate_rps: float | None = None  # left positive
    steering_wheel_deg: float | None = None


Measurement: TypeAlias = Scan | Image | ImuSample | WheelSample
