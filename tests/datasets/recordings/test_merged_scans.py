"""The detector on the clouds of two simulated LiDARs: a VLP-32C on the roof, and a Bpearl that looks down."""

import numpy as np
import pytest

from rampsight.core import Rig
from rampsight.datasets import simulate
from rampsight.perception import LidarDetector

SECOND = {"lidar": {"xyz_m": (2.1, 0.3, 1.7), "rpy_deg": (0, 20, 0)}}


@pytest.mark.parametrize("frame", ["the roof LiDAR's", "base_link"])
@pytest.mark.parametrize(("kind", "distance_m"), [("up", 6), ("up", 12), ("level", 8)])
def test_two_lidars_in_one_cloud_give_the_ramp_and_no_other(kind, distance_m, frame):
    options = {"skew": False, "columns": 900, "approach_m": 22}
    roof = simulate(7, kind, **options)
    second = simulate(7, kind, rig=roof.rig.updated(SECOND), lidar="bpearl", **options)
    time_s = roof.time_at(distance_m) if kind == "up" else 3.0
    points = np.vstack(
        [each.rig.lidar.vehicle_from_sensor.apply(each.scan(time_s).points) for each in (roof, second)]
    )
    rig = Rig().updated({"lidar": {"xyz_m": (0, 0, 0)}}) if frame == "base_link" else roof.rig
    found = LidarDetector(rig).detect(rig.lidar.vehicle_from_sensor.inverse().apply(points))
    for ramp, true in zip(found, roof.truth.ramps_at(time_s), strict=True):
        assert ramp.angle_deg == pytest.approx(true.angle_deg, abs=0.5)
        assert (*ramp.entry_m, ramp.width_m) == pytest.approx((*true.entry_m, true.width_m), abs=0.4)
