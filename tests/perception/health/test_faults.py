"""A simulated drive up a ramp, replayed with one fault at a time."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
import rolling

from rampsight.core import Image, ImuSample, Scan
from rampsight.core.measurements import SENSORS
from rampsight.datasets import simulate
from rampsight.perception import LidarDetector, Pipeline, Segmentation
from rampsight.perception.motion.ego_motion import EgoMotion

START_S, END_S = 2.6, 3.8  # the car is under way, and the ramp is in sight
NAN = (math.nan,) * 3


class DetectingOnce(LidarDetector):
    """The replays share their scans, and so can share what is found in them."""

    found: ClassVar = {}

    def detect(self, points, *, up=None):
        if (key := points[:50].tobytes()) not in self.found:
            self.found[key] = super().detect(points, up=up)
        return self.found[key]


def replay(measurements, rig, sensors):
    return rolling.replay(measurements, rig, sensors, lidar_detector=DetectingOnce(rig))


@pytest.fixture(scope="module")
def drive():
    ramp = {"angle_deg": 9, "rise_m": 1.2, "approach_m": 10, "speed_mps": 3, "rest_s": 1}
    simulated = simulate(3, "up", columns=600, lidar_hz=5, imu_hz=50, skew=False, **ramp)
    rng = np.random.default_rng(0)
    pictures = [Image(t, rng.integers(256, size=(18, 32, 3), dtype=np.uint8)) for t in simulated.stamps_s(10)]
    measurements = sorted([*simulated.measurements(("lidar", "imu", "wheels")), *pictures], key=stamp)
    return measurements, simulated.rig


@pytest.fixture(scope="module")
def sound(drive):
    return replay(*drive, SENSORS)


def stamp(measurement):
    return measurement.time_s


def during(change):
    """A fault that rewrites each of a sensor's measurements for a while; `last` is the one before that."""

    def apply(measurements, sensor):
        last = None
        for each in measurements:
            if each.sensor != sensor or not START_S <= each.time_s < END_S:
                last = each if each.sensor == sensor else last
                yield each
            elif (changed := change(each, last)) is not None:
                yield changed

    return apply


def once(change):
    def apply(measurements, sensor):
        first = next(each for each in measurements if each.sensor == sensor and each.time_s >= START_S)
        return [change(each) if each is first else each for each in measurements]

    return apply


def with_values(**values):
    return during(lambda each, _: replace(each, **values))


def cover_lens(image, _):
    noise = np.random.default_rng(round(image.time_s * 10)).normal(20, 4, (360, 640, 3))
    return replace(image, rgb=(noise + np.linspace(0, 30, 640)[:, None]).astype(np.uint8))


STOP = during(lambda *_: None)
FREEZE = during(lambda each, last: replace(last, time_s=each.time_s))
FAULTS = {
    **{f"{sensor} stops": (STOP, "silent") for sensor in SENSORS},
    **{f"{sensor} freezes": (FREEZE, "frozen") for sensor in SENSORS},
    "imu repeats one message": (during(lambda _, last: last), "frozen"),
    "imu spikes in force": (once(lambda each: replace(each, accel_mps2=(40.0, 0.0, 9.8))), "spike"),
    "imu spikes in rate": (once(lambda each: replace(each, gyro_rps=(0.0, 4.0, 0.0))), "spike"),
    "imu saturates": (with_values(accel_mps2=(156.9,) * 3), "spike"),
    "imu sends NaN": (with_values(accel_mps2=NAN, gyro_rps=NAN), "invalid"),
    "imu sends zeros": (with_values(accel_mps2=(0.0,) * 3, gyro_rps=(0.0,) * 3), "invalid"),
    "wheels spike": (once(lambda each: replace(each, speed_mps=30.0)), "spike"),
    "wheels send NaN": (with_values(speed_mps=math.nan), "invalid"),
    "wheels drop to zero": (with_values(speed_mps=0.0), "frozen"),
    "lidar spikes": (once(lambda each: replace(each, points=each.points * 10)), "spike"),
    "lidar sends NaN": (with_values(points=np.full((900, 3), np.nan)), "invalid"),
    "lidar is covered": (during(lambda each, _: Scan(each.time_s, each.points[::50] / 200)), "covered"),
    "camera is covered": (during(cover_lens), "covered"),
}


def assert_same_outcome(run, sound):
    (found,), (expected,) = run.ramps, sound.ramps
    assert found.ramp.angle_deg == pytest.approx(expected.ramp.angle_deg, abs=0.3)
    assert found.ramp.length_m == pytest.approx(expected.ramp.length_m, abs=0.5)
    last = run.estimates[-1]
    assert (last.level, last.state, set(last.health.values())) == (1, "level", {"ok"})


def grades_deg(estimates):
    return np.array([math.nan if each.grade_deg is None else each.grade_deg for each in estimates])


def test_the_sound_drive_raises_no_flag(sound):
    assert {word for each in sound.estimates[1:] for word in each.health.values()} == {"ok"}
    assert_same_outcome(sound, sound)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_shows_within_half_a_second_and_the_estimate_survives(drive, sound, name):
    (fault, word), sensor = FAULTS[name], name.split()[0]
    run = replay(fault(drive[0], sensor), drive[1], SENSORS)

    flagged_s = [each.time_s for each in run.estimates if each.health[sensor] == word]
    assert START_S <= flagged_s[0] <= START_S + 0.5
    assert flagged_s[-1] <= END_S + 0.7
    assert {each.health[other] for each in run.estimates[1:] for other in {*SENSORS} - {sensor}} == {"ok"}

    times_s, expected_s = ([each.time_s for each in one.estimates] for one in (run, sound))
    assert np.diff(times_s).max() < 0.6
    errors_deg = grades_deg(run.estimates) - np.interp(times_s, expected_s, grades_deg(sound.estimates))
    assert np.nanmax(np.abs(errors_deg)) < 1.5
    for estimate in (each for each in run.estimates if START_S < each.time_s < END_S):
        nearby = [each for each in sound.estimates if abs(each.time_s - estimate.time_s) < 0.3]
        expected_m = np.interp(
            estimate.time_s, *zip(*((e.time_s, e.ramps[0].distance_m) for e in nearby), strict=True)
        )
        assert [ramp.distance_m for ramp in estimate.ramps] == pytest.approx([expected_m], abs=0.6)
    assert_same_outcome(run, sound)


