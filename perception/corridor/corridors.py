"""Each ramp's corridor. That of the ramp ahead or under the car is measured again as the car moves."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Vector
from ...core.pose import Pose, as_vector
from ...core.ramp import Direction, Ramp
from ...core.ramp_map import MappedRamp
from ...core.rig import Rig
from ..hindsight.ribbon import STEP_M, Ribbon
from ..motion.matching import thinned
from ..motion.odometry import OdometryPose
from ..scales import body_radius_m
from .lane import Lane, arc, arc_of
from .measuring import LEAF_M, TRACK, measure

_SCAN_EVERY_M, _SCANS, _REACH_M, _MOST_POINTS = 0.9, 11, 11.0, 2500  # the points that a lane is measured in
_MEASURE_EVERY_M, _LOW_M = 2 * _SCAN_EVERY_M, 0.5
_BEHIND_M, _AHEAD_M = 3.0, 9.0  # of the rear axle: the stretch that is measured
_NEAR_M = 4.0  # of route: a ramp is measured from here on
_ASKEW_RAD, _OFF_ROAD_M = math.radians(45), 0.6  # a lane that lies further from the car is not under it
_USUAL_WIDTH_M, _MIRRORS_M = 3.5, 0.3  # the car is this much wider than its track
_EVERY = 2  # stations between two points of a centre line


@dataclass(frozen=True, eq=False)
class _Scan:
    """Most are never looked at, so nothing is done to one until it is."""

    raw: Floats
    odom_from_vehicle: Pose
    vehicle_from_lidar: Pose
    blind_m: float

    @cached_property
    def points(self) -> Floats:
        """Those ahead. Most are of walls and ceilings, so these give way to the few that are of kerbs."""
        x, y, z = self.raw[:, :3].T
        ranges_m2, (ahead, _, up) = x * x + y * y + z * z, self.vehicle_from_lidar.rotation
        is_near = (ranges_m2 > self.blind_m**2) & (ranges_m2 < _REACH_M**2)
        near = thinned(self.raw[is_near & (self.raw[:, :3] @ ahead > 0)], LEAF_M)
        is_kept = near @ up < _LOW_M - self.vehicle_from_lidar.translation[2]
        is_kept[np.flatnonzero(~is_kept)[:: len(near) // _MOST_POINTS + 1]] = True
        return (self.odom_from_vehicle @ self.vehicle_from_lidar).apply(near[is_kept])


class Corridors:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._scans: deque[_Scan] = deque(maxlen=_SCANS)
        self._scanned_m = self._measured_m = math.inf
        self._lanes: dict[tuple[int | None, str], Lane] = {}  # by the ramp, and the way that it is met
        self._live: dict[tuple[int | None, str], Lane] = {}  # the one that is being measured
        self._lowest: dict[int | None, Lane] = {}  # of each ramp's lanes, some of which broke off

    def add_scan(
        self,
        points: Floats,
        vehicle_from_lidar: Pose,
        pose: OdometryPose,
        ramps: Callable[[], Sequence[Ramp]],
    ) -> None:
        """De-skewed points in the LiDAR's frame. `ramps` are in the order of their routes."""
        if abs(pose.path_m - self._scanned_m) < _SCAN_EVERY_M:
            return
        self._scanned_m = pose.path_m
        self._scans.append(
            _Scan(points, pose.odom_from_vehicle, vehicle_from_lidar, body_radius_m(self._rig))
        )
        if abs(pose.path_m - self._measured_m) < _MEASURE_EVERY_M:
            return
        ramp = next(iter(ramps()), None)
        if ramp is None or ramp.route_m is None or ramp.route_m > _NEAR_M:
            self._end_lane()
        elif (ramp.width_m or 0.0) <= self._rig.ramp.width_m[1]:  # a sloped floor has no lane
            self._measured_m = pose.path_m
            self._measure(ramp, pose)

    def described(self, ramp: Ramp, pose: OdometryPose) -> Ramp:
        """With its corridor, as the car has it at this pose."""
        odom_from_vehicle, vehicle = pose.odom_from_vehicle, self._rig.vehicle
        ribbon = self._ribbon(ramp, entry_m := odom_from_vehicle.apply(ramp.entry_m), pose.yaw_rad)
        ramp = self._with_lane(ramp, ribbon, vehicle_from_odom := odom_from_vehicle.inverse())
        if ramp.state != "on_ramp" or (ramp.id, ramp.direction) not in self._live or ribbon is None:
            return ramp
        entry_m = as_vector(vehicle_from_odom.apply(_centred(entry_m, ribbon)))
        ramp = replace(ramp, entry_m=entry_m).from_bumper(self._rig.bumper_m)
        along_m = (0.0, -vehicle.rear_overhang_m, vehicle.wheelbase_m / 2, vehicle.front_m)
        s_m, t_m = ribbon.locate(odom_from_vehicle.apply(np.outer(along_m, (1, 0, 0))))
        if not (is_on := (s_m > 0) & (s_m < ribbon.run_m)).any():
            return ramp
        room_m = ribbon.half_width_m(s_m) - (vehicle.track_m + _MIRRORS_M) / 2
        left_m, right_m = (float((room_m - way * t_m)[is_on].min()) for way in (1, -1))
        return replace(ramp, offset_m=float(t_m[0]), gaps_m=(left_m, right_m))

    def mapped(self, mapped: MappedRamp) -> MappedRamp:
        ramp, entry_m = mapped.ramp.from_bumper(self._rig.bumper_m), np.array(mapped.odom_entry_m)
        yaw_deg = (mapped.odom_heading_deg or 0.0) - (ramp.heading_deg or 0.0)
        ribbon = self._ribbon(ramp, entry_m, math.radians(yaw_deg), is_live=False)
        turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, -yaw_deg))
        ramp = self._with_lane(ramp, ribbon, Pose(turn.rotation, ramp.entry_m - turn.apply(entry_m)))
        line_m = _vectors(ribbon.centre_m[_chosen(ribbon)]) if ribbon else ()
        entry_m = as_vector(_centred(entry_m, ribbon) if ribbon else entry_m)
        return replace(mapped, ramp=ramp, odom_entry_m=entry_m, odom_centre_line_m=line_m)

    def _ribbon(self, ramp: Ramp, entry_m: Floats, yaw_rad: float, *, is_live: bool = True) -> Ribbon | None:
        """In the odom frame: as it is being measured, or as it was on a drive over it, or by its figures."""
        own, back = (self._lanes.get((ramp.id, each)) for each in _both_ways(ramp.direction))
        if is_live and (live := self._live.get((ramp.id, ramp.direction))):
            if (rest_m := _run_m(ramp) - live.ribbon.run_m) < _BEHIND_M:
                return live.ribbon
            return live.ribbon.extended(rest_m, (False, True)).between(rest_m, rest_m + _run_m(ramp))
        for ribbon in (own and own.ribbon, back and back.ribbon.reversed()):
            if ribbon and ramp.length_m and ribbon.run_m > _run_m(ramp) - _BEHIND_M:
                return ribbon
        return _placed(arc_of(ramp), entry_m, yaw_rad) or (own and own.ribbon)

    def _with_lane(self, ramp: Ramp, ribbon: Ribbon | None, vehicle_from_odom: Pose) -> Ramp:
        keys = [(ramp.id, each) for each in _both_ways(ramp.direction)]
        lanes = filter(
            None, (*map(self._lanes.get, keys), self._live.get(keys[0]), self._lowest.get(ramp.id))
        )
        headroom_m = min([ramp.headroom_m or math.inf, *(lane.headroom_m(_run_m(ramp)) for lane in lanes)])
        if headroom_m < math.inf:
            fits = None if (height_m := self._rig.vehicle.height_m) is None else height_m < headroom_m
            ramp = replace(ramp, headroom_m=headroom_m, fits_under=fits)
        if ribbon is None:
            return ramp
        chosen = _chosen(ribbon)
        after = np.minimum(np.add(chosen, 1), chosen[-1])
        x_m, y_m, z_m = (ribbon.centre_m[after] - ribbon.centre_m[np.maximum(np.subtract(chosen, 1), 0)]).T
        return replace(
            ramp,
            centre_line_m=_vectors(vehicle_from_odom.apply(ribbon.centre_m[chosen])),
            widths_m=tuple(ribbon.width_m[chosen].tolist()),
            grades_deg=tuple(np.degrees(np.arctan2(z_m, np.hypot(x_m, y_m))).tolist()),
        )

    def _measure(self, ramp: Ramp, pose: OdometryPose) -> None:
        key, axle_m = (ramp.id, ramp.direction), np.array(pose[1:4])
        # The second flight after a landing may be listed as another ramp for a while.
        lane = next((each for (_, way), each in self._live.items() if way == ramp.direction), None)
        lane = lane if ramp.state == "on_ramp" else None
        if lane is None:
            ribbon = _placed(arc_of(ramp), pose.odom_from_vehicle.apply(ramp.entry_m), pose.yaw_rad)
            lane = ribbon and Lane.unmeasured(ribbon)
        if ramp.state == "on_ramp" and not (lane and _is_under(lane.ribbon, pose)):
            self._end_lane()
            lane = Lane.unmeasured(self._driven(ramp, pose))
        if lane is None:
            return
        here_m = max(lane.ribbon.locate(axle_m[None])[0].item(), 0.0)
        first = min(int(np.searchsorted(lane.ribbon.s_m, here_m - _BEHIND_M)), len(lane.headrooms_m) - 3)
        start_m = lane.ribbon.s_m[first]
        guide = lane.stations(first).ribbon.extended(_AHEAD_M, (False, True))
        guide = guide.between(_AHEAD_M, min(_AHEAD_M + here_m - start_m + _AHEAD_M, guide.run_m))
        anchor = min(max(round((here_m - start_m) / STEP_M), 0), len(guide.s_m) - 1)
        if here_m:
            guide.centre_m[:, 2] += pose.z_m - guide.centre_m[anchor, 2]
        clouds = [self._track_m(), *(scan.points for scan in self._scans)]
        scans, sign = (
            np.repeat([TRACK, *range(len(self._scans))], list(map(len, clouds))),
            1 if ramp.direction == "up" else -1,
        )
        if stretch := measure(guide, anchor, sign, np.vstack(clouds), scans):
            self._live = {key: (lane := lane.stations(0, first).then(stretch))}
            if lane.ribbon.run_m > self._lanes.get(key, lane).ribbon.run_m - _BEHIND_M:  # or it only came by
                self._lanes[key] = lane

    def _end_lane(self) -> None:
        for (number, _), lane in self._live.items():
            if lane.headroom_m() <= self._lowest.get(number, lane).headroom_m():
                self._lowest[number] = lane
        self._live = {}

    def _driven(self, ramp: Ramp, pose: OdometryPose) -> Ribbon:
        """For a ramp that the car is on before any lane of it is known: the car's own line."""
        before = self._scans[max(len(self._scans) - 3, 0)].odom_from_vehicle
        turn_rad = math.remainder(pose.yaw_rad - math.radians(before.rpy_deg[2]), math.tau)
        curvature_per_m = turn_rad / max(math.dist(before.xyz_m, pose[1:4]), _SCAN_EVERY_M)
        width_m, gradient = ramp.width_m or _USUAL_WIDTH_M, math.tan(pose.pitch_rad)
        return arc(np.array(pose[1:4]), pose.yaw_rad, curvature_per_m, gradient, _BEHIND_M, width_m)

    def _track_m(self) -> Floats:
        """Of the rear axle, with several points to a station."""
        places_m = np.array([scan.odom_from_vehicle.translation for scan in self._scans])
        between = np.arange(0, len(places_m) - 1, 0.2)
        return np.column_stack([np.interp(between, range(len(places_m)), each) for each in places_m.T])


