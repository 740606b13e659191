"""Which ramps a frame should show, and which detection is which ramp."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from ...core import Pose, Ramp, Rig
from ...datasets.truth import SurveyedRamp
from .ground_truth import SAME_FLOOR_M, Known
from .measures import BANDS, NEAR_M, ON_RAMP, band_at

_FIELD_DEG = 45.0  # to each side
_FACED_DEG = 60.0
_LEAST_RETURNS = 100  # two rings across a lane 20 m away
_CURVED_PER_M = 0.02
_ENDS_M = 4.0  # this near either end, a car may or may not call itself on the ramp
_GATE_M, _GATE_SHARE = 3.0, 0.5  # along the line of sight: wide, so that a poor range is an error, not a miss
_GATE_BESIDE_M = 1.0  # beyond the ramp's edge
_LEAST_TENTH_M = 0.5  # a tenth of the distance would shrink to nothing at the bumper


@dataclass(frozen=True)
class Target:
    """A true ramp in one frame."""

    ramp: Ramp  # in the vehicle frame; its id is its place in the ground truth
    band: str | None  # None: neither finding nor missing it counts
    is_underfoot: bool = False
    number: int = 0  # of the ramp that this is an end of


@dataclass(frozen=True)
class Verdict:
    """A hit has both ramps, a miss only the true one, and a false positive only the other."""

    band: str
    true: Ramp | None
    found: Ramp | None

    @property
    def shape(self) -> str:
        ramp = self.true or self.found
        assert ramp is not None
        return (
            f"curved {ramp.direction}" if abs(ramp.curvature_per_m or 0) > _CURVED_PER_M else ramp.direction
        )

    def errors(self) -> dict[str, float]:
        """By measure, of the figures that both have."""
        if self.true is None or self.found is None:
            return {}
        names = ["angle_deg", "width_m", "length_m"]
        errors: dict[str, float] = {}
        if self.band in BANDS:
            names += ["heading_deg"]
            errors["distance_rmse_m"] = self.found.ahead_m - self.true.ahead_m
            errors["side_rmse_m"] = self.found.entry_m[1] - self.true.entry_m[1]
            tenth_m = max(0.1 * range_m(self.true), _LEAST_TENTH_M)
            errors["entry_rmse_m"] = math.dist(self.found.entry_m[:2], self.true.entry_m[:2])
            errors["within_tenth"] = errors["entry_rmse_m"] <= tenth_m
        for name in names:
            if (found := getattr(self.found, name)) is not None and (
                true := getattr(self.true, name)
            ) is not None:
                error = math.remainder(found - true, 360) if name == "heading_deg" else found - true
                errors[name.replace("_", "_rmse_")] = error
        return errors


def targets_at(
    ramps: Sequence[Known],
    time_s: float,
    world_from_vehicle: Pose,
    rig: Rig,
    returns: Sequence[int] | None = None,
) -> list[Target]:
    """From a ramp, only that ramp counts. `returns` tells which are in sight, or else their place."""
    vehicle_from_world, targets = world_from_vehicle.inverse(), []
    middle = world_from_vehicle @ Pose.from_xyz_rpy((rig.vehicle.wheelbase_m / 2, 0, 0))
    is_on_ramp = False
    for end, known in enumerate(ramps):
        if not known.during_s[0] <= time_s <= known.during_s[1]:
            continue
        ramp = known.ramp.seen_from(vehicle_from_world, rig.bumper_m, end)
        ramp = ramp if known.has_length else replace(ramp, length_m=None, rise_m=None)
        beyond_m = _beyond_ends_m(known.ramp, middle)
        is_on_ramp |= beyond_m <= 0
        is_level = abs(known.ramp.entry_m[2] - world_from_vehicle.translation[2]) < SAME_FLOOR_M
        count = None if returns is None else returns[known.number]
        band = _band_of(ramp) if is_level and _is_in_sight(ramp, count) else None
        band = ON_RAMP if beyond_m <= 0 else band
        targets.append(Target(ramp, band if known.is_sure else None, beyond_m < _ENDS_M, known.number))
    return [replace(each, band=None) if is_on_ramp and each.band != ON_RAMP else each for each in targets]


def is_left_behind(ramp: Ramp, *, was_left_behind: bool) -> bool:
    """Whether the car has come off a ramp at this end, and has not turned towards it since."""
    x_m, y_m, z_m = ramp.entry_m
    is_in_mouth = abs(x_m) < _ENDS_M and abs(y_m) < (ramp.width_m or _GATE_M) / 2 and abs(z_m) < SAME_FLOOR_M
    is_coming_off = is_in_mouth and abs(ramp.heading_deg or 0) > 180 - _FACED_DEG
    return is_coming_off or (was_left_behind and x_m < 0)


def judge(found: Sequence[Ramp], targets: Sequence[Target]) -> list[Verdict]:
    """One frame of one method. A second detection of one ramp is false."""
    pairs = pair_up(found, targets)
    verdicts = [
        Verdict(target.band, target.ramp, found[pairs[index]] if index in pairs else None)
        for index, target in enumerate(targets)
        if target.band
    ]
    is_on_ramp = any(target.band == ON_RAMP for target in targets)
    for ramp in (ramp for index, ramp in enumerate(found) if index not in pairs.values()):
        if band := ON_RAMP if ramp.state == "on_ramp" else _band_of(ramp):
            verdicts.append(Verdict(ON_RAMP if is_on_ramp else band, None, ramp))
    return verdicts


def pair_up(found: Sequence[Ramp], targets: Sequence[Target]) -> dict[int, int]:
    """The index of each matched target's detection, best fits first."""
    fits = product(enumerate(targets), enumerate(found))
    pairs: dict[int, int] = {}
    for mismatch, target, ramp in sorted((_mismatch(f, t), i, j) for (i, t), (j, f) in fits):
        if mismatch < 1 and target not in pairs and ramp not in pairs.values():
            pairs[target] = ramp
    return pairs


