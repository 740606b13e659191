"""Whether the car scrapes where a ramp meets a floor."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ...core.ramp import Clearance, End, Ramp
from ...core.rig import Vehicle
from .elevation import ElevationMap
from .profiles import STEP_M, heights_along

_MARGIN_M = 1.0  # of road beyond what the car covers while a bumper is over the bend
_SEEN_SHARE = 0.9  # a larger gap could hide the bend
_OFF_RAMP_M = 0.3  # no transition lies this far from the sharp bend: something stands there
_SMOOTHED_STEPS = 3  # or the least gap would be the noise's highest peak


def least_gap_m(height_m: Floats, vehicle: Vehicle, step_m: float = STEP_M) -> float:
    """The least room under the car as it rolls along an evenly sampled profile. Negative if it scrapes.

    The underside is flat between the axles, and runs straight from each axle to its bumper's lower edge.
    """
    belly_m, nose_m, tail_m = vehicle.clearances_m
    corners_m = [-vehicle.rear_overhang_m, 0.0, vehicle.wheelbase_m, vehicle.nose_m]
    body_m = np.union1d(np.arange(corners_m[0], corners_m[-1], step_m / 2), corners_m)
    underside_m = np.interp(body_m, corners_m, [tail_m, belly_m, belly_m, nose_m])
    along_m = step_m * np.arange(len(height_m))
    rear_m = np.arange(-corners_m[0], along_m[-1] - corners_m[-1], step_m)[:, None]
    rear_z_m, front_z_m = (np.interp(rear_m + axle_m, along_m, height_m) for axle_m in corners_m[1:3])
    chord_m = rear_z_m + (front_z_m - rear_z_m) * body_m / vehicle.wheelbase_m
    return float(np.min(chord_m + underside_m - np.interp(rear_m + body_m, along_m, height_m)))


class ClearanceCheck:
    """An end that the map has not shown is taken as a sharp bend, which is the worst case."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        steps = math.ceil((vehicle.nose_m + vehicle.rear_overhang_m + _MARGIN_M) / STEP_M)
        self._around_m = STEP_M * np.arange(-steps, steps + 1)  # along the lane, from a bend
        self._gaps_m: dict[tuple[int | None, End], float] = {}  # by the ramp's id

    def survey(self, ramp: Ramp, elevation: ElevationMap, odom_from_vehicle: Pose) -> None:
        """Measure each end that the map holds and that the car has still before it."""
        if ramp.angle_deg is None or ramp.heading_deg is None:
            return
        ends: tuple[End, End] = ("foot", "crest") if ramp.direction == "up" else ("crest", "foot")
        gradient = math.tan(math.radians(ramp.angle_deg))
        run_m = ramp.length_m / math.hypot(1, gradient) if ramp.length_m else math.inf
        entry_m, heading_rad = odom_from_vehicle.apply(ramp.entry_m), _heading_rad(ramp, odom_from_vehicle)
        for end, bend_m in zip(ends, (0.0, run_m), strict=True):
            if not -ramp.entry_m[0] < bend_m < math.inf:
                continue
            along_m = bend_m + self._around_m
            xy_m = entry_m[:2] + _centre_line_m(along_m, run_m, heading_rad, ramp.curvature_per_m or 0.0)
            sharp_m = entry_m[2] + gradient * along_m.clip(0, run_m)
            if (height_m := _whole(heights_along(elevation, xy_m[None])[0][0], sharp_m)) is not None:
                self._gaps_m[ramp.id, end] = least_gap_m(height_m, self._vehicle)

    def of(self, ramp: Ramp) -> Clearance | None:
        if ramp.angle_deg is None:
            return None
        foot_m = np.maximum(self._around_m, 0) * math.tan(math.radians(abs(ramp.angle_deg)))
        sharp_m: dict[End, Floats] = {"foot": foot_m, "crest": -foot_m}
        gaps_m: dict[End, float] = {
            end: self._gaps_m.get((ramp.id, end)) or least_gap_m(height_m, self._vehicle)
            for end, height_m in sharp_m.items()
        }
        scrapes: tuple[End, ...] = tuple(end for end in gaps_m if gaps_m[end] < 0)
        mapped: tuple[End, ...] = tuple(end for end in gaps_m if (ramp.id, end) in self._gaps_m)
        return Clearance(gaps_m["foot"], gaps_m["crest"], scrapes, mapped)


def _heading_rad(ramp: Ramp, odom_from_vehicle: Pose) -> float:
    return math.radians((ramp.heading_deg or 0.0) + odom_from_vehicle.rpy_deg[2])


def _centre_line_m(along_m: Floats, run_m: float, heading_rad: float, curvature_per_m: float) -> Floats:
    """From the entry: an arc on the ramp, and straight before and after it."""
    arc_m = along_m.clip(0, run_m)
    turn_rad = curvature_per_m * arc_m
    line_m = arc_m * np.sinc(turn_rad / (2 * np.pi)) * np.exp(0.5j * turn_rad)  # x + iy
    line_m = (line_m + (along_m - arc_m) * np.exp(1j * turn_rad)) * np.exp(1j * heading_rad)
    return np.column_stack([line_m.real, line_m.imag])


def _whole(height_m: Floats, sharp_m: Floats) -> Floats | None:
    """The profile, filled in and smoothed; None if too little of it is seen, or it is not the ramp's."""
    seen = np.flatnonzero(np.isfinite(height_m))
    if len(seen) < _SEEN_SHARE * len(height_m) or np.max(abs(height_m - sharp_m)[seen]) > _OFF_RAMP_M:
        return None
    filled_m = np.interp(np.arange(seen[0], seen[-1] + 1), seen, height_m[seen])
    return np.asarray(np.convolve(filled_m, np.ones(_SMOOTHED_STEPS), "valid"), float) / _SMOOTHED_STEPS
