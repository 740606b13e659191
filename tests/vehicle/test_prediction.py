import ast
import json
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest

import rampsight.vehicle
from rampsight import datasets
from rampsight.core import ImuSample, InputError, Ramp, Rig, WheelSample
from rampsight.datasets import open_recording, write_folder
from rampsight.reports.page import Text
from rampsight.vehicle import Car, Signals, from_recording, predict
from rampsight.vehicle.dynamics.car import PARAMETERS
from rampsight.vehicle.dynamics.least_squares import solve
from rampsight.vehicle.dynamics.scenarios import simulate
from rampsight.vehicle.dynamics.scoring import score

SEED = 100_000


def rows_of(signals, rows):
    return replace(signals, times_s=signals.times_s[rows], **{k: v[rows] for k, v in signals.logged.items()})


def driven(seconds, speed_mps, curvature_per_m=0.0, steering_deg=None):
    """A production car's measurements on a circle."""
    for time_s in (0.01 * np.arange(round(100 * seconds) + 1)).round(2).tolist():
        yaw_rps = speed_mps * curvature_per_m
        yield WheelSample(time_s, speed_mps, None, steering_deg)
        yield ImuSample(time_s, (0, speed_mps * yaw_rps, 9.81), (0, 0, yaw_rps))


@pytest.fixture(scope="module")
def turn():
    return simulate("left-turn", SEED)


@pytest.fixture(scope="module")
def ramp():
    return simulate("ramp", SEED)


@pytest.fixture(scope="module")
def log(turn, tmp_path_factory):
    """The last three seconds of the turn, at 100 Hz."""
    path = tmp_path_factory.mktemp("log") / "log.csv"
    recent = turn.signals.fixes.times_s > 7.1
    fixes = type(turn.signals.fixes)(*(each[recent] for each in vars(turn.signals.fixes).values()))
    replace(rows_of(turn.signals, slice(7200, None, 10)), fixes=fixes).save(path)
    return path


@pytest.fixture
def no_charts(monkeypatch):
    """They take longer than the forecast, and the rollover's test draws them."""
    monkeypatch.setattr("rampsight.vehicle.dynamics.report.chart", lambda *_, **__: Text(""))


def test_the_left_turn_reveals_the_car_and_the_road_and_is_forecast(turn):
    forecast = predict(turn.signals, turn.car)
    result = score(forecast, turn)
    assert result.inaccuracy_percent < 1  # one seed's; benchmarks/predict.py gives the median
    assert max(result.parameter_error_percent[name] for name in PARAMETERS[:4]) < 5.05
    assert (np.abs(forecast.course.xyz_m - turn.true_course.xyz_m)[-1, :2] < forecast.band_m[-1]).all()
    assert forecast.fused.road_deg[0] == pytest.approx([-2, 2], abs=0.25)
    assert forecast.course.lift_s is None


def test_a_centre_of_gravity_that_is_given_wrongly_is_put_right(turn):
    told = turn.car.model_copy(update={"cg_height_m": 1.0})
    forecast = predict(rows_of(turn.signals, slice(-6000, None)), told)
    assert forecast.to_json()["parameters"]["cg_height_m"]["value"] == pytest.approx(0.9, abs=0.05)
    assert score(forecast, turn).state_inaccuracy_percent["y"] < 2


def test_a_car_that_we_did_not_write_is_forecast_from_its_data_sheet(monkeypatch):
    pytest.importorskip("vehiclemodels")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from commonroad import drive
    from predict import as_recorded, judged

    turn = drive("BMW 320i", "turn-in", 1)
    test_car, production = judged(turn, turn.signals), judged(turn, as_recorded(turn))
    assert all(figures["ours, m"] < figures["CTRA, m"] / 2 for figures in (test_car, production))
    assert test_car["in the band"] and test_car["yaw_inertia_kgm2, as shown, error in %"] < 20
    assert test_car["mass_kg, error in %"] < 5 and np.isnan(production["mass_kg, error in %"])
    assert test_car["cg_to_front_m, error"] < 0.05 < test_car["cg_to_front_m, the sheet's error"]


