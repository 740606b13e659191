"""Parking floors that themselves climb half a storey each, there and back, between level cross aisles."""

import math

import numpy as np

from ....core import Pose
from ..lanes import Lane, Profile, Side
from ..scenario import Scenario, given, pick
from .plan import Aisle, CarPark, Deck, Design, Rect
from .route import Route


def plan_sloped_floors(scenario: Scenario, design: Design) -> tuple[CarPark, Route]:
    rng, hand = scenario.random("layout"), design.hand
    steps = given(scenario.storeys, pick(rng, [2, 3, 3]))
    lowest, top = pick(rng, [0, -1]), steps + (0 if scenario.roof else 2)
    step_m, angle_deg = design.storey_m / 2, math.degrees(math.atan(rng.uniform(0.045, 0.067)))
    profile = Profile.slope(angle_deg, step_m, 0, 0, True)
    rows = pick(rng, [(-1, 1), (-1, 1), (hand,)])  # a single row lies on the inside
    width_m = min(design.aisle_m + len(rows) * design.stall_m[0] + 0.7, 18)
    aisle_m = width_m / 2 if len(rows) == 2 else width_m - design.aisle_m / 2  # from the building's middle
    landing_m, half_m = design.aisle_m + design.stall_m[0], profile.run_m / 2

    def end(level: int) -> int:
        """The sign of a landing's x."""
        return 1 if level % 2 else -1

    floors, aisles, decks, crossings = {}, [], [], {}
    for level in range(lowest, top):
        way, z_m, is_covered = end(level), level * step_m, level + 3 <= top
        yaw_deg = 90 + 90 * way
        facade = "wall" if level < 0 else design.facade
        right, left = (Side(0, 0, facade, 0), Side(0, 0, design.fence, 0))[::hand]
        mouth = Pose.from_xyz_rpy((way * half_m, way * hand * width_m / 2, z_m), (0, 0, yaw_deg))
        floors[level] = Lane(
            mouth,
            profile,
            width_m,
            right,
            left,
            True,
            ceiling="parallel" if is_covered else "absent",
            is_sloped_floor=True,
        )
        pose = Pose.from_xyz_rpy((way * half_m, way * hand * aisle_m, z_m), (0, -angle_deg, yaw_deg))
        edges_m = sorted((hand * aisle_m, hand * (aisle_m - width_m)))
        ceiling_m = (edges_m[0], edges_m[1]) if is_covered else None
        aisles.append(Aisle(pose, profile.run_m, rows, ceiling_m, floors[level]))
    for level in range(lowest, top + 1):
        way, z_m = end(level), level * step_m
        decks.append(Deck(Rect.between((way * half_m, way * (half_m + landing_m)), (-width_m, width_m)), z_m))
        pose = Pose.from_xyz_rpy((way * (half_m + design.aisle_m / 2), -way * width_m, z_m), (0, 0, 90 * way))
        ceiling_m = (-design.module_m / 2, design.aisle_m / 2) if level + 2 <= top else None
        crossings[level] = Aisle(pose, 2 * width_m, (-1,), ceiling_m)

    def corner(level: int, floor: int) -> tuple[float, float, float]:
        """Where the aisle of the floor that rises from the level `floor` meets a landing's."""
        return end(level) * (half_m + design.radius_m), end(floor) * hand * aisle_m, level * step_m

    def take(floor: int, is_upwards: bool) -> None:
        route.over(floors[floor], is_upwards, hand * (width_m / 2 - aisle_m))

    turning_level = int(rng.integers(steps)) if scenario.slope_manoeuvre == "three-point" else None
    route, gate_m = Route(design.radius_m), (-half_m - landing_m, -hand * aisle_m, 0)
    route.to(*([gate_m] if scenario.from_street else [corner(0, -1), corner(0, 0)]))
    for level in range(steps):
        route.to(*([corner(level, level)] if level else []))
        if level == turning_level:
            _turn_twice(route, aisles[level - lowest], hand)
        else:
            take(level, True)
        route.to(corner(level + 1, level))
    ahead = np.array([0, -np.sign(route.here_m[1]), 0])
    if scenario.round_trip:
        route.park(design.stall_near(crossings[steps], 1.7 * ahead, -1), ahead)
        for level in reversed(range(steps)):
            route.to(corner(level + 1, level))
            take(level, False)
            route.to(corner(level, level))
        route.to(gate_m if scenario.from_street else corner(0, -1))
    else:
        route.to(route.here_m + 10 * ahead)
    aisles += crossings.values()
    return CarPark(design, decks, list(floors.values()), aisles, step_m, (gate_m[1], gate_m[1])), route


def _turn_twice(route: Route, aisle: Aisle, side: int) -> None:
    """Up a sloped floor, a three-point turn into the stalls on one side, back down a little, and another."""
    assert aisle.floor is not None
    pose, reach_m = aisle.plan_from_aisle, route.radius_m + 0.3
    route.to(pose.apply((0, 0, 0)))
    for share, way in ((0.65, 1), (0.4, -1)):
        x_m = share * aisle.length_m
        route.turn_round(*pose.apply([(x_m, 0, 0), (x_m, side * reach_m, 0), (x_m + way * reach_m, 0, 0)]))
    route.to(pose.apply((math.hypot(aisle.length_m, aisle.floor.profile.rise_m), 0, 0)))
    route.driven.append(aisle.floor)
