"""The plan of a garage: halls, the lanes between them, and the car's route.

The plan frame has its origin in the mouth of the first lane, x along that lane and z square to the floors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import Pose
from ...core.arrays import Floats
from .lanes import Lane, Profile, Side
from .paths import approach_path, join
from .scenario import RAMP_KINDS, Random, Scenario, given, pick

_SLAB_M = 0.25
_BUMP_LIFT_M = 0.15  # of the roof, as the car rides over one
_RUN_OUT_M = 7.0  # the rear axle's way into the last hall
_LAST_HALL_M = (5.0, 22.0)  # its depth, beyond a car's length
_ON_FOOT = ("level", "stairs", "wheelchair", "dock", "stairwell")  # the car stops short of these


@dataclass(frozen=True, eq=False)
class Hall:
    """One floor: a box from x = 0 to its depth, with lanes in its near and far walls."""

    plan_from_hall: Pose
    depth_m: float
    edges_m: tuple[float, float]  # y of the right and the left wall
    height_m: float
    entrance: Lane | None = None
    exits: tuple[Lane, ...] = ()

    def offset_m(self, lane: Lane) -> float:
        """The y of an exit's centre line."""
        return float(self.plan_from_hall.inverse().apply(lane.plan_from_lane.translation)[1])


@dataclass(frozen=True, eq=False)
class Layout:
    kind: str
    halls: tuple[Hall, ...]
    driven: tuple[Lane, ...]  # the lanes on the route, in order
    route_m: Floats  # (N, 3) the rear axle's way, evenly spaced
    blocked_m: float | None  # the x that the front bumper must not pass
    headroom_m: float  # nothing hangs lower
    world_from_plan: Pose  # the tilt of the floors; the world's z is against gravity

    @property
    def ramps(self) -> list[Lane]:
        """Those on the route come first."""
        others = [lane for hall in self.halls for lane in hall.exits if lane not in self.driven]
        return [lane for lane in (*self.driven, *others) if lane.is_ramp]


def draw_layout(scenario: Scenario, front_m: float, headroom_m: float) -> Layout:
    rng, kind = scenario.random("layout"), scenario.kind
    headroom_m += _BUMP_LIFT_M if kind == "bumps" else 0
    height_m = headroom_m + pick(rng, [rng.uniform(0.15, 0.4), rng.uniform(0.2, 0.8), rng.uniform(0.3, 1.5)])
    if kind.startswith("helix"):
        height_m = min(height_m, headroom_m + 0.7)
    lane = _draw_lane(scenario, rng, height_m, headroom_m)
    exits = _pair(lane, rng) if kind == "pair" else () if kind == "level" else (lane,)
    approach_m = approach_path(scenario, front_m)
    depth_m = rng.uniform(4, 10) - approach_m[:, 0].min()
    reach_m = [*approach_m[:, 1], *(each.points(0, y)[1] for each in exits for y in each.edges_m)]
    edges_m = (min(reach_m) - rng.uniform(3, 15), max(reach_m) + rng.uniform(3, 15))
    halls = [Hall(Pose.from_xyz_rpy((-depth_m, 0, 0)), depth_m, edges_m, height_m, None, exits)]
    halls += [_hall_after(each, halls[0], front_m + rng.uniform(*_LAST_HALL_M)) for each in exits]
    driven = () if kind in _ON_FOOT else exits[:1]
    if kind == "double":
        landing_m = rng.uniform(5, 12)
        second = replace(lane, plan_from_lane=halls[1].plan_from_hall @ Pose.from_xyz_rpy((landing_m, 0, 0)))
        halls[1] = replace(halls[1], depth_m=landing_m, exits=(second,))
        halls.append(_hall_after(second, halls[0], front_m + rng.uniform(*_LAST_HALL_M)))
        driven = (lane, second)
    legs_m = [each.points(np.linspace(0, each.profile.run_m, 200)) for each in driven]
    if driven:
        last = halls[len(driven)]
        legs_m.append(last.plan_from_hall.apply([[min(_RUN_OUT_M, last.depth_m - front_m - 0.7), 0, 0]]))
    route_m = join([approach_m, *legs_m])
    blocked_m = -5.5 if kind == "hidden" else None if driven else -0.8
    return Layout(kind, tuple(halls), driven, route_m, blocked_m, headroom_m, draw_tilt(scenario))


def draw_tilt(scenario: Scenario) -> Pose:
    rng = scenario.random("tilt")
    tilt_deg, towards = given(scenario.tilt_deg, 0.7 * rng.random() ** 2), rng.uniform(0, 2 * math.pi)
    return Pose.from_xyz_rpy(rpy_deg=(tilt_deg * math.sin(towards), tilt_deg * math.cos(towards), 0))


def _hall_after(lane: Lane, like: Hall, depth_m: float) -> Hall:
    height_m = like.height_m + float(lane.profile.ceiling_lift_m[-1]) - lane.profile.rise_m
    return Hall(lane.pose_at(lane.profile.run_m), depth_m, like.edges_m, height_m, lane)


