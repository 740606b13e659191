"""From the road that the car drove over to a ramp's figures, and to the odds that it was one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.pose import as_vector
from ...core.ramp import Ramp, Sigma, Source
from ...core.rig import Rig
from ..motion.ego_motion import EgoMotion
from ..motion.odometry import OdometryPose
from ..tracking.figures import Figure
from .floor import SLOPED_DEG, Floor, Mark, is_helix
from .profile import Slope, measure_slope

STEEP_DEG = 4.5  # no floor that cars park on is this steep
LEAD_IN_M = 2.5  # the foot begins at most this far before the grade shows
FLOOR_M = 6.0  # of floor before that gives the grade to measure against

_SLOPED_FLOOR_DEG, _SLOPED_FLOOR_SHARE = 2.0, 0.4  # the least angle of one; its least rise, in storeys
_ANGLE_MARGIN_DEG = 0.3  # a ramp at the rig's limit may read this much beyond it
_BUMP_M = 0.25  # no speed bump or kerb lifts an axle this high
_KNEE_SHARE, _TRANSITION_M = 0.45, 6.0  # a ramp's foot lies at most this far before that share of its grade

# Log odds of a car park's slope against a road's. Streets are seldom steep, and seldom lie flat at both ends.
_ODDS_BY_ANGLE = ((2.0, 3.0, 5.0, 7.5), (-0.5, 0.5, 1.5, 3.5))
_ODDS_BY_RISE = ((0.4, 1.0), (-1.5, 0.0))  # few floors lie less than a metre apart
_ODDS_BY_SPEED = ((0.65, 1.0), (0.0, -8.0))  # in shares of the site's top speed
_ODDS_WITHOUT_FOOT = -1.0  # more drives begin on a hill than on a ramp; its end will tell
_ODDS_BY_FLOOR = ((0.25, 0.8, 1.8), (1.2, 0.0, -2.0))  # against the unevenness, in degrees

_GRADE_SIGMA_DEG = {"imu": 0.12, "lidar": 0.25}  # of one stretch against the next, with a speed
_BLIND_SIGMA_DEG = 0.7  # without
_PARTIAL_SIGMA_DEG = 1.2  # ramps are S-shaped, so a part says little of the whole
_SQUAT_SIGMA = (0.025, 0.008)  # of an angle: the suspension's share; and where it is known to squat or not
_SCANNED_RISE_SIGMA = (0.01, 0.001)  # in metres, and of the way between the floors
_FLOORS_SIGMA_M, _FLOOR_SIGMA = 0.04, 0.004  # of a scanned rise: uneven floors, and their unknown tilt
_MATCHED_M2_PER_M = 0.03**2  # a pose whose variance grows faster was dead-reckoned
_LENGTH_SIGMA = (0.12, 0.012)  # in metres, and of the length
_ENTRY_SIGMA_M = (0.2, 0.6, 0.05)  # the car need not drive on the centre line
_ROUGH_ENTRY_SIGMA_M = (1.0, 1.0, 0.1)
_UNSEEN_ENTRY_SIGMA_M = (6.0, 1.0, 0.8)  # the drive began somewhere on the ramp
_OFF_CENTRE_M = 0.3  # in a helix, a path this far inside the centre line is shorter and steeper
_TURNING_SIGMA_DEG = 15.0  # of the heading, while the car turns onto it
_HEADING_SIGMA_DEG = (
    1.5,
    2.7,
)  # from its course in the middle; and in a helix, where it turns with the entry


@dataclass(frozen=True)
class Traversal:
    """The car's time on one slope, so far."""

    ramp: Ramp  # in the vehicle frame at `pose`
    pose: OdometryPose  # as the leading axle reached the entry
    entered_s: float
    is_ramp: bool  # steep and high enough for a ramp or a sloped floor, without another sensor's word
    log_odds: float = 0.0  # that a slope of this shape is a car park's
    climbed_m: float = 0.0  # the most so far, without its sign
    left_s: float | None = None
    is_through: bool = False  # left at the far end, a ramp's height from the entry
    far_end: Ramp | None = None  # for whoever comes the other way; in the same frame
    angles: tuple[float, Figure] | None = None  # as the car felt it, and by the matched scans' heights


