import math
from functools import cache

import numpy as np
import pytest

from rampsight.core import InputError, Pose, Rig
from rampsight.datasets import simulate
from rampsight.datasets.simulation.scenario import DECOY_KINDS
from rampsight.perception import LidarDetector


@cache
def garage(kind, **options):
    return simulate(7, kind, skew=False, columns=900, approach_m=22, **options)


def look(drive, distance_m, rig=None):
    time_s = drive.time_at(distance_m)
    return LidarDetector(rig or drive.rig).detect(drive.scan(time_s).points), drive.truth.ramps_at(time_s)


@pytest.mark.parametrize(
    ("kind", "options", "slack"),
    [
        *((kind, {}, 1) for kind in ("up", "steep", "gentle", "angled", "offset", "hidden")),
        ("up", {"lidar": "os1-128"}, 1),
        ("up", {"rig": "any-mount"}, 1),
        ("up", {"lidar": "vlp16"}, 2),
        ("helix", {}, 2),
    ],
)
def test_an_up_ramp_is_measured_from_one_scan(kind, options, slack):
    (ramp,), (true,) = look(garage(kind, **options), 8)
    assert ramp.angle_deg == pytest.approx(true.angle_deg, abs=0.3 * slack)
    assert ramp.entry_m == pytest.approx(true.entry_m, abs=0.3 * slack)
    assert ramp.width_m == pytest.approx(true.width_m, abs=0.2 * slack)
    assert ramp.curvature_per_m == pytest.approx(true.curvature_per_m, abs=0.03)


def test_an_up_and_a_down_ramp_side_by_side_are_both_found():
    ramps, _ = look(garage("pair"), 8)
    assert sorted(ramp.direction for ramp in ramps) == ["down", "up"]


def test_a_down_ramp_is_announced_first_and_measured_when_its_surface_shows():
    drive = garage("down", angle_deg=-9)
    (far,), (true,) = look(drive, 14)
    assert (far.direction, far.angle_deg) == ("down", None)
    assert far.distance_m == pytest.approx(true.distance_m, abs=0.5)
    (near,), (true,) = look(drive, 1.5)
    assert near.angle_deg == pytest.approx(true.angle_deg, abs=0.3)


def test_a_half_storey_shows_its_rise_and_length():
    (ramp,), (true,) = look(garage("up", rise_m=1.2, angle_deg=8), 3)
    assert ramp.rise_m == pytest.approx(true.rise_m, abs=0.06)
    assert ramp.length_m == pytest.approx(true.length_m, abs=0.5)


@pytest.mark.parametrize("kind", DECOY_KINDS)
def test_a_decoy_is_not_a_ramp(kind):
    assert [look(garage(kind), distance_m)[0] for distance_m in (15, 8, 3)] == [[], [], []]


def test_no_lane_is_traced_aslant_over_a_wheelchair_ramp():
    drive = simulate(100_104, "wheelchair", rig="random", columns=900, skew=False, rest_s=0.5)
    detector, times_s = LidarDetector(drive.rig), np.linspace(0.5, drive.duration_s, 50)
    assert not any(detector.detect(drive.scan(time_s).points) for time_s in times_s[20:43])


def test_a_person_in_the_ramps_mouth_is_not_its_edge():
    drive = simulate(
        100_043, "hidden", rig="random", lidar="os1-128", columns=1024, skew=False, approach_m=24
    )
    (ramp,), (true,) = look(drive, 11.6)
    assert ramp.width_m == pytest.approx(true.width_m, abs=0.1)


@pytest.mark.parametrize("kind", ["up", "down"])
@pytest.mark.parametrize("has_imu", [True, False])
def test_from_a_ramp_the_floor_ahead_is_not_a_ramp(kind, has_imu):
    drive = garage(kind)
    (ramp,) = drive.truth.ramps
    for time_s in np.linspace(ramp.entered_s, ramp.left_s, 6)[2:-1]:
        up = drive.truth.trajectory.at(time_s).rotation[2] if has_imu else None
        assert LidarDetector(drive.rig).detect(drive.scan(time_s).points, up=up) == []


def test_the_rigs_limits_say_what_counts():
    drive = garage("steep")
    assert look(drive, 8, drive.rig.updated({"ramp": {"angle_deg": [3, 9]}}))[0] == []


def test_order_type_and_invalid_points_change_nothing():
    drive, rng = garage("up"), np.random.default_rng(0)
    points = drive.scan(drive.time_at(8)).points
    invalid = np.repeat([[0, 0, 0], [np.nan, 1, 1], [np.inf, -np.inf, 0], [1e300, 0, 0]], 500, axis=0)
    mixed = rng.permutation(np.vstack([points, invalid]))
    (usual,) = LidarDetector(drive.rig).detect(points)
    (ramp,) = LidarDetector(drive.rig).detect(np.column_stack([mixed, rng.random(len(mixed))]))
    assert [*ramp.entry_m, ramp.angle_deg, ramp.width_m] == pytest.approx(
        [*usual.entry_m, usual.angle_deg, usual.width_m], abs=2e-3
    )


@pytest.mark.parametrize("rig", [None, Rig().updated({"lidar": {"xyz_m": [0, 0, 0]}})])
@pytest.mark.parametrize("count", [0, 1, 30, 20_000])
def test_scattered_points_hold_no_ramp(rig, count):
    assert LidarDetector(rig).detect(np.random.default_rng(0).normal(0, 6, (count, 3))) == []


def test_an_array_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="shape"):
        LidarDetector().detect(np.zeros((5, 2)))


@pytest.mark.parametrize("turn_deg", [50, 90, -120, 180])
def test_a_ramp_is_measured_at_any_heading(turn_deg):
    drive = garage("up")
    mount, turn = drive.rig.lidar.vehicle_from_sensor, Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg))
    turned = turn @ mount
    rig = drive.rig.updated({"lidar": {"xyz_m": turned.xyz_m, "rpy_deg": turned.rpy_deg}})
    (ramp,), (true,) = look(drive, 8, rig)
    assert ramp.entry_m == pytest.approx(turn.apply(true.entry_m), abs=0.25)
    assert math.remainder(ramp.heading_deg - true.heading_deg - turn_deg, 360) == pytest.approx(0, abs=1.5)
    assert (ramp.angle_deg, ramp.width_m) == pytest.approx((true.angle_deg, true.width_m), abs=0.25)


@pytest.mark.parametrize(("limits", "options"), [({"angle_deg": [3, 20]}, {"angle_deg": 19, "rise_m": 2.8})])
def test_the_rigs_limits_reach_beyond_the_usual(limits, options):
    drive = garage("up", **options)
    (ramp,), (true,) = look(drive, 6, drive.rig.updated({"ramp": limits}))
    assert ramp.angle_deg == pytest.approx(true.angle_deg, abs=0.5)
    assert look(drive, 6)[0] == []
