import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from rampsight.core import Estimate, Pose, Ramp, Rig
from rampsight.core.estimate import Fix
from rampsight.datasets import simulate
from rampsight.node.planned import PathFrames
from rampsight.perception import Pipeline
from rampsight.perception.corridor.route import routed

RIG = Rig().updated({"vehicle": {"front_m": 3.5}})


def ramp(x_m, y_m, heading_deg=0.0, **others):
    return Ramp((x_m, y_m, 0.0), 0.0, "up", heading_deg, 8.0, 3.5, **others)


def test_a_ramp_to_the_side_is_as_far_away_as_it_lies():
    (side,) = routed([ramp(3.8, 27, 90)], RIG, None)
    assert (side.distance_m, side.bearing_deg) == pytest.approx((27, 89.4), abs=0.1)
    assert side.route_m >= side.distance_m and side.state == "seen" and side.ahead_m == pytest.approx(0.3)


def test_the_distance_is_negative_only_once_the_car_is_over_the_entry():
    over, passed, behind = (each.from_bumper(3.5) for each in (ramp(2.5, 0), ramp(2.5, 6), ramp(-9, 0)))
    assert over.distance_m == -1 and passed.distance_m > 6 and behind.distance_m == 12.5
    assert ramp(5, 9, 170, state="on_ramp").from_bumper(3.5).distance_m < -9  # half a turn up a helix


def test_the_nearest_ramp_is_the_one_with_the_shortest_way():
    behind, ahead, turn = ramp(-4, 4, 90, id=1), ramp(33.5, 0, id=2), ramp(10, 7, 90, id=3)
    first, second, third = routed([behind, ahead, turn], RIG, None)
    assert (first.id, first.state) == (3, "approaching") and 8 < first.route_m < 12
    assert {second.state, third.state} == {"seen"}
    assert next(each.route_m for each in (second, third) if each.id == 2) == pytest.approx(30, abs=0.05)


def test_a_planners_path_decides_the_route():
    path_m = np.array([(-5, 0, 0), (30, 0, 0), (30, 10, 0), (0, 10, 0)], float)
    taken, beside, above = (
        ramp(20, 10.5, 180, id=1),
        ramp(10, 5, 90, id=2),
        Ramp((15, 0, 3), 0, "up", 0, id=3),
    )
    ramps = routed([beside, above, taken], RIG, path_m)
    assert [(each.id, each.route_m, each.state) for each in ramps] == [
        (1, pytest.approx(46.5), "seen"),
        (2, None, "seen"),
        (3, None, "seen"),
    ]


def test_a_path_is_placed_by_our_pose_or_by_the_cars_transforms():
    def path(frame):
        poses = [Fields(pose=Fields(position=Fields(x=x_m, y=2.0, z=0.0))) for x_m in (10.0, 20.0)]
        return Fields(header=Fields(frame_id=frame), poses=poses)

    def link(parent, child, x_m, z_m):
        moved = Fields(translation=Fields(x=x_m, y=0.0, z=z_m), rotation=Fields(x=0.0, y=0.0, z=0.0, w=1.0))
        return Fields(header=Fields(frame_id=parent), child_frame_id=child, transform=moved)

    pose = Pose.from_xyz_rpy((10, 0, 3), (0, 0, 90))
    estimate, frames = (
        Estimate(0, "level", 0, 0, 0, {}, (), pose, odom_pose=Fix(pose, np.eye(6))),
        PathFrames(),
    )
    assert np.allclose(frames.placed(path("rampsight_odom"), "base_link", estimate), [(2, 0, 0), (2, -10, 0)])
    assert frames.placed(path("map"), "base_link", estimate) is None
    assert frames.placed(path("rampsight_map"), "base_link", estimate) is None
    frames.add(Fields(transforms=[link("map", "odom", 1.0, 0.0), link("odom", "base_link", 4.0, 3.0)]))
    assert np.allclose(frames.placed(path("map"), "base_link", estimate), [(5, 2, 0), (15, 2, 0)])


@pytest.mark.parametrize("kind", ["down", "helix"])
def test_on_a_ramp_the_middle_the_gaps_and_the_headroom_are_measured(kind):
    drive = simulate(
        3, kind, approach_m=8, lidar_hz=4, columns=900, ceiling="parallel", rest_s=0.5, imu_hz=50
    )
    rig, true, sensors = (
        drive.rig.updated({"vehicle": {"height_m": 4.5}}),
        drive.truth.ramps[0],
        ("lidar", "imu", "wheels"),
    )
    pipeline, ramp_from_world = (
        Pipeline(rig, sensors=sensors),
        Pose.from_xyz_rpy(true.entry_m, (0, 0, true.heading_deg)).inverse(),
    )
    errors_m, bend = [], true.curvature_per_m or 1e-6
    for estimate in filter(None, map(pipeline.push, drive.measurements(sensors))):
        if true.entered_s + 1.5 < estimate.time_s < true.left_s - 0.5:
            under = estimate.ramps[0]
            x_m, y_m, _ = ramp_from_world.apply(drive.truth.trajectory.at(estimate.time_s).xyz_m)
            errors_m.append(under.offset_m - (1 - math.hypot(x_m * bend, 1 - y_m * bend)) / bend)
            entry_m = drive.truth.trajectory.at(estimate.time_s).apply(under.entry_m)
            assert abs(ramp_from_world.apply(entry_m)[1]) < 0.15
            assert min(under.gaps_m) > 0 and sum(under.gaps_m) < true.width_m - rig.vehicle.track_m
            assert len(under.centre_line_m) == len(under.widths_m) == len(under.grades_deg) > 3
    assert len(errors_m) > 5 and np.abs(errors_m).max() < 0.1
    mapped = pipeline.ramp_map().ramps[0].ramp
    under_m = 0.25 if kind == "down" else 0.05  # a beam of the floor, just beyond the ramp's end, counts too
    assert -under_m < mapped.headroom_m - drive.headroom_m(0) < 0.05 and mapped.fits_under is False
    assert np.median(mapped.widths_m) == pytest.approx(true.width_m, abs=0.1)
    assert np.median(mapped.grades_deg) == pytest.approx(true.angle_deg, abs=0.7)
    assert math.dist(estimate.odom_pose.pose.xyz_m, estimate.odom_from_vehicle.xyz_m) == 0
    assert 0 < estimate.to_json()["odom_pose"]["sigma_m"] < 1 and estimate.to_json()["map_pose"] is None
