from dataclasses import replace

import pytest
from rolling import level, ramp, replay, roll

from rampsight.core import MappedRamp, Ramp, RampMap, Rig, Sigma, Whereabouts
from rampsight.perception.motion.odometry import OdometryPose
from rampsight.perception.tracking.tracker import Tracker

SIGMA = Sigma((0.1, 0.1, 0.02), 0.1, 0.5, 0.1, 0.05)


def seen(x_m, angle_deg=7.0, width_m=3.0):
    return Ramp((x_m, 0.0, 0.0), x_m, "up", 0.0, angle_deg, width_m, sigma=SIGMA)


def known(x_m, y_m=0.0, heading_deg=0.0, level=0, **figures):
    return MappedRamp(replace(seen(5, **figures), length_m=12.0), 0.0, level, (x_m, y_m, 0.0), heading_deg)


def after_seeing(ramps, *prior, scans=6):
    tracker = Tracker(Rig(), RampMap(prior))
    for step in range(scans):
        tracker.add_frame("lidar", [(each, 5.0) for each in ramps], OdometryPose(step / 10))
    return tracker


def test_a_second_drive_knows_each_ramp_before_it_feels_it():
    def road(path_m):
        return ramp(8, 10)(path_m) + ramp(6, 10, 35)(path_m)

    first = replay(roll(road, {0: 3, 18: 3}))
    second = replay(roll(lambda s: road(s + 1), {0: 3, 18: 3}), prior=RampMap(first.ramps))
    (early,) = second.estimates[0].ramps
    assert (early.state, early.sources, early.confidence) == ("approaching", ("map",), 0.5)
    assert early.length_m == pytest.approx(10, abs=0.2)
    upper = second.estimates[100].ramps[0]  # the first ramp has shown that the start was 1 m further on
    assert (upper.sources, upper.entry_m[0]) == (("map",), pytest.approx(4, abs=0.3))
    assert [(each.ramp.id, each.level_after) for each in second.ramps] == [(1, 1), (2, 2)]
    assert second.ramps[0].ramp.sources == ("imu", "wheels", "map")
    assert second.ramps[0].ramp.sigma.length_m == pytest.approx(first.ramps[0].ramp.sigma.length_m, rel=0.05)


def test_a_drive_that_meets_no_ramp_changes_no_level_and_keeps_the_map():
    run = replay(roll(level, {0: 3, 9: 3}), prior=RampMap((known(15), known(30, 20))))
    assert [each.odom_entry_m for each in run.ramps] == [(15, 0, 0), (30, 20, 0)]
    assert (run.estimates[-1].level, len(run.estimates[-1].ramps)) == (0, 1)
    assert "on_ramp" not in run.states()


def test_a_ramp_that_is_not_where_the_map_says_is_withdrawn_from_near():
    assert [len(after_seeing([], known(x_m), scans=15).ramps(OdometryPose(2))) for x_m in (5, 12)] == [
        0,
        1,
    ]


def test_a_different_ramp_in_the_same_place_takes_nothing_from_the_map():
    found, _ = after_seeing([seen(12, angle_deg=11)], known(12)).ramp_map().ramps
    assert (found.ramp.length_m, found.ramp.sources) == (None, ("lidar",))
    assert found.ramp.angle_deg == pytest.approx(11)


def test_a_drive_from_elsewhere_is_placed_by_the_first_ramp_that_it_knows():
    prior = known(40, 30, 90, level=2), known(40, 50, 90, level=3, angle_deg=10)
    met, upper = sorted(after_seeing([seen(12)], *prior).ramp_map().ramps, key=lambda each: each.level)
    assert (met.ramp.length_m, met.ramp.sources) == (12, ("lidar", "map"))
    assert (upper.level, upper.odom_entry_m) == (1, pytest.approx((32, 0, 0)))


def test_ramps_that_are_all_alike_place_nothing():
    *_, found = after_seeing([seen(12)], known(40, 30), known(40, 30, level=1)).ramp_map().ramps
    assert found.ramp.length_m is None


def test_a_maps_levels_hold_for_a_drive_that_starts_on_one_of_them():
    run = replay(roll(level, {0: 1, 1: 1}), prior=RampMap((known(15, level=-2),)), start=Whereabouts(-2))
    assert (len(run.estimates[0].ramps), run.ramps[0].level) == (1, -2)
