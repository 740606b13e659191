"""Whole decks, one over the other, with straight ramps along their sides: above ground or under it."""

import math

from ....core import Pose
from ..lanes import Lane
from ..scenario import Scenario, given, pick
from .plan import CarPark, Deck, Design, Rect, draw_sides, fitted_profile, outer_width_m
from .route import Route

_LEAD_IN_M = 3.0  # of straight driving before a ramp, so that the nose clears a narrow one's walls
_SWING_M = 2.5  # of the nose, outside the rear axle's line in a tight turn


def plan_stacked(scenario: Scenario, design: Design) -> tuple[CarPark, Route]:
    """The ramps that lead away from level 0 are driven towards +x, as are those of a separate way back."""
    rng, steps = scenario.random("layout"), given(scenario.storeys, 2)
    way = -1 if scenario.kind == "underground" else 1
    count = steps + (pick(rng, [0, 1]) if way < 0 else not scenario.roof)
    top, step_m = max(way * count, 0), design.storey_m
    sides = draw_sides(rng, ("wall", "wall", "railing", "parapet"))
    width_m = (
        rng.uniform(3, 4.2) if design.is_one_way else pick(rng, [rng.uniform(3, 4.5), rng.uniform(5, 7)])
    )
    run_m = step_m / math.tan(math.radians(rng.uniform(6.5, 10.5))) + 2
    profile, strip_m = fitted_profile(rng, step_m, run_m), outer_width_m(width_m, sides) + 0.3
    if scenario.has("landing"):
        profile = fitted_profile(rng, step_m / 2, run_m / 2).with_landing(rng.uniform(3, 6))
        run_m = profile.run_m
    turn_m = design.radius_m + _LEAD_IN_M
    x_m = (-turn_m - rng.uniform(3, 7), run_m + turn_m + rng.uniform(3, 7))
    has_second = design.is_one_way or design.is_staggered
    side_m = strip_m / 2 + max(strip_m / 2, _SWING_M)
    y_m = (-design.module_m / 2 - side_m, design.module_m / 2 + has_second * side_m)

    def ramp(start: int, end: int, strip: int) -> Lane:
        """Between the level at x = 0 and the level at its other end."""
        low, across_m = min(start, end), strip * design.hand * (design.module_m + strip_m) / 2
        place_m, yaw_deg = (
            ((0, across_m, low * step_m), 0) if end > start else ((run_m, across_m, low * step_m), 180)
        )
        ceiling = design.ceiling if low + 1 < top else "absent"
        return Lane(
            Pose.from_xyz_rpy(place_m, (0, 0, yaw_deg)), profile, width_m, *sides, True, ceiling=ceiling
        )

    there = [ramp(way * n, way * (n + 1), 1 if design.is_staggered and n % 2 else -1) for n in range(count)]
    back = [ramp(way * (n + 1), way * n, 1) for n in range(count)] if design.is_one_way else there
    levels = [way * n for n in range(count + 1)]
    decks = [Deck(Rect.between(x_m, [design.hand * y for y in y_m]), level * step_m) for level in levels]
    aisles = [design.aisle(x_m, 0, level * step_m, level < top) for level in levels]

    def across_m(lane: Lane) -> float:
        return float(lane.plan_from_lane.translation[1])

    def turn(along_m: float, from_m: float, to_m: float, level: int) -> None:
        route.to((along_m, from_m, level * step_m), (along_m, to_m, level * step_m))

    route, near_m, far_m = Route(design.radius_m), -turn_m, run_m + turn_m
    gates_m = (across_m(there[0]), 0.0 if design.is_one_way else across_m(there[0]))
    route.to((x_m[0], gates_m[0], 0) if scenario.from_street else (rng.uniform(2, 8), 0, 0))
    for n, lane in enumerate(there[:steps]):
        if n or not scenario.from_street:
            turn(near_m, 0, across_m(lane), way * n)
        route.over(lane, way > 0)
        turn(far_m, across_m(lane), 0, way * (n + 1))
    if scenario.round_trip:
        stall_m = design.stall_near(aisles[steps], (run_m * rng.uniform(0.4, 0.8), 0, 0), pick(rng, [-1, 1]))
        route.park(stall_m, (-1, 0, 0))
        first_m, last_m = (near_m, far_m) if design.is_one_way else (far_m, near_m)
        for n in reversed(range(steps)):
            turn(first_m, 0, across_m(back[n]), way * (n + 1))
            route.over(back[n], way < 0)
            if n or design.is_one_way:
                turn(last_m, across_m(back[n]), 0, way * n)
        route.to((x_m[0] + (0 if scenario.from_street else 4.5), gates_m[1], 0))
    else:
        route.to((run_m - 2, 0, way * steps * step_m))
    return CarPark(design, decks, list(dict.fromkeys([*there, *back])), aisles, step_m, gates_m), route
