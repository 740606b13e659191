"""What calibration says of each number in a rig: a value with its uncertainty, or why there is none."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..core import Rig

AGREES = "the data agree with it"


@dataclass(frozen=True)
class Axis:
    """One number in a rig."""

    sensor: str
    name: str
    key: str
    index: int | None  # in the key's list
    unit: str
    decimals: int
    useless: float  # with a larger sigma, an estimate is no better than a tape measure or a data sheet
    harmless: float  # a smaller error still fits

    def given(self, rig: Rig) -> float | None:
        value = rig.given().get(self.sensor, {}).get(self.key)
        return value if value is None or self.index is None else value[self.index]

    def in_use(self, rig: Rig) -> float | None:
        """As given. A placed camera with no clock offset claims that there is none."""
        is_clock = self.key == "time_offset_s" and rig.camera.xyz_m is not None
        return rig.camera.time_offset_s if is_clock else self.given(rig)

    def difference(self, value: float, other: float) -> float:
        return math.remainder(value - other, 360) if self.unit == "°" else value - other


def _mount(sensor: str) -> tuple[Axis, ...]:
    places = [Axis(sensor, name, "xyz_m", index, "m", 3, 0.1, 0.05) for index, name in enumerate("xyz")]
    angles = enumerate(("roll", "pitch", "yaw"))
    return (*places, *(Axis(sensor, name, "rpy_deg", index, "°", 3, 1.0, 0.3) for index, name in angles))


LIDAR, IMU = _mount("lidar"), _mount("imu")
CAMERA = (*_mount("camera"), Axis("camera", "clock", "time_offset_s", None, "s", 4, 0.03, 0.02))
GYRO_BIAS = tuple(
    Axis("imu", f"gyro bias {name}", "gyro_bias_rps", index, "rad/s", 5, 1e-3, 2e-3)
    for index, name in enumerate("xyz")
)
WHEEL_SCALE = Axis("wheels", "scale", "scale", None, "", 4, 0.015, 0.015)
WHEEL_LAG = Axis("wheels", "lag", "lag_s", None, "s", 3, 0.04, 0.04)
AXES = (*LIDAR, *CAMERA, *IMU, *GYRO_BIAS, WHEEL_SCALE, WHEEL_LAG)


@dataclass(frozen=True)
class Finding:
    axis: Axis
    value: float | None  # None: the given value stays
    sigma: float | None  # None: the recording says nothing of this axis
    reason: str  # where the value comes from, or why the given one stays

    @classmethod
    def weighed(cls, axis: Axis, value: float, sigma: float, source: str, lack: str) -> Finding:
        """The value if it is sure enough to be of use; or else `lack` is why not."""
        if sigma <= axis.useless:
            return cls(axis, float(value), float(sigma), source)
        return cls(axis, None, float(sigma) if math.isfinite(sigma) else None, lack)

    def tests(self, rig: Rig) -> bool:
        """Whether it has anything to say of a value that the rig gives."""
        return (self.value is not None or self.reason == AGREES) and self.axis.in_use(rig) is not None

    def contradicts(self, rig: Rig) -> bool:
        in_use = self.axis.in_use(rig)
        if self.value is None or self.sigma is None or in_use is None:
            return False
        return abs(self.axis.difference(self.value, in_use)) > max(self.axis.harmless, 3 * self.sigma)

    def agrees_with(self, rig: Rig) -> bool:
        """Whether the rig's value is as good as this one, for all that the data can tell."""
        given = self.axis.given(rig)
        if self.value is None or self.sigma is None:
            return True
        return given is not None and abs(self.axis.difference(self.value, given)) < 2 * self.sigma


def kept(axes: Iterable[Axis], reason: str) -> list[Finding]:
    return [Finding(axis, None, None, reason) for axis in axes]


def confirmed(findings: list[Finding], rig: Rig) -> list[Finding]:
    """Keep the rig's values if all agree: a weak estimate must not replace what may be a better one."""
    if not all(finding.agrees_with(rig) for finding in findings):
        return findings
    return [each if each.value is None else Finding(each.axis, None, each.sigma, AGREES) for each in findings]


def applied(rig: Rig, findings: Iterable[Finding]) -> Rig:
    for finding in findings:
        axis = finding.axis
        if finding.value is None:
            continue
        value = entry = round(finding.value, axis.decimals) + 0.0  # −0.0 + 0.0 = 0.0
        if axis.index is not None:
            entry = list(getattr(getattr(rig, axis.sensor), axis.key) or (0.0, 0.0, 0.0))
            entry[axis.index] = value
        rig = rig.updated({axis.sensor: {axis.key: entry}})
    return rig
