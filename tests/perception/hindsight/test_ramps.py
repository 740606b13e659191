from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from labelling import cheap_drive
from mistakes import InMemory

from rampsight.core import Scan
from rampsight.datasets import open_recording, simulate
from rampsight.perception.hindsight.edges import find_border, find_edge, fit_edges
from rampsight.perception.hindsight.heights import find_span, march
from rampsight.perception.hindsight.journey import follow
from rampsight.perception.hindsight.ramps import find_ramps
from rampsight.perception.hindsight.ribbon import Ribbon
from rampsight.replay.settling import settle_rig


def test_a_helix_is_measured_despite_a_bonnet_and_a_car_in_front():
    drive = cheap_drive(11, "helix-down", approach_m=6)
    y, z = (each.ravel() for each in np.mgrid[-0.8:0.8:0.04, 0.4:1.4:0.1])
    in_vehicle = np.vstack([np.c_[2 + z, y, 0 * z + 0.9], np.c_[0 * z + 6, y, z]])
    clutter = drive.rig.lidar.vehicle_from_sensor.inverse().apply(in_vehicle)

    def cluttered(scan):
        offsets_s = np.append(scan.offsets_s, np.zeros(len(clutter)))
        return replace(scan, points=np.vstack([scan.points, clutter]), offsets_s=offsets_s, intensity=None)

    stream = (
        cluttered(m) if isinstance(m, Scan) else m for m in drive.measurements(("lidar", "imu", "wheels"))
    )
    with closing(follow(stream, drive.rig)) as journey:
        (ramp,), (truth,) = (
            [each for each in find_ramps(journey, drive.rig) if each.is_sure],
            drive.truth.ramps,
        )
    assert ramp.angle_deg == pytest.approx(truth.angle_deg, abs=0.4)
    assert ramp.width_m == pytest.approx(truth.width_m, abs=0.15)
    assert ramp.length_m == pytest.approx(truth.length_m, abs=0.6)
    assert ramp.curvature_per_m == pytest.approx(truth.curvature_per_m, abs=0.01)


def test_another_simulators_ramp_is_measured_by_the_lidar_alone(data):
    recording = open_recording(data / "simulated/drive", use=["lidar"])
    with closing(follow(recording, recording.rig)) as journey:
        (ramp,) = find_ramps(journey, recording.rig)
    assert ramp.is_sure and ramp.goes_on == (False, False)
    assert ramp.entry_m[:2] == pytest.approx((16, 0), abs=0.2)
    assert (ramp.angle_deg, ramp.width_m, ramp.length_m) == pytest.approx((7.8, 3.1, 10.5), rel=0.04)


def test_wheels_with_a_wrong_scale_are_followed_right_once_the_look_ahead_has_settled_it():
    drive = cheap_drive(12, "level", lidar_hz=5, approach_m=6)
    stream = [each for each in drive.measurements(("lidar", "imu", "wheels")) if each.time_s < 4]
    settle_rig(recording := InMemory(stream, drive.rig.updated({"wheels": {"scale": 2.0}})))
    with closing(follow(recording, recording.rig)) as journey:
        (start_s, end_s), paths = (
            journey.trajectory.times_s[[0, -1]],
            (journey.trajectory, drive.truth.trajectory),
        )
    found, true = (path.at(start_s).inverse() @ path.at(end_s) for path in paths)
    assert true.xyz_m[0] > 3 and found.xyz_m == pytest.approx(true.xyz_m, abs=0.25)


def test_the_road_is_followed_behind_a_car_and_not_up_a_wall():
    road, wall = np.zeros(9), np.linspace(0, 1, 40)
    heights_m = march([road, road + 0.1, np.empty(0), road + 0.3, wall + 0.4], 0, 0.0)
    assert heights_m == pytest.approx([0, 0.1, np.nan, 0.3, np.nan], nan_ok=True)


@pytest.mark.parametrize(("seen_to_m", "end_m"), [(30, 20), (16, 16)])
def test_a_slope_ends_at_its_floor_or_goes_on_out_of_sight(seen_to_m, end_m):
    s_m = np.arange(0, 30, 0.5)
    road = Ribbon(np.c_[s_m, 0 * s_m, -np.clip(s_m - 8, 0, 12) / 8], np.full(60, 3.0), np.zeros(60))
    span = find_span(road, s_m <= seen_to_m, (s_m > 9) & (s_m < 14), -1)
    assert span.ends_m == pytest.approx((8, end_m), abs=0.1)
    assert span.goes_on == (False, seen_to_m < 20)


def test_a_tilted_garage_does_not_change_the_rise_of_a_whole_turn():
    s_m = np.arange(-7, 55, 0.5)
    plan_m = 48 / (2j * np.pi) * np.exp(2j * np.pi * s_m.clip(0, 48) / 48) + s_m - s_m.clip(0, 48)
    centre_m = np.c_[plan_m.real, plan_m.imag, s_m.clip(0, 48) / 16 + 0.012 * plan_m.real]
    road = Ribbon(centre_m, np.full_like(s_m, 4), np.zeros_like(s_m))
    span = find_span(road, np.isfinite(s_m), (s_m > 0) & (s_m < 48), 1)
    assert span.rise_m == pytest.approx(3, abs=0.05)


