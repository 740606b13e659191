"""How far the car has to drive to each ramp, and so which it is approaching."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.ramp import Ramp
from ...core.rig import Rig

APPROACH_M = 20.0

_FULL_LOCK_RAD = math.radians(36.0)
_USUAL_WIDTH_M = 3.0
_ACROSS, _ASKEW_RAD = np.linspace(-1, 1, 5), np.radians([-40, -20, 0, 20, 40])  # the ways onto a ramp
_ANY_HEADING_RAD = np.radians(np.arange(-180, 180, 15))
_OTHER_FLOOR_M = 1.0  # a path that passes this far over an entry is on another floor
_LEFT_M = 4.0  # a car that is further from the path no longer follows it
_TURNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]).T[..., None]  # left or right, at first and at last


def routed(ramps: Iterable[Ramp], rig: Rig, path_m: Floats | None) -> tuple[Ramp, ...]:
    """With `route_m` and the state that follows from it, by the shortest route.

    `path_m` is the planner's, in the vehicle frame. A ramp that it does not take has no route.
    """
    if path_m is not None and np.linalg.norm(_abreast(path_m, np.zeros(3))[1], axis=1).min() > _LEFT_M:
        path_m = None
    ramps = [ramp.from_bumper(rig.bumper_m) for ramp in ramps]
    is_driving = any(ramp.state == "on_ramp" for ramp in ramps)
    for index, ramp in enumerate(ramps):
        route_m = _route_m(ramp, rig, path_m)
        state = "approaching" if not is_driving and route_m is not None and route_m < APPROACH_M else "seen"
        ramps[index] = replace(ramp, route_m=route_m, state="on_ramp" if ramp.state == "on_ramp" else state)
    return tuple(sorted(ramps, key=_order))


def _order(ramp: Ramp) -> tuple[bool, float, float]:
    return ramp.state != "on_ramp", math.inf if ramp.route_m is None else ramp.route_m, ramp.distance_m


def _route_m(ramp: Ramp, rig: Rig, path_m: Floats | None) -> float | None:
    if ramp.distance_m < 0:
        return ramp.distance_m
    axle_m = _shortest_m(ramp, rig) if path_m is None else _along_m(path_m, ramp)
    return None if axle_m is None else max(axle_m - rig.bumper_m, ramp.distance_m)


def _shortest_m(ramp: Ramp, rig: Rig) -> float:
    """Forwards, on open ground: a turn at full lock, a straight and another turn (Dubins 1957)."""
    radius_m = rig.vehicle.wheelbase_m / math.tan(_FULL_LOCK_RAD)
    places_m, headings_rad = np.array([complex(*ramp.entry_m[:2])]), _ANY_HEADING_RAD
    if ramp.heading_deg is not None:
        heading_rad, room_m = math.radians(ramp.heading_deg), (ramp.width_m or _USUAL_WIDTH_M) / 2
        places_m, headings_rad = (
            places_m + 1j * room_m * _ACROSS * np.exp(1j * heading_rad),
            heading_rad + _ASKEW_RAD,
        )
    places_m, headings_rad = (each.ravel() for each in np.meshgrid(places_m, headings_rad))
    first, last = _TURNS
    between_m = places_m + 1j * radius_m * (last * np.exp(1j * headings_rad) - first)  # the circles' centres
    aside_m = (last - first) * radius_m
    straight_m2 = np.abs(between_m) ** 2 - aside_m**2
    straight_m = np.sqrt(np.maximum(straight_m2, 0.0))
    course_rad = np.angle(between_m) - np.arctan2(aside_m, straight_m)
    turns_rad = sum(
        (each + 1e-9) % math.tau for each in (first * course_rad, last * (headings_rad - course_rad))
    )
    return float((straight_m + radius_m * turns_rad)[straight_m2 >= 0].min())


def _along_m(path_m: Floats, ramp: Ramp) -> float | None:
    """From the place on the path that is nearest to the car, to where it first crosses the entry."""
    ways_m, gaps_m = _abreast(path_m, np.zeros(3))
    here_m, width_m = ways_m[np.linalg.norm(gaps_m, axis=1).argmin()], ramp.width_m or _USUAL_WIDTH_M
    ways_m, gaps_m = _abreast(path_m, np.array(ramp.entry_m))
    aside_m = np.linalg.norm(gaps_m[:, :2], axis=1)
    takes = (ways_m >= here_m) & (aside_m < width_m / 2) & (np.abs(gaps_m[:, 2]) < _OTHER_FLOOR_M)
    if ramp.heading_deg is not None:
        turns = np.diff(path_m[:, :2] @ (1, 1j)) * np.exp(-1j * math.radians(ramp.heading_deg))
        takes &= turns.real > np.abs(turns) / 2
    if not takes.any():
        return None
    takes &= ways_m < ways_m[takes][0] + width_m
    return float(ways_m[takes][aside_m[takes].argmin()] - here_m)


def _abreast(path_m: Floats, place_m: Floats) -> tuple[Floats, Floats]:
    """For each step of the path: the way to its nearest point, and the gap from the place to that."""
    steps_m = np.diff(path_m, axis=0)
    lengths_m = np.maximum(np.linalg.norm(steps_m, axis=1), 1e-9)
    shares = (np.sum((place_m - path_m[:-1]) * steps_m, axis=1) / lengths_m**2).clip(0, 1)
    return np.cumsum(lengths_m) - (1 - shares) * lengths_m, path_m[:-1] + shares[:, None] * steps_m - place_m
