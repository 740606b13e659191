"""Poses from LiDAR scans: each is predicted, de-skewed, matched, and added to the map."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import Scan
from ...core.pose import Pose
from ..scales import FRESH_S, LONGEST_SWEEP_S
from .deskew import deskew
from .facets import Facets, settle
from .matching import LEAST_POINTS, Cloud, LocalMap, Match, thinned
from .odometry import MEMORY_S
from .twists import apart_m, pose_of, twist_of

REACH_M = 45.0  # further returns are too sparse to make planes
LOST_FIT = 0.35  # a scan that fits worse may have been put anywhere

_OWN_BODY_M = 1.0  # nearer returns are the car's roof, or empty
_MATCHED_POINTS = 7000  # more than this end up in the same leaves
_GUIDED_SIGMA = (math.radians(0.12), 0.05)  # per √s: how far an IMU and a speed may stray
_COASTING_SIGMA = (math.radians(6.0), 0.4)  # and a steady motion
# In a bare helix, the gyro's turn gives the travel. With no gyro, the car is taken to keep its speed.
_TURN_KNOWN_SIGMA, _SPEED_HELD_SIGMA = (_GUIDED_SIGMA[0], _COASTING_SIGMA[1]), (_COASTING_SIGMA[0], 0.12)
_STRAYED = 4.0  # in those sigmas: a match that is further off has shown the prediction wrong
_DOUBTFUL = 0.7  # of the usual fit: a worse match is tried again from other starts
_EXPECTED_OFF_M, _HARDEST_MPS2 = 1.0, 8.0  # the error of a prediction, and an emergency stop
_SPEEDS_MPS = (0.0, 4.0, 9.0, 15.0)  # to try, where the car may be at any speed
_BASIN_M, _BASIN_RAD = 1.5, 0.25  # a match converges from half as far
_UNSEEN_MPS2, _UNSEEN_RPS = 1.5, 0.6  # how hard a car may brake and steer in a gap
_BY_CHANCE, _AS_WELL = 0.55, 0.9  # of a fit: some wrong place reaches the first, and the second is no worse
_SKEWING_RATE = math.radians(3.0)  # per second: over one sweep it moves a wall 20 m away by 10 cm
# Of the change in the mean turn rate between sweeps: the steering goes on, has stopped, or has just begun.
_STEERED_SHARES = (1.5, 1.0, 2.0)
_MAP_EVERY_M = 0.6  # a standing car adds nothing to the map
_COAST_S = 1.0  # the last speed says nothing of a longer gap
_FINE_M, _POLISHED_POINTS = 0.3, 3000  # the points that planes are made of, and that are laid on them
_CELLS_M = ((1.0, 1.0, 1.0), (3.0, 3.0, 0.6))  # walls; floors and ceilings, whose rings lie metres apart


@dataclass(frozen=True, eq=False)
class Step:
    """What two scans alone say of the motion between them."""

    span_s: float
    twist: Floats  # the mean velocity and turn rate, in the body's axes
    laid: Pose  # into the map, with the prediction's help
    moved: Pose  # by the match alone
    information: Floats  # 6×6, of that pose as a twist
    fixes_travel: bool
    needs_turn: bool  # for that
    tilt_sigma_rad: float
    unskewed_rps: Floats  # the turn rate that the later scan was de-skewed with


class LidarOdometry:
    """Poses of a body that carries a LiDAR. By default the body is the LiDAR, and the first pose is zero.

    `polishes` also lays each scan on the planes of the building. That halves the error in tilt, to a
    fraction of a pixel, and doubles the cost. Returns within `blind_m` of the LiDAR are the car itself.
    """

    def __init__(
        self,
        body_from_lidar: Pose | None = None,
        world_from_body: Pose | None = None,
        *,
        polishes: bool = True,
        blind_m: float = _OWN_BODY_M,
    ) -> None:
        self._body_from_lidar, self._blind_m = body_from_lidar or Pose(), blind_m
        self._facets = [Facets(cell_m) for cell_m in _CELLS_M] if polishes else []
        self._map: LocalMap | None = None
        self._unmoved: Scan | None = None  # the first scan, until the motion that skewed it is known
        self._time_s: float | None = None
        self._usual_fit = 1.0
        self.twist = np.zeros(6)  # the latest velocity and turn rate
        self.world_from_body = world_from_body or Pose()
        self._middle = self.world_from_body  # halfway through the latest sweep
        self.points: Floats = np.empty((0, 3))  # of the latest scan, de-skewed, in the body's frame
        self.fit = 1.0  # of them to the map, from 0 to 1
        self.step: Step | None = None  # to the latest scan; None if it or the one before was not placed

    def register(
        self, scan: Scan, guess: Pose | None = None, twist: Floats | None = None, *, is_coasted: bool = False
    ) -> Pose:
        """`world_from_body` at the scan's stamp.

        An IMU and wheels can give the `guess` of `previous_from_current`, and the `twist` during the sweep.
        Without them the motion is taken to go on as it was, as does a guess that `is_coasted` through a gap.
        """
        span_s = math.inf if self._time_s is None else max(scan.time_s - self._time_s, 1e-3)
        is_coasting, is_guided = guess is None and twist is None, guess is not None and not is_coasted
        twist = twist if twist is not None else twist_of(guess) / span_s if guess else self.twist
        scan = scan if self._facets else _sampled(scan)
        middle_s, previous = middle_s_of(scan), self.world_from_body
        coasted = pose_of(twist * (min(span_s, _COAST_S) - middle_s)) if self._time_s is not None else Pose()
        pose = previous @ guess if guess else self._middle @ coasted
        cloud = self._cloud(scan, twist)
        knows_speed = self.step is not None and self.step.fixes_travel
        self.step, self.fit = None, float(cloud is not None)
        if cloud and self._map:
            held = partial(_held_from_sliding, expected=pose, span_s=span_s, is_guided=is_guided)
            match = self._map.match(cloud, pose)
            if is_coasting and not self._unmoved:
                match = _within_reach(self._map, cloud, match, pose, span_s) if knows_speed else match
                twist, cloud, match = self._steered(scan, self._map, cloud, match, held, span_s)
            match = self._searched(self._map, cloud, match, span_s, twist)
            if not self._unmoved:
                match = held(match)
            elif match.fit > LOST_FIT:
                twist = twist_of(previous.inverse() @ match.world_from_body) / span_s
                self._begin(self._cloud(self._unmoved, twist) or cloud, previous)
                self._middle = previous @ pose_of(twist * middle_s)
                cloud = self._cloud(scan, twist) or cloud
                match = self._map.match(cloud, match.world_from_body)
            pose, self._unmoved = self._place(match, pose, span_s, is_guided=is_guided), None
            if self.fit > LOST_FIT:
                self.step = Step(
                    span_s,
                    twist_of(previous.inverse() @ match.world_from_body) / span_s,
                    previous.inverse() @ pose,
                    previous.inverse() @ (pose if self._facets else match.world_from_body),
                    np.roll(match.information, 3, axis=(0, 1)),
                    match.fixes_travel,
                    match.needs_turn,
                    match.tilt_sigma_rad,
                    twist[3:],
                )
        if cloud and (self._map is None or self.fit < LOST_FIT):
            self._begin(cloud, pose)
            self._unmoved = scan
        elif cloud and self._map and apart_m(self._map.latest_pose, pose) > _MAP_EVERY_M:
            self._map.add(cloud, pose)
            self._add_facets(pose)
        # A wrong de-skew moves the pose at either end of a sweep. Fed back, that error would oscillate.
        middle = pose @ pose_of(twist * middle_s)
        self.twist = twist_of(self._middle.inverse() @ middle) / span_s if self._time_s is not None else twist
        self._time_s, self._middle, self.world_from_body = scan.time_s, middle, pose
        return pose

    def _cloud(self, scan: Scan, twist: Floats) -> Cloud | None:
        self.points = points = steadied(scan, self._body_from_lidar, twist, self._blind_m)
        if len(points) < LEAST_POINTS:
            return None
        cloud = Cloud(points[:: _stride(len(points))] if self._facets else points)
        return cloud if len(cloud) >= LEAST_POINTS else None

    def _steered(
        self,
        scan: Scan,
        local_map: LocalMap,
        cloud: Cloud,
        match: Match,
        held: Callable[[Match], Match],
        span_s: float,
    ) -> tuple[Floats, Cloud, Match]:
        """Into a turn or out of it, the last turn rate skews the scan. This finds the sweep's own."""
        middle_s, tries = middle_s_of(scan), [(self.twist, cloud, match)]
        middle = held(match).world_from_body @ pose_of(self.twist * middle_s)
        change = twist_of(self._middle.inverse() @ middle) / span_s - self.twist
        if np.linalg.norm(change[3:]) < _SKEWING_RATE:
            return tries[0]
        for share in _STEERED_SHARES:
            twist = self.twist + change * (1, 1, 1, 1, 1, share)
            steered = self._cloud(scan, twist) or cloud
            tries.append((twist, steered, local_map.match(steered, middle @ pose_of(-twist * middle_s))))
            if tries[-1][2].fit > max(match.fit, _AS_WELL * self._usual_fit):
                return tries[-1]
        twist, cloud, match = max(tries, key=lambda each: each[2].fit)
        self.points = steadied(scan, self._body_from_lidar, twist, self._blind_m)
        return twist, cloud, match

    def _searched(
        self, local_map: LocalMap, cloud: Cloud, match: Match, span_s: float, twist: Floats
    ) -> Match:
        """A poor match is begun again: at any speed if the car is lost, and after a gap along any way."""
        is_gap, others = span_s > FRESH_S and not self._unmoved, []
        if self._unmoved or match.fit < _DOUBTFUL * self._usual_fit or span_s > _COAST_S + FRESH_S:
            gone_s, is_lost = min(span_s, MEMORY_S), self._unmoved or match.fit < LOST_FIT
            ways = _ways(twist, gone_s) if is_gap else [(mps * gone_s, 0.0) for mps in _SPEEDS_MPS if is_lost]
            starts = [self.world_from_body @ pose_of(np.array([m, 0, 0, 0, 0, rad])) for m, rad in ways]
            found, *others = local_map.search(cloud, [match.world_from_body, *starts])
            if is_gap:  # walls give the heading, but the turn may have come early or late
                starts = _about(found.world_from_body, gone_s)
                found, *others = sorted(
                    [*others, *local_map.search(cloud, starts)], key=lambda each: -each.fit
                )
            match = found if found.fixes_travel or is_gap else match
        # In a helix or along empty stalls, a place metres away may fit as well.
        rivals = [each for each in others if apart_m(each.world_from_body, match.world_from_body) > _BASIN_M]
        least = max(_BY_CHANCE * self._usual_fit, rivals[0].fit / _AS_WELL if rivals else 0.0)
        self._usual_fit += (match.fit - self._usual_fit) / 4
        return replace(match, fit=0.0) if is_gap and match.fit < least else match

    def _place(self, match: Match, expected: Pose, span_s: float, *, is_guided: bool) -> Pose:
        self.fit = match.fit
        if match.fit < LOST_FIT:
            return expected
        sigmas = np.multiply(_GUIDED_SIGMA, math.sqrt(span_s))
        off = twist_of(expected.inverse() @ match.world_from_body)
        shift_m = np.linalg.norm(off[:3]) if match.fixes_travel else 0.0
        turn_rad = np.linalg.norm(match.firm[:3] @ np.roll(off, 3))
        if not is_guided or max(turn_rad / sigmas[0] / 3, shift_m / sigmas[1]) > _STRAYED:
            sigmas = np.multiply(_COASTING_SIGMA, math.sqrt(span_s)) + np.array([0, shift_m])
        pose = match.fused(expected, *sigmas)
        if self._facets:
            fine = thinned(self.points, _FINE_M)
            pose = settle(fine[:: len(fine) // _POLISHED_POINTS + 1], self._facets, pose)
        return pose

    def _begin(self, cloud: Cloud, pose: Pose) -> None:
        self._map = LocalMap(cloud, pose)
        self._facets = [Facets(cell_m) for cell_m in _CELLS_M] if self._facets else []
        self._add_facets(pose)

    def _add_facets(self, pose: Pose) -> None:
        if self._facets:
            placed = pose.apply(thinned(self.points, _FINE_M))
            for facets in self._facets:
                facets.add(placed, pose.translation, REACH_M)


def _reach(span_s: float) -> int:
    """By how many basins braking or speeding up in a gap can move a car."""
    return round(_UNSEEN_MPS2 * span_s**2 / 2 / _BASIN_M)


def _ways(twist: Floats, span_s: float) -> list[tuple[float, float]]:
    """How far a car may have gone and turned in a gap."""
    lengths, turns = _reach(span_s), round(_UNSEEN_RPS * span_s / _BASIN_RAD)
    return [
        (twist[0] * span_s + length * _BASIN_M, turn * _BASIN_RAD)
        for length, turn in product(range(-lengths, lengths + 1), range(-turns, turns + 1))
    ]


def _about(pose: Pose, span_s: float) -> list[Pose]:
    """This place first, and then those that a car could as well have reached in a gap."""
    reach = _reach(span_s)
    steps = sorted(product(range(-reach, reach + 1), repeat=2), key=lambda step: math.hypot(*step))
    return [pose @ Pose.from_xyz_rpy((x * _BASIN_M, y * _BASIN_M, 0)) for x, y in steps]


def _within_reach(local_map: LocalMap, cloud: Cloud, match: Match, expected: Pose, span_s: float) -> Match:
    """While it mends a wrong heading, a match can slide along the stalls, further than any car could go."""
    found = match.world_from_body
    if math.dist(found.xyz_m, expected.xyz_m) < _EXPECTED_OFF_M + _HARDEST_MPS2 * span_s**2:
        return match
    return local_map.match(cloud, Pose(found.rotation, expected.translation))


def _held_from_sliding(match: Match, expected: Pose, span_s: float, *, is_guided: bool) -> Match:
    if not match.needs_turn:
        return match
    sigmas = np.multiply(_TURN_KNOWN_SIGMA if is_guided else _SPEED_HELD_SIGMA, math.sqrt(span_s))
    return replace(match, world_from_body=match.fused(expected, *sigmas))


def steadied(scan: Scan, body_from_lidar: Pose, twist: Floats, blind_m: float = _OWN_BODY_M) -> Floats:
    """The usable points in the body's frame at the scan's stamp. `twist` is its velocity and turn rate."""
    with np.errstate(over="ignore", invalid="ignore"):
        range_m2 = np.einsum("ij,ij->i", scan.points[:, :3], scan.points[:, :3])
    usable = (range_m2 > blind_m**2) & (range_m2 < REACH_M**2)
    return body_from_lidar.apply(deskew(scan, twist, body_from_lidar)[:, :3].compress(usable, axis=0))


def _stride(count: int) -> int:
    """It shares no factor with a usual number of beams, so that every ring keeps its share."""
    stride = max(round(count / _MATCHED_POINTS), 1)
    return next(each for each in range(stride, stride + 4) if each % 2 and each % 5)


def _sampled(scan: Scan) -> Scan:
    stride, offsets_s = _stride(len(scan.points)), scan.offsets_s
    return Scan(scan.time_s, scan.points[::stride], None, None if offsets_s is None else offsets_s[::stride])


def middle_s_of(scan: Scan) -> float:
    """Of the sweep, after its stamp."""
    offsets_s = np.zeros(1) if scan.offsets_s is None else scan.offsets_s[::LEAST_POINTS]
    usable = offsets_s[np.abs(offsets_s) < LONGEST_SWEEP_S]
    return float(usable.mean()) if len(usable) else 0.0
