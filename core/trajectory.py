"""Poses over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .pose import Pose


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`world_from_vehicle` at increasing times."""

    times_s: Floats  # (N,)
    xyz_m: Floats  # (N, 3)
    xyzw: Floats  # (N, 4)

    @classmethod
    def from_poses(cls, times_s: Sequence[float], poses: Sequence[Pose]) -> Trajectory:
        xyz_m, xyzw = [pose.translation for pose in poses], [pose.xyzw for pose in poses]
        return cls(np.array(times_s, dtype=float), np.array(xyz_m), np.array(xyzw))

    def at(self, time_s: float) -> Pose:
        """The pose between the two nearest ones; the first or the last beyond the ends."""
        after = min(int(np.searchsorted(self.times_s, time_s)), len(self.times_s) - 1)
        before = max(after - 1, 0)
        span_s = self.times_s[after] - self.times_s[before]
        share = min((time_s - self.times_s[before]) / span_s, 1.0) if span_s > 0 else 0.0
        start, end = self.xyzw[before], self.xyzw[after]
        end = end if start @ end >= 0 else -end  # q and −q are one rotation: go the short way
        xyz_m = self.xyz_m[before] + share * (self.xyz_m[after] - self.xyz_m[before])
        return Pose.from_quaternion(xyz_m, start + share * (end - start))
