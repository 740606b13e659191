import ast
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rampsight.vehicle
from rampsight.core import InputError, Ramp
from rampsight.reports.page import Text
from rampsight.vehicle import Car, Signals, predict
from rampsight.vehicle.dynamics.alpha_beta import alpha_beta, rates_of
from rampsight.vehicle.dynamics.car import INERTIAS
from rampsight.vehicle.dynamics.garage import RIG, Garage
from rampsight.vehicle.dynamics.least_squares import fit
from rampsight.vehicle.dynamics.scenarios import simulate
from rampsight.vehicle.dynamics.scoring import score
from rampsight.vehicle.raycast import Scanner

SEED = 100_000
COLUMNS = ("accel_mps2", "gyro_rps", "travel_m", "wheel_mps", "torque_nm", "steering_wheel_deg")


def rows_of(signals, rows):
    return replace(signals, **{name: getattr(signals, name)[rows] for name in ("times_s", *COLUMNS)})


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
    assert max(result.parameter_error_percent.values()) < 5.05
    assert forecast.fused.road_deg[0] == pytest.approx([-2, 2], abs=0.25)
    assert forecast.course.lift_s is None


def test_a_forecast_with_the_files_tyres_and_mass_scores_far_worse(turn, monkeypatch):
    monkeypatch.setattr("rampsight.vehicle.dynamics.least_squares._MOST_SIGMA_SHARE", 0)
    forecast = predict(turn.signals, turn.car)
    assert len(forecast.unexcited) == 10
    assert score(forecast, turn).inaccuracy_percent > 2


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
    assert forecast.unexcited == lateral  # it drove straight
    assert forecast.parameters.values[INERTIAS][[0, 2]] == pytest.approx([650, 2800])


def test_ramps_beside_the_path_or_of_unknown_slope_are_not_driven(ramp):
    beside, unmeasured = Ramp((10, 4, 0), 6, "up", angle_deg=8, width_m=3), Ramp((10, 0, 0), 6, "down")
    assert (
        predict(rows_of(ramp.signals, slice(-1000, None)), ramp.car, ramps=[beside, unmeasured]).ramp is None
    )


def test_scans_give_the_poses_the_vertical_and_the_ramp(ramp, cli, tmp_path, no_charts):
    pytest.importorskip("kiss_icp")
    signals, rng = rows_of(ramp.signals, slice(-2100, None)), np.random.default_rng(0)
    garage, scanner = Garage(ramp.signals.fixes.xyz_m[-1, 0] + 9, 7.0, 2.5, 3.0), Scanner.vlp32c(180, 1.0, 25)
    precise = simulate(
        "ramp", SEED, Car(noise={"position_m": [1e-4] * 3, "attitude_deg": 1e-4})
    ).signals.fixes
    body_from_lidar = ramp.car.body_from_vehicle @ RIG.lidar.vehicle_from_sensor
    (tmp_path / "lidar").mkdir()
    RIG.save(tmp_path / "rig.yaml")
    for time_s in np.linspace(8.2, 10.2, 6):
        points = scanner.scan(garage.heights_m, math.inf, precise.at(time_s) @ body_from_lidar, rng)
        np.save(tmp_path / "lidar" / f"{time_s:.3f}.npy", points)
    uphill_mps2 = signals.accel_mps2 + np.array([9.81 * math.sin(math.radians(2)), 0, 0])
    replace(signals, accel_mps2=uphill_mps2, fixes=None).save(tmp_path / "log.csv")
    outcome = cli("predict", tmp_path / "log.csv", "--lidar", tmp_path, "--json", "--out", tmp_path / "out")
    result = json.loads(outcome.out)
    assert result["road"] == pytest.approx({"grade_deg": 2, "bank_deg": 0}, abs=0.4)
    assert result["ramp"]["angle_deg"] == pytest.approx(7, abs=0.4)
    assert result["ramp"]["entry_m"][0] == pytest.approx(9 + 1.45 - 0.2, abs=0.3)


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
        (lambda signals: {"fixes": None}, "no poses"),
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


def test_the_alpha_beta_filter_follows_a_ramp_and_its_lag_is_taken_out():
    times_s = 0.01 * np.arange(200)[:, None]
    values, rates = alpha_beta(3 * times_s, 0.01)
    assert (values[-1, 0], rates[-1, 0]) == pytest.approx((3 * 1.99, 3))
    assert rates_of(np.sin(6 * times_s), 0.01)[20:-1] == pytest.approx(
        6 * np.cos(6 * times_s[20:-1]), abs=0.03
    )


def test_least_squares_keeps_the_prior_where_the_regressor_is_noise_or_a_copy():
    rng = np.random.default_rng(0)
    moving, twin = rng.normal(size=(2, 5000))
    regressors = np.column_stack([moving, rng.normal(0, 1e-3, 5000), twin, twin])[:, None]
    found = fit(regressors, rng.normal(regressors @ [3, 3, 3, 3], 0.1), np.full(4, 2.0), least_rms=0.01)
    assert found.excited.tolist() == [True, False, False, False]
    assert found.values == pytest.approx([3, 2, 2, 2], abs=0.01)


def test_only_the_simulations_import_the_simulated_vehicles():
    def imported(path):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        return {name for node in nodes for name in (node.module, *(alias.name for alias in node.names))}

    files = Path(rampsight.vehicle.__file__).parent.rglob("*.py")
    users = {path.stem for path in files if imported(path) & {"truth", "plant", "garage"}}
    assert users == {"scenarios", "sensing", "driving", "comparison", "report"}