@dataclass(frozen=True, eq=False)
class Stretch:
    """The marks of a slope, with the floors before and after it."""

    marks: Sequence[Mark]
    onset: Mark
    last: Mark | None  # on the slope; None while the car is
    sign: int  # of the grade
    travel: int  # −1 in reverse
    steepest_deg: float

    def between(self, start_m: float, end_m: float) -> list[Mark]:
        return [mark for mark in self.marks if start_m <= mark.along_m < end_m]

    def at(self, along_m: float) -> Mark:
        return min(self.marks, key=lambda mark: abs(mark.along_m - along_m))

    def from_its_foot(self) -> Stretch:
        """A ramp may lead off a sloping street. It then begins where the grade bends."""
        if self.steepest_deg < STEEP_DEG:
            return self
        slopes_deg = self.sign * np.array([mark.slope_deg for mark in self.marks])
        gentle = np.flatnonzero(slopes_deg[: slopes_deg.argmax()] < _KNEE_SHARE * self.steepest_deg)
        foot_m = self.marks[gentle[-1]].along_m - _TRANSITION_M if len(gentle) else -math.inf
        return replace(self, onset=self.at(foot_m)) if foot_m > self.onset.along_m else self


def measure(stretch: Stretch, rig: Rig, ego: EgoMotion) -> Traversal:
    stretch, wheelbase_m = stretch.from_its_foot(), rig.vehicle.wheelbase_m
    onset, last, is_steep = stretch.onset, stretch.last, stretch.steepest_deg >= STEEP_DEG
    start_m = onset.along_m - LEAD_IN_M
    before, marks = stretch.between(start_m - FLOOR_M, start_m), stretch.between(start_m, math.inf)
    has_foot, has_speed = stretch.marks[0] is not onset, all(mark.has_speed for mark in marks)
    floor = Floor.under(before, onset)
    if abs(floor.slope_deg(onset) - onset.slope_deg) > stretch.steepest_deg / 10 and not is_steep:
        floor = Floor.expected(onset)  # the floor's own unevenness would swamp so gentle a slope
    slope = _fit(stretch, marks, floor, wheelbase_m, is_located=has_speed and has_foot)

    climbed_m = slope.rise_m * stretch.sign * stretch.travel if slope else 0.0
    angle_deg = abs(slope.angle_deg) if slope and last else max(stretch.sign * m.slope_deg for m in marks)
    is_through = last is not None and climbed_m >= rig.ramp.min_rise_m
    is_high = is_through if last else climbed_m > _BUMP_M or not has_foot
    margin_deg = _ANGLE_MARGIN_DEG * has_speed  # without one, a gentle slope may be the car gathering pace
    is_ramp = is_high and angle_deg >= max(rig.ramp.angle_deg[0] - margin_deg, SLOPED_DEG)
    is_ramp |= (
        climbed_m >= _SLOPED_FLOOR_SHARE * rig.site.storey_m and _SLOPED_FLOOR_DEG <= angle_deg < STEEP_DEG
    )

    entry = stretch.at(slope.start_m) if slope and has_speed and has_foot else onset
    ramp, far_end, angles = _ramp_at(entry, stretch, floor, rig, has_foot), None, None
    ramp = replace(ramp, sources=_sources(ego, has_speed), confidence=0.99 if last else 0.9)
    if slope and (is_ramp or is_through):
        ramp = _with_figures(ramp, slope, ego, is_whole=bool(last) and has_foot, has_speed=has_speed)
        if last and ramp.length_m:
            if scanned := _scanned_angle(ramp, entry, stretch, wheelbase_m):
                angles, ramp = (slope.angle_deg, scanned), _with_scanned(ramp, scanned)
            ramp, far_end = _with_course(ramp, entry, stretch, wheelbase_m)
    after = stretch.between(last.along_m + 0.5, math.inf) if last else []
    log_odds = np.interp(angle_deg, *_ODDS_BY_ANGLE) + _flatness(before) + _flatness(after)
    log_odds += np.interp(climbed_m, *_ODDS_BY_RISE) if last and has_foot else 0.0
    log_odds += 0.0 if has_foot or last else _ODDS_WITHOUT_FOOT
    if has_speed:
        log_odds += np.interp(_top_speed_mps(marks) / rig.site.max_speed_mps, *_ODDS_BY_SPEED)
    left_s = last and last.pose.time_s
    return Traversal(
        ramp,
        entry.pose,
        onset.pose.time_s,
        is_ramp,
        float(log_odds),
        climbed_m,
        left_s,
        is_through,
        far_end,
        angles,
    )


