"""IMU samples from drivers that split the gyro from the accelerometer, take gravity out or mix two IMUs."""

import math
import struct
from collections import deque
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ....core import ImuSample
from ....core.arrays import Floats, Vector
from ....core.measurements import GRAVITY_MPS2
from ....core.pose import as_vector
from ....core.rig import ImuMount
from ..entries import Notes
from ..imu_units import ImuUnits
from . import messages
from .frames import FrameTree

Gravity: TypeAlias = Literal["included", "removed"]

IMU = "sensor_msgs/msg/Imu"

_JUDGED = 15  # samples, whose median a bump does not move
_LEAST_GRAVITY = 0.7  # in g, the smallest unit that IMUs use
_MAX_DRIVING_MPS2 = 5.0  # harder than a car brakes in a garage
_STALE_S = 0.25  # an accelerometer gives 50 samples a second or more
_COMPARED = 100  # samples
_APART = 4.0  # times the noise
_LEAST_TURN_RAD = math.radians(2)  # more than any IMU's resolution
_UNKNOWN = (math.nan, math.nan, math.nan)
_LITTLE_BODY, _BIG_BODY = struct.Struct("<37d"), struct.Struct(">37d")


class _Axes(NamedTuple):
    x: float
    y: float
    z: float


class ImuMessage:
    """From its bytes, and its header's stamp and extent. A general deserialiser takes five times as long."""

    def __init__(self, data: bytes, header: tuple[int, int, int, int], *, is_ros1: bool) -> None:
        self._data, self._header, end = data, header, header[-1]
        at = end if is_ros1 else end + (4 - end) % 8
        layout = _LITTLE_BODY if is_ros1 or data[1:2] != b"\0" else _BIG_BODY
        if not 0 <= len(data) - at - layout.size < 4:  # CDR may pad its end
            raise ValueError(f"it is not a whole {IMU}")
        self._values = values = layout.unpack_from(data, at)
        self.orientation_covariance = values[4:13]
        self.angular_velocity, self.angular_velocity_covariance = _Axes._make(values[13:16]), values[16:25]
        self.linear_acceleration = _Axes._make(values[25:28])
        self.linear_acceleration_covariance = values[28:]

    @property
    def header(self) -> Any:
        seconds, nanoseconds, start, end = self._header
        frame = self._data[start:end].rstrip(b"\0").decode(errors="replace")
        return messages.header(seconds * 10**9 + nanoseconds, frame)

    @property
    def orientation(self) -> Any:
        return SimpleNamespace(**dict(zip("xyzw", self._values, strict=False)))


class ImuReader:
    """Give it the messages in order, in the units that they come in."""

    def __init__(self, topic: str, mount: ImuMount, notes: Notes) -> None:
        self._topic, self._mount, self._notes = topic, mount, notes
        self.gravity: Gravity | None = mount.gravity
        self._recent: deque[tuple[float, float]] = deque(maxlen=_JUDGED)  # the whole force, and upwards
        self._forces: list[Vector] = []
        self.is_mixed = False

    def read(self, message: Any, time_s: float) -> ImuSample:
        sample = messages.to_imu(message, time_s)
        self._forces.append(sample.accel_mps2)
        if len(self._forces) == _COMPARED:
            self.is_mixed, self._forces = _are_interleaved(np.array(self._forces)), []
        if self.is_mixed:
            self._notes.warn(
                f"Two IMUs share {self._topic} and its frame: the readings alternate between two that are "
                "turned differently. Give each a topic of its own; Livox's driver has `multi_topic: 1`."
            )
            raise ValueError("two IMUs share the topic")
        if self.gravity is None:
            self._judge(sample.accel_mps2, self._up(message))
        if self.gravity != "removed":
            return sample
        if (up := self._up(message)) is None:
            raise ValueError(
                "its accelerations have gravity taken out, and it gives no orientation to restore that from; "
                "set the driver to leave gravity in"
            )
        gravity = GRAVITY_MPS2 / ImuUnits.of(self._mount).accel_mps2
        return ImuSample(time_s, as_vector(sample.accel_mps2 + gravity * up), sample.gyro_rps)

    @property
    def is_in_doubt(self) -> bool:
        """The first samples look as if gravity were missing, and are too few to tell."""
        recent = self._recent
        return self.gravity is None and 0 < len(recent) < _JUDGED and recent[-1][1] < _LEAST_GRAVITY

    def _judge(self, accel: Vector, up: Floats | None) -> None:
        """Speeding up at 1 m/s² is as large as gravity in g, but is not upwards."""
        if not 0 < (force := math.hypot(*accel)) < math.inf:
            return
        self._recent.append(
            (force, force if up is None or force > _MAX_DRIVING_MPS2 else abs(float(up @ accel)))
        )
        if len(self._recent) < _JUDGED:
            return
        force, upwards = np.median(self._recent, axis=0)
        if upwards > _LEAST_GRAVITY and (up is not None or force > _MAX_DRIVING_MPS2):
            self.gravity = "included"
        elif upwards < _LEAST_GRAVITY / 2:
            self.gravity = "removed"
            if up is not None:
                self._notes.warn(
                    f"The IMU's accelerations on {self._topic} have gravity taken out. It is restored "
                    "from the messages' orientation. `imu: {gravity: removed}` in the rig settles it."
                )

    def _up(self, message: Any) -> Floats | None:
        """In the IMU's axes. An orientation that no driver filled is zero, or in ROS 2 the identity."""
        rotation, covariance = messages.rotation(message.orientation), message.orientation_covariance
        if rotation is None or covariance[0] == -1 or (message.orientation.w == 1 and not any(covariance)):
            return None
        is_z_down = self._mount.rpy_deg and rotation[2] @ self._mount.vehicle_from_sensor.rotation[2] < -0.5
        return -rotation[2] if is_z_down else rotation[2]  # as against a north-east-down world


def _are_interleaved(forces: Floats) -> bool:
    """Whether samples keep returning to where the one before the last was, with the same length.

    A vibration at half the sampling rate returns too, but it changes the force's length.
    """
    steps = np.linalg.norm([forces[3:] - forces[3 - lag : -lag] for lag in (1, 2, 3)], axis=2)
    lengths = np.linalg.norm(forces[2:], axis=1)
    ranked = np.sort([steps[0], np.abs(np.diff(lengths)), lengths[1:], steps[1:].min(axis=0)])
    (step, stretch, length), returned = ranked[:3, ranked.shape[1] // 2], ranked[3, 3 * ranked.shape[1] // 4]
    return bool(step > max(_APART * returned, _APART * stretch, _LEAST_TURN_RAD * length))


class SplitImu:
    """Each sample of the gyro, with the accelerometer's latest and in its axes."""

    def __init__(self, tree: FrameTree) -> None:
        self._tree = tree
        self._latest: tuple[ImuSample, str] | None = None

    def add_accel(self, sample: ImuSample, frame: str) -> None:
        self._latest = sample, frame

    def with_gyro(self, message: Any, time_s: float) -> ImuSample | None:
        if self._latest is None:
            return None
        (accel, frame), gyro_rps = self._latest, messages.to_imu(message, time_s).gyro_rps
        if frame != message.header.frame_id and (turn := self._tree.between(frame, message.header.frame_id)):
            gyro_rps = as_vector(turn.rotation @ gyro_rps)
        return ImuSample(
            time_s, accel.accel_mps2 if abs(time_s - accel.time_s) < _STALE_S else _UNKNOWN, gyro_rps
        )
