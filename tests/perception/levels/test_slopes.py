from itertools import groupby, takewhile

import numpy as np
import pytest
from rolling import level, ramp, roll
from rolling import replay as replay_any

from rampsight.core import Rig, Whereabouts
from rampsight.datasets import simulate

STEADY = {0: 2.5, 18: 2.5}
RIG = Rig().updated({"imu": {"xyz_m": [0, 0, 0], "rpy_deg": [0, 0, 0]}})  # where `roll` has it


def replay(measurements, rig=RIG, **options):
    return replay_any(measurements, rig, **options)


@pytest.mark.parametrize(("angle_deg", "length_m"), [(7, 12), (-7, 12), (3.2, 21), (14, 6), (15, 4.2)])
def test_a_driven_ramp_is_measured_even_if_hardly_longer_than_the_car(angle_deg, length_m):
    run = replay(roll(ramp(angle_deg, length_m), STEADY))
    (found,) = run.ramps
    assert found.ramp.angle_deg == pytest.approx(angle_deg, abs=0.2)
    assert found.ramp.length_m == pytest.approx(length_m, abs=0.2)
    assert found.odom_entry_m == pytest.approx((15, 0, 0), abs=0.15)
    assert (found.ramp.state, found.ramp.sources) == ("driven", ("imu", "wheels"))
    assert run.estimates[-1].level == np.sign(angle_deg)
    assert run.estimates[-1].height_m == pytest.approx(length_m * np.sin(np.radians(angle_deg)), abs=0.04)


def test_the_angle_is_that_of_the_middle_of_the_rise_against_the_floor_before():
    parts = [ramp(0.7, 99, -9), ramp(4, 3), ramp(8, 8, 18), ramp(4, 3, 26)]
    (found,) = replay(roll(lambda path_m: sum(part(path_m) for part in parts), STEADY)).ramps
    assert found.ramp.angle_deg == pytest.approx(8, abs=0.1)
    assert found.odom_entry_m[0] == pytest.approx(16.5, abs=0.15)


@pytest.mark.parametrize(
    ("height", "speeds"),
    [
        pytest.param(level, {0: 0, 1: 0, 4: 7, 6: 7, 7: 0, 10: 0}, id="hard braking"),
        pytest.param(lambda s: np.interp(s, [15, 16, 20, 21], [0, 0.14, 0.14, 0]), STEADY, id="speed table"),
        pytest.param(ramp(2, 20), {0: 4, 14: 4}, id="drainage fall"),
        pytest.param(ramp(5, 60), {0: 15, 8: 15}, id="hill road"),
    ],
)
def test_what_is_not_a_ramp_changes_nothing(height, speeds):
    run = replay(roll(height, speeds))
    assert (run.ramps, run.states(), run.estimates[-1].level) == ((), {"level"}, 0)


def test_braking_without_wheels_is_not_a_ramp():
    run = replay(roll(level, {0: 0, 2: 0, 6: 5, 9: 5, 11: 0, 20: 0}), sensors=["imu"])
    assert run.states() == {"level"}


def test_stopping_and_rolling_back_on_a_ramp_does_not_change_its_figures():
    run = replay(roll(ramp(7, 12), {0: 3, 6: 3, 7: 0, 12: 0, 13: -1, 14: -1, 16: 3, 22: 3}))
    (found,) = run.ramps
    assert run.states(7, 16) == {"on_ramp"}
    assert (found.ramp.angle_deg, found.ramp.length_m) == pytest.approx((7, 12), abs=0.2)


def test_backing_out_halfway_keeps_the_level():
    run = replay(roll(ramp(7, 12), {0: 3, 6: 3, 7: 0, 8: 0, 9: -2, 15: -2}))
    (found,) = run.ramps
    assert (found.level_after, found.ramp.state, found.ramp.length_m) == (0, "seen", None)
    assert {estimate.level for estimate in run.estimates} == {0}


def test_reversing_up_a_ramp_is_a_level_up():
    run = replay(roll(lambda path_m: ramp(7, 12)(-path_m), {0: -2.5, 16: -2.5}))
    (found,) = run.ramps
    assert (found.ramp.angle_deg, found.odom_entry_m[0]) == pytest.approx((7, -15), abs=0.2)
    assert run.estimates[-1].level == 1


@pytest.mark.parametrize("way", [1, -1])
def test_a_start_on_a_slope_is_on_a_ramp_of_unknown_length(way):
    run = replay(roll(ramp(7, 14, -6), {0: 0, 2: 0, 4: 2 * way, 12: 2 * way}))
    (found,) = run.ramps
    assert run.states(1.5, 4) == {"on_ramp"}
    assert (found.ramp.length_m, run.estimates[-1].level, run.estimates[-1].height_m) == (None, way, None)
    assert found.ramp.angle_deg == pytest.approx(7 * way, abs=0.3)


