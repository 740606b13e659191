"""What a tracked ramp says of the car's motion, for a car without wheel speed or without an IMU."""

import math
from dataclasses import dataclass

from ...core.ramp import Ramp
from ..motion.kalman import blend
from .track import Track

_MAX_SPEED_MPS = 12.0  # a faster change of range is a jump of the detection
_MAX_GAP_S = 2.0
_SMOOTHING_S = 0.5
_LEVEL_DEG, _LEVEL_SCANS = 1.5, 2
_STOREY_M = 3.0  # a ramp whose top is never seen is taken to end at this height


class ClosingSpeed:
    """The car's speed, from how fast a ramp's entry comes nearer. It is held while none is in sight."""

    def __init__(self) -> None:
        self.speed_mps = 0.0
        self._last: tuple[Track, float, float] | None = None
        self._watched_s = 0.0

    def update(self, track: Track, ramp: Ramp, time_s: float) -> None:
        range_m = math.hypot(*ramp.entry_m[:2])
        last, self._last = self._last, (track, time_s, range_m)
        if last is None or last[0] is not track or not 0 < (step_s := time_s - last[1]) < _MAX_GAP_S:
            self._watched_s = 0.0
        elif abs(speed_mps := (last[2] - range_m) / step_s) < _MAX_SPEED_MPS:
            self.speed_mps = blend(self.speed_mps, speed_mps, step_s, min(self._watched_s, _SMOOTHING_S))
            self._watched_s += step_s


@dataclass
class Crossing:
    """The drive over a ramp with no IMU: by the odometer, and by how the walls lean."""

    track: Track
    start_m: float  # the odometer as the front axle passed the entry
    crest_m: float | None = None  # and as it will reach the far end, if that has come into view
    is_sloped: bool = False  # by the latest scan's walls
    level_scans: int | None = None  # in a row; None until the walls have shown the slope

    def lean(self, pitch_deg: float | None) -> None:
        """Take in the pitch against the walls; None if too few show."""
        angle_deg = self.track.value("angle_deg") or 90.0
        self.is_sloped = pitch_deg is not None and pitch_deg / angle_deg > 0.5
        if self.is_sloped:
            self.level_scans = 0
        elif pitch_deg is not None and self.level_scans is not None:
            self.level_scans = self.level_scans + 1 if abs(pitch_deg) < _LEVEL_DEG else 0

    def is_over(self, path_m: float, wheelbase_m: float) -> bool:
        if (self.level_scans or 0) >= _LEVEL_SCANS and path_m > self.start_m + wheelbase_m:
            return True
        return not (self.is_sloped or self.start_m - wheelbase_m / 2 < path_m < self.end_m + wheelbase_m)

    @property
    def end_m(self) -> float:
        angle_rad = math.radians(self.track.value("angle_deg") or 90.0)
        length_m = self.track.value("length_m")
        if length_m is None and self.crest_m is not None:
            return self.crest_m
        return self.start_m + (length_m or _STOREY_M / abs(math.sin(angle_rad)))

    def grade_deg(self, path_m: float, wheelbase_m: float) -> float:
        sloped_m = min(path_m, self.end_m) - max(path_m - wheelbase_m, self.start_m)
        return (self.track.value("angle_deg") or 0.0) * max(sloped_m, 0.0) / wheelbase_m
