"""What the report of a drive needs, gathered as it plays, in memory that does not grow with its length."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core import Estimate, Image, Measurement, Pose, Ramp, Rig, Scan
from ...core.arrays import Floats, Pixels
from ...core.height_grid import HeightGrid, WheelProfiles
from ...core.measurements import SENSORS, Sensor
from ...core.ramp_map import MappedRamp, RampDrive
from .faults import Faults
from .footage import Footage
from .geometry import drives_of, run_m
from .sampling import Sample

_CHART_POINTS = 2000  # more than a chart has pixels across
_TILTS_A_BATCH = 5
_MOMENTS, _SIGHTINGS = 8000, 3  # 13 minutes of a LiDAR's estimates, and the nearest ramps of each: 2.5 MB
_SHOTS, _CLOSE_UPS = 8, 3  # each holds an image or a scan
_SAME_INSTANT_S = 0.11  # a LiDAR at 10 Hz always has a scan this near an image
_SPECK_SHARE = 0.0005  # of an image; a ramp 10 m away covers 1 %, and one 30 m away 0.1 %
_CLOSE_UP_M = 4.0  # from here a scan holds both the floor before a ramp and most of its slope


class Tilt(NamedTuple):
    """Like all times in the log, `time_s` counts from the recording's start."""

    time_s: float
    pitch_deg: float
    grade_deg: float


class Sighting(NamedTuple):
    """As much of a ramp as the player shows."""

    id: int | None
    state: str
    direction: str
    x_m: float | None
    y_m: float | None
    range_m: float | None  # in a straight line from the bumper; negative once that has passed the entry
    heading_deg: float | None
    angle_deg: float | None
    width_m: float | None
    length_m: float | None
    run_m: float | None
    curvature_per_m: float | None

    @classmethod
    def of(cls, ramp: Ramp, bumper_m: float) -> Sighting:
        range_m = math.dist(ramp.entry_m[:2], (bumper_m, 0))
        range_m *= -1 if ramp.state != "seen" and ramp.entry_m[0] < bumper_m else 1
        figures = range_m, ramp.heading_deg, ramp.angle_deg, ramp.width_m, ramp.length_m, run_m(ramp)
        short = [_short(each) for each in (*ramp.entry_m[:2], *figures)]
        return cls._make([ramp.id, ramp.state, ramp.direction, *short, _short(ramp.curvature_per_m, 4)])


class Situation(NamedTuple):
    """What seldom changes from one estimate to the next."""

    state: str
    surroundings: str
    height_m: float | None
    health: tuple[str, ...]  # in the order of SENSORS


class Moment(NamedTuple):
    time_s: float
    level: int
    level_confidence: float | None
    grade_deg: float | None
    x_m: float | None  # in the odom frame
    y_m: float | None
    yaw_deg: float | None
    situation: Situation
    ramps: tuple[Sighting, ...]

    @classmethod
    def of(cls, estimate: Estimate, time_s: float, bumper_m: float) -> Moment:
        pose, health = (
            estimate.odom_from_vehicle,
            tuple(estimate.health.get(each, "absent") for each in SENSORS),
        )
        situation = Situation(estimate.state, estimate.surroundings, _short(estimate.height_m), health)
        figures = map(
            _short,
            (
                math.floor(100 * estimate.level_confidence + 1e-9) / 100,
                estimate.grade_deg,
                *pose.xyz_m[:2],
                pose.rpy_deg[2],
            ),
        )
        ramps = sorted(estimate.ramps, key=lambda ramp: ramp.state not in ("on_ramp", "approaching"))
        sightings = tuple(Sighting.of(ramp, bumper_m) for ramp in ramps[:_SIGHTINGS])
        return cls._make([round(time_s, 3), estimate.level, *figures, situation, sightings])


@dataclass(frozen=True)
class Sweep:
    """A scan, and what the pipeline made of it."""

    scan: Scan
    vehicle_from_lidar: Pose
    estimate: Estimate

    @property
    def vehicle_points(self) -> Floats:
        return self.vehicle_from_lidar.apply(self.scan.points[:, :3])


@dataclass(frozen=True)
class Shot:
    """An image, its mask, and the scan nearest in time."""

    time_s: float
    rgb: Pixels
    mask: Pixels
    share: float  # of the image under the mask
    sweep: Sweep | None = None

    @property
    def shows_ramp(self) -> bool:
        return self.share >= _SPECK_SHARE


@dataclass(frozen=True)
class Ground:
    """The elevation map, just after the scan that gave this estimate."""

    grid: HeightGrid
    profiles: WheelProfiles
    estimate: Estimate