def test_the_grade_of_a_frozen_imu_is_withdrawn(drive):
    run = replay(FREEZE(drive[0], "imu"), drive[1], ("imu", "wheels"))
    assert {each.grade_deg for each in run.estimates if START_S + 0.8 < each.time_s < END_S} == {None}


@pytest.mark.parametrize("fault", [FREEZE, during(cover_lens)], ids=["frozen", "covered"])
def test_the_masks_of_a_faulty_camera_are_not_used(drive, fault):
    class Spy:
        def detect(self, segmentation, **_):
            seen_s.append(segmentation.probability.item())
            return []

    seen_s, pipeline = [], Pipeline(drive[1], sensors=("camera", "wheels"), camera_detector=Spy())
    for each in fault(drive[0], "camera"):
        pipeline.push(each, segmentation=Segmentation(np.array([[each.time_s]]), (1, 1)))
    assert [time_s for time_s in seen_s if START_S - 0.15 < time_s < END_S + 0.05] == [2.5, END_S]


@pytest.mark.parametrize(
    ("sensors", "jump_s"),
    [(SENSORS, 3600), (SENSORS, -3600), (SENSORS, -1), (["imu"], 2), (["imu"], -50), (["lidar"], 1e6)],
)
def test_a_clock_that_jumps_is_flagged_and_bridged(drive, sound, sensors, jump_s):
    jumped = [
        replace(each, time_s=each.time_s + jump_s)
        if each.sensor in sensors and each.time_s >= START_S
        else each
        for each in drive[0]
    ]
    run = replay(jumped, drive[1], SENSORS)
    assert [each.time_s for each in run.estimates] == [e.time_s for e in jumped if e.sensor == "lidar"]
    pairs = list(zip(run.estimates, sound.estimates, strict=True))
    for sensor in SENSORS:
        flagged_s = [expected.time_s for each, expected in pairs[1:] if each.health[sensor] != "ok"]
        assert bool(flagged_s) == (sensor in sensors)
        assert all(START_S <= time_s <= START_S + 1 for time_s in flagged_s)
    assert any(each.health[sensors[0]] == "clock_jump" for each in run.estimates)
    assert np.nanmax(np.abs(grades_deg(run.estimates) - grades_deg(sound.estimates))) < 1.5
    assert_same_outcome(run, sound)
    entered_s = sound.ramps[0].entered_s + jump_s * ("lidar" in sensors)
    assert run.ramps[0].entered_s == pytest.approx(entered_s, abs=0.2)


def test_a_gap_in_all_sensors_is_time_that_passed(drive, sound):
    run = replay([each for each in drive[0] if not START_S <= each.time_s < END_S], drive[1], SENSORS)
    assert_same_outcome(run, sound)
    assert run.estimates[-1].odom_from_vehicle.xyz_m[0] == pytest.approx(
        sound.estimates[-1].odom_from_vehicle.xyz_m[0], abs=1
    )


@pytest.mark.parametrize(("delay_s", "word"), [(0.3, "ok"), (0.8, "late")])
def test_late_scans_are_fused_at_their_own_stamps(drive, sound, delay_s, word):
    arrived = sorted(drive[0], key=lambda each: each.time_s + delay_s * (each.sensor == "lidar"))
    run = replay(arrived, drive[1], SENSORS)
    pairs = zip(run.estimates, sound.estimates, strict=True)
    for estimate, expected in (pair for pair in pairs if START_S < pair[1].time_s < END_S):
        assert estimate.health["lidar"] == word
        assert estimate.ramps[0].distance_m == pytest.approx(expected.ramps[0].distance_m, abs=0.1)
    assert (len(run.ramps), run.estimates[-1].level) == (1, 1)


def test_samples_out_of_order_are_sorted_back(drive, monkeypatch):
    fused_s, push = [], EgoMotion.push_imu
    monkeypatch.setattr(
        EgoMotion, "push_imu", lambda *both, **more: (fused_s.append(both[1].time_s), push(*both, **more))
    )
    rng, sensors = np.random.default_rng(0), ("imu", "wheels")
    run = replay(sorted(drive[0], key=lambda each: each.time_s + rng.uniform(0, 0.05)), drive[1], sensors)
    assert fused_s == sorted(fused_s)
    assert len(fused_s) > 0.98 * sum(isinstance(each, ImuSample) for each in drive[0])
    assert {each.health[sensor] for each in run.estimates[1:] for sensor in sensors} == {"ok"}
    expected = replay(*drive, sensors).ramps[0].ramp
    assert run.ramps[0].ramp.angle_deg == pytest.approx(expected.angle_deg, abs=0.1)


def test_a_lidar_on_its_power_on_clock_is_aligned_by_arrival(drive, sound):
    shifted = [
        each if each.sensor == "lidar" else replace(each, time_s=each.time_s + 1.7e9) for each in drive[0]
    ]
    assert_same_outcome(replay(shifted, drive[1], SENSORS), sound)