def test_a_kerb_and_the_wall_behind_it_are_told_apart():
    road, walkway = np.linspace(0, 1.5, 40), np.linspace(1.5, 2.2, 40)
    out_m = np.concatenate([road, walkway, np.full(20, 2.2)])
    above_m = np.concatenate([0 * road, 0 * walkway + 0.12, np.linspace(0.2, 2, 20)])
    assert find_edge(out_m, above_m) == pytest.approx((1.5, 2.2), abs=0.03)


def test_a_few_kerbs_give_the_width_and_the_walls_carry_it_on():
    guide = Ribbon.through(np.array([[0.0, 0, 0], [15, 0, 2]]), 3.5)
    walls_m = 2.2 + np.outer([1, -1], 0.03 * guide.s_m)
    kerbs_m = np.where(guide.s_m < 2, walls_m - 0.7, np.nan)
    kerbs_m[0, 20] = 0.5  # someone standing on it
    lane = fit_edges(guide, kerbs_m, walls_m)
    assert lane.width_m == pytest.approx(3.0, abs=0.03)
    assert lane.centre_m[-1, 1] == pytest.approx(0.45, abs=0.03)


def test_a_whole_turn_of_a_helix_is_followed_over_its_own_underside():
    cheap = {"columns": 400, "lidar_hz": 2, "imu_hz": 50, "wheels_hz": 25, "speed_mps": 4.2, "wet": False}
    drive = simulate(
        10205, "spiral", rig="random", storeys=1, street_m=0, round_trip=False, roof=False, **cheap
    )
    with closing(follow(drive.measurements(("lidar", "imu", "wheels")), drive.rig)) as journey:
        driven = find_ramps(journey, drive.rig)[0]
    assert driven.length_m == pytest.approx(drive.truth.ramps[0].length_m, abs=1.5)


@pytest.fixture(scope="module")
def passed_by():
    """A drive towards a ramp that lies to one side, with all that the detector saw taken out."""
    drive = cheap_drive(13, "offset", manoeuvre="approach", approach_m=12)
    with closing(follow(drive.measurements(("lidar", "imu", "wheels")), drive.rig)) as journey:
        yield drive, replace(journey, keyframes=tuple(replace(each, ramps=()) for each in journey.keyframes))


def test_a_ramp_that_was_neither_driven_nor_detected_is_measured(passed_by):
    drive, journey = passed_by
    (ramp,), (true,) = find_ramps(journey, drive.rig), drive.truth.ramps_at(journey.trajectory.times_s[0])
    assert ramp.is_sure and ramp.entry_m[:2] == pytest.approx(true.entry_m[:2], abs=0.3)
    assert (ramp.angle_deg, ramp.width_m) == pytest.approx((true.angle_deg, true.width_m), abs=0.4)


def test_a_slope_that_cannot_be_measured_stays_in_doubt(passed_by, monkeypatch):
    drive, journey = passed_by
    monkeypatch.setattr("rampsight.perception.hindsight.ramps.survey", lambda *_: None)
    (ramp,), (true,) = find_ramps(journey, drive.rig), drive.truth.ramps_at(journey.trajectory.times_s[0])
    assert not ramp.is_sure and ramp.lane.holds(np.add([true.entry_m], (3, 0, 0.4)), 0.4)


def test_a_sloped_floor_between_parked_cars_is_no_sure_ramp():
    drive = cheap_drive(200_000, "sloped-floors", storeys=1, street_m=0, round_trip=False, rig="random")
    with closing(follow(drive.measurements(("lidar", "imu", "wheels")), drive.rig)) as journey:
        ramps = find_ramps(journey, drive.rig)
    assert drive.truth.ramps[0].angle_deg > 3 and max(ramp.rise_m for ramp in ramps) > 1.2
    assert not any(ramp.is_sure for ramp in ramps)


def test_real_lawns_and_banks_are_no_ramps(data):
    recording = open_recording(data / "outdoors/lane-and-lawn")
    with closing(follow(recording, recording.rig)) as journey:
        ramps = find_ramps(journey, recording.rig)
    assert ramps and not any(ramp.is_sure for ramp in ramps)


@pytest.mark.parametrize(
    ("beyond_m", "border"),
    [
        (lambda out_m: 0 * out_m + 0.12, (True, False)),  # a kerb
        (lambda out_m: np.where(out_m > 0.5, np.random.default_rng(0).random(len(out_m)), 0), (False, True)),
        (lambda out_m: -0.3 * out_m, (False, False)),  # a bank that falls away
    ],
)
def test_a_border_is_a_step_or_a_wall_and_not_a_bend(beyond_m, border):
    out_m = np.linspace(-1, 1, 200)
    assert find_border(out_m, np.where(out_m > 0, beyond_m(out_m), 0)) == border
