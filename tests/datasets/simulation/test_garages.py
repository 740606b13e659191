"""The truth is checked against the surfaces that rays meet, by the definitions of the terms."""

import math
import pickle

import numpy as np
import pytest

from rampsight.core import Pose
from rampsight.datasets import simulate
from rampsight.datasets.simulation.lanes import Profile
from rampsight.datasets.simulation.scenario import DECOY_KINDS, RAMP_KINDS


def measured_heights_m(drive, along_m, left_m=0.0):
    """The surface on the first ramp's centre line, from its entry, in the vehicle frame at the start."""
    ramp = drive.truth.ramps_at(0)[0]
    turn = along_m * ramp.curvature_per_m
    radius_m = 1 / ramp.curvature_per_m if ramp.curvature_per_m else None
    x, y = (radius_m * np.sin(turn), radius_m * (1 - np.cos(turn))) if radius_m else (along_m, 0 * along_m)
    z = np.clip(along_m / (ramp.length_m * math.cos(math.radians(ramp.angle_deg))), 0, 1) * ramp.rise_m + 0.5
    over_m = np.column_stack([x - left_m * np.sin(turn), y + left_m * np.cos(turn), z])
    vehicle_from_ramp = Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg))
    return drive.surface_below(vehicle_from_ramp.apply(over_m), 0)[:, 2] - ramp.entry_m[2]


@pytest.mark.parametrize("kind", sorted(set(RAMP_KINDS) - {"hidden"}))
def test_a_ramps_figures_are_those_of_its_surface(kind):
    drive = simulate(11, kind, tilt_deg=0)
    ramp = drive.truth.ramps[0]
    along_m = np.arange(-3, ramp.length_m + 3, 0.02)
    heights_m = measured_heights_m(drive, along_m)
    low_m, high_m = (along_m[np.argmax(heights_m / ramp.rise_m > share)] for share in (0.2, 0.8))
    slope = 0.6 * ramp.rise_m / (high_m - low_m)
    assert heights_m[-1] - heights_m[0] == pytest.approx(ramp.rise_m, abs=0.02)
    assert math.degrees(math.atan(slope)) == pytest.approx(ramp.angle_deg, abs=0.12)
    assert low_m - 0.2 * ramp.rise_m / slope == pytest.approx(0, abs=0.08)
    assert ramp.length_m * math.sin(math.radians(ramp.angle_deg)) == pytest.approx(ramp.rise_m)
    for way in (-1, 1):
        inside_m, outside_m = (
            measured_heights_m(drive, np.array([4.0]), way * (ramp.width_m / 2 + step_m))
            for step_m in (-0.03, 0.03)
        )
        assert outside_m - inside_m > 0.07  # the kerb


def test_long_transitions_flatten_the_angle_as_worked_by_hand():
    # 10 % with 6 m at 5 % at each end: 20 % of a 1 m rise lies at 4 m, and 80 % at 12 m of 16.
    profile = Profile.slope(math.degrees(math.atan(0.1)), 1.0, 6, 6, rounded=False)
    assert (profile.run_m, profile.rise_m) == pytest.approx((16, 1))
    assert profile.span_m == pytest.approx((4 - 8 / 3, 12 + 8 / 3))


@pytest.mark.parametrize("kind", RAMP_KINDS + DECOY_KINDS)
def test_the_car_drives_into_nothing_and_ends_on_the_right_level(kind):
    drive = simulate(5, kind, manoeuvre="turn" if len(kind) % 2 else "through")
    truth = drive.truth
    roof_m = np.array([[x, y, 1.95] for x in (-0.5, 1.5, 3.4) for y in (-0.85, 0, 0.85)])
    under_m = np.array(
        [drive.surface_below(roof_m, time_s)[:, 2] for time_s in np.arange(0, drive.duration_s, 0.2)]
    )
    assert np.abs(under_m).max() < 0.4
    assert len(truth.ramps) == (2 if kind in ("pair", "double") else kind in RAMP_KINDS)
    assert abs(truth.grades.level[-1]) == {"double": 2, "hidden": 0}.get(kind, kind in RAMP_KINDS)
    assert truth.level_at(drive.duration_s) == truth.grades.level[-1]


def test_options_fix_the_ramp_and_the_approach():
    figures = {"angle_deg": -9, "width_m": 3.4, "rise_m": 2, "heading_deg": 30}
    drive = simulate(2, "double", transition_m=0, tilt_deg=0, **figures)
    ramp = drive.truth.ramps_at(0)[0]
    assert (ramp.angle_deg, ramp.width_m, -ramp.rise_m, ramp.heading_deg) == pytest.approx(
        tuple(figures.values()), abs=0.02
    )
    assert [each.level for each in drive.truth.ramps] == [0, -1]
    near = drive.truth.ramps_at(drive.time_at(6))[0]
    assert math.hypot(near.ahead_m, near.entry_m[1]) == pytest.approx(6, abs=0.05)


def test_manoeuvres_stop_reverse_and_start_on_the_ramp():
    stop, back, slope = (
        simulate(3, angle_deg=8, manoeuvre=name) for name in ("stop", "back-out", "slope-start")
    )
    (driven,), (abandoned,) = stop.truth.ramps, back.truth.ramps
    assert any(
        w.speed_mps == 0 and driven.entered_s < w.time_s < driven.left_s
        for w in stop.measurements(["wheels"])
    )
    assert abandoned.entered_s and abandoned.left_s is None
    assert min(wheels.speed_mps for wheels in back.measurements(["wheels"])) < -1
    assert slope.truth.grades.grade_deg[0] > 7 and slope.truth.ramps[0].entered_s == 0


def test_a_drive_repeats_whatever_was_asked_before_and_in_another_process():
    drive = simulate(4, "any", rig="any-mount", columns=90)
    drive.scan(1)
    assert np.array_equal(drive.scan(2).points, pickle.loads(pickle.dumps(drive)).scan(2).points)
