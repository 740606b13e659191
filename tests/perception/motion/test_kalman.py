"""The filter's algebra, against the batch solution of the same problem."""

import numpy as np
import pytest

from rampsight.perception.motion.kalman import GATE, Kalman, Observation
from rampsight.perception.motion.state import MOTION, SIZE, X, Y, rows_of


def test_the_smoothed_past_is_the_least_squares_path():
    rng, kalman = np.random.default_rng(0), Kalman(np.zeros(SIZE), np.eye(SIZE))
    seen = np.cumsum(rng.normal(0, 0.3, 8)) + rng.normal(0, 0.5, 8)
    for step, value in enumerate(seen):
        kalman.replace(MOTION, kalman.x[MOTION], rows_of(MOTION), 0.3**2 * np.eye(MOTION.stop))
        kalman.remember(float(step), lag_s=99)
        kalman.update(Observation.of(value - kalman.x[X], rows_of(X), 0.5**2))
    walk = np.eye(8) - np.eye(8, k=-1)
    information = walk.T * np.array([1 + 0.3**2, *[0.3**2] * 7]) ** -1 @ walk + np.eye(8) / 0.5**2
    assert kalman.past[:, X] == pytest.approx(np.linalg.solve(information, seen / 0.5**2))
    assert kalman.sigma(X) ** 2 == pytest.approx(np.linalg.inv(information)[-1, -1])


def test_a_measurement_beyond_the_gate_counts_for_less_the_further_off_it_is():
    moved = []
    for miss in (10, 100):
        kalman = Kalman(np.zeros(SIZE), np.eye(SIZE))
        assert kalman.update(Observation.of(miss, rows_of(X), 1.0)) > GATE
        moved.append(kalman.x[X])
    assert 0 < moved[1] < moved[0] < 2


def test_a_considered_state_adds_its_doubt_and_stays():
    kalman = Kalman(np.zeros(SIZE), np.eye(SIZE))
    kalman.update(Observation.of(3.0, rows_of(X) + rows_of(Y), 1.0), considered=Y)
    assert (kalman.x[X], kalman.x[Y], kalman.sigma(Y)) == pytest.approx((1, 0, 1))


def test_a_direction_without_information_says_nothing():
    kalman = Kalman(np.zeros(SIZE), np.eye(SIZE))
    kalman.update(Observation.informed(np.array([1.0, 50.0]), rows_of(slice(X, Y + 1)), np.diag([1.0, 0.0])))
    assert kalman.x[[X, Y]] == pytest.approx([0.5, 0])
