"""The forward model against physics that can be worked by hand."""

import math

import numpy as np
import pytest

from rampsight.core import Ramp
from rampsight.vehicle import Car
from rampsight.vehicle.dynamics import mechanics, model
from rampsight.vehicle.dynamics.conditioning import springs_n
from rampsight.vehicle.dynamics.ground import STEP_M, plane, previewed

G = 9.80665
LEVEL = plane(np.array([0, 0, -G]))
CAR = Car(drag_area_m2=0, rolling_resistance=0)


def hold(car=CAR, speed_mps=10.0, steer_deg=0.0, torque_nm=0.0, seconds=3.0, ground=LEVEL, lift_m=0.0):
    """The course with the steering and the torque held."""
    known = car.constants()
    state, steer = model.rolling_at(known, speed_mps), car.wheel_angles_rad(np.array([16 * steer_deg]))[0]
    state[2] += lift_m
    state[mechanics.TRAVEL : mechanics.SPIN] -= lift_m
    controls = np.r_[steer, np.full(4, torque_nm), -1 if speed_mps < 0 else 1]
    return model.propagate(known, ground, state, controls, seconds)


def speed_mps(course):
    return np.linalg.norm(course.xyz_m[-1] - course.xyz_m[-2]) / model.STEP_S


def test_a_standing_car_keeps_the_loads_of_the_lever_rule():
    front_n, rear_n = ((1440 * arm_m / 2.65 / 2 + 40) * G for arm_m in (1.45, 1.2))
    course = hold(speed_mps=0.0, lift_m=0.01)
    assert course.loads_n[-1] == pytest.approx([front_n, front_n, rear_n, rear_n], rel=1e-3)
    assert course.xyz_m[-1] == pytest.approx([0, 0, 0.9], abs=1e-3)


def test_the_body_bounces_at_the_frequency_of_springs_and_tyres_in_series():
    even = {"cg_to_front_m": 1.3, "cg_to_rear_m": 1.3, "spring_n_per_m": (30e3, 30e3), "progression_per_m": 0}
    car = CAR.model_copy(update={**even, "damper_ns_per_m": (400.0, 400.0)})
    heave_m = hold(car, lift_m=0.02).xyz_m[:, 2] - 0.9
    crossings_s = model.STEP_S * np.flatnonzero(np.diff(np.sign(heave_m)))
    in_series = 1 / (1 / 30e3 + 1 / 250e3)
    assert math.pi / np.diff(crossings_s).mean() == pytest.approx(math.sqrt(4 * in_series / 1440), rel=0.01)


def test_steady_cornering_follows_the_bicycle_model():
    course = hold(speed_mps=20.0, steer_deg=0.3)
    understeer = 1600 / 2.65 * (1.45 / 85e3 - 1.2 / 90e3)
    yaw_rate_dps = np.diff(course.angles_deg[-2:, 2])[0] / model.STEP_S
    assert yaw_rate_dps == pytest.approx(20 * 0.3 / (2.65 + understeer * 20**2), rel=0.01)
    shifted_n = course.loads_n[-1] @ (-1, 1, -1, 1)
    lean_m = 0.9 * math.radians(course.angles_deg[-1, 0])
    moment_nm = 1600 * (20 * math.radians(yaw_rate_dps) * 0.9 + G * lean_m)
    assert shifted_n * 0.75 == pytest.approx(moment_nm, rel=0.02)


def test_torque_accelerates_the_mass_and_the_wheels_inertia():
    gain_mps2 = 4 * 100 / 0.33 / (1600 + 4 * 1.2 / 0.33**2)
    assert speed_mps(hold(torque_nm=100.0)) == pytest.approx(10 + 3 * gain_mps2, abs=0.02)


def test_brakes_stop_the_car_and_do_not_reverse_it():
    course = hold(speed_mps=3.0, torque_nm=-400.0, seconds=5.0)
    assert course.xyz_m[-1, 0] == pytest.approx(3**2 / (2 * 4 * 400 / 0.33 / 1644), abs=0.1)
    assert speed_mps(course) < 0.02


def test_coasting_up_a_ramp_trades_speed_for_height():
    ramp = Ramp((8.0, 0, 0), 4.5, "up", angle_deg=8.0, rise_m=1.5)
    course = hold(ground=previewed(LEVEL.gravity_mps2, ramp, 2.65), speed_mps=7.0, seconds=6.0)
    assert course.xyz_m[-1, 2] == pytest.approx(2.4, abs=0.01)
    assert course.angles_deg[np.abs(course.xyz_m[:, 0] - 14) < 2, 1].mean() == pytest.approx(8, abs=0.3)
    assert speed_mps(course) == pytest.approx(math.sqrt(7**2 - 2 * G * 1.5 * 1600 / 1644), abs=0.1)


def test_a_tall_car_tips_where_a_slippery_road_lets_it_slide():
    assert hold(speed_mps=25.0, steer_deg=6.0).lift_s < 1
    assert hold(CAR.model_copy(update={"friction": 0.4}), speed_mps=25.0, steer_deg=6.0).lift_s is None


def test_the_kernels_spring_matches_its_numpy_twin():
    state = np.random.default_rng(0).normal(0, 0.03, mechanics.STATE_SIZE)
    twin_n = springs_n(CAR.constants(), state[None, mechanics.TRAVEL : mechanics.SPIN])[0]
    assert [mechanics.spring_n(CAR.constants(), state, wheel) for wheel in range(4)] == pytest.approx(twin_n)


def test_all_four_wheels_turn_about_one_point():
    left, right, *rear = CAR.wheel_angles_rad(np.array([400.0]))[0]
    assert 1 / math.tan(right) - 1 / math.tan(left) == pytest.approx(1.5 / 2.65)
    assert rear == [0, 0]


def test_a_car_that_is_on_the_ramp_sees_its_crest_fall_away():
    ramp = Ramp((-6.0, 0, 0), -9.5, "up", angle_deg=8.0, rise_m=2.5)
    ground = previewed(LEVEL.gravity_mps2, ramp, 2.65)
    rows = np.round((ground.line[2] + np.array([0, 2.65, 8, 20, 21])) / STEP_M).astype(int)
    assert ground.heights_m[rows[:3]] == pytest.approx(0, abs=1e-6)
    assert np.diff(ground.heights_m[rows[3:]])[0] == pytest.approx(-math.tan(math.radians(8)))


def test_in_reverse_gear_the_torque_drives_backwards():
    course = hold(speed_mps=-1.0, torque_nm=100.0)
    assert course.xyz_m[-1, 0] == pytest.approx(-3 - 4 * 100 / 0.33 / 1644 * 3**2 / 2, abs=0.05)


def test_roll_steer_at_the_rear_makes_the_car_understeer():
    plain, steered = (hold(CAR.model_copy(update={"roll_steer": (0, each)}), 20.0, 1.0) for each in (0, 0.1))
    roll_deg, yaws_deg = (
        steered.angles_deg[-1, 0],
        [np.ptp(each.angles_deg[-50:, 2]) for each in (plain, steered)],
    )
    assert 1 - 0.1 * roll_deg < yaws_deg[1] / yaws_deg[0] < 1 - 0.06 * roll_deg  # the tyres take some roll
