"""Signs that the sensors are not where the rig says, which would put every mask in the wrong place."""

import math
from collections.abc import Sequence

import numpy as np

from ... import calibration
from ...core import Image, Rig, Scan
from ...core.levelling import level_on_floor
from ...core.trajectory import Trajectory
from ...perception.hindsight.journey import Journey

_PICTURES = 4  # up to twice as many are kept
_FLOORS = 5  # scans; their median ignores those taken at a ramp's foot
_HEIGHT_M, _TILT_DEG = 0.2, 2.0  # more than a load, a squat or a drainage fall explains
_POSE_STEP_S = 0.05
_REMEDY = "Check the rig, or run `rampsight calibrate`."


class Sample:
    """A few pairs, spread evenly over a stream of unknown length."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Image, Scan]] = []
        self._offered, self._stride = 0, 1

    def offer(self, image: Image, scan: Scan) -> None:
        if self._offered % self._stride == 0:
            self.pairs.append((image, scan))
        self._offered += 1
        if len(self.pairs) > 2 * _PICTURES:
            self.pairs, self._stride = self.pairs[::2], 2 * self._stride


def doubts_about(rig: Rig, journey: Journey, pairs: Sequence[tuple[Image, Scan]]) -> list[str]:
    doubts = _lens_shape(rig, pairs[0][0]), _floor(journey), _edges(rig, journey, pairs)
    return [f"The rig looks wrong: {doubt}. {_REMEDY}" for doubt in doubts if doubt]


def _lens_shape(rig: Rig, image: Image) -> str | None:
    lens, (height, width) = rig.camera.intrinsics, image.rgb.shape[:2]
    if lens is None or math.isclose(lens.width / lens.height, width / height, rel_tol=0.02):
        return None
    return f"the images are {width}×{height}, but its intrinsics are for {lens.width}×{lens.height}"


def _floor(journey: Journey) -> str | None:
    lidar_m, keyframes = journey.vehicle_from_lidar.translation, journey.keyframes
    chosen = keyframes[:: math.ceil(len(keyframes) / _FLOORS)]
    levels = [level for keyframe in chosen if (level := level_on_floor(journey.points(keyframe) - lidar_m))]
    if not levels:
        return None
    height_m = np.median([level.translation[2] for level in levels])
    tilt_deg = np.linalg.norm(np.median([level.rpy_deg[:2] for level in levels], axis=0))
    if tilt_deg > _TILT_DEG:
        return f"the LiDAR sees the floor tilted by {tilt_deg:.1f}°"
    if abs(height_m - lidar_m[2]) > _HEIGHT_M:
        return f"the LiDAR is {height_m:.2f} m above the floor, not {lidar_m[2]:.2f} m"
    return None


def _edges(rig: Rig, journey: Journey, pairs: Sequence[tuple[Image, Scan]]) -> str | None:
    images, scans = [image for image, _ in pairs], list(dict.fromkeys(scan for _, scan in pairs))
    times_s = sorted({scan.time_s + step * _POSE_STEP_S for scan in scans for step in range(-12, 13)})
    poses = [journey.trajectory.at(time_s) @ journey.vehicle_from_lidar for time_s in times_s]
    path = Trajectory.from_poses(times_s, poses) if len(journey.keyframes) > 1 else None
    alignment = calibration.line_up(rig, scans, images, path)
    if alignment.fits is not False:
        return None
    return f"the LiDAR's edges lie {alignment.off_deg:.1f}° from the camera's"
