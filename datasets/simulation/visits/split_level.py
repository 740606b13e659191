"""Two stacks of decks, half a storey apart, with short ramps cut into the stalls between them."""

from dataclasses import replace

import numpy as np

from ....core import Pose
from ..lanes import Lane
from ..scenario import Scenario, given, pick
from .plan import CarPark, Deck, Design, Rect, draw_sides, fitted_profile, outer_width_m
from .route import Route

_BARRIERS = ("railing", "railing", "parapet", "wall")
_INSIDE_M = 0.35  # a driver keeps to the inside of the turn onto a ramp, as the car's nose swings wide


def plan_split_level(scenario: Scenario, design: Design) -> tuple[CarPark, Route]:
    rng, steps = scenario.random("layout"), given(scenario.storeys, 4)
    lowest, top = pick(rng, [0, -1]), steps + (0 if scenario.roof else 2)
    step_m, stall_m, sides = design.storey_m / 2, design.stall_m[0], draw_sides(rng, _BARRIERS)
    width_m = (
        rng.uniform(3.7, 4.6) if design.is_one_way else pick(rng, [rng.uniform(3.7, 5), rng.uniform(5, 7)])
    )
    run_m = 2 * stall_m - pick(rng, [0, 1]) * rng.uniform(0, 1.2)
    profile = fitted_profile(rng, step_m, run_m)
    inner_m = rng.uniform(10.5, 13)
    outer_m = inner_m + outer_width_m(width_m, sides) + pick(rng, [0.3, design.stall_m[1] + 0.6])
    has_outer = design.is_one_way or design.is_staggered
    last_m = outer_m if has_outer else inner_m
    x_m = (-last_m - rng.uniform(7, 12), last_m + rng.uniform(5, 12))
    up_m, down_m = pick(rng, [(inner_m, outer_m), (outer_m, inner_m)]) if has_outer else (inner_m, inner_m)

    def side(level: int) -> int:
        """The sign of a deck's y."""
        return design.hand * (1 if level % 2 else -1)

    def ramp(level: int, slot_m: float) -> Lane:
        """From this level to the next above."""
        mouth = Pose.from_xyz_rpy(
            (slot_m, side(level) * run_m / 2, level * step_m), (0, 0, -90 * side(level))
        )
        ceiling = design.ceiling if level + 3 <= top else "absent"
        return Lane(mouth, profile, width_m, *sides, True, ceiling=ceiling)

    ups, downs = {}, {}
    for level in range(lowest, top):
        end = -1 if level % 2 else 1
        ups[level] = ramp(level, end * (down_m if design.is_staggered and level // 2 % 2 else up_m))
        downs[level] = ramp(level, -end * down_m) if design.is_one_way else ups[level]
    decks, aisles = [], {}
    for level in range(lowest, top + 1):
        way, z_m = side(level), level * step_m
        decks.append(Deck(Rect.between(x_m, (0, way * design.module_m)), z_m))
        aisle = design.aisle(x_m, way * design.module_m / 2, z_m, level + 2 <= top)
        clear_of_ramps_m = sorted((-way * design.aisle_m / 2, way * design.module_m / 2))
        aisles[level] = replace(aisle, ceiling_m=aisle.ceiling_m and tuple(clear_of_ramps_m))

    def on_aisle(level: int, along_m: float) -> tuple[float, float, float]:
        """On the far side from the ramps, which leaves room to turn onto them."""
        return along_m, side(level) * (stall_m + design.radius_m + 0.1), level * step_m

    def take(lane: Lane, start: int, end: int) -> None:
        slot_m = lane.plan_from_lane.translation[0]
        shift_m = _INSIDE_M * np.sign(route.here_m[0] - slot_m)
        route.to(on_aisle(start, slot_m + shift_m))
        route.over(lane, end > start, shift_m * lane.plan_from_lane.rotation[0, 1])
        route.to(on_aisle(end, slot_m + shift_m))

    route = Route(design.radius_m)
    route.to(on_aisle(0, x_m[0] if scenario.from_street else up_m - rng.uniform(18, 24)))
    for level in range(steps):
        take(ups[level], level, level + 1)
    if scenario.round_trip:
        stall = design.stall_near(aisles[steps], (0, 0, 0), side(steps))
        route.park(stall, (-np.sign(route.here_m[0]), 0, 0))
        for level in reversed(range(steps)):
            take(downs[level], level + 1, level)
        route.to(on_aisle(0, x_m[0] if scenario.from_street else route.here_m[0] - design.radius_m - 1.5))
    else:
        route.to(on_aisle(steps, 0))
    lanes = list(dict.fromkeys([*ups.values(), *downs.values()]))
    gate_m = on_aisle(0, 0)[1]
    return CarPark(design, decks, lanes, list(aisles.values()), step_m, (gate_m, gate_m)), route
