"""A ramp's entry line, edges and figures, as one picture shows them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...core import Pose
from ...core.arrays import Bools, Floats, Pixels
from ...datasets.labelled import FLOOR, RAMP
from ...datasets.labelled.geometry import Polyline, RampGeometry
from ...perception.hindsight.ribbon import HindsightRamp
from .view import View

_SAME_FLOOR_M = 0.5  # less than half a storey, and more than a floor falls within sight
_SAMPLE_M = 0.05  # along a line, where it is tried for being hidden
_STORED_M = 2.0  # between an edge's stored points
_TOLERANCE_PX = 0.5
_BY_PX = 5
_BEHIND_M = 0.5  # a line on the ground is hidden by what is so much nearer, and by a tenth of its distance
_SHORTEST = 5  # samples; fewer show through a gap in the sampling


@dataclass(frozen=True, eq=False)
class Sight:
    """Where in a picture a line on the ground can show."""

    view: View
    nearest_m: Floats  # the depth of whatever stands or lies there
    by_ramp: Bools
    by_ground: Bools  # a down-ramp's entry shows as the floor's edge, long before its surface does

    @classmethod
    def of(cls, ramps: View, floor: Pixels, nearest_m: Floats) -> Sight:
        by_ramp, by_floor = (
            cv2.dilate(each.view(np.uint8), np.ones((_BY_PX, _BY_PX), np.uint8)) > 0
            for each in (ramps.labels == RAMP, floor == FLOOR)
        )
        return cls(ramps, nearest_m, by_ramp, by_ramp | by_floor)

    def pieces(self, line_m: Floats, where: Bools) -> tuple[Polyline, ...]:
        points = self.view.camera_from_world.apply(line_m)
        pixels, shows = self.view.lens.project(points)
        u, row = np.rint(pixels[shows]).astype(int).T
        shows[shows] = where[row, u] & (self.nearest_m[row, u] > 0.9 * points[shows, 0] - _BEHIND_M)
        bounds = np.flatnonzero(np.diff(shows, prepend=False, append=False)).reshape(-1, 2)
        runs = (pixels[start:end].astype(np.float32) for start, end in bounds if end - start >= _SHORTEST)
        simplified = (cv2.approxPolyDP(run, _TOLERANCE_PX, closed=False)[:, 0] for run in runs)
        return tuple(tuple((round(u, 1), round(v, 1)) for u, v in each.tolist()) for each in simplified)


def outline(ramp: HindsightRamp, world_from_vehicle: Pose, sight: Sight) -> RampGeometry:
    vehicle_from_world, car_m = world_from_vehicle.inverse(), world_from_vehicle.translation
    is_on_it = bool(ramp.lane.holds(car_m[None], _SAME_FLOOR_M)[0])
    if _is_met_backwards(ramp, world_from_vehicle, is_on_it=is_on_it):
        ramp = ramp.reversed()
    lane, has_entry = ramp.lane, not ramp.goes_on[0]
    left, right = (_edge(ramp, side, _SAMPLE_M) for side in (1, -1))
    entry = np.linspace(left[0], right[0], math.ceil(ramp.width_m / _SAMPLE_M))
    left_m, right_m = (vehicle_from_world.apply(_edge(ramp, side, _STORED_M)).round(3) for side in (1, -1))
    ahead = vehicle_from_world.rotation @ (math.cos(lane.heading_rad[0]), math.sin(lane.heading_rad[0]), 0)
    return RampGeometry(
        angle_deg=ramp.angle_deg,
        heading_deg=math.degrees(math.atan2(ahead[1], ahead[0])),
        width_m=ramp.width_m,
        left_m=left_m.tolist(),
        right_m=right_m.tolist(),
        entry_px=sight.pieces(entry, sight.by_ground) if has_entry else (),
        left_px=sight.pieces(left, sight.by_ramp),
        right_px=sight.pieces(right, sight.by_ramp),
        is_on_floor=has_entry and not is_on_it and abs(ramp.entry_m[2] - car_m[2]) < _SAME_FLOOR_M,
        has_entry=has_entry,
    )


def _is_met_backwards(ramp: HindsightRamp, world_from_vehicle: Pose, *, is_on_it: bool) -> bool:
    """A car on a ramp came in by the end behind it; any other would take the end nearest to its floor."""
    car_m = world_from_vehicle.translation
    if is_on_it:
        heading = np.interp(ramp.lane.locate(car_m[None])[0][0], ramp.lane.s_m, ramp.lane.heading_rad)
        return bool(world_from_vehicle.rotation[:2, 0] @ (math.cos(heading), math.sin(heading)) < 0)
    first_m, last_m = np.abs(ramp.lane.centre_m[[0, -1], 2] - car_m[2])
    return bool(last_m < first_m)


def _edge(ramp: HindsightRamp, side: int, step_m: float) -> Floats:
    s_m = np.linspace(0, ramp.lane.run_m, math.ceil(ramp.lane.run_m / step_m) + 1)
    return ramp.lane.at(s_m, side * ramp.lane.half_width_m(s_m))