@pytest.mark.parametrize(
    ("speed_mps", "steering_deg"), [(8.0, 100.0), (8.0, None), (-2.0, 100.0), (0.0, 100.0)]
)
def test_a_recording_is_forecast_with_a_word_on_what_it_lacks(
    cli, tmp_path, no_charts, speed_mps, steering_deg
):
    write_folder(tmp_path / "drive", Rig(), driven(5, speed_mps, 0.04, steering_deg))
    outcome = cli("predict", tmp_path / "drive", "--at", 4.5, "--horizon", 2, "--out", tmp_path / "out")
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["time_s"] == 4.5
    assert result["end"]["yaw_deg"] == pytest.approx(np.degrees(2 * speed_mps * 0.04), rel=0.04, abs=0.1)
    assert result["end"]["xyz_m"][0] > 14 if speed_mps > 0 else result["end"]["xyz_m"][0] < 1.5
    assert result["missing"] == ["travel", "torque", *["steering"] * (steering_deg is None), "poses"]
    assert result["road"] is result["rollover"]["warning"] is None
    assert not result["parameters"]["mass_kg"]["excited"]
    assert "A rollover cannot be judged" in outcome.out and "mass is not known" in outcome.out


def test_a_recording_without_wheels_or_short_of_the_instant_is_refused(tmp_path):
    write_folder(tmp_path / "drive", Rig(), (each for each in driven(1, 5.0) if each.sensor == "imu"))
    with pytest.raises(InputError, match="together with wheel speed"):
        from_recording(open_recording(tmp_path / "drive"))
    with pytest.raises(InputError, match="does not reach 9 s"):
        from_recording(open_recording(tmp_path / "drive"), until_s=9)


def test_a_table_may_leave_out_travel_torques_and_poses_but_not_one_strut(log, tmp_path):
    path = tmp_path / "log.csv"
    replace(Signals.load(log), travel_m=None, torque_nm=None, fixes=None).save(path)
    forecast = predict(Signals.load(path), Car(cg_height_m=0.9))
    assert forecast.missing == ("travel", "torque", "poses")
    assert forecast.to_json()["rollover"]["warning"] is False
    path.write_text(log.read_text().replace("travel_rl_m", "spare"))
    with pytest.raises(InputError, match="travel_rl_m"):
        Signals.load(path)


def test_biased_sensors_and_a_worn_tyre_radius_are_learnt():
    noise = {"accel_bias_mps2": 0.05, "gyro_bias_dps": 0.1, "wheel_scale": 0.01}
    simulated = simulate("left-turn", SEED, Car(noise=noise))
    assert score(predict(simulated.signals, simulated.car), simulated).inaccuracy_percent < 3


def test_the_command_warns_of_the_rollover_with_the_time_left(cli, tmp_path):
    outcome = cli("predict", "--scenario", "rollover", "--seed", SEED, "--json", "--out", tmp_path)
    result = json.loads(outcome.out)
    assert result["rollover"]["warning"]
    assert result["rollover"]["time_left_s"] == pytest.approx(result["true_rollover_s"], abs=0.15)
    assert result["inaccuracy_percent"] < 27.3
    assert "Rollover warning" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert Car.load(tmp_path / "vehicle-used.yaml").mass_kg == 1600


def test_the_detected_ramp_takes_out_most_of_the_pitch_error(ramp):
    forecast = predict(ramp.signals, ramp.car, ramps=ramp.ramps)
    errors_deg = score(forecast, ramp).pitch_error_deg
    assert errors_deg["with_preview"] < 0.4 < 4 < errors_deg["without_preview"]

    lateral = [
        "roll_inertia_kgm2",
        "yaw_inertia_kgm2",
        "cornering_front_n_per_rad",
        "cornering_rear_n_per_rad",
    ]
    assert set(forecast.unexcited) >= set(lateral)  # it drove straight
    assert forecast.parameters.values[[1, 3]] == pytest.approx([650, 2800])


