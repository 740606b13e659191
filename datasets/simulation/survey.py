"""The exact truth of a simulated drive, in the world frame."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Bools, Floats
from ...core.pose import as_vector
from ...core.rig import Vehicle
from ...core.trajectory import Trajectory
from ..truth import Grades, Survey, SurveyedRamp, Truth
from .lanes import Lane
from .layout import Layout
from .motion import Motion

_EVERY = 2  # ticks between two rows: 100 Hz


def survey_drive(layout: Layout, motion: Motion, vehicle: Vehicle, mask: Callable[[float], Bools]) -> Truth:
    world_from_plan, times_s = layout.world_from_plan, motion.times_s[::_EVERY].round(6)
    middles_m = (motion.xyz_m + vehicle.wheelbase_m / 2 * motion.road_ahead)[::_EVERY]
    ramps = tuple(_survey_ramp(lane, layout, times_s, middles_m) for lane in layout.ramps)
    rotations = world_from_plan.rotation @ motion.rotations[::_EVERY]
    xyzw = Rotation.from_matrix(rotations).as_quat(canonical=True)
    level = np.zeros(len(times_s))
    for ramp in ramps:
        level += np.sign(ramp.rise_m) * (times_s >= (ramp.left_s or math.inf))
    pitch_deg = np.degrees(np.arcsin(rotations[:, 2, 0]))
    grade_deg = np.degrees(np.arcsin(motion.road_ahead[::_EVERY] @ world_from_plan.rotation[2]))
    return Truth(
        Survey(version=1, kind=layout.kind, simulated=True, front_m=vehicle.front_m, ramps=ramps),
        Trajectory(times_s, world_from_plan.apply(motion.xyz_m[::_EVERY]), xyzw),
        Grades(times_s, pitch_deg, grade_deg, level),
        mask,
    )


def _survey_ramp(lane: Lane, layout: Layout, times_s: Floats, middles_m: Floats) -> SurveyedRamp:
    def passed_s(along_m: float) -> float | None:
        local_m = lane.pose_at(along_m).inverse().apply(middles_m)
        beyond = (local_m[:, 0] >= 0) & (np.linalg.norm(local_m, axis=1) < 1.0)
        return float(times_s[beyond.argmax()]) if beyond.any() else None

    (start_m, end_m), rise_m = lane.profile.span_m, lane.profile.rise_m
    entry = lane.pose_at(start_m)
    floor_m = lane.plan_from_lane.translation[2]
    ahead = layout.world_from_plan.rotation @ entry.rotation[:, 0]
    along_m = np.linspace(start_m, end_m, 12)
    edges_m = [lane.points(along_m, lane.width_m / 2), lane.points(along_m[::-1], -lane.width_m / 2)]
    entered_s, left_s = passed_s(start_m), passed_s(end_m)
    return SurveyedRamp(
        entry_m=as_vector(layout.world_from_plan.apply((*entry.translation[:2], floor_m))),
        heading_deg=math.degrees(math.atan2(ahead[1], ahead[0])),
        angle_deg=math.degrees(math.atan2(rise_m, end_m - start_m)),
        width_m=lane.width_m,
        length_m=math.hypot(rise_m, end_m - start_m),
        rise_m=rise_m,
        curvature_per_m=lane.curvature_per_m,
        level=round(floor_m / abs(rise_m)),
        entered_s=0.0 if entered_s is None and left_s is not None else entered_s,  # it started on the slope
        left_s=left_s,
        outline_m=tuple(map(as_vector, layout.world_from_plan.apply(np.concatenate(edges_m)))),
    )
