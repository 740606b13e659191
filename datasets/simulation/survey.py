"""The exact truth of a simulated drive, in the world frame."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import Pose
from ...core.arrays import Bools, Floats
from ...core.pose import as_vector
from ...core.rig import Vehicle
from ...core.trajectory import Trajectory
from ..truth import Grades, RampDrive, Survey, SurveyedRamp, Truth
from .lanes import Lane
from .layout import Layout
from .motion import Motion
from .visits.visit import Visit

_EVERY = 2  # ticks between two rows: 100 Hz
_OUTLINE_TURN = 0.4  # in radians, at most, between two points of an outline


def survey_drive(
    layout: Layout | Visit,
    kind: str,
    motion: Motion,
    vehicle: Vehicle,
    mask: Callable[[float], Bools],
    returns: Callable[[float], Sequence[int]],
) -> Truth:
    world_from_plan, times_s = layout.world_from_plan, motion.times_s[::_EVERY].round(6)
    middles_m = (motion.xyz_m + vehicle.wheelbase_m / 2 * motion.road_ahead)[::_EVERY]
    step_m = layout.park.step_m if isinstance(layout, Visit) else None
    ramps = tuple(_survey_ramp(lane, step_m, world_from_plan, times_s, middles_m) for lane in layout.ramps)
    rotations = world_from_plan.rotation @ motion.rotations[::_EVERY]
    xyzw = Rotation.from_matrix(rotations).as_quat(canonical=True)
    level = np.zeros(len(times_s))
    for drive in (drive for ramp in ramps for drive in ramp.drives):
        level += (drive.level_after - drive.level) * (times_s >= (drive.left_s or math.inf))
    pitch_deg = np.degrees(np.arcsin(rotations[:, 2, 0]))
    grade_deg = np.degrees(np.arcsin(motion.road_ahead[::_EVERY] @ world_from_plan.rotation[2]))
    is_road = np.pad(middles_m[:, 0] < (layout.park.bounds.x0 if isinstance(layout, Visit) else -np.inf), 1)
    ends_s = times_s[np.minimum(np.flatnonzero(np.diff(is_road)), len(times_s) - 1)].tolist()
    on_road_s = tuple(zip(ends_s[::2], ends_s[1::2], strict=True))
    return Truth(
        Survey(
            version=1, kind=kind, simulated=True, front_m=vehicle.front_m, ramps=ramps, on_road_s=on_road_s
        ),
        Trajectory(times_s, world_from_plan.apply(motion.xyz_m[::_EVERY]), xyzw),
        Grades(times_s, pitch_deg, grade_deg, level),
        mask,
        returns,
    )


def _survey_ramp(
    lane: Lane, step_m: float | None, world_from_plan: Pose, times_s: Floats, middles_m: Floats
) -> SurveyedRamp:
    """Its entry is the end by which the car first takes it, or else the end nearer to level 0."""
    floors_m = lane.plan_from_lane.translation[2] + np.array([0, lane.profile.rise_m])
    levels = [round(floor_m / (step_m or abs(lane.profile.rise_m))) for floor_m in floors_m]
    drives = _drives(lane, levels, times_s, middles_m)
    end = levels.index(drives[0].level) if drives else int(abs(levels[1]) < abs(levels[0]))
    way = 1 - 2 * end
    (start_m, end_m), rise_m = lane.profile.span_m[::way], way * lane.profile.rise_m
    entry = lane.pose_at(start_m)
    ahead = way * world_from_plan.rotation @ entry.rotation[:, 0]
    count = max(12, math.ceil(abs(lane.curvature_per_m) * lane.profile.run_m / _OUTLINE_TURN))
    along_m, left_m = np.linspace(start_m, end_m, count), way * lane.width_m / 2
    steps, middle_m = abs(levels[1] - levels[0]), world_from_plan.apply(lane.points(lane.profile.run_m / 2))
    edges_m = [lane.points(along_m, left_m), lane.points(along_m[::-1], -left_m)]
    return SurveyedRamp(
        entry_m=as_vector(world_from_plan.apply((*entry.translation[:2], floors_m[end]))),
        heading_deg=math.degrees(math.atan2(ahead[1], ahead[0])),
        angle_deg=math.degrees(math.atan2(rise_m, abs(end_m - start_m))),
        width_m=lane.width_m,
        length_m=math.hypot(rise_m, end_m - start_m),
        rise_m=rise_m,
        curvature_per_m=way * lane.curvature_per_m,
        level=levels[end],
        entered_s=drives[0].entered_s if drives else None,
        left_s=drives[0].left_s if drives and drives[0].level_after != drives[0].level else None,
        outline_m=tuple(map(as_vector, world_from_plan.apply(np.concatenate(edges_m)))),
        is_sloped_floor=lane.is_sloped_floor,
        drives=drives,
        level_steps=steps if steps > 1 else None,
        landing_m=as_vector(middle_m) if lane.profile.has_landing else None,
    )


def _drives(lane: Lane, levels: list[int], times_s: Floats, middles_m: Floats) -> tuple[RampDrive, ...]:
    crossings: list[tuple[float, bool, int]] = []  # when, whether onto the slope, and that end's level
    for along_m, inwards, level in zip(lane.profile.span_m, (1, -1), levels, strict=True):
        x_m, y_m, z_m = lane.pose_at(along_m).inverse().apply(middles_m).T
        is_inside, is_near = inwards * x_m >= 0, (np.abs(y_m) < lane.width_m / 2) & (np.abs(z_m) < 0.5)
        for index in np.flatnonzero(np.diff(is_inside) & is_near[1:]) + 1:
            crossings.append((float(times_s[index]), bool(is_inside[index]), level))
    crossings.sort()
    if crossings and not crossings[0][1]:  # the drive starts on the slope
        crossings.insert(0, (0.0, True, levels[0]))
    ends = [(time_s, level) for time_s, _, level in crossings[1::2]]
    return tuple(
        RampDrive(entered_s=entered_s, left_s=left_s, level=level, level_after=after)
        for (entered_s, _, level), (left_s, after) in zip(
            crossings[::2],
            [*ends, *((None, level) for _, _, level in crossings[2 * len(ends) :])],
            strict=True,
        )
    )