def _run_m(ramp: Ramp) -> float:
    return (ramp.length_m or 0.0) * math.cos(math.radians(ramp.angle_deg or 0.0))


def _centred(entry_m: Floats, ribbon: Ribbon) -> Floats:
    """From afar, a part of a down-ramp's mouth is hidden. The lane tells where its middle is."""
    ahead = ribbon.centre_m[1] - ribbon.centre_m[0]
    ahead, off_m = complex(*ahead[:2]) / math.hypot(*ahead[:2]), complex(*(entry_m - ribbon.centre_m[0])[:2])
    shift_m = -1j * (off_m / ahead).imag * ahead * (abs((off_m / ahead).real) < _BEHIND_M / 2)
    return entry_m + np.array([shift_m.real, shift_m.imag, 0.0])


def _is_under(ribbon: Ribbon, pose: OdometryPose) -> bool:
    """Or straight ahead, while only the front wheels are on it."""
    s_m, t_m = ribbon.locate(np.array([pose[1:4]]))
    askew_rad = math.remainder(np.interp(s_m, ribbon.s_m, ribbon.heading_rad).item() - pose.yaw_rad, math.tau)
    is_within = abs(t_m.item()) < ribbon.half_width_m(s_m).item() and abs(askew_rad) < _ASKEW_RAD
    is_level = abs(ribbon.height_m(s_m, t_m).item() - pose.z_m) < _OFF_ROAD_M
    return -2 * _BEHIND_M < s_m.item() < 0 or (
        is_within and is_level and s_m.item() < ribbon.run_m + _AHEAD_M
    )


def _placed(ribbon: Ribbon | None, entry_m: Floats, yaw_rad: float) -> Ribbon | None:
    odom_from_level = Pose.from_xyz_rpy(entry_m, (0, 0, math.degrees(yaw_rad)))
    return ribbon and replace(ribbon, centre_m=odom_from_level.apply(ribbon.centre_m))


def _both_ways(direction: Direction) -> tuple[Direction, Direction]:
    return direction, "down" if direction == "up" else "up"


def _chosen(ribbon: Ribbon) -> list[int]:
    return [*range(0, len(ribbon.s_m) - 1, _EVERY), len(ribbon.s_m) - 1]


def _vectors(points_m: Floats) -> tuple[Vector, ...]:
    return tuple(map(tuple, points_m.tolist()))