def test_two_half_storeys_are_two_levels():
    run = replay(roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 33)(s), {0: 3, 18: 3}))
    assert [(each.level, each.level_after) for each in run.ramps] == [(0, 1), (1, 2)]
    assert run.estimates[-1].height_m == pytest.approx(2.78, abs=0.05)


@pytest.mark.parametrize(("level_m", "is_sure"), [(9, False), (16, True)])
def test_a_short_floor_straight_between_two_flights_may_be_a_landing(level_m, is_sure):
    last = replay(roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 25 + level_m)(s), {0: 3, 22: 3})).estimates[-1]
    assert (last.level, last.level_confidence >= 0.9) == (2, is_sure)


def test_the_doubt_of_a_long_landing_outlasts_later_climbs_and_ends_at_the_start():
    def height(path_m):
        starts_m = {15: 8, 34: 8, 70: 8, 110: -8, 145: -8, 164: -8}
        return sum(ramp(angle_deg, 10, start_m)(path_m) for start_m, angle_deg in starts_m.items())

    estimates = replay(roll(height, {0: 3, 65: 3})).estimates
    found = [(estimates[n].level, estimates[n].level_confidence >= 0.9) for n in (320, 450, -1)]
    assert found == [(3, False), (2, False), (0, True)]


def test_a_known_landing_is_not_announced_as_a_floor():
    speeds = {0: 3, 19: 3, 20: 0, 21: 0, 22: -3, 40: -3}
    run = replay(roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 31)(s), speeds))
    states = [state for state, _ in groupby(each.state == "on_ramp" for each in run.estimates[215:])]
    assert (states, len(run.ramps), run.estimates[-1].level) == ([False, True, False], 1, 0)


def test_the_rig_says_what_is_too_gentle():
    rig = RIG.updated({"ramp": {"angle_deg": [6, 15]}})
    assert replay(roll(ramp(4, 12), STEADY), rig).ramps == ()


def test_the_rear_axle_stays_on_the_floor_while_the_front_one_climbs():
    run = replay(roll(ramp(10, 12), {0: 2.5, 6: 2.5}))
    assert run.estimates[-1].grade_deg > 7
    assert run.estimates[-1].odom_from_vehicle.xyz_m[2] == pytest.approx(0, abs=0.03)


def test_a_gap_in_the_data_on_a_ramp_costs_its_length_but_not_the_level():
    run = replay(each for each in roll(ramp(7, 14), STEADY) if not 7 < each.time_s < 10)
    (found,) = run.ramps
    assert (found.ramp.length_m, run.estimates[-1].level) == (None, 1)
    assert abs(run.series("grade_deg")).max() < 8


@pytest.mark.parametrize(
    ("from_s", "until_s"), [(4.7, 6.1), (4.2, 6.1), (9, 11)], ids=["foot", "long", "top"]
)
def test_an_imu_that_is_silent_at_a_bend_costs_the_length_and_no_more(from_s, until_s):
    drive = roll(ramp(10, 12), STEADY, noise_mps2=0.03)
    run = replay(each for each in drive if not (each.sensor == "imu" and from_s < each.time_s < until_s))
    (found,) = run.ramps
    assert (run.estimates[-1].level, found.ramp.length_m) == (1, None)
    assert found.ramp.angle_deg == pytest.approx(10, abs=0.5)
    assert abs(found.odom_entry_m[0] - 15) < min(found.ramp.sigma.entry_m[0], 2.5)


@pytest.mark.parametrize(
    ("seed", "kind", "manoeuvre"), [(43, "helix-down", "stop"), (32, "angled", "slalom")]
)
def test_turning_in_a_tilted_garage_does_not_change_the_angle(seed, kind, manoeuvre):
    drive = simulate(seed, kind, manoeuvre=manoeuvre, tilt_deg=0.7, approach_m=14, imu_hz=50)
    (found,), (true,) = replay(drive.measurements(["imu", "wheels"]), drive.rig).ramps, drive.truth.ramps
    assert found.ramp.angle_deg == pytest.approx(true.angle_deg, abs=0.35)
    assert found.ramp.length_m == pytest.approx(true.length_m, abs=0.6)


def test_a_ramp_that_is_mostly_transition_has_the_slope_of_its_middle_chord():
    parts = [ramp(6, 4), ramp(12, 2, 19), ramp(6, 4, 21)]
    (found,) = replay(roll(lambda path_m: sum(part(path_m) for part in parts), STEADY)).ramps
    assert found.ramp.angle_deg == pytest.approx(8.3, abs=0.15)


