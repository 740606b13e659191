import itertools
import json
import math

import numpy as np
import pytest

from rampsight.core import Scan
from rampsight.vehicle import Chassis, PreviewController, Readings, Road
from rampsight.vehicle.dynamics.ground import ramp_heights_m
from rampsight.vehicle.suspension.chassis import PERIOD_S
from rampsight.vehicle.suspension.comparison import compare
from rampsight.vehicle.suspension.controllers import OutputFeedback
from rampsight.vehicle.suspension.plant import STEP_S, SUBSTEPS, Plant

pytest.importorskip("osqp")

SEED = 100_000
FLAT = Road(-20.0, np.zeros((2, 400)))
RISING = Readings(np.zeros(3), np.array([0.05, 0, 0]), np.zeros(4))


def test_static_loads_follow_the_lever_rule():
    weight_n = 1500 * 9.80665
    assert Chassis().spring_loads_n == pytest.approx(weight_n / 2 * np.array([1.45, 1.45, 1.25, 1.25]) / 2.7)
    assert Chassis.usual(3).spring_loads_n == pytest.approx([3600 * 9.80665 / 6] * 6)


def test_the_six_wheeler_has_nine_modes_at_the_frequencies_worked_by_hand():
    system = Chassis.usual(3).model_copy(update={"damper_ns_per_m": 1e-6}).continuous()[0]
    modes_rps = np.sort(np.linalg.eigvals(system).imag)[-9:]
    in_series = 1 / (1 / 42e3 + 1 / 400e3)
    body_rps = np.sqrt(in_series * np.array([4 * 1.8**2 / 8500, 6 / 3600, 6 * 0.9**2 / 1900]))
    assert modes_rps == pytest.approx([*body_rps, *[math.sqrt(442e3 / 70)] * 6], rel=0.005)


