import numpy as np
import pytest

from rampsight.core import Pose
from rampsight.perception.levels.surroundings import Overhead, is_narrow


def test_a_lidar_whose_beams_stay_flat_says_nothing_of_the_sky():
    def is_under_sky(elevation_deg):
        turn_rad, up = np.linspace(0, 2 * np.pi, 2000), np.full(2000, np.tan(np.radians(elevation_deg)))
        houses = 40 * np.column_stack([np.cos(turn_rad), np.sin(turn_rad), up])
        (overhead := Overhead()).add(houses, Pose.from_xyz_rpy((0, 0, 1.8)))
        return overhead.is_under_sky

    assert (is_under_sky(2), is_under_sky(10)) == (False, True)


@pytest.mark.parametrize(("half_width_m", "is_lane"), [(3, True), (12, False)])
def test_a_landing_is_told_from_a_floor_by_the_ground_beside_the_car(half_width_m, is_lane):
    """Past the lane's railing there is a floor half a storey down, a ledge and a far wall."""
    x_m, y_m = np.random.default_rng(0).uniform(-15, 15, (2, 5000))
    ground = np.column_stack([x_m, y_m, np.where(abs(y_m) < half_width_m, 0, -1.4)])
    wall = np.column_stack([x_m, np.full_like(x_m, 15), y_m / 10])
    ledge = np.column_stack([x_m / 4, np.full_like(x_m, -6), 0 * x_m])
    assert (
        is_narrow(np.vstack([ground, ledge, wall]) - (0, 0, 1.8), Pose.from_xyz_rpy((0, 0, 1.8))) == is_lane
    )
