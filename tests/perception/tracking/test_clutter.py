from dataclasses import replace

import numpy as np

from rampsight.core import Pose, Ramp
from rampsight.perception.motion.odometry import OdometryPose
from rampsight.perception.tracking import clutter
from rampsight.perception.tracking.setting import Setting

LANE = Ramp((10, 0, 0), 10, "up", 0.0, 6.5, 3.0, confidence=0.97, sources=("lidar",))


def test_on_a_road_a_slope_must_look_built():
    def is_likely(ramp, *walls_y_m):
        x_m, z_m = (each.ravel() for each in np.mgrid[10:16:0.1, 0:2.4:0.1])
        walls = [np.column_stack([x_m, 0 * x_m + y_m, z_m]) for y_m in walls_y_m]
        setting = Setting(np.vstack([np.empty((0, 3)), *walls]), Pose(), looks_up=False)
        return clutter.log_odds(ramp, OdometryPose(0.0), setting, outdoors=1.0) > 0

    wide = replace(LANE, width_m=6.0)
    assert [is_likely(wide), is_likely(wide, 3.2), is_likely(wide, 3.2, -3.2)] == [False, False, True]
    assert is_likely(LANE) and not is_likely(replace(LANE, entry_m=(1, 8, 0), heading_deg=90.0))


def test_from_a_sloped_floor_the_next_one_is_no_ramp_though_it_looks_steep():
    def is_likely(ramp):
        return clutter.log_odds(ramp, OdometryPose(0.0, pitch_rad=np.radians(3.2)), None, outdoors=0.0) > 0

    assert not is_likely(replace(LANE, entry_m=(-8, 12, 0), heading_deg=180.0))
    assert is_likely(LANE)
