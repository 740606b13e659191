import json
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from mistakes import Mistake, turn
from rolling import replay

from rampsight.datasets import open_recording


@cache
def drive(folder):
    recording = open_recording(folder)
    return replay(recording, recording.rig, recording.sensors)


def test_a_ramp_stopped_on_is_entered_and_not_left(data):
    run = drive(data / "garage/drive-up")
    (found,) = run.ramps
    assert found.entered_s == pytest.approx(22.5, abs=0.5)
    assert (found.ramp.direction, found.left_s, found.ramp.length_m) == ("up", None, None)
    assert (run.estimates[-1].state, run.estimates[-1].level) == ("on_ramp", 0)
    assert run.motions[-1].pitch_deg == pytest.approx(5.9, abs=0.3)


def test_two_ramps_down_are_measured(data):
    run = drive(data / "garage/drive-down")
    times_s = [time_s for each in run.ramps for time_s in (each.entered_s, each.left_s)]
    assert times_s == pytest.approx([23.6, 30.1, 60.1, 67.2], abs=0.5)
    assert [each.ramp.angle_deg for each in run.ramps] == pytest.approx([-8.6, -8.1], abs=0.6)
    assert [each.ramp.rise_m for each in run.ramps] == pytest.approx([-1.45, -1.45], abs=0.2)
    assert run.estimates[-1].level == -2


def test_a_drifting_imu_alone_counts_the_ramps_and_guesses_no_length(data):
    run = drive(data / "garage/drive-down-no-wheels")
    times_s = [time_s for each in run.ramps for time_s in (each.entered_s, each.left_s)]
    assert times_s == pytest.approx([21.5, 27.8, 56.4, 63.1], abs=0.5)
    assert [(each.ramp.length_m, each.ramp.rise_m) for each in run.ramps] == [(None, None)] * 2
    assert run.estimates[-1].level == -2


def test_turns_are_level_and_slopes_backed_out_of_change_no_level(data):
    run = drive(data / "garage/drive-manoeuvres")
    times_s, grades_deg = run.series("time_s"), np.abs(run.series("grade_deg"))
    for start_s, end_s in [(17, 30), (84, 95), (140, 152)]:
        assert run.states(start_s + 2, end_s - 1) == {"on_ramp"}
    assert "on_ramp" not in run.states(32, 82) | run.states(97, 138)
    assert grades_deg[(times_s > 38) & (times_s < 67)].max() < 1.5
    assert {estimate.level for estimate in run.estimates} == {0}


def test_with_an_imu_alone_the_turns_leak_into_no_level(data):
    """Its mount is rolled by 2°, and nothing measures that. Backing out, it cannot tell from driving on."""
    recording = open_recording(data / "garage/drive-manoeuvres")
    assert levels(replay(recording, recording.rig, ["imu"])) == [0, 1, 0, 1]


def levels(run):
    return [level for level, _ in groupby(estimate.level for estimate in run.estimates)]


ROADS = [f"streets/kitti-{n}" for n in ("0020", "0028", "0070", "0087", "0093")]
ROADS += ["road/comma-rav4", "road/kitti-0033", "road/kitti-0086"]


@pytest.mark.parametrize("sensors", [("imu", "wheels"), ("imu",)])
@pytest.mark.parametrize("name", ROADS)
def test_the_level_does_not_change_on_a_road(data, name, sensors):
    recording = open_recording(data / name, use=sensors)
    run = replay(recording, recording.rig, sensors)
    assert levels(run) == [0]
    assert "car_park" not in {estimate.surroundings for estimate in run.estimates}


@pytest.mark.parametrize("sensors", [("imu", "wheels"), ("imu",)])
@pytest.mark.parametrize("name", ["4seasons-a", "4seasons-moving-start"])
def test_two_storeys_up_and_down_end_where_they_began(data, name, sensors):
    run = replay(open_recording(data / "storeys" / name, use=sensors), sensors=sensors)
    slopes = json.loads((data / "storeys" / name / "slopes.json").read_text())
    assert (levels(run), run.estimates[-1].surroundings) == ([0, 1, 2, 1, 0], "car_park")
    angles_deg = zip(run.ramps, slopes, strict=True)
    assert abs(np.mean([abs(each.ramp.angle_deg) - abs(true["angle"]) for each, true in angles_deg])) < 0.35


@pytest.mark.parametrize("sensors", [("imu", "wheels"), ("imu",)])
def test_sloped_floors_count_and_gently_rising_roads_do_not(data, sensors):
    run = replay(open_recording(data / "storeys/stanford", use=sensors), sensors=sensors)
    assert levels(run) == [0, 1, 2, 3, 2, 1, 0, 1, 2, 3, 2, 1, 0]


def test_a_helix_with_landings_has_two_lanes_and_a_dip_is_no_level(data):
    run = drive(data / "storeys/hkust-six-storeys")
    slopes = json.loads((data / "storeys/hkust-six-storeys/slopes.json").read_text())
    assert levels(run) == [*range(0, -6, -1), *range(-6, 1)]
    assert [each.ramp.angle_deg for each in run.ramps] == pytest.approx(
        [s["angle_deg"] for s in slopes], abs=0.6
    )


def test_an_unbroken_helix_counts_its_storeys_and_is_unsure_how_many(data):
    run = drive(data / "storeys/odyssey-helix-1")
    up, _, _, down = run.ramps
    assert levels(run) in ([0, 3, 4, 3, 0], [0, 4, 5, 4, 0]) and run.estimates[700].level_confidence < 0.9
    assert (up.ramp.angle_deg, down.ramp.angle_deg) == pytest.approx((3.2, -4.6), abs=0.5)


@pytest.mark.parametrize("sensors", [("imu", "wheels"), ("imu",)])
def test_a_helix_from_the_start_is_no_floor_to_an_imu_that_nothing_places(data, sensors):
    recorded = list(open_recording(data / "storeys/odyssey-helix-1", use=sensors))
    start_s = recorded[0].time_s
    tilted = Mistake.of_imu(turn(4, 12).T).made([each for each in recorded if each.time_s < start_s + 80])
    last = replay(tilted, sensors=sensors).estimates[-1]
    assert last.level >= 2 and last.level_confidence < 0.9


@pytest.mark.parametrize("every_s", [9, 13])
def test_gaps_in_a_real_drive_lose_no_ramp(data, every_s):
    recording = open_recording(data / "garage/drive-down")
    run = replay((each for each in recording if each.time_s % every_s < every_s - 1.5), recording.rig)
    assert (levels(run), len(run.ramps)) == ([0, -1, -2], 2)