def test_steady_forces_lift_the_body_by_force_over_spring():
    plant = Plant(Chassis(), np.zeros(4))
    for _ in range(200):
        plant.step(np.full(4, 1000.0), np.zeros((SUBSTEPS, 4)))
    assert plant.pose == pytest.approx([1000 / 25e3, 0, 0, 0, 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize("axles", [2, 3])
def test_the_controllers_exact_steps_agree_with_the_simulated_vehicle(axles):
    chassis, rng = Chassis.usual(axles), np.random.default_rng(0)
    steps, plant, wheels = chassis.discrete(), Plant(chassis, np.zeros(2 * axles)), 2 * axles
    state, before = np.zeros(len(steps.state)), np.zeros(2 * wheels)
    for _ in range(30):
        after = before + rng.normal(0, np.repeat([300, 0.002], wheels))
        plant.step(after[:wheels], np.linspace(before[wheels:], after[wheels:], SUBSTEPS, endpoint=False))
        state, before = steps.state @ state + steps.before @ before + steps.after @ after, after
    assert np.abs(state[:3]).max() > 0.005
    assert plant.pose == pytest.approx(state[: 3 + wheels], abs=3e-4)


def test_an_actuator_loses_force_as_it_drives_faster_and_brakes_within_its_power():
    least_n, most_n = Chassis().force_range_n(np.array([0, -0.2, -1.0, -1.8, -3.0]))  # the strut extends
    assert most_n == pytest.approx([4000, 3600, 1500, 400, 0])
    assert least_n == pytest.approx([-4000, -4000, -1500, -1500 / 1.8, -500])


def test_the_actuators_work_is_what_the_springs_store_and_the_dampers_waste():
    plant, chassis = Plant(Chassis(), np.zeros(4)), Chassis()
    rows = np.vstack([plant.step(np.full(4, 5.0 * min(n, 200)), np.zeros((SUBSTEPS, 4))) for n in range(300)])
    wasted_j = 1900 * np.sum(np.diff(rows[:, :7] @ chassis.travel.T, axis=0) ** 2) / STEP_S
    assert rows[:, 14:18].sum() * STEP_S == pytest.approx(4 * 1000**2 / (2 * 25e3) + wasted_j, rel=0.01)


def test_wheels_over_a_hole_fall_freely():
    rows = Plant(Chassis(), np.zeros(4)).step(np.zeros(4), np.full((SUBSTEPS, 4), -1.0))
    assert not rows[:, -4:].any()
    masses_kg, heights_m = [1500, 0, 0, 40, 40, 40, 40], rows[-1, :7]
    assert heights_m @ masses_kg / 1660 == pytest.approx(-9.80665 * (19 * STEP_S) ** 2 / 2, rel=0.06)


def test_the_command_beats_nis_reductions_within_the_limits(cli, tmp_path):
    result = json.loads(cli("ride", "--seed", SEED, "--json", "--out", tmp_path).out)
    for motion, least in {"heave": 71, "pitch": 70, "roll": 63}.items():
        assert result["reduction_percent"][motion] >= least > result["feedback_reduction_percent"][motion] > 0
    assert all(0 < each["peak"] <= each["limit"] for each in result["limits"].values())
    assert result["rms"]["preview"]["tyre_load_percent"] < result["rms"]["passive"]["tyre_load_percent"]
    assert result["rms"]["preview"]["heave_accel_mps2"] < 0.7 * result["rms"]["passive"]["heave_accel_mps2"]
    assert result["energy"]["passive"]["work_j"] == 0 < result["energy"]["preview"]["work_j"]
    assert 0 < result["map_error_cm"]["active"]["rms"] < 1.5
    assert "The actuators" in (tmp_path / "report.html").read_text(encoding="utf-8")


def hump(height_m):
    return Road(
        0.0, height_m * np.tile(np.sin(np.linspace(0, np.pi, 90).clip(0, np.pi / 3) * 3) ** 2, (2, 1))
    )


def test_a_weak_actuator_is_never_asked_for_more_than_it_has():
    weak = Chassis.usual(3).model_copy(
        update={"force_limit_n": 800, "rate_limit_n_per_s": 6000, "power_limit_w": 200}
    )
    result = compare(weak, hump(0.08), speed_kmh=45).to_json()
    assert result["limits_exceeded"] == []
    assert result["limits"]["force_n"]["peak"] > 700 and result["limits"]["power_w"]["peak"] == 200


def test_with_a_lidar_that_sees_nothing_the_preview_is_no_better_than_feedback(monkeypatch):
    monkeypatch.setattr(
        "rampsight.datasets.simulation.lidar.Lidar.scan", lambda *_: (Scan(0, np.empty((0, 3))), None)
    )
    comparison = compare(road=hump(0.08), speed_kmh=45)
    assert comparison.reduction_percent() == pytest.approx(comparison.reduction_percent("feedback"))
    assert comparison.to_json()["solver"]["solves"] == 0 < comparison.fallbacks["blind"]


@pytest.mark.parametrize("reason", ["failed", "late", "blind"])
def test_each_fallback_is_counted_and_damps_like_a_skyhook(reason, monkeypatch):
    if reason == "failed":
        monkeypatch.setattr("rampsight.vehicle.suspension.planner._MOST_ITERATIONS", 1)
    clock = itertools.count(step=2 * PERIOD_S * (reason == "late")).__next__
    controller, road = PreviewController(Chassis(), clock=clock), FLAT
    if reason == "blind":
        road = Road(FLAT.start_m, FLAT.heights_m + 0.3)
    command_n = controller.step(RISING, road, 0.0, 10.0)
    assert command_n == pytest.approx(OutputFeedback(Chassis()).step(RISING, None, 0.0, 10.0))
    assert command_n.max() < 0
    assert controller.fallbacks == {"failed": 0, "late": 0, "blind": 0} | {reason: 1}


def test_a_dead_sensor_lets_the_force_go_and_control_resumes_after():
    controller = PreviewController(Chassis(), clock=lambda: 0.0)
    assert not controller.step(Readings(np.zeros(3), np.full(3, np.nan), np.zeros(4)), FLAT, 0.0, 10.0).any()
    assert controller.step(RISING, FLAT, 0.2, 10.0).max() < 0
    assert controller.fallbacks == {"failed": 0, "late": 0, "blind": 1}


def test_the_lie_of_the_land_keeps_a_ramp_and_drops_a_hump():
    along_m = 0.1 * np.arange(800)
    land_m = ramp_heights_m(along_m - 40, 8, 2.5, 3)
    datum_m = Road(0.0, np.tile(land_m + 0.08 * (np.abs(along_m - 15) < 1.5), (2, 1))).datum.heights_m[0]
    assert np.abs(datum_m[:300]).max() < 1e-6
    assert np.abs(datum_m - land_m).max() < 0.04


def test_a_profile_with_a_ramp_and_gaps_is_driven_from_a_runs_folder(tmp_path):
    along_m = 0.1 * np.arange(200)
    heights_m = 7 - ramp_heights_m(along_m - 10, 8, 0.8, 3) + 0.05 * np.exp(-(((along_m - 4) / 0.5) ** 2))
    cells = ["" if 60 < row < 66 else f"{height_m:.4f}" for row, height_m in enumerate(heights_m)]
    rows = (f"{row},{0.1 * row:.1f},{cell},{cell}" for row, cell in enumerate(cells))
    (tmp_path / "profile.csv").write_text("\n".join(["time_s,path_m,left_m,right_m", *rows]))
    comparison = compare(road=Road.load(tmp_path), speed_kmh=20)
    assert comparison.road.heights_m[:, -1] == pytest.approx(-0.8, abs=0.01)
    assert comparison.to_json()["limits_exceeded"] == []
    assert comparison.reduction_percent()["pitch"] > 40
    assert np.abs(comparison.trips["feedback"].travel_m).max() < 0.1  # it is also the fallback


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("--vehicle", "mass_kg: 0", "mass_kg"),
        ("--vehicle", "axles_m: [2.7, 0.5]", "no load"),
        ("--vehicle", "axles_m: [-1.4, 1.3]", "front to rear"),
        ("--vehicle", "axles_m: [2, 1, -1, -2]", "axles_m"),
        ("--vehicle", "spring_n_per_m: 25", "too soft"),
        ("--vehicle", "unsprung_kg: 0.04", "out of all scale"),
        ("--profile", "path_m,left_m,right_m\n0,0,0\n1,0,0", "1.0 m of road"),
        ("--profile", "path_m,left_m,right_m\n0,0,0\n9,80,80", "in metres"),
        ("--profile", "path_m,left_m,right_m\n0,,\n9,,", "0.0 m of road"),
        ("--profile", "a,b\n1,2", "left_m"),
    ],
)
def test_an_impossible_vehicle_or_road_gets_one_clear_message(cli, tmp_path, option, text, cause):
    (tmp_path / "given").write_text(text)
    outcome = cli("ride", option, tmp_path / "given", "--out", tmp_path)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


@pytest.mark.parametrize("arguments", [("--axles", "4"), ("--speed-kmh", "0"), ("--profile", "absent")])
def test_bad_arguments_exit_with_2(cli, tmp_path, arguments):
    assert cli("ride", *arguments, "--out", tmp_path).status == 2
