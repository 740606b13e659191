"""How the car moves: its speed along the route, the road under its wheels, and the body on its springs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...core import Pose
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.rig import Vehicle
from .layout import Layout
from .mesh import GROUND, Scene
from .paths import STEP_M
from .scenario import Random, Scenario, given

TICK_S = 0.005
_TYRE_M = 0.15  # a tyre rounds off what is shorter than this
_WHEEL_REACH_M = 0.4  # above and below the route, where a wheel finds its road
_PEDAL_S = 0.12  # a driver's foot takes about this long
_BODY_HZ, _BODY_DAMPING = 1.4, 0.4  # pitch and roll of a compact car
_ROLL_PER_SQUAT = 1.5


@dataclass(frozen=True, eq=False)
class Motion:
    """The vehicle frame in the plan frame, every TICK_S from time 0."""

    times_s: Floats
    xyz_m: Floats
    rotations: Floats  # (N, 3, 3) of the body
    road_ahead: Floats  # (N, 3) from the rear axle's contact to the front one's, of unit length
    speed_mps: Floats

    def poses_at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Rotations and translations. A tick turns so little that blending matrices leaves them rigid."""
        ticks = np.clip(times_s / TICK_S, 0, len(self.times_s) - 1)
        before = np.minimum(ticks.astype(int), len(self.times_s) - 2)
        share = (ticks - before)[:, None]
        rotations = (
            self.rotations[before] * (1 - share[..., None]) + self.rotations[before + 1] * share[..., None]
        )
        return rotations, self.xyz_m[before] * (1 - share) + self.xyz_m[before + 1] * share

    def pose_at(self, time_s: float) -> Pose:
        rotations, xyz_m = self.poses_at(np.array([time_s]))
        return Pose(rotations[0], xyz_m[0])


def rate_of(values: Floats) -> Floats:
    """The derivative of something sampled every tick."""
    return np.asarray(np.gradient(values, TICK_S, axis=0))


def drive_route(
    scenario: Scenario, layout: Layout, scene: Scene, vehicle: Vehicle, squat_deg_per_mps2: float
) -> Motion:
    rng = scenario.random("motion")
    road = road_under(layout.route_m, scene, vehicle)
    along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(road[:, :3], axis=0), axis=1)))
    travelled_m = _travel(scenario, _halts_m(scenario, layout, along_m, vehicle, rng), rng)
    states = CubicSpline(along_m, road)(travelled_m)
    return sprung_motion(states, rate_of(travelled_m), layout.world_from_plan, vehicle, squat_deg_per_mps2)


def sprung_motion(
    states: Floats, speed_mps: Floats, world_from_plan: Pose, vehicle: Vehicle, squat_deg_per_mps2: float
) -> Motion:
    """The body on its springs, over a row of `road_under` for each tick."""
    xyz_m, on_road = (
        states[:, :3],
        _turned(2, states[:, 5]) @ _turned(1, states[:, 4]) @ _turned(0, states[:, 3]),
    )
    gravity_mps2 = world_from_plan.rotation[2] * GRAVITY_MPS2
    force_mps2 = np.einsum("nji,nj->ni", on_road, rate_of(rate_of(xyz_m)) + gravity_mps2)
    if vehicle.squats_on_slopes is False:
        force_mps2[:, 0] -= on_road[:, :, 0] @ gravity_mps2
    lean_deg = squat_deg_per_mps2 * _sprung(
        np.column_stack([_ROLL_PER_SQUAT * force_mps2[:, 1], -force_mps2[:, 0]])
    )
    roll, pitch = np.radians(lean_deg).T
    body = on_road @ _turned(1, pitch) @ _turned(0, roll)
    times_s = np.arange(len(states)) * TICK_S
    return Motion(times_s, xyz_m, body, on_road[:, :, 0], speed_mps)


