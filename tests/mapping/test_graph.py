"""Odometry that has gone wrong, and the map that is made from it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rampsight.core import Pose
from rampsight.core.site_map import MappedDrive
from rampsight.core.trajectory import Trajectory
from rampsight.datasets import simulate
from rampsight.mapping.passage import SENSORS, pass_over
from rampsight.mapping.survey import Survey

VISIT = {"storeys": 1, "street_m": 0, "wet": False, "roof": False, "traffic": False}
RATES = {"lidar_hz": 3, "columns": 900, "imu_hz": 50, "wheels_hz": 25}


def passed(kind, **options):
    drive = simulate(5, kind, **VISIT, **RATES, **options)
    return drive, pass_over(drive.measurements(SENSORS), drive.rig, SENSORS)


@pytest.fixture(scope="module")
def split_level():
    drive, passage = passed("split-level")
    yield drive, passage
    passage.journey.close()


def turned(passage, about, degrees_at):
    poses = passage.journey.trajectory
    wrong = [
        about @ Pose.from_xyz_rpy(rpy_deg=(0, 0, degrees_at(each))) @ about.inverse() @ poses.at(each)
        for each in poses.times_s
    ]
    poses = Trajectory.from_poses(poses.times_s.tolist(), wrong)
    kept = (replace(each, world_from_vehicle=poses.at(each.time_s)) for each in passage.journey.keyframes)
    return replace(passage, journey=replace(passage.journey, trajectory=poses, keyframes=tuple(kept)))


def with_gap(passage, lost_s):
    """The scan after it is lost."""
    kept = [each for each in passage.journey.keyframes if not lost_s - 1.5 < each.time_s < lost_s + 0.2]
    lost = next(each for each in kept if each.time_s > lost_s)
    kept = tuple(replace(each, fit=each.fit * (each is not lost)) for each in kept)
    is_on_site = np.array([each.fit > 0 for each in kept])
    return replace(passage, journey=replace(passage.journey, keyframes=kept), is_on_site=is_on_site)


def last_error(drive, passage):
    survey = Survey().with_drive(MappedDrive("drive", 0.0, drive.duration_s), passage, None, lambda _: None)
    time_s, start = passage.journey.keyframes[-1].time_s, drive.truth.trajectory.at(0.0)
    found = Pose.from_xyz_rpy(start.xyz_m, (0, 0, start.rpy_deg[2])) @ survey.trajectories["drive"].at(time_s)
    return drive.truth.trajectory.at(time_s).inverse() @ found


def test_what_follows_a_gap_that_lost_the_heading_is_placed_by_the_map(split_level):
    drive, passage = split_level
    lost_s = drive.truth.ramps[0].drives[0].left_s + 12
    passage = turned(passage, passage.journey.trajectory.at(lost_s), lambda time_s: 40 * (time_s > lost_s))
    assert math.hypot(*last_error(drive, with_gap(passage, lost_s)).xyz_m) < 0.2


def test_a_last_leg_that_is_too_short_to_place_follows_odometry_with_a_warning(split_level, caplog):
    drive, passage = split_level
    error = last_error(drive, with_gap(passage, passage.journey.keyframes[-8].time_s))
    assert math.hypot(*error.xyz_m) < 0.3 and "is a guess" in caplog.text


def test_the_floor_below_holds_the_heading_after_a_helix():
    drive, passage = passed("spiral", round_trip=False)
    helix, start = drive.truth.ramps[0], drive.truth.trajectory.at(0.0)
    entry = Pose.from_xyz_rpy(helix.entry_m, (0, 0, helix.heading_deg))
    axis = Pose.from_xyz_rpy((start.inverse() @ entry).apply((0, 1 / helix.curvature_per_m, 0)))
    span_s = helix.entered_s, helix.left_s
    error = last_error(drive, turned(passage, axis, lambda time_s: np.interp(time_s, span_s, (0, 2.5))))
    passage.journey.close()
    assert abs(error.rpy_deg[2]) < 0.4