def _draw_lane(scenario: Scenario, rng: Random, height_m: float, headroom_m: float) -> Lane:
    kind = scenario.kind
    is_ramp, curved = kind in RAMP_KINDS, kind.startswith("helix")
    profile = (
        _ramp_profile(scenario, rng, height_m)
        if is_ramp
        else _decoy_profile(kind, rng, height_m - headroom_m)
    )
    widths_m = {"wheelchair": (1.1, 1.6), "stairwell": (1.2, 3), "stairs": (1.4, 4), "dock": (3, 7)}
    usual_m = (3.6, 5) if curved else pick(rng, [(2.7, 3.3), (2.7, 4.2), (4, 7)])
    width_m = given(scenario.width_m, rng.uniform(*widths_m.get(kind, usual_m)))
    right, left = (_draw_side(rng, profile, height_m, curved) for _ in range(2))
    lane = Lane(Pose(), profile, width_m, right, left, is_ramp, ceiling=scenario.ceiling or "parallel")
    if scenario.laid_level:
        right, left = (replace(side, window_m=None) for side in (right, left))
        lane = replace(lane, profile=Profile.level(profile.run_m), right=right, left=left, is_ramp=False)
    if not curved:
        return lane
    # No more than half a turn, so that the next hall never cuts through the helix.
    radius_m = max(5 + width_m / 2 + rng.uniform(0, 6), profile.run_m / math.pi)
    way = pick(rng, [-1, 1])
    return replace(lane, curvature_per_m=way / radius_m, crossfall=way * rng.uniform(0, 0.03))


def _ramp_profile(scenario: Scenario, rng: Random, height_m: float) -> Profile:
    kind = scenario.kind
    angle_deg = rng.uniform(*{"steep": (11, 14.5), "gentle": (3.6, 5.5)}.get(kind, (5.5, 10)))
    drawn_down = kind in ("pair", "double") and rng.random() < 0.3 and scenario.angle_deg is None
    down = drawn_down or kind in ("down", "helix-down")
    angle_deg = given(scenario.angle_deg, angle_deg)
    half_m, full_m = (height_m + _SLAB_M) / 2 + rng.uniform(0, 0.15), height_m + _SLAB_M + rng.uniform(0, 0.3)
    halved = kind in ("double", "gentle") or (not kind.startswith("helix") and rng.random() < 0.6)
    least_m = half_m if kind == "pair" else full_m if kind.startswith("helix") else 0  # halls overlap in plan
    rise_m = max(given(scenario.rise_m, half_m if halved else full_m), least_m)
    drawn_m = pick(rng, [0, 1.5, 3, 4.5]) * rng.uniform(0.6, 1.2, 2)
    foot_m, crest_m = (given(scenario.transition_m, float(each)) for each in drawn_m)
    return Profile.slope(-abs(angle_deg) if down else angle_deg, rise_m, foot_m, crest_m, rng.random() < 0.7)


def _decoy_profile(kind: str, rng: Random, spare_height_m: float) -> Profile:
    match kind:
        case "stairs" | "stairwell":
            riser_m = rng.uniform(0.15, 0.19) * (1 if kind == "stairs" else -1)
            return Profile.steps(int(rng.integers(6, 17)), riser_m, rng.uniform(0.26, 0.32), True)
        case "dock":
            return Profile.steps(1, -rng.uniform(0.9, 1.3), rng.uniform(5, 12), False)
        case "wheelchair":
            return Profile.slope(rng.uniform(3.4, 4.8), rng.uniform(0.3, 0.75), 0, 0, True)
        case "drainage":
            return Profile.slope(
                pick(rng, [-1, 1]) * rng.uniform(0.6, 1.5), rng.uniform(0.1, 0.3), 0, 0, True
            )
        case "sloped-ceiling":
            return Profile.level(rng.uniform(8, 14), pick(rng, [rng.uniform(1, 2.5), 0.15 - spare_height_m]))
        case _:
            return Profile.level(rng.uniform(8, 22))


def _draw_side(rng: Random, profile: Profile, height_m: float, curved: bool) -> Side:
    kerb_m = pick(rng, [rng.uniform(0.15, 0.35), rng.uniform(0.2, 0.5), rng.uniform(0.6, 1.1)])
    recess_m = (
        0.0
        if curved
        else min(pick(rng, [0, rng.uniform(1, 3), rng.uniform(3, 7), math.inf, math.inf]), profile.run_m)
    )
    barrier = pick(rng, ("wall", "railing", "railing", "parapet")) if recess_m else "wall"
    sill_m = max(profile.rise_m, 0) + rng.uniform(0.05, 0.4)
    lintel_m = height_m + min(float(profile.ceiling_lift_m[-1]), 0)
    open_end = recess_m == profile.run_m and sill_m < lintel_m and rng.random() < 0.7
    return Side(kerb_m, rng.uniform(0.08, 0.18), barrier, recess_m, (sill_m, lintel_m) if open_end else None)


def _pair(lane: Lane, rng: Random) -> tuple[Lane, Lane]:
    """The lane, and beside it one that goes the other way."""
    inner = replace(lane.left, window_m=None)
    outer = replace(lane.right, window_m=None)
    way = pick(rng, [-1, 1])
    right, left = (outer, inner) if way > 0 else (inner, outer)
    offset_m = way * (lane.width_m + 2 * inner.kerb_m + rng.uniform(0.25, 0.8))
    heights_m = -lane.profile.heights_m
    mirrored = Profile(lane.profile.stations_m, heights_m, heights_m)
    other = Lane(
        Pose.from_xyz_rpy((0, offset_m, 0)), mirrored, lane.width_m, left, right, True, ceiling=lane.ceiling
    )
    return replace(lane, right=right, left=left), other