def _turned(axis: int, angles: Floats) -> Floats:
    """Rotations (N, 3, 3) about one axis. SciPy's from_euler is several times slower."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotations = np.zeros((len(angles), 3, 3))
    rotations[:, axis, axis] = 1
    rotations[:, first, first] = rotations[:, second, second] = np.cos(angles)
    rotations[:, second, first], rotations[:, first, second] = np.sin(angles), -np.sin(angles)
    return rotations


def road_under(route_m: Floats, scene: Scene, vehicle: Vehicle) -> Floats:
    """x, y, z, roll, pitch and yaw of an unsprung car at each place, from the ground under its wheels."""
    tangents = np.gradient(route_m, axis=0)
    yaw = np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))
    ahead_z_m = np.interp(
        np.arange(len(yaw)) + vehicle.wheelbase_m / STEP_M, np.arange(len(yaw)), route_m[:, 2]
    )
    reach_m = np.sqrt(vehicle.wheelbase_m**2 - (ahead_z_m - route_m[:, 2]) ** 2)
    front_m = route_m + np.column_stack(
        [reach_m * np.cos(yaw), reach_m * np.sin(yaw), ahead_z_m - route_m[:, 2]]
    )
    left_m = vehicle.track_m / 2 * np.column_stack([-np.sin(yaw), np.cos(yaw), 0 * yaw])
    wheels_m = np.concatenate([route_m + left_m, route_m - left_m, front_m + left_m, front_m - left_m])
    hits = scene.cast(wheels_m + np.array([0, 0, _WHEEL_REACH_M]), (0, 0, -1))
    # A ray can slip through the seam between two slabs, and meet the floor below.
    is_road = (scene.roles[hits.faces] >= GROUND) & (hits.ranges_m < 2 * _WHEEL_REACH_M)
    z_m = np.where(is_road, hits.points_m[:, 2], wheels_m[:, 2]).reshape(2, 2, -1)
    z_m = gaussian_filter1d(z_m, _TYRE_M / STEP_M, mode="nearest")
    rear_z_m, front_z_m = z_m.mean(axis=1)
    roll = np.arctan((z_m[:, 0] - z_m[:, 1]).mean(axis=0) / vehicle.track_m)
    return np.column_stack([route_m[:, :2], rear_z_m, roll, -np.arctan2(front_z_m - rear_z_m, reach_m), yaw])


def _halts_m(
    scenario: Scenario, layout: Layout, along_m: Floats, vehicle: Vehicle, rng: Random
) -> list[float]:
    """Where along the route the car stands still: at the start, on the way and at the end."""

    def nearest_m(place_m: Floats) -> float:
        return float(along_m[np.linalg.norm(layout.route_m - place_m, axis=1).argmin()])

    mouth_m, end_m = nearest_m(np.zeros(3)), float(along_m[-1])
    if layout.blocked_m is not None or scenario.manoeuvre == "approach":
        return [0, max(mouth_m + (layout.blocked_m or 0) - vehicle.front_m, 0.5)]
    if layout.kind == "braking":
        return [0, end_m * rng.uniform(0.25, 0.4), end_m * rng.uniform(0.6, 0.75), end_m]
    lane = layout.driven[0]
    halfway_m = nearest_m(lane.points(lane.profile.run_m * rng.uniform(0.4, 0.6))) - vehicle.wheelbase_m / 2
    halts_m = {
        "stop": [0, halfway_m, end_m],
        "back-out": [0, halfway_m, max(mouth_m - vehicle.front_m - 4, 0)],
        "slope-start": [halfway_m, end_m],
    }
    return halts_m.get(scenario.manoeuvre, [0, end_m])


def _travel(scenario: Scenario, halts_m: list[float], rng: Random) -> Floats:
    """The distance along the route at each tick."""
    hard = scenario.kind == "braking"
    cruise_mps = given(scenario.speed_mps, rng.uniform(4, 6) if hard else rng.uniform(2, 3.5))
    speed_up_mps2, brake_mps2 = rng.uniform((2, 4), (3, 7)) if hard else rng.uniform((0.8, 0.8), (1.5, 1.8))
    legs_m = [np.full(round(scenario.rest_s / TICK_S) + 1, float(halts_m[0]))]
    for index, stop_m in enumerate(halts_m[1:]):
        start_m = halts_m[index]
        length_m = abs(stop_m - start_m)
        done_m = length_m * (1 - np.cos(np.linspace(0, np.pi, 2000))) / 2  # dense where the car is slow
        wander = 1 + 0.12 * np.sin(done_m / rng.uniform(2, 5) + rng.uniform(0, 2 * math.pi))
        limit_mps = np.sqrt(2 * np.minimum(speed_up_mps2 * done_m, brake_mps2 * (length_m - done_m)))
        speed_mps = np.minimum(limit_mps, wander * (cruise_mps if stop_m > start_m else min(cruise_mps, 1.5)))
        times_s = np.append(0, np.cumsum(2 * np.diff(done_m) / (speed_mps[1:] + speed_mps[:-1])))
        pause_s = 1.0 if index == len(halts_m) - 2 else rng.uniform(2, 4)
        ticks_s = np.arange(0, times_s[-1] + pause_s, TICK_S)
        legs_m.append(start_m + math.copysign(1, stop_m - start_m) * np.interp(ticks_s, times_s, done_m))
    return pedalled(np.concatenate(legs_m))


def pedalled(travelled_m: Floats) -> Floats:
    """The same distances, with no jump in their acceleration."""
    return gaussian_filter1d(travelled_m, _PEDAL_S / TICK_S, mode="nearest", truncate=6)


def _sprung(loads: Floats) -> Floats:
    """The response of a damped spring that has settled under the first load."""
    natural = 2 * math.pi * _BODY_HZ
    times_s = np.arange(0, 3, TICK_S)
    impulse = np.exp(-_BODY_DAMPING * natural * times_s) * np.sin(
        natural * math.sqrt(1 - _BODY_DAMPING**2) * times_s
    )
    changes = [np.convolve(load - load[0], impulse / impulse.sum())[: len(load)] for load in loads.T]
    return loads[0] + np.column_stack(changes)