def test_ramps_beside_the_path_or_of_unknown_slope_are_not_driven(ramp):
    beside, unmeasured = Ramp((10, 4, 0), 6, "up", angle_deg=8, width_m=3), Ramp((10, 0, 0), 6, "down")
    assert (
        predict(rows_of(ramp.signals, slice(-1000, None)), ramp.car, ramps=[beside, unmeasured]).ramp is None
    )


def test_scans_give_a_table_its_poses_and_the_ramp(cli, tmp_path, no_charts):
    shape = {"angle_deg": 7, "heading_deg": 0, "tilt_deg": 0, "approach_m": 14}
    rig = Rig().updated({"imu": {"xyz_m": [1.45, 0, 0.9], "rpy_deg": [0, 0, 0]}})
    drive = datasets.simulate(SEED, rig=rig, **shape, speed_mps=3, rest_s=0.5, columns=600, lidar_hz=4)
    end_s = drive.time_at(7)
    write_folder(
        tmp_path / "drive",
        drive.rig,
        takewhile(lambda each: each.time_s <= end_s, drive.measurements(["imu", "wheels", "lidar"])),
    )
    signals, ramps = from_recording(open_recording(tmp_path / "drive"))
    signals.save(tmp_path / "log.csv")
    outcome = cli(
        "predict", tmp_path / "log.csv", "--lidar", tmp_path / "drive", "--json", "--out", tmp_path / "out"
    )
    result = json.loads(outcome.out)
    assert "poses" not in result["missing"] and result["rejected_fixes"] == 0
    assert [result["ramp"]["angle_deg"], ramps[0].angle_deg] == pytest.approx([7, 7], abs=0.5)
    assert result["ramp"]["distance_m"] == pytest.approx(7, abs=0.4)
    assert result["end"]["xyz_m"][2] > 0.8


def test_a_wild_fix_is_rejected_and_fixes_in_wrong_axes_are_refused(turn):
    signals = rows_of(turn.signals, slice(-2000, None))
    xyz_m = signals.fixes.xyz_m.copy()
    xyz_m[-3] += 40
    assert predict(replace(signals, fixes=replace(signals.fixes, xyz_m=xyz_m))).fused.rejected_fixes == 1
    with pytest.raises(InputError, match="contradict the IMU"):
        predict(replace(signals, fixes=replace(signals.fixes, xyz_m=xyz_m[:, [1, 0, 2]])))


def test_a_log_at_100_hz_is_read_back_and_forecast(cli, log, turn, tmp_path, no_charts):
    result = json.loads(cli("predict", log, "--json", "--out", tmp_path).out)
    assert result["inaccuracy_percent"] is None
    assert result["parameters"]["mass_kg"]["value"] == pytest.approx(turn.true_parameters[0], rel=0.01)
    assert result["end"]["yaw_deg"] == pytest.approx(turn.true_course.angles_deg[-1, 2], rel=0.1)


def test_nothing_after_the_start_of_the_forecast_is_read(log):
    signals = Signals.load(log, until_s=9.0)
    assert signals.times_s[-1] == signals.fixes.times_s[-1] == 9.0