def range_m(ramp: Ramp) -> float:
    """From the bumper to the entry, in a straight line."""
    return math.hypot(ramp.ahead_m, ramp.entry_m[1])


def _is_in_sight(ramp: Ramp, returns: int | None) -> bool:
    """A down-ramp ahead shows by its edge and its ceiling, even with no return on its surface."""
    if returns is not None:
        return returns >= _LEAST_RETURNS or (ramp.direction == "down" and _is_ahead(ramp))
    (x_m, y_m, _), heading_rad = ramp.entry_m, math.radians(ramp.heading_deg or 0)
    is_before_it = x_m * math.cos(heading_rad) + y_m * math.sin(heading_rad) > 0
    return _is_ahead(ramp) or (is_before_it and math.hypot(x_m, y_m) < NEAR_M)


def _is_ahead(ramp: Ramp) -> bool:
    bearing_deg = math.degrees(math.atan2(ramp.entry_m[1], ramp.entry_m[0]))
    return abs(bearing_deg) <= _FIELD_DEG and abs(ramp.heading_deg or 0) <= _FACED_DEG


def _band_of(ramp: Ramp) -> str | None:
    """By the distance from the bumper: forwards for a ramp ahead, and in a straight line for any other."""
    is_at_bumper = ramp.ahead_m < 0 < ramp.entry_m[0] and abs(ramp.entry_m[1]) < (ramp.width_m or _GATE_M) / 2
    return band_at(ramp.ahead_m if _is_ahead(ramp) or is_at_bumper else range_m(ramp))


def _mismatch(found: Ramp, target: Target) -> float:
    true = target.ramp
    if found.direction != true.direction:
        return math.inf
    if found.state == "on_ramp" and target.is_underfoot:
        return 0.0
    sight = cmath.rect(1, math.atan2(true.entry_m[1], true.entry_m[0]))
    off_m = (
        complex(*found.entry_m[:2]) - complex(*true.entry_m[:2])
    ) / sight  # along the sight, and across it
    along_gate_m = max(_GATE_M, _GATE_SHARE * range_m(true))
    across_gate_m = (true.width_m or 0.0) / 2 + _GATE_BESIDE_M
    up_m = found.entry_m[2] - true.entry_m[2]
    return max(
        math.hypot(off_m.real / along_gate_m, off_m.imag / across_gate_m), abs(up_m) / (2 * SAME_FLOOR_M)
    )


def _beyond_ends_m(ramp: SurveyedRamp, world_from_car: Pose) -> float:
    """How far a car that faces along the lane is from being on the ramp: 0 or less when it is."""
    lane_from_car = Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg)).inverse() @ world_from_car
    along_m, across_m, up_m = lane_from_car.xyz_m
    run_m, curvature = ramp.length_m * math.cos(math.radians(ramp.angle_deg)), ramp.curvature_per_m
    if abs(curvature) > 1e-4:
        sin, cos, lap_m = along_m * curvature, 1 - across_m * curvature, math.tau / abs(curvature)
        along_m, across_m = math.atan2(sin, cos) / curvature, (1 - math.hypot(sin, cos)) / curvature
        along_m += lap_m * round((up_m / (ramp.rise_m or 1.0) * run_m - along_m) / lap_m)
    is_at_height = abs(up_m - ramp.rise_m * min(max(along_m / run_m, 0), 1)) < SAME_FLOOR_M
    is_facing = math.cos(math.radians(lane_from_car.rpy_deg[2]) - along_m * curvature) > 0
    if not (is_at_height and is_facing and abs(across_m) < ramp.width_m / 2):
        return math.inf
    return max(-along_m, along_m - run_m)
