import numpy as np
import pytest

from rampsight.core import Pose, Rig
from rampsight.perception.motion.constraints import walls
from rampsight.perception.motion.kalman import Kalman
from rampsight.perception.motion.state import ATTITUDE, PITCH, ROLL, prior

MOUNT = Pose.from_xyz_rpy((1.2, 0, 1.8))


def tilt_after_standing_before(lean_deg, bearing_deg):
    """Of a car that has seen nothing else for 3 s. The face's top leans away from it by this much."""
    rng, kalman = np.random.default_rng(0), Kalman(*prior(Rig()))
    left_m, up_m = rng.uniform((-1.5, -1.2), (1.5, 0.2), (2000, 2)).T
    face = np.column_stack([rng.normal(6.6 + np.tan(np.radians(lean_deg)) * up_m, 0.01), left_m, up_m])
    points = Pose.from_xyz_rpy(rpy_deg=(0, 0, bearing_deg)).apply(face).astype(np.float32)
    kalman.remember(0.0, 1.0)
    for _ in range(30):
        kalman.update(walls(kalman, kalman.x[ATTITUDE], points, MOUNT, 0.3))
    return np.degrees(np.hypot(kalman.x[ROLL], kalman.x[PITCH]))


@pytest.mark.parametrize("bearing_deg", [0, 90, 180, -90])
def test_a_wall_gives_the_vertical_and_the_side_of_a_parked_car_does_not(bearing_deg):
    for lean_deg in (-10, 4):
        assert tilt_after_standing_before(lean_deg, bearing_deg) == pytest.approx(abs(lean_deg), abs=1)
    assert tilt_after_standing_before(14, bearing_deg) < 1
