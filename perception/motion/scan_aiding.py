"""What the LiDAR gives the filter: each matched scan's pose, and the vertical from its walls."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import Scan
from ...core.pose import Pose
from ..scales import FRESH_S, SWEEP_S
from . import constraints
from .kalman import GATE, Kalman
from .lidar_odometry import LidarOdometry, Step
from .mounts import LidarPlace
from .odometry import Odometry
from .scan_poses import ScanPose
from .sources import Sources
from .state import ATTITUDE, CLOCK, MAP, PATH, PITCH, ROLL, TILT, YAW, Y, Z, rows_of
from .strapdown import Kinematics
from .twists import pose_at

_SURE_TILT_RAD = math.radians(0.15)  # walls can add nothing to this
_NEW_WALLS_M, _VAGUE_TILT_RAD = 3.0, math.radians(0.5)  # they are looked at this often, unless it is vague
_RELINEARISED = 2  # times, at most
_TURN_SINCE_MATCH = rows_of(YAW) - rows_of(MAP)[YAW]


class ScanAiding:
    """A match waits until the filter has come to its time."""

    def __init__(
        self, kalman: Kalman, odometry: Odometry, sources: Sources, place: LidarPlace, blind_m: float
    ) -> None:
        self._kalman, self._odometry, self._sources = kalman, odometry, sources
        self.place, self._blind_m = place, blind_m
        self.matcher: LidarOdometry | None = None  # with none, the scans' map begins anew
        self.matched_s, self._looked_m = -math.inf, kalman.x.item(PATH)
        self.waiting: deque[tuple[float, Step | None]] = deque()
        self._has_begun, self._had_rate = False, np.ones(3, bool)  # the gyro's axes at the latest match
        self._rejected: Pose | None = None  # the latest match against the filter, if it was not believed

    @property
    def has_coasted(self) -> bool:
        """Whether the turn since the latest fused match is a guess."""
        return bool(self._kalman.variance(_TURN_SINCE_MATCH) > _VAGUE_TILT_RAD**2)

    def match(self, scan: Scan, twist: Floats | None, *, is_reckoned: bool, polishes: bool) -> Step | None:
        """`twist` is the car's during the sweep. A scan that `is_reckoned` starts from the filter's pose."""
        guess = None
        if self.place.reconsider() or self.matcher is None:
            self.matcher = LidarOdometry(
                self.place.vehicle_from_lidar, polishes=polishes, blind_m=self._blind_m
            )
            self._has_begun = False
        elif is_reckoned and not self.waiting:
            guess = pose_at(self._kalman.x[MAP]).inverse() @ self._odometry.at(scan.time_s).odom_from_vehicle
        self.matcher.register(scan, guess, twist, is_coasted=self.has_coasted)
        self.matched_s = scan.time_s
        return self.matcher.step

    def fuse(self, motion: Kinematics | None) -> None:
        """The first match that waits. `motion` is the filter's latest step."""
        kalman, sources, (time_s, step) = self._kalman, self._sources, self.waiting.popleft()
        scan = ScanPose(kalman, self._odometry, motion, time_s)
        rejected, self._rejected = self._rejected, None
        if step and motion:
            has_gyro = motion.has_rate & self._had_rate & (step.span_s < FRESH_S)  # a gap may have cut it
            # After a wrong match, the next may stay with it or come back to the map.
            steps = [step]
            if rejected:
                steps.append(replace(step, laid=rejected @ step.laid, moved=rejected @ step.moved))
            tried = [(kalman.chi_square(seen := scan.observe(each, has_gyro)), seen, each) for each in steps]
            chi_squares, observation, step = min(tried, key=lambda each: each[0].max())
            chi_square = chi_squares.max()
            # One match that fails may be wrong. If the next fails too, it is rather the filter.
            has_failed = sources.has_failed["scans"] or sources.has_failed["tilt"]
            # A car's way through a gap is far from Gaussian, so then only a wild match fails.
            gate = GATE**2 if step.span_s > FRESH_S else GATE if has_gyro.all() else math.inf
            is_believed = chi_square < gate or has_failed
            chi_squares, span_s = chi_squares * motion.has_rate.any(), min(step.span_s, FRESH_S)
            sources.tally("scans", np.delete(chi_squares, TILT).max(), span_s)
            sources.tally("aside", chi_squares[[Y, Z, YAW]].max(), span_s)
            sources.tally("tilt", chi_squares[TILT].max(), span_s)
            if not is_believed:
                self._rejected, step = scan.missed(step), None
            else:
                if chi_square > GATE:
                    scan.give_way(step, has_gyro)
                if chi_squares[ATTITUDE].max() > GATE:
                    scan.doubt_gyro(step, has_gyro)
                kalman.update(observation)
                # A gap can leave the heading so far off that one linear step falls short.
                for _ in range(_RELINEARISED * (step.span_s > FRESH_S)):
                    if kalman.chi_square(observation := scan.observe(step, has_gyro)).max() <= GATE:
                        break
                    scan.give_way(step, has_gyro)
                    kalman.update(observation)
                sources.hear("lidar", time_s)
        elif self._has_begun:  # the scan is lost
            sources.tally("scans", math.inf, SWEEP_S)
        scan.anchor(step)
        self._had_rate = motion.has_rate if motion else self._had_rate
        self._has_begun = "lidar" in sources.heard_s or "wheels" in sources

    def wants_walls(self) -> bool:
        sigma_rad = max(self._kalman.sigma(ROLL), self._kalman.sigma(PITCH))
        is_new = abs(self._kalman.x[PATH] - self._looked_m) > _NEW_WALLS_M
        return sigma_rad > (_SURE_TILT_RAD if is_new else _VAGUE_TILT_RAD) and "lidar" in self._sources

    def see_walls(self, time_s: float, points: Floats) -> None:
        """Take the vertical from a de-skewed scan."""
        kalman, path_m = self._kalman, self._kalman.x.item(PATH)
        # A standing car sees the same walls again, and learns little more.
        driven_m, self._looked_m = abs(path_m - self._looked_m) + SWEEP_S, path_m
        rpy_rad = self._odometry.motion_at(time_s - kalman.x[CLOCK])[ATTITUDE]
        kalman.update(constraints.walls(kalman, rpy_rad, points, self.place.vehicle_from_lidar, driven_m))