@pytest.mark.parametrize(("angle_deg", "length_m"), [(3.2, 21), (-7, 12)])
def test_a_mount_that_is_still_being_learnt_does_not_flatten_a_ramp(angle_deg, length_m):
    run = replay(roll(ramp(angle_deg, length_m), STEADY), Rig())
    assert [each.ramp.angle_deg for each in run.ramps] == [pytest.approx(angle_deg, abs=0.25)]
    assert run.estimates[-1].level == np.sign(angle_deg)


@pytest.mark.parametrize(
    ("landing_m", "speeds"),
    [(3, {0: 3, 19: 3}), (6, {0: 3, 19: 3}), (5, {0: 3, 8.4: 3, 9.4: 0, 15: 0, 16: 3, 25: 3})],
    ids=["short", "long", "with a stop on it"],
)
def test_two_flights_with_a_landing_are_one_ramp_and_one_level(landing_m, speeds):
    run = replay(roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 25 + landing_m)(s), speeds))
    (found,) = run.ramps
    assert [level for level, _ in groupby(each.level for each in run.estimates)] == [0, 1]
    assert (found.ramp.rise_m, run.estimates[-1].height_m) == pytest.approx((2.78, 2.78), abs=0.05)


@pytest.mark.parametrize(("gap_s", "is_sure"), [(1.5, True), (8, False)])
def test_a_gap_with_room_for_a_ramp_leaves_the_level_in_doubt(gap_s, is_sure):
    drive = roll(level, {0: 2.5, 30: 2.5})
    drive = [each for each in drive if not (each.sensor == "imu" and 10 < each.time_s < 10 + gap_s)]
    estimates = replay(drive, start=Whereabouts(surroundings="car_park")).estimates
    assert [estimates[n].level_confidence >= 0.9 for n in (90, 175, -1)] == [True, is_sure, is_sure]


def test_wheels_alone_cannot_stay_sure_of_the_level():
    assert replay(roll(level, STEADY), sensors=["wheels"]).estimates[-1].level_confidence < 0.7


def test_a_long_wait_with_an_imu_alone_is_no_long_road():
    run = replay(roll(ramp(8, 20), {0: 0, 100: 0, 102: 2.5, 122: 2.5}, rate_hz=20), sensors=["imu"])
    assert run.estimates[-1].level == 1


def test_a_landing_is_not_where_a_floor_lies():
    def height(path_m):
        """Up, down and up again, each by two flights."""
        starts_m = {15: 8, 31: 8, 65: -8, 81: -8, 115: 8, 131: 8}
        return sum(ramp(angle_deg, 10, start_m)(path_m) for start_m, angle_deg in starts_m.items())

    run = replay(roll(height, {0: 3, 55: 3}))
    assert [level for level, _ in groupby(each.level for each in run.estimates)] == [0, 1, 0, 1]
    errors_m = [each.odom_from_vehicle.xyz_m[2] - height(3 * each.time_s) for each in run.estimates]
    assert np.abs(errors_m).max() < 0.3


def test_backing_off_a_landing_is_no_other_ramp():
    speeds = {0: 3, 8.4: 3, 9.4: 0, 12: 0, 13: -2, 16: -2, 17: 0, 18: 3, 30: 3}
    run = replay(roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 31)(s), speeds))
    assert {ramp.direction for each in run.estimates for ramp in each.ramps} == {"up"}
    assert [each.ramp.rise_m for each in run.ramps] == [pytest.approx(2.78, abs=0.1)]


@pytest.mark.parametrize(("curve_m", "last_level"), [(2, 1), (30, 0)], ids=["a sloped floor", "a street"])
def test_a_gentle_climb_is_told_from_a_hill_by_the_kinks_at_its_ends(curve_m, last_level):
    def height(path_m):
        return np.mean([ramp(4, 45, 40 + each)(path_m) for each in np.linspace(0, curve_m, 30)], axis=0)

    assert replay(roll(height, {0: 4, 33: 4})).estimates[-1].level == last_level


def test_a_turn_on_a_sloped_floor_does_not_make_the_rest_of_it_a_ramp_of_its_own():
    """The car turns about twice on the first floor, which its IMU's offset makes seem as steep as a ramp."""
    drive = simulate(208_028, "sloped-floors", rig="random", unkind=True, imu_hz=100, wheels_hz=25)
    measurements = takewhile(lambda each: each.time_s < 72, drive.measurements(["imu", "wheels"]))
    assert replay(measurements, drive.given_rig).estimates[-1].level == drive.truth.level_at(72) == 1