def test_slow_columns_are_filled_and_only_what_follows_a_gap_is_used(log, tmp_path):
    _, header, *rows = (line.split(",") for line in log.read_text().splitlines())
    for row in rows[1::2]:
        row[header.index("steering_wheel_deg")] = ""
    (tmp_path / "log.csv").write_text("\n".join(map(",".join, [header, *rows[:50], *rows[100:]])))
    signals = Signals.load(tmp_path / "log.csv")
    assert signals.times_s[0] == pytest.approx(8.2)
    assert signals.steering_wheel_deg == pytest.approx(16 * np.sin(2 * np.pi * signals.times_s), abs=0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda signals: {"accel_mps2": signals.accel_mps2 / 9.81}, "accel_z"),
        (lambda signals: {"travel_m": signals.travel_m * 1000}, "travel_m"),
        (lambda signals: {"gyro_rps": signals.gyro_rps * np.nan}, "gyro_rps"),
    ],
)
def test_signals_that_no_car_gives_are_refused(turn, change, cause):
    with pytest.raises(InputError, match=cause):
        predict(replace(turn.signals, **change(turn.signals)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mass_kg: -5", "mass_kg"),
        ("mas_kg: 1500", "Did you mean `mass_kg`"),
        ("unsprung_kg: 400", "half of"),
        ("inertia_kgm2: [100, 200, 5000]", "sum of the other two"),
        ("inertia_kgm2: [1, 2, 2]", "radius of gyration"),
        ("spring_n_per_m: [38, 32]", "too soft"),
        ("damper_ns_per_m: [3, 3]", "out of all scale"),
        ("known: [springs]", "choose from mass_kg"),
        ("version: 2", "version"),
    ],
)
def test_an_impossible_car_gets_one_clear_message(cli, tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    outcome = cli("predict", "--vehicle", tmp_path / "car.yaml", "--out", tmp_path)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


@pytest.mark.parametrize(
    "arguments",
    [("--scenario", "jump"), ("--speed-kmh", "nan"), ("--horizon", "0"), ("--at", "3"), ("absent.csv",)],
)
def test_bad_arguments_exit_with_2(cli, tmp_path, arguments):
    assert cli("predict", *arguments, "--out", tmp_path).status == 2


def test_least_squares_keeps_the_prior_where_the_data_are_silent_and_forgives_an_offset():
    rng = np.random.default_rng(0)
    moving, twin, noise = rng.normal(size=(3, 500))

    def misfit(unknowns):
        return (
            np.exp(unknowns[0]) * moving + unknowns[1:3].sum() * twin - (2 * moving + twin + 5 + 0.1 * noise)
        )[:, None]

    found, covariance, history = solve(misfit, 4, np.array([5.0]))
    assert found == pytest.approx([np.log(2), 0.5, 0.5, 0], abs=0.02) == history[-1]
    assert np.diag(covariance) == pytest.approx([0, 0.5, 0.5, 1], abs=0.01)


def test_a_models_own_error_does_not_average_out_over_a_long_log():
    """The lag that the model lacks biases its gain by 12 %, however long the log."""
    phase = np.arange(5000) * 0.3
    found, covariance, _ = solve(
        lambda gain: (gain * np.sin(phase) - np.sin(phase - 0.5))[:, None], 1, np.zeros(1)
    )
    assert 0.1 < 1 - found[0] < 2 * np.sqrt(covariance[0, 0])


def test_a_data_sheet_without_inertias_gets_those_of_a_car_of_its_size():
    escort = Car(mass_kg=1226, cg_to_front_m=0.88, cg_to_rear_m=1.51)
    assert escort.inertia_kgm2[2] == pytest.approx(1539, rel=0.15)  # commonroad-vehicle-models' Ford Escort
    assert (
        Car().inertia_kgm2
        == (650, 2600, 2800)
        == Car(mass_kg=1226, inertia_kgm2=(650, 2600, 2800)).inertia_kgm2
    )


def test_only_the_simulations_import_the_simulated_vehicles():
    def imported(path):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        return {name for node in nodes for name in (node.module, *(alias.name for alias in node.names))}

    files = Path(rampsight.vehicle.__file__).parent.rglob("*.py")
    users = {path.stem for path in files if imported(path) & {"scenarios", "plant"}}
    assert users == {"scoring", "sensing", "driving", "comparison", "report"}
