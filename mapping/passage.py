"""One pass over a recording: its keyframes in hindsight, and what `run` would have said of it."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core import Measurement, RampMap, Rig
from ..core.arrays import Bools, Floats, Ints
from ..core.measurements import Sensor
from ..core.trajectory import Trajectory
from ..perception import Pipeline
from ..perception.hindsight.journey import Journey, follow
from ..perception.hindsight.roads import on_road
from ..perception.motion.lidar_odometry import LOST_FIT

SENSORS: tuple[Sensor, ...] = ("lidar", "imu", "wheels")

_GAP_S = 1.0  # dead reckoning bridges a shorter one


@dataclass(frozen=True, eq=False)
class Passage:
    """Close its journey."""

    journey: Journey
    rig: Rig
    ramps: RampMap
    stamps_s: Floats  # of the pipeline's estimates
    odometry: Trajectory  # at each of them, on the journey's clock
    levels: Ints  # at each of them, counted from the start
    is_on_site: Bools  # for each keyframe: its scan was placed, and not on a road

    def level_at(self, time_s: float) -> int:
        return int(self.levels[np.abs(self.odometry.times_s - time_s).argmin()])

    def legs(self) -> Iterator[tuple[float, "Passage"]]:
        """Cut where a gap left the scans lost, so that odometry may be far off. Each comes with its end."""
        times_s = np.array([each.time_s for each in self.journey.keyframes])
        is_lost = np.array([each.fit < LOST_FIT for each in self.journey.keyframes])
        cuts_s = times_s[1:][is_lost[1:] & (np.diff(times_s) > _GAP_S)].tolist()
        start_s = -np.inf
        for end_s in [*cuts_s, np.inf]:
            is_on_site = self.is_on_site & (times_s >= start_s) & (times_s < end_s)
            if not self.is_on_site[times_s >= end_s].any():
                yield np.inf, replace(self, is_on_site=is_on_site)
                return
            if is_on_site.any():
                yield end_s, replace(self, is_on_site=is_on_site)
                start_s = end_s


def pass_over(measurements: Iterable[Measurement], rig: Rig, sensors: Collection[Sensor]) -> Passage:
    pipeline, rows = Pipeline(rig, sensors=sensors), []

    def pushed() -> Iterator[Measurement]:
        for measurement in measurements:
            if (estimate := pipeline.push(measurement)) and not pipeline.has_leapt:
                pose, word = estimate.odom_from_vehicle, estimate.surroundings
                is_road = np.nan if word == "unknown" else word == "road"
                times_s = estimate.time_s, pipeline.time_of(estimate.time_s)
                rows.append(np.array([*times_s, estimate.level, is_road, *pose.xyz_m, *pose.xyzw]))
            yield measurement

    journey = follow(pushed(), rig)
    table = np.reshape(rows, (-1, 11))
    table = table[np.unique(table[:, 1], return_index=True)[1]]
    odometry, judged = Trajectory(table[:, 1], table[:, 4:7], table[:, 7:]), table[np.isfinite(table[:, 3])]
    is_road = on_road(journey, rig) if journey.keyframes else np.zeros(0, bool)
    if len(judged):  # the first verdict also holds for the time before it
        is_road |= np.interp([each.time_s for each in journey.keyframes], judged[:, 1], judged[:, 3]) > 0.5
    is_on_site = ~is_road & np.array([each.fit >= LOST_FIT for each in journey.keyframes], bool)
    return Passage(
        journey, pipeline.rig, pipeline.ramp_map(), table[:, 0], odometry, table[:, 2].astype(int), is_on_site
    )
