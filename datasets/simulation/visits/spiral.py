"""Decks beside a helix. It has a landing at each deck, or climbs past them all to the last."""

import math
from dataclasses import replace

import numpy as np

from ....core import Pose
from ....core.arrays import Floats
from ..lanes import HELIX_STEP_M, Lane, Side
from ..scenario import Random, Scenario, given, pick
from .helix import Helix
from .plan import Aisle, CarPark, Deck, Design, Rect, fitted_profile
from .route import Route


def plan_spiral(scenario: Scenario, design: Design) -> tuple[CarPark, Route]:
    """The way up is at x = 0. A separate tower for the way down lies nearer the street."""
    rng, hand = scenario.random("layout"), design.hand
    steps = given(scenario.storeys, 2 if design.is_one_way else pick(rng, [2, 3]))
    if design.is_staggered:  # the next turn is in the way of any other ceiling
        height_m = max(design.height_m, design.headroom_m + HELIX_STEP_M)
        design = replace(design, ceiling="stepped", height_m=height_m)
    top, step_m = steps + (not scenario.roof), design.storey_m
    passed = range(1, steps) if scenario.has("unbroken") else ()
    levels = [level for level in range(top + 1) if level not in passed]
    helix = Helix.draw(design, scenario.has("two_lanes"), np.diff(levels).tolist(), rng)
    has_second_tower = design.is_one_way and len(helix.rings) == 1
    towers_m = [0.0, -2 * helix.rim_m - rng.uniform(1, 4)] if has_second_tower else [0.0]
    ways = [helix.lanes(x_m, ring, levels) for x_m in towers_m for ring in helix.rings[::-hand]]

    x_m = (towers_m[-1] - rng.uniform(17, 24), rng.uniform(25, 32))
    mouth_m = helix.rim_m * math.sin(helix.half_landing)
    x_m = (x_m[0], mouth_m + 2) if scenario.has("dip") else x_m
    openings = tuple(Rect(each - mouth_m, each + mouth_m, 0, 0) for each in towers_m)
    rect, aisle_m = Rect.between(x_m, (0, -hand * design.module_m)), -hand * design.module_m / 2
    clear_m = helix.rim_m * (1 - math.cos(helix.half_landing)) + 0.3  # of the turns that pass a deck
    set_back = Rect.between(x_m, (-hand * clear_m, -hand * design.module_m))
    decks = [Deck(rect, level * step_m, openings) for level in levels]
    aisles = [design.aisle(x_m, aisle_m, level * step_m, level < top) for level in levels]
    lanes = [lane for parity in (1, 0) for way in ways for lane in way[parity::2]]
    last = levels.index(steps)
    last_aisle, dip, start_m = aisles[last], None, 0.0
    if scenario.has("dip"):
        wings, slopes, wing_aisles = _lower_wings(design, decks, scenario.random("wings"))
        decks, lanes, aisles = decks + wings, lanes + slopes, aisles + wing_aisles
        last_aisle, dip, start_m = wing_aisles[last], slopes[last], wings[last].rect.x0 - 4
    decks += [Deck(set_back, level * step_m) for level in passed]

    def on_aisle(lane: Lane, along_m: float) -> Floats:
        """Where the tangent at one end of a ramp crosses the aisle."""
        end = lane.pose_at(along_m)
        return end.apply(((aisle_m - end.translation[1]) / end.rotation[1, 0], 0, 0))

    def wind(way: list[Lane], is_upwards: bool) -> None:
        driven, order = way[1 : 2 * last], 1 if is_upwards else -1
        ends_m = [on_aisle(driven[0], 0), on_aisle(driven[-1], driven[-1].profile.run_m)]
        route.to(ends_m[::order][0])
        for lane in driven[::order]:
            route.over(lane, is_upwards)
        route.to(ends_m[::order][1])

    route = Route(design.radius_m)
    route.to((x_m[0] if scenario.from_street else -rng.uniform(12, 15), aisle_m, 0))
    wind(ways[0], True)
    if dip:
        route.over(dip, False)
    if scenario.round_trip:
        near_m = (start_m + rng.uniform(11, 14), 0, 0)
        route.park(design.stall_near(last_aisle, near_m, pick(rng, [-1, 1])), (1, 0, 0))
        if dip:
            route.over(dip, True)
        wind(ways[-1], False)
        route.to((x_m[0] + (0 if scenario.from_street else 5), aisle_m, 0))
    else:
        route.to(route.here_m + np.array([8, 0, 0]))
    return CarPark(design, decks, lanes, aisles, step_m, (aisle_m, aisle_m)), route


def _lower_wings(
    design: Design, decks: list[Deck], rng: Random
) -> tuple[list[Deck], list[Lane], list[Aisle]]:
    """Each deck goes on a little lower, behind a slope of its whole width that is no ramp."""
    drop_m, run_m, rect = rng.uniform(0.3, 0.55), rng.uniform(6, 10), decks[0].rect
    profile, side = fitted_profile(rng, drop_m, run_m), Side(0, 0, design.facade, 0)
    x_m, y_m = (rect.x1 + run_m, rect.x1 + run_m + rng.uniform(22, 28)), (rect.y0 + rect.y1) / 2
    wings, slopes, aisles = [], [], []
    for deck in decks:
        z_m, is_covered = deck.z_m - drop_m, deck is not decks[-1]
        mouth = Pose.from_xyz_rpy((x_m[0], y_m, z_m), (0, 0, 180))
        ceiling = "parallel" if is_covered else "absent"
        wings.append(Deck(Rect(*x_m, rect.y0, rect.y1), z_m))
        slopes.append(
            Lane(mouth, profile, design.module_m, side, side, False, ceiling=ceiling, is_sloped_floor=True)
        )
        aisles.append(design.aisle(x_m, y_m, z_m, is_covered))
    return wings, slopes, aisles