class DriveLog:
    """Unless it `is_for_report`, it keeps only what the summary tells: counts, faults and the level."""

    def __init__(self, rig: Rig, start_s: float, *, is_for_report: bool = True) -> None:
        self.rig, self.start_s, self._is_for_report = rig, start_s, is_for_report
        self.duration_s = 0.0
        self.level, self.level_confidence = 0, 1.0
        self.counts: Counter[Sensor] = Counter()
        self.faults, self.footage = Faults(), Footage()
        self.images_with_ramp, self.largest_share = 0, 0.0
        self.camera_doubt: str | None = None  # why no ramp came of those masks
        self.tilts: Sample[Tilt] = Sample(_CHART_POINTS)
        self.moments: Sample[Moment] = Sample(_MOMENTS)
        self.sweep: Sweep | None = None  # the latest
        self.close_ups: dict[int | None, tuple[Sweep, Ramp]] = {}  # by the ramp's id
        self.ground: Ground | None = None
        self.learnt: Mapping[str, Any] = {}  # rig keys that the drive refined
        self._shots: Sample[Shot] = Sample(_SHOTS)
        self._scan: tuple[Scan, Pose] | None = None  # waits for its estimate
        self._shot: Shot | None = None  # waits for the next scan, which may be nearer than the last
        self._state = "level"

    def add_measurement(self, measurement: Measurement, vehicle_from_lidar: Pose | None) -> None:
        """A scan comes with its mount."""
        self.counts[measurement.sensor] += 1
        self.duration_s = max(self.duration_s, measurement.time_s - self.start_s)
        self._scan = None
        if vehicle_from_lidar and isinstance(measurement, Scan):
            self._scan = Scan(measurement.time_s, measurement.points), vehicle_from_lidar

    def add_mask(self, image: Image, mask: Pixels) -> None:
        self._keep_shot()
        time_s = image.time_s + self.rig.camera.time_offset_s - self.start_s
        self._shot = Shot(time_s, image.rgb, mask, float(np.count_nonzero(mask) / mask.size))
        self.images_with_ramp += self._shot.shows_ramp
        self.largest_share = max(self.largest_share, self._shot.share)
        if self._is_for_report:
            self.footage.add_picture(time_s, image.rgb, mask, self._shot.shows_ramp or self._state != "level")
            self._pair()

    def add_tilts(self, tilts: Floats) -> None:
        """Rows of a stamp, the pitch and the grade. A batch lasts a tenth of a second, so a few show it."""
        shown = tilts[:: len(tilts) // _TILTS_A_BATCH + 1].tolist() if self._is_for_report else ()
        for time_s, pitch_deg, grade_deg in shown:
            if not math.isnan(grade_deg):
                self.tilts.add(Tilt(time_s - self.start_s, pitch_deg, grade_deg), abs(grade_deg))

    def add_estimate(self, estimate: Estimate) -> None:
        time_s = estimate.time_s - self.start_s
        is_news = self.faults.add(time_s, estimate.health) or estimate.level != self.level
        self.level, self.level_confidence = estimate.level, estimate.level_confidence
        self._state = estimate.state
        if not self._is_for_report:
            return
        moment = Moment.of(estimate, time_s, self.rig.bumper_m)
        self.moments.add(moment, 2 * is_news + (estimate.state != "level"))
        if self._scan:
            scan, vehicle_from_lidar = self._scan
            self.footage.add_scan(time_s, scan.points, vehicle_from_lidar, estimate)
            self._add_sweep(Sweep(scan, vehicle_from_lidar, estimate))

    @property
    def showcase(self) -> Estimate | None:
        """The scan whose elevation map the report shows: the first ramp's close-up, or else the last."""
        sweep = next((sweep for sweep, _ in self.close_ups.values()), self.sweep)
        return sweep and sweep.estimate

    def showing(self, mapped: MappedRamp, drive: RampDrive | None = None) -> float:
        """When the player shows this ramp: on a drive (by default its first), or else at its last sight.

        An estimate may list a ramp only some time after the car has entered it.
        """
        drive, moments = drive or next(iter(drives_of(mapped)), None), self.moments.items
        if drive is None:
            seen_s = mapped.time_s - self.start_s
            listed_s = (each.time_s for each in moments if any(r.id == mapped.ramp.id for r in each.ramps))
            return min(listed_s, key=lambda time_s: abs(time_s - seen_s), default=seen_s)
        entered_s, left_s = drive.entered_s - self.start_s, (drive.left_s or math.inf) - self.start_s
        on_ramp_s = (each.time_s for each in moments if each.situation.state == "on_ramp")
        return next((time_s for time_s in on_ramp_s if entered_s <= time_s <= left_s), entered_s)

    def shots(self) -> list[Shot]:
        """Images from all along the drive, those with a ramp preferred."""
        self._keep_shot()
        return self._shots.items

    def _add_sweep(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self._pair()
        for ramp in sweep.estimate.ramps:
            if ramp.id in self.close_ups:
                if _awkwardness(ramp) < _awkwardness(self.close_ups[ramp.id][1]):
                    self.close_ups[ramp.id] = sweep, ramp
            elif len(self.close_ups) < _CLOSE_UPS and "lidar" in ramp.sources:
                self.close_ups[ramp.id] = sweep, ramp

    def _pair(self) -> None:
        if (shot := self._shot) is None:
            return

        def gap_s(sweep: Sweep | None) -> float:
            return abs(sweep.scan.time_s - self.start_s - shot.time_s) if sweep else _SAME_INSTANT_S

        self._shot = replace(shot, sweep=min(shot.sweep, self.sweep, key=gap_s))

    def _keep_shot(self) -> None:
        if shot := self._shot:
            self._shots.add(shot, 2 * shot.shows_ramp + (shot.sweep is not None))
        self._shot = None


def _short(value: float | None, decimals: int = 2) -> float | None:
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


def _awkwardness(ramp: Ramp) -> tuple[bool, int]:
    """Least for the view that shows a ramp best. In steps, as each better view costs a copy of the map."""
    return ramp.angle_deg is None, int(math.log2(1 + math.hypot(ramp.ahead_m - _CLOSE_UP_M, ramp.entry_m[1])))
