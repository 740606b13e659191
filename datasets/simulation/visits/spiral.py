"""Decks beside a helix that turns once for each storey, with a level landing that opens onto each deck."""

import math
from dataclasses import replace

import numpy as np

from ....core import Pose
from ....core.arrays import Floats
from ..lanes import HELIX_STEP_M, Lane, Profile, Side
from ..scenario import Scenario, given, pick
from .plan import CarPark, Deck, Design, Rect, draw_sides, fitted_profile
from .route import Route


def plan_spiral(scenario: Scenario, design: Design) -> tuple[CarPark, Route]:
    """The way up is at x = 0. A separate way down lies nearer the street, so the car passes it first."""
    rng, hand = scenario.random("layout"), design.hand
    steps = given(scenario.storeys, 2 if design.is_one_way else pick(rng, [2, 3]))
    if design.is_staggered:  # the next turn is in the way of any other ceiling
        height_m = max(design.height_m, design.headroom_m + HELIX_STEP_M)
        design = replace(design, ceiling="stepped", height_m=height_m)
    top, step_m = steps + (not scenario.roof), design.storey_m
    width_m = rng.uniform(3.8, 5) if design.is_one_way else rng.uniform(4, 7)
    inner, outer = draw_sides(rng, ("wall", "wall", "parapet", "railing"))
    radius_m, half_landing = rng.uniform(5, 6) + width_m / 2, math.radians(rng.uniform(48, 62))
    rim_m = radius_m + width_m / 2 + outer.kerb_m
    profile = fitted_profile(rng, step_m, 2 * (math.pi - half_landing) * radius_m)
    crossfall = hand * rng.uniform(0, 0.03)
    towers_m = [0.0, -2 * rim_m - rng.uniform(1, 4)] if design.is_one_way else [0.0]

    def arc(tower_m: float, level: int, is_ramp: bool) -> Lane:
        turned = half_landing if is_ramp else -half_landing
        y_m = rim_m * math.cos(half_landing) - radius_m * math.cos(turned)
        place_m = (tower_m + radius_m * math.sin(turned), hand * y_m, level * step_m)
        right, left = (outer if is_ramp else Side(outer.kerb_m, 0, None, 0), inner)[::hand]
        return Lane(
            Pose.from_xyz_rpy(place_m, (0, 0, hand * math.degrees(turned))),
            profile if is_ramp else Profile.level(2 * half_landing * radius_m),
            width_m,
            right,
            left,
            is_ramp,
            hand / radius_m,
            crossfall * is_ramp,
            "absent" if level + is_ramp >= top else design.ceiling if is_ramp else "parallel",
        )

    ramps = [[arc(x_m, level, True) for level in range(top)] for x_m in towers_m]
    landings = [[arc(x_m, level, False) for level in range(top + 1)] for x_m in towers_m]
    x_m = (towers_m[-1] - rng.uniform(17, 24), rng.uniform(25, 32))
    mouth_m = rim_m * math.sin(half_landing)
    openings = tuple(Rect(each - mouth_m, each + mouth_m, 0, 0) for each in towers_m)
    rect, aisle_m = Rect.between(x_m, (0, -hand * design.module_m)), -hand * design.module_m / 2
    decks = [Deck(rect, level * step_m, openings) for level in range(top + 1)]
    aisles = [design.aisle(x_m, aisle_m, level * step_m, level < top) for level in range(top + 1)]

    def on_aisle(lane: Lane, along_m: float) -> Floats:
        """Where the tangent at one end of a ramp crosses the aisle."""
        end = lane.pose_at(along_m)
        return end.apply(((aisle_m - end.translation[1]) / end.rotation[1, 0], 0, 0))

    def wind(tower: int, is_upwards: bool) -> None:
        lanes = [each for level in range(steps) for each in (landings[tower][level], ramps[tower][level])][1:]
        ends_m = [on_aisle(lanes[0], 0), on_aisle(lanes[-1], profile.run_m)]
        order = 1 if is_upwards else -1
        route.to(ends_m[::order][0])
        for lane in lanes[::order]:
            route.over(lane, is_upwards)
        route.to(ends_m[::order][1])

    route = Route(design.radius_m)
    route.to((x_m[0] if scenario.from_street else -rng.uniform(12, 15), aisle_m, 0))
    wind(0, True)
    if scenario.round_trip:
        route.park(
            design.stall_near(aisles[steps], (rng.uniform(11, 14), 0, 0), pick(rng, [-1, 1])), (1, 0, 0)
        )
        wind(-1, False)
        route.to((x_m[0] + (0 if scenario.from_street else 5), aisle_m, 0))
    else:
        route.to(route.here_m + np.array([8, 0, 0]))
    lanes = [lane for tower in (*ramps, *landings) for lane in tower]
    return CarPark(design, decks, lanes, aisles, step_m, (aisle_m, aisle_m)), route
