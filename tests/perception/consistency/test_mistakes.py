"""A wrong axis, sign or unit is corrected or named, and a sound drive is let be."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mistakes import InMemory, Mistake, driven, every_mistake, is_right, outcome, turn
from rolling import level, ramp, roll

from rampsight.core import InputError, Rig
from rampsight.core.rig import axes_matrix
from rampsight.datasets import open_recording, simulate
from rampsight.replay.settling import check_sensors, settle_rig

MISTAKES = every_mistake()
INERTIAL = ("imu", "wheels")
UP_AND_ON = roll(ramp(8, 10), {0: 0, 2: 0, 4: 3, 6: 1.5, 7: 3.5, 16: 3.5})


@pytest.fixture(scope="module")
def tiny():
    rates = {"columns": 300, "lidar_hz": 5, "imu_hz": 50, "wheels_hz": 25}
    drive = simulate(1, "up", approach_m=14, rise_m=1.2, speed_mps=3.5, rest_s=1, **rates)
    return list(drive.measurements(("lidar", "imu", "wheels"))), drive.rig


@pytest.fixture(scope="module")
def sound(tiny):
    drive, named = outcome(*tiny, looks_ahead=True)
    assert (drive.level, named) == (1, set())
    return drive


def keys(measurements, rig, sensors=("lidar", "imu", "wheels")):
    findings = check_sensors(InMemory(measurements, rig, sensors), thorough=False)
    return {each.sensor: each.keys for each in findings}


@settings(max_examples=12)
@given(name=st.sampled_from(list(MISTAKES)), looks_ahead=st.booleans())
def test_the_result_is_right_or_the_sensor_is_named(tiny, sound, name, looks_ahead):
    sensor, mistake = MISTAKES[name]
    drive, named = outcome(mistake.made(tiny[0]), tiny[1], looks_ahead=looks_ahead)
    assert is_right(drive, sound) or sensor in named


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (Mistake(speed=-1 / 0.44704), {"wheels": {"unit": "mph", "scale": -1}}),
        (Mistake(points=100 * axes_matrix("x,-y,-z")), {"lidar": {"rpy_deg": [180, 0, 0]}}),
        (Mistake(points=np.eye(3) / 2), {"lidar": {"scale": 2}}),
        (Mistake(gyro=-np.eye(3)), {"imu": {"gyro_axes": "-x,-y,-z"}}),
        (
            Mistake.of_imu("y,-x,z", speed=3.6),
            {"imu": dict.fromkeys(["accel_axes", "gyro_axes"], "-y,x,z"), "wheels": {"unit": "km/h"}},
        ),
    ],
)
def test_the_look_ahead_names_the_keys_that_settle_it(tiny, mistake, expected):
    recording = InMemory(mistake.made(tiny[0]), tiny[1])
    assert keys(mistake.made(tiny[0]), tiny[1]) == expected
    settle_rig(recording)
    assert all("in the rig settles it" in note for note in recording.notes)
    assert check_sensors(recording, thorough=True) == []


def test_a_lidar_at_any_yaw_is_turned_to_face_the_travel(tiny):
    found = keys(Mistake(points=turn(yaw=-37)).made(tiny[0]), Rig())
    assert found["lidar"]["rpy_deg"] == pytest.approx([0, 0, 37], abs=1)


def test_a_wheels_turn_rate_gives_the_tyres_radius():
    found = keys(Mistake(speed=1 / 0.33).made(UP_AND_ON), Rig(), INERTIAL)
    assert found == {"wheels": {"unit": "rad/s", "radius_m": pytest.approx(0.33, abs=0.015)}}
    with pytest.raises(InputError, match="radius_m"):
        Rig().updated({"wheels": {"unit": "rad/s"}})


def test_a_mistake_is_corrected_live_with_one_warning(tiny, sound, caplog):
    drive = driven(InMemory(Mistake(speed=3.6).made(tiny[0]), tiny[1]))
    assert is_right(drive, sound) and drive.estimates[-1].health["wheels"] == "corrected"
    assert drive.rig.wheels.unit == "km/h" and caplog.text.count("`wheels: {unit: km/h}`") == 1


def test_a_lidar_on_its_side_measures_as_well_as_an_upright_one(tiny, sound):
    drive, _ = outcome(Mistake(points=turn(pitch=90).T).made(tiny[0]), tiny[1], looks_ahead=True)
    assert drive.ramps[0].ramp.angle_deg == pytest.approx(sound.ramps[0].ramp.angle_deg, abs=0.1)


def test_a_stated_unit_is_not_overruled(tiny, sound):
    drive, _ = outcome(
        Mistake(speed=3.6).made(tiny[0]), tiny[1].updated({"wheels": {"unit": "m/s"}}), looks_ahead=True
    )
    assert (drive.level, drive.rig.wheels.unit) == (1, "m/s")
    assert drive.estimates[-1].health["wheels"] == "inconsistent"


@pytest.mark.parametrize(
    ("sensor", "mistake"),
    [
        ("imu", Mistake.of_imu(turn(pitch=8), during_s=(3, 99))),
        ("lidar", Mistake(points=turn(pitch=-8), during_s=(3, 99))),
        ("wheels", Mistake(speed=0)),
    ],
)
def test_a_knocked_or_dead_sensor_is_named(tiny, sensor, mistake):
    drive = driven(InMemory(mistake.made(tiny[0]), tiny[1]))
    health = drive.estimates[-1].health
    assert (drive.level, [each for each in health if health[each] == "inconsistent"]) == (1, [sensor])


def test_a_gyro_that_hardly_feels_pitch_is_named_on_the_first_ramp(tiny):
    drive = driven(InMemory(Mistake(gyro=np.diag([1, 0.05, 1])).made(tiny[0]), tiny[1]))
    assert drive.faults == {("imu", "inconsistent")}


def test_a_knocked_imu_is_ok_again_once_it_is_back(tiny):
    drive = driven(InMemory(Mistake.of_imu(turn(pitch=-12), during_s=(2.5, 5.5)).made(tiny[0]), tiny[1]))
    assert 2.5 < drive.times_s("imu", "inconsistent")[0] < 6
    assert (drive.level, drive.estimates[-1].health["imu"]) == (1, "ok")


def test_two_that_disagree_do_not_change_the_level():
    rig = Rig().updated({"imu": {"gyro_axes": "x,y,z", "accel_axes": "x,y,z"}, "wheels": {"unit": "m/s"}})
    surges = {2 * n: 1 + 2 * (n % 2) for n in range(12)}
    assert driven(InMemory(roll(ramp(8, 10, 25), surges), rig, INERTIAL)).level == 1
    drive = driven(InMemory(Mistake(speed=3.6).made(roll(ramp(8, 10, 25), surges)), rig, INERTIAL))
    assert drive.level == 0 and {("imu", "inconsistent"), ("wheels", "inconsistent")} <= drive.faults


def test_reversing_on_wheels_that_give_no_sign_is_no_mistake():
    shunting = roll(level, {0: 0, 2: 0, 4: 2.5, 6: 0, 7: 0, 9: -2, 11: -2, 13: 0, 15: 2.5, 17: 0, 19: 0})
    unsigned = [
        replace(each, speed_mps=abs(each.speed_mps)) if each.sensor == "wheels" else each for each in shunting
    ]
    assert outcome(unsigned, Rig(), INERTIAL, looks_ahead=True)[1] == set()


def test_a_camera_that_is_knocked_is_left_out():
    drive = simulate(
        1, "up", approach_m=25, speed_mps=3, rest_s=0.5, image_size=(192, 108), camera_hz=4, imu_hz=50
    )
    recording = InMemory([], drive.rig, ("camera", *INERTIAL))
    measurements = list(takewhile(lambda each: each.time_s < 6.5, drive.measurements(recording.sensors)))
    pitched = list(np.add(drive.rig.camera.rpy_deg, (0, 12, 0)))
    for rig, word in (
        (drive.rig, "ok"),
        (drive.rig.updated({"camera": {"rpy_deg": pitched}}), "inconsistent"),
    ):
        assert driven(InMemory(measurements, rig, recording.sensors)).estimates[-1].health["camera"] == word


@pytest.mark.parametrize("name", ["garage/drive-manoeuvres", "streets/kitti-0028", "outdoors/kitti-0005"])
def test_a_real_drive_needs_no_correction(data, name):
    assert check_sensors(open_recording(data / name), thorough=True) == []


def test_a_real_gyro_with_the_wrong_sign_is_corrected_from_two_axes(data):
    recording = open_recording(data / "garage/drive-down")
    flipped = [
        replace(each, gyro_rps=tuple(-rate for rate in each.gyro_rps)) if each.sensor == "imu" else each
        for each in recording
    ]
    assert keys(flipped, recording.rig, INERTIAL) == {"imu": {"gyro_axes": "x,-y,z"}}


@pytest.mark.parametrize(("late", "by_s"), [("imu", 0.8), ("imu", -0.5), ("lidar", -0.9)])
def test_the_look_ahead_finds_a_clock_that_is_far_off(tiny, late, by_s):
    measurements, rig = tiny
    stamped = [replace(each, time_s=each.time_s + by_s * (each.sensor == late)) for each in measurements]
    for finding in check_sensors(InMemory(stamped, rig), thorough=False):
        rig = finding.applied(rig)
    assert rig.imu.time_offset_s == pytest.approx(by_s if late == "lidar" else -by_s, abs=0.07)
    assert driven(InMemory(stamped, rig)).level == 1
