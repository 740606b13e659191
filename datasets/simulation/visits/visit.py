"""One visit: its car park, its street and its route, and from them the scene and the car's motion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from ....core import Pose, Rig
from ....core.arrays import Floats
from ....core.rig import Vehicle
from ..body import build_body
from ..lanes import Lane
from ..layout import draw_tilt
from ..materials import draw_palette
from ..mesh import FIRST_RAMP, GROUND, Mesh, Scene
from ..motion import TICK_S, Motion, pedalled, road_under, sprung_motion
from ..paints import coated
from ..paths import STEP_M
from ..props import build_car, build_person
from ..scenario import Random, Scenario, given, pick
from .building import build_deck, build_link
from .plan import CarPark, Design
from .route import Leg, Route, weaving
from .sloped_floors import plan_sloped_floors
from .spiral import plan_spiral
from .split_level import plan_split_level
from .stacked import plan_stacked
from .stalls import Clearing, Habits, furnish_aisle, patch_m
from .street import Street
from .traffic import Mover, draw_movers, swept_m

_PLANS = {
    "split-level": plan_split_level,
    "stacked": plan_stacked,
    "underground": plan_stacked,
    "spiral": plan_spiral,
    "sloped-floors": plan_sloped_floors,
}
_REVERSE_MPS = 1.3
_WAIT_S = (1.0, 10.0)  # on a slope, for another car
_BACK_UP_M = (3.0, 10.0)
_JOLT_MPS2 = 3.5  # a driver slows for the sharp end of a ramp


@dataclass(frozen=True, eq=False)
class Visit:
    scenario: Scenario
    vehicle: Vehicle
    park: CarPark
    street: Street
    legs: list[Leg]
    ramps: list[Lane]  # in the order first driven, then the others
    world_from_plan: Pose

    @classmethod
    def draw(cls, scenario: Scenario, vehicle: Vehicle, headroom_m: float) -> Visit:
        park, route = _PLANS[scenario.kind](scenario, Design.draw(scenario, headroom_m))
        rng = scenario.random("street")
        length_m = given(scenario.street_m, rng.uniform(70, 120))
        street = Street.draw(park, length_m, rng)
        turned = Pose.from_xyz_rpy(rpy_deg=(0, 0, rng.uniform(-180, 180)))
        if scenario.from_street:
            _add_street(route, street, park, max(length_m, 2 * route.radius_m), scenario.round_trip, rng)
        legs = route.legs()
        if scenario.from_street and rng.random() < 0.6:
            legs[:1] = _halted(legs[0], park.bounds.x0 - vehicle.front_m - 0.5)
        if scenario.slope_manoeuvre in ("stop", "back-up"):
            legs = _halted_on_slope(
                legs, park, scenario.slope_manoeuvre == "back-up", scenario.random("halt")
            )
        ramps = [lane for lane in dict.fromkeys([*route.driven, *park.lanes]) if lane.is_ramp]
        return cls(scenario, vehicle, park, street, legs, ramps, turned @ draw_tilt(scenario))

    @cached_property
    def movers(self) -> list[Mover]:
        """Their paths; `traffic.timed` says when they travel them."""
        if not self.scenario.traffic:
            return []
        clearing = Clearing(self.park, self._swept_m)
        return draw_movers(self.park, self.street, clearing, self.scenario.random("traffic"))

    @cached_property
    def _swept_m(self) -> Floats:
        front_m, rear_m = self.vehicle.front_m, self.vehicle.rear_overhang_m
        car_m = patch_m((front_m - rear_m) / 2, 0, (front_m + rear_m) / 2, self.vehicle.track_m / 2 + 0.15)
        return np.vstack([swept_m(leg.points_m[:: -1 if leg.is_reverse else 1], car_m) for leg in self.legs])

    def build(self, rig: Rig) -> Scene:
        rng, park, mesh = self.scenario.random("garage"), self.park, Mesh()
        palette, habits = coated(draw_palette(rng), self.scenario.random("paint")), Habits.draw(rng)
        roles = {lane: FIRST_RAMP + index for index, lane in enumerate(self.ramps)}
        indoors_m = [mover.swept_m() for mover in self.movers if park.bounds.holds(mover.path_m[0])]
        clearing = Clearing(park, np.vstack([self._swept_m, *indoors_m]))
        for deck in park.decks:
            build_deck(mesh, park, deck, palette, rng)
        for lane in park.lanes:
            build_link(mesh, park, lane, roles.get(lane, GROUND), palette, rng)
        parked = self.scenario.random("parked")
        for aisle in park.aisles:
            with mesh.on_surface(roles[aisle.floor] if aisle.floor else GROUND):
                furnish_aisle(mesh, park, aisle, clearing, habits, palette, rng, parked)
        self.street.build(mesh, park, palette, rng)
        for mover in self.movers:
            mesh.begin_movable()
            (build_car if mover.is_car else build_person)(mesh, rng)
        mesh.begin_movable()
        build_body(mesh, rig, palette, rng)
        return mesh.scene(has_body=True)

    def drive(self, scene: Scene, squat_deg_per_mps2: float) -> Motion:
        rng = self.scenario.random("motion")
        cruise_mps, street_mps = given(self.scenario.speed_mps, rng.uniform(3.1, 4)), rng.uniform(9, 14)
        comfort_mps2 = rng.uniform((1.0, 1.2, 1.5), (1.8, 2.0, 2.5))
        states, speeds_mps = [], []
        for road, way, wait_s in self._stretches(scene):
            along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(road[:, :3], axis=0), axis=1)))
            if states:  # each leg is rounded by itself, which leaves their ends millimetres apart
                road = _continued(road, along_m, states[-1][-1])
            is_street = road[:, 0] < self.park.bounds.x0 - 6
            limits_mps = np.where(
                is_street, street_mps, min(cruise_mps, _REVERSE_MPS) if way < 0 else cruise_mps
            )
            before_s = wait_s + rng.uniform(0.3, 1.2) if states else self.scenario.rest_s
            travelled_m = _travel(along_m, road, limits_mps, comfort_mps2, before_s, rng)
            states.append(CubicSpline(along_m, road)(travelled_m))
            speeds_mps.append(way * np.gradient(travelled_m, TICK_S))
        return sprung_motion(
            np.vstack(states),
            np.concatenate(speeds_mps),
            self.world_from_plan,
            self.vehicle,
            squat_deg_per_mps2,
        )

    def _stretches(self, scene: Scene) -> Iterator[tuple[Floats, int, float]]:
        """From each standstill to the next: its `road_under`, −1 in reverse, and the wait before it."""
        line, waits = self.scenario.random("line"), self.scenario.random("waits")
        for leg in self.legs:
            way = -1 if leg.is_reverse else 1
            points_m = weaving(leg.points_m, line) if self.scenario.route_seed else leg.points_m
            road = road_under(points_m[::way], scene, self.vehicle)[::way]
            for start, end in pairwise([0, *leg.halts, len(road) - 1]):
                wait_s = waits.uniform(*_WAIT_S) if start else 0.0
                if start < end:
                    yield road[start : end + 1], way, wait_s
                else:
                    yield road[end : start + 1][::-1], -way, wait_s


def _add_street(
    route: Route, street: Street, park: CarPark, length_m: float, returns: bool, rng: Random
) -> None:
    way_in, way_out = pick(rng, [-1, 1]), pick(rng, [-1, 1])
    in_m, out_m = park.gates_m
    route.waypoints_m[0][:0] = street.lane(in_m + way_in * length_m, in_m)
    if returns:
        route.to(*street.lane(out_m, out_m + way_out * max(0.6 * length_m, 2 * route.radius_m)))


def _halted(leg: Leg, x_m: float) -> list[Leg]:
    """The leg in two, with a stop where it passes this x before the gate."""
    index = int(np.argmax(leg.points_m[:, 0] > x_m + 1e3 * (np.abs(leg.points_m[:, 2]) > 1e-3)))
    return [Leg(leg.points_m[: index + 1]), Leg(leg.points_m[index:])]


def _halted_on_slope(legs: list[Leg], park: CarPark, backs_up: bool, rng: Random) -> list[Leg]:
    """The car stops in the middle half of one slope, and may back up, perhaps off it, before it goes on."""
    back, site_m = round(rng.uniform(*_BACK_UP_M) / STEP_M), park.site.x0
    places = [
        (number, index)
        for number, leg in enumerate(legs)
        for index in np.flatnonzero(np.abs(leg.points_m[:, 2] / park.step_m % 1 - 0.5) < 0.25).tolist()
        if index > back + 1 / STEP_M and leg.points_m[index, 0] > site_m
    ]
    number, index = pick(rng, places)
    halted = replace(legs[number], halts=(index, index - back) if backs_up else (index,))
    return [*legs[:number], halted, *legs[number + 1 :]]


def _continued(road: Floats, along_m: Floats, state: Floats) -> Floats:
    """The road, bent over its first metres so that it starts in this state."""
    road = road.copy()
    road[:, 5] += 2 * np.pi * np.round((state[5] - road[0, 5]) / (2 * np.pi))
    return road + np.exp(-(along_m[:, None] ** 2)) * (state - road[0])


def _travel(
    along_m: Floats, road: Floats, limits_mps: Floats, comfort_mps2: Floats, before_s: float, rng: Random
) -> Floats:
    """The distance along a leg at each tick. `comfort_mps2` bounds speeding up, braking and cornering."""
    speed_up_mps2, brake_mps2, corner_mps2 = comfort_mps2
    wander = 1 + 0.1 * np.sin(np.cumsum(STEP_M / limits_mps) / rng.uniform(1, 2) + rng.uniform(0, 2 * np.pi))
    bends = np.abs(np.gradient(road[:, 5], along_m)) / corner_mps2
    kinks = np.abs(np.gradient(np.gradient(road[:, 2], along_m), along_m)) / _JOLT_MPS2
    kinks = maximum_filter1d(kinks, round(6 / STEP_M))  # until both axles are over
    squares = 1 / np.max([(wander * limits_mps) ** -2, bends, kinks], axis=0)
    squares[[0, -1]] = 0
    gain, loss = 2 * speed_up_mps2 * along_m, 2 * brake_mps2 * along_m
    squares = np.minimum.accumulate(squares - gain) + gain
    speeds_mps = np.sqrt((np.minimum.accumulate((squares + loss)[::-1])[::-1] - loss).clip(0))
    times_s = np.append(0, np.cumsum(2 * np.diff(along_m) / (speeds_mps[1:] + speeds_mps[:-1])))
    settling_s = 0.75  # the pedal's smoothing must have died away where two legs meet
    ticks_s = np.arange(-max(before_s, settling_s), times_s[-1] + settling_s, TICK_S)
    travelled_m = np.cumsum(np.interp(ticks_s, times_s, speeds_mps))
    return pedalled(travelled_m * along_m[-1] / travelled_m[-1])
