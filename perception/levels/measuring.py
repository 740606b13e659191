"""From the road that the car drove over to a ramp's figures, and to the climb that the belief weighs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.pose import as_vector
from ...core.ramp import Ramp, Sigma
from ...core.rig import Rig
from ..traversal import SLOPED_DEG, STEEP_DEG, STEP_SHARE, Traversal
from .floor import Floor, Mark
from .profile import Slope
from .storeys import Climb
from .stretch import BUMP_M, UNEVEN_M, Stretch, Way

# Log odds of a car park's slope against a road's. Streets are seldom steep, and seldom lie flat at both ends.
_ODDS_BY_ANGLE = ((1.8, 2.6, 7.5), (-4.0, 0.0, 4.0))
_ODDS_BY_KINK = ((0.4, 0.6), (-3.0, 0.0))  # against its share of the angle
_ODDS_BY_FLOOR = ((0.3, 2.0), (1.2, -3.3))  # against its roughness, in degrees
_ODDS_BUILT = 2.0  # at the least, of a slope that winds round, or that was a ramp before a restart
ODDS_UNFELT = -1.8  # of a ramp in one direction, where the data has a gap

_SLID_SHARE = 0.25  # of a helix's rise: what scans alone may miss
_SLACK_DEG = 0.3  # a ramp at the rig's limit may read this much beyond it
_ENTRY_SIGMA_M = (0.2, 0.6)  # along and across: the car need not drive on the centre line
_SCALE_SIGMA = 0.012  # of a driven length
_HEADING_SIGMA_DEG, _TURNING_SIGMA_DEG = 1.5, 15.0  # from the course in its middle; as the car turns onto it


class Measured(NamedTuple):
    climb: Climb
    traversal: Traversal | None  # None if no slope was felt
    is_over: bool
    is_resumed: bool = False  # it includes the stretch before, whose end was only a landing

    @property
    def is_ramp(self) -> bool:
        return self.traversal is not None and self.traversal.is_ramp


def measure(stretch: Stretch, floor: Floor, rig: Rig, last: Mark | None) -> Measured:
    """`last` is the last mark on the slope, once the car has left it."""
    now = stretch.marks[-1]
    if last and floor.tilt_deg(now) < SLOPED_DEG:
        stretch = stretch.with_floor_at(now)
    way = Way(stretch, rig.vehicle.wheelbase_m)
    is_through = last is not None and way.has_gone_on
    level_deg = max(SLOPED_DEG, 2 * abs(floor.slope_deg(now)))
    left = last and next(
        (mark for mark in stretch.marks[::-1] if abs(floor.slope_deg(mark)) >= level_deg), last
    )
    slope = way.slope(left if is_through else None)
    angle_deg = abs(slope.angle_deg) if slope and is_through and way.is_one_way else way.steepest_deg
    climb = _climb(stretch, way, floor, rig, angle_deg)
    if way.steepest_deg < SLOPED_DEG:
        return Measured(climb, None, last is not None)

    least_deg = rig.ramp.angle_deg[0] - _SLACK_DEG * way.has_speed  # without, the car may be gathering pace
    least_m = BUMP_M + rig.ramp.min_rise_m * (angle_deg < STEEP_DEG)  # a gentle one may lead into a dip
    is_ramp = (way.climbed_m > least_m or not stretch.has_foot) and angle_deg >= least_deg
    is_ramp |= way.climbed_m > STEP_SHARE * rig.site.storey_m and angle_deg < STEEP_DEG  # a sloped floor
    entry = way.at(slope.start_m)[0] if slope and way.is_plain else stretch.onset
    ramp, far_end = _ramp_at(entry, stretch, way, rig), None
    if slope and is_through and way.is_plain:
        ramp, far_end = _ends(ramp, entry, now, way, slope, rig.vehicle.wheelbase_m)
    elif is_ramp:  # ramps are S-shaped, so a part says little of the whole
        rough_deg = slope.angle_deg if slope else way.direction * angle_deg
        ramp = replace(ramp, angle_deg=rough_deg, sigma=replace(ramp.sigma, angle_deg=1.0))
    entered_s, left_s = stretch.onset.pose.time_s, left and left.pose.time_s
    traversal = Traversal(ramp, entry.pose, entered_s, is_ramp, left_s, is_through, far_end)
    return Measured(climb, traversal, last is not None)


def _climb(stretch: Stretch, way: Way, floor: Floor, rig: Rig, angle_deg: float) -> Climb:
    rise_m, is_felt, rough_deg = way.rise_m, way.steepest_deg >= SLOPED_DEG, floor.roughness_deg
    # A rough floor lies at other heights where other ramps meet it.
    sigma_m = math.hypot(way.sigma_m, 2 * UNEVEN_M, math.radians(math.sqrt(floor.uneven_deg2)) * way.length_m)
    sigma_m = math.hypot(sigma_m, stretch.marks[-1].hidden_m * math.radians(_ODDS_BY_ANGLE[0][-1]))
    if stretch.marks[-1].motion.sources == ("lidar",):  # a helix looks the same further on, so matches lag
        sigma_m = math.hypot(sigma_m, _SLID_SHARE * rise_m * min(2 * way.turns, 1.0) ** 2)
    if stretch.leads and is_felt and not way.has_gone_on:
        rise_m = 0.0  # backed out onto the floor that it came from
    elif stretch.leads or (not stretch.has_foot and way.steepest_deg > rig.ramp.angle_deg[0]):
        hidden_m = STEP_SHARE * rig.site.storey_m  # of the ramp, behind the start
        rise_m, sigma_m = rise_m + way.direction * hidden_m, math.hypot(sigma_m, hidden_m)
    if not is_felt:
        log_odds = 0 if stretch.leads or way.turns > 1 else ODDS_UNFELT
        return Climb(rise_m, sigma_m, stretch.leads, log_odds, stretch.floor_m, turns=way.turns)
    # More drives begin on a hill than on a ramp. One that is still being driven has no floor after it yet.
    foot_deg = max(rough_deg or 0.0, floor.tilt_deg(stretch.marks[0]) * (not stretch.floor_m))
    before = min(
        np.interp(foot_deg * stretch.has_foot, *_ODDS_BY_FLOOR), -1 if rough_deg is None else math.inf
    )
    end_deg = abs(floor.slope_deg(stretch.marks[-1]))
    after = np.interp(end_deg, *_ODDS_BY_FLOOR) if end_deg < max(angle_deg / 2, SLOPED_DEG) else 0.0
    steep = np.interp(angle_deg, *_ODDS_BY_ANGLE) - 2 * math.log1p(floor.uneven_deg2 / _ODDS_BY_FLOOR[0][0])
    kink = np.interp(way.kink_deg / angle_deg, *_ODDS_BY_KINK) * stretch.has_foot
    least = _ODDS_BUILT if way.turns > 1 / 2 or stretch.leads else -math.inf
    log_odds = max(float(steep + kink + before + after), least)
    is_measured = stretch.has_foot and way.has_speed
    return Climb(rise_m, sigma_m, way.direction, log_odds, stretch.floor_m, is_measured, way.turns)


def _ramp_at(entry: Mark, stretch: Stretch, way: Way, rig: Rig) -> Ramp:
    """The entry is on the floor, under the leading axle. A drive that began on the ramp knows it poorly."""
    unfelt_m = 0.0 if way.is_plain else way.foot_m / 2
    lead_m = rig.vehicle.wheelbase_m * (way.travel > 0) - way.travel * unfelt_m
    along_m = 1 + unfelt_m if stretch.has_foot else way.length_m + 5
    slope_rad = math.radians(entry.motion.grade_deg - stretch.floor.grade_deg(entry.pose.yaw_rad))
    x_m, z_m = entry.motion.axle_m + lead_m, -lead_m * math.sin(slope_rad) * stretch.has_foot
    sigma = Sigma((along_m, 1.0, along_m * math.radians(way.steepest_deg)), heading_deg=_TURNING_SIGMA_DEG)
    direction, heading_deg = "up" if way.direction > 0 else "down", 180.0 * (way.travel < 0)
    sources = stretch.marks[-1].motion.sources
    return Ramp((x_m, 0.0, z_m), x_m - rig.bumper_m, direction, heading_deg, sources=sources, sigma=sigma)


def _ends(
    ramp: Ramp, entry: Mark, now: Mark, way: Way, slope: Slope, wheelbase_m: float
) -> tuple[Ramp, Ramp]:
    """The ramp with all its figures, and its far end. The grade gives the shape, and the pose the rise."""
    length_m = max(slope.rise_m / math.sin(math.radians(slope.angle_deg)), 2 * abs(way.rise_m))
    angle_rad = math.asin(way.rise_m / length_m)
    rear_m = slope.start_m + wheelbase_m * (way.travel > 0)  # the rear axle is at the entry
    curvature_per_m = way.turn_rad(rear_m, length_m) / length_m / math.cos(angle_rad)
    # In a helix, a path inside the centre line is shorter and steeper, and the heading turns with the entry.
    share = math.hypot(_SCALE_SIGMA, _ENTRY_SIGMA_M[1] / 2 * curvature_per_m)
    sigma = Sigma(
        (*_ENTRY_SIGMA_M, UNEVEN_M),
        heading_deg=math.hypot(_HEADING_SIGMA_DEG, math.degrees(2 * _ENTRY_SIGMA_M[0] * curvature_per_m)),
        angle_deg=abs(math.degrees(angle_rad)) * math.hypot(share, way.sigma_m / way.rise_m),
        length_m=math.hypot(_ENTRY_SIGMA_M[0], share * length_m),
        rise_m=way.sigma_m,
    )

    def end(end_m: float, z_m: float, inwards: int) -> Ramp:
        """A car cuts the corners, and its rear axle straightens up late. So ends come from the middle."""
        inside_m = inwards * min(length_m / 2, 2 * wheelbase_m)
        (pose, motion, *_), past_m = way.at(end_m + inside_m)
        back_m, course_rad = (
            (past_m - inside_m) * math.cos(angle_rad),
            pose.yaw_rad + math.pi * (way.travel < 0),
        )
        bent_rad = curvature_per_m * back_m
        at_m = complex(pose.x_m, pose.y_m) + motion.axle_m * np.exp(1j * pose.yaw_rad)
        at_m += back_m * np.sinc(bent_rad / math.tau) * np.exp(1j * (course_rad + bent_rad / 2))
        heading_deg = math.degrees(course_rad + bent_rad - entry.pose.yaw_rad) + 180 * (inwards < 0)
        return replace(
            ramp,
            entry_m=as_vector(entry.pose.odom_from_vehicle.inverse().apply((at_m.real, at_m.imag, z_m))),
            direction="up" if inwards * way.rise_m > 0 else "down",
            heading_deg=math.remainder(heading_deg, 360),
            angle_deg=inwards * math.degrees(angle_rad),
            length_m=length_m,
            rise_m=inwards * way.rise_m,
            curvature_per_m=inwards * curvature_per_m,
            sigma=sigma,
        )

    floor_m = entry.pose.odom_from_vehicle.apply(ramp.entry_m)[2]
    return end(rear_m, floor_m, 1), end(rear_m + length_m, now.pose.z_m, -1)