def _fit(
    stretch: Stretch, marks: list[Mark], floor: Floor, wheelbase_m: float, *, is_located: bool
) -> Slope | None:
    along_m, is_whole = np.array([mark.along_m for mark in marks]), stretch.last is not None
    grade_rad = stretch.travel * np.radians(floor.slopes_deg(marks, wheelbase_m))
    if is_located:
        return measure_slope(along_m, grade_rad, wheelbase_m, is_whole=is_whole)
    # Undoing the wheelbase's smear takes distances and a level start. So this is the car's middle,
    slope = measure_slope(along_m, grade_rad, 0.1, is_whole=is_whole)
    # and the leading axle is half a wheelbase further.
    return slope and replace(slope, rise_m=slope.rise_m + wheelbase_m / 2 * math.sin(grade_rad[-1]))


def _flatness(floor: Sequence[Mark]) -> float:
    if not floor:
        return 0.0
    slopes_deg = np.array([mark.slope_deg for mark in floor])
    return float(np.interp(math.hypot(slopes_deg.std(), slopes_deg.mean() / 2), *_ODDS_BY_FLOOR))


def _top_speed_mps(marks: Sequence[Mark]) -> float:
    """Over a fifth of the way."""
    ends = pairwise(marks[:: len(marks) // 5 + 1])
    return max(
        ((b.along_m - a.along_m) / max(b.pose.time_s - a.pose.time_s, 1e-3) for a, b in ends), default=0.0
    )


def _sources(ego: EgoMotion, has_speed: bool) -> tuple[Source, ...]:
    used: dict[Source, bool] = {"imu": _has(ego, "imu"), "wheels": has_speed and _has(ego, "wheels")}
    used = {"lidar": has_speed and not all(used.values()), **used}
    return tuple(name for name, is_used in used.items() if is_used)


def _ramp_at(entry: Mark, stretch: Stretch, floor: Floor, rig: Rig, has_foot: bool) -> Ramp:
    """The entry is on the floor, under the leading axle."""
    x_m = rig.vehicle.wheelbase_m if stretch.travel > 0 else 0.0
    z_m = -x_m * math.sin(math.radians(floor.slope_deg(entry))) if has_foot else 0.0
    sigma_m = _ROUGH_ENTRY_SIGMA_M if has_foot else _UNSEEN_ENTRY_SIGMA_M
    return Ramp(
        (x_m, 0.0, z_m),
        x_m - rig.bumper_m,
        "up" if stretch.sign * stretch.travel > 0 else "down",
        heading_deg=0.0 if stretch.travel > 0 else 180.0,
        sigma=Sigma(entry_m=sigma_m, heading_deg=_TURNING_SIGMA_DEG),
    )


def _with_figures(ramp: Ramp, slope: Slope, ego: EgoMotion, *, is_whole: bool, has_speed: bool) -> Ramp:
    """Length and rise take a speed, and a drive from floor to floor."""
    if not (has_speed and is_whole):
        sigma = replace(ramp.sigma, angle_deg=_BLIND_SIGMA_DEG if is_whole else _PARTIAL_SIGMA_DEG)
        return replace(ramp, angle_deg=slope.angle_deg, sigma=sigma)
    length_m = slope.rise_m / math.sin(math.radians(slope.angle_deg))
    grade_sigma_deg = _GRADE_SIGMA_DEG["imu" if _has(ego, "imu") else "lidar"]
    sigma = replace(
        ramp.sigma,
        entry_m=_ENTRY_SIGMA_M,
        angle_deg=math.hypot(grade_sigma_deg, _SQUAT_SIGMA[0] * slope.angle_deg),
        length_m=math.hypot(
            _LENGTH_SIGMA[0], _LENGTH_SIGMA[1] * length_m, grade_sigma_deg / slope.angle_deg * length_m
        ),
    )
    return replace(ramp, angle_deg=slope.angle_deg, length_m=length_m, rise_m=slope.rise_m, sigma=sigma)


def _scanned_angle(ramp: Ramp, entry: Mark, stretch: Stretch, wheelbase_m: float) -> Figure | None:
    """Matched scans give the height from floor to floor, whatever the suspension adds to the pitch.

    Not in a helix: there they drift by a twentieth of the rise.
    """
    marks = stretch.between(entry.along_m - LEAD_IN_M * (stretch.travel < 0) - 0.5, math.inf)
    first, last = marks[0], marks[-1]
    way_m = last.along_m - first.along_m
    is_matched = last.pose.drift_m2 - first.pose.drift_m2 < _MATCHED_M2_PER_M * way_m
    if not (ramp.angle_deg and ramp.rise_m and is_matched) or is_helix(marks):
        return None
    sines = np.sin(np.radians([mark.grade_deg for mark in marks])) * stretch.travel
    felt_m = np.diff([mark.along_m for mark in marks]) @ (sines[1:] + sines[:-1]) / 2
    felt_m -= wheelbase_m / 2 * stretch.travel * (sines[-1] - sines[0])  # the poses are the rear axle's
    missed_m, deg_per_m = last.pose.z_m - first.pose.z_m - float(felt_m), ramp.angle_deg / ramp.rise_m
    sigma_m = _SCANNED_RISE_SIGMA[0] + _SCANNED_RISE_SIGMA[1] * way_m
    return Figure(ramp.angle_deg + missed_m * deg_per_m, sigma_m * deg_per_m)


def _with_scanned(ramp: Ramp, scanned: Figure) -> Ramp:
    assert ramp.angle_deg and ramp.rise_m and ramp.sigma.angle_deg
    trust = ramp.sigma.angle_deg**2 / (ramp.sigma.angle_deg**2 + scanned.sigma**2)
    ratio = 1 + trust * (scanned.value / ramp.angle_deg - 1)
    sigma = replace(ramp.sigma, rise_m=math.hypot(_FLOORS_SIGMA_M, _FLOOR_SIGMA * (ramp.length_m or 0.0)))
    return replace(ramp, angle_deg=ratio * ramp.angle_deg, rise_m=ratio * ramp.rise_m, sigma=sigma)


def _with_course(ramp: Ramp, entry: Mark, stretch: Stretch, wheelbase_m: float) -> tuple[Ramp, Ramp]:
    """The ramp with its heading, and its far end. A car cuts the corners, so both come from the middle."""
    assert ramp.length_m and ramp.angle_deg and ramp.rise_m
    rear_m = entry.along_m + (wheelbase_m if stretch.travel > 0 else 0.0)  # as the rear axle passed the entry
    marks = stretch.between(rear_m, rear_m + ramp.length_m) or [entry]
    is_curved, cos = is_helix(marks), math.cos(math.radians(ramp.angle_deg))
    vehicle_from_odom, ends = entry.pose.odom_from_vehicle.inverse(), []
    turn_rad = marks[3 * len(marks) // 4].pose.yaw_rad - marks[len(marks) // 4].pose.yaw_rad
    curvature_per_m = is_curved * 2 * turn_rad / (ramp.length_m * cos)
    share = _OFF_CENTRE_M * curvature_per_m
    sigma = replace(
        ramp.sigma,
        heading_deg=_HEADING_SIGMA_DEG[bool(is_curved)],
        angle_deg=math.hypot(ramp.sigma.angle_deg or 0.0, share * ramp.angle_deg),
        length_m=math.hypot(ramp.sigma.length_m or 0.0, share * ramp.length_m),
    )
    for end_m, inwards in ((rear_m, 1), (rear_m + ramp.length_m, -1)):
        # The rear axle lags: it straightens up late, and turns off late.
        mark = stretch.at(end_m + inwards * min(ramp.length_m / 2, 2 * wheelbase_m))
        back_m, heading_rad = (end_m - mark.along_m) * cos, mark.pose.yaw_rad + math.pi * (stretch.travel < 0)
        chord_rad, bent_rad = heading_rad + curvature_per_m * back_m / 2, curvature_per_m * back_m
        chord_m = back_m * float(np.sinc(bent_rad / math.tau))
        x_m, y_m = (
            mark.pose.x_m + chord_m * math.cos(chord_rad),
            mark.pose.y_m + chord_m * math.sin(chord_rad),
        )
        z_m = entry.pose.odom_from_vehicle.apply(ramp.entry_m)[2] + ramp.rise_m * (inwards < 0)
        heading_deg = math.degrees(heading_rad + bent_rad - entry.pose.yaw_rad) + 180 * (inwards < 0)
        ends.append(
            replace(
                ramp,
                entry_m=as_vector(vehicle_from_odom.apply((x_m, y_m, z_m))),
                heading_deg=math.remainder(heading_deg, 360),
                curvature_per_m=inwards * curvature_per_m,
                sigma=sigma,
            )
        )
    direction = "down" if ramp.direction == "up" else "up"
    return ends[0], replace(ends[1], direction=direction, angle_deg=-ramp.angle_deg, rise_m=-ramp.rise_m)


def _has(ego: EgoMotion, sensor: str) -> bool:
    return bool(ego.motion and sensor in ego.motion.sources)
