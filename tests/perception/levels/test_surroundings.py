import numpy as np

from rampsight.core import Pose
from rampsight.perception.levels.surroundings import Overhead


def test_a_lidar_whose_beams_stay_flat_says_nothing_of_the_sky():
    def is_under_sky(elevation_deg):
        turn_rad, up = np.linspace(0, 2 * np.pi, 2000), np.full(2000, np.tan(np.radians(elevation_deg)))
        houses = 40 * np.column_stack([np.cos(turn_rad), np.sin(turn_rad), up])
        (overhead := Overhead()).add(houses, Pose.from_xyz_rpy((0, 0, 1.8)))
        return overhead.is_under_sky

    assert (is_under_sky(2), is_under_sky(10)) == (False, True)
