"""What `rampsight run` writes of the elevation map: the road that the wheels rolled over, and snapshots."""

import math
from typing import NamedTuple, TextIO

import numpy as np

from ..core import Estimate
from ..core.arrays import Floats
from ..core.io.results import ResultFolder
from ..perception import Pipeline
from ..perception.terrain.profiles import STEP_M, heights_along, wheel_places_m

PROFILE, ELEVATION = "profile.csv", "elevation"

_CONTEXT_STEPS = 10  # on each side of a stretch, so that gaps at its ends are bridged too
_JUMP_M = 20.0  # between two scans: the road in between has left the map
_SNAPSHOT_M = 5.0


class _Mark(NamedTuple):
    time_s: float
    speed_mps: float
    xy_m: Floats  # (2, 2) of the front wheels


class ProfileWriter:
    """A row for each STEP_M that the front wheels roll. Each stretch is joined on to the last."""

    def __init__(self, stream: TextIO, pipeline: Pipeline) -> None:
        self._stream, self._pipeline = stream, pipeline
        self._wheels_m = wheel_places_m(pipeline.rig.vehicle)[:2]
        self._last: _Mark | None = None
        self._rows, self._lift_m, self._height_m = 0, 0.0, np.full(2, np.nan)
        stream.write("time_s,path_m,speed_mps,left_m,right_m,left_sigma_m,right_sigma_m\n")

    def add(self, estimate: Estimate) -> None:
        speed_mps = abs(self._pipeline.motion.speed_mps or 0.0) if self._pipeline.motion else 0.0
        now = _Mark(estimate.time_s, speed_mps, estimate.odom_from_vehicle.apply(self._wheels_m)[:, :2])
        last = self._last or now
        moved_m = math.hypot(*(now.xy_m - last.xy_m).mean(axis=0))
        if moved_m > _JUMP_M:
            self._last = now
        elif moved_m < STEP_M:
            self._last = last if speed_mps else now._replace(xy_m=last.xy_m)
        else:
            self._last = self._write(last, now, moved_m)

    def _write(self, last: _Mark, now: _Mark, moved_m: float) -> _Mark:
        """Write the whole steps between two marks, and return the mark of the last."""
        shares = np.arange(-_CONTEXT_STEPS, int(moved_m / STEP_M) + 1 + _CONTEXT_STEPS) * STEP_M / moved_m
        xy_m = last.xy_m[:, None] + (now.xy_m - last.xy_m)[:, None] * shares[:, None]
        own = slice(_CONTEXT_STEPS, -_CONTEXT_STEPS)
        height_m, sigma_m = (each[:, own] for each in heights_along(self._pipeline.elevation, xy_m))
        if np.isfinite(steps_m := self._height_m - height_m[:, 0]).any():
            self._lift_m = np.nanmean(steps_m)
        height_m = height_m + self._lift_m
        self._height_m = height_m[:, -1]
        times_s, speeds_mps = (
            np.interp(shares[own], (0, 1), ends) for ends in zip(last[:2], now[:2], strict=True)
        )
        for time_s, speed_mps, *figures in np.vstack([times_s, speeds_mps, height_m, sigma_m]).T[1:].tolist():
            self._rows += 1
            cells = ",".join("" if math.isnan(each) else f"{each:.4f}" for each in figures)
            self._stream.write(f"{time_s:.4f},{self._rows * STEP_M:.1f},{speed_mps:.3f},{cells}\n")
        return _Mark(times_s[-1], speeds_mps[-1], xy_m[:, own][:, -1])


class SnapshotWriter:
    """The map rolls with the car, so it is saved every few metres and at the end."""

    def __init__(self, folder: ResultFolder, pipeline: Pipeline, suffix: str) -> None:
        self._folder, self._pipeline, self._suffix = folder, pipeline, suffix
        self._saved_m: Floats = np.zeros(3)
        self._unsaved: Estimate | None = None

    def add(self, estimate: Estimate) -> None:
        self._unsaved = estimate
        if math.dist(estimate.odom_from_vehicle.translation, self._saved_m) >= _SNAPSHOT_M:
            self.flush()

    def flush(self) -> None:
        estimate, self._unsaved = self._unsaved, None
        if estimate is None or (profiles := self._pipeline.wheel_profiles()) is None:
            return
        extra = {"time_s": estimate.time_s, "odom_from_vehicle": estimate.odom_from_vehicle.matrix}
        extra |= {f"wheel_{name}": values for name, values in vars(profiles).items()}
        path = self._folder.draft(f"{ELEVATION}/{estimate.time_s:.6f}.{self._suffix}")
        self._pipeline.elevation.grid().save(path, extra)
        self._saved_m = estimate.odom_from_vehicle.translation
