import cv2
import numpy as np
import pytest
from photos import ramp_in_photo

from rampsight.core import Pose, Rig
from rampsight.datasets import open_recording
from rampsight.perception import CameraDetector, Segmentation
from rampsight.perception.camera.lifting import Projection

LENS = {"width": 384, "height": 224, "fx": 200, "fy": 200, "cx": 192, "cy": 112}
RIG = Rig().updated({"camera": {"xyz_m": [1.5, 0, 1.6], "intrinsics": LENS}})


def lift(segmentation, rig, points):
    return CameraDetector(rig).lift(segmentation, Projection.of(points, segmentation, rig))


def scene(angle_deg, entry_m=(9, 1, 0), heading_deg=0):
    """A mask of a lane 3 m wide and 10 m long, and points on it and on the floor before it."""
    rng = np.random.default_rng(0)
    place = Pose.from_xyz_rpy(entry_m, (0, -angle_deg, heading_deg))
    corners = place.apply([[0, 1.5, 0], [10, 1.5, 0], [10, -1.5, 0], [0, -1.5, 0]])
    pixels = RIG.camera.intrinsics.project(corners - RIG.camera.xyz_m)[0]
    probability = cv2.fillConvexPoly(np.zeros((224, 384), np.float32), np.int32(pixels.round()), 0.9)
    lane = place.apply(rng.uniform((0, -1.5, 0), (10, 1.5, 0), (600, 3)))
    points = np.vstack([lane, rng.uniform((2, -4, 0), (entry_m[0] - 0.5, 4, 0), (600, 3))])
    return Segmentation(probability, (384, 224)), points + rng.normal(0, 0.015, points.shape)


@pytest.mark.parametrize(
    ("angle_deg", "entry_m", "heading_deg"), [(8, (9, 1, 0), 0), (11, (12, -2, 0), -15), (-7, (5, 0, 0), 0)]
)
def test_a_mask_on_a_slope_gives_its_ramp(angle_deg, entry_m, heading_deg):
    segmentation, points = scene(angle_deg, entry_m, heading_deg)
    (ramp,) = lift(segmentation, RIG, points)
    assert ramp.angle_deg == pytest.approx(angle_deg, abs=0.2)
    assert ramp.entry_m == pytest.approx(entry_m, abs=0.15)
    assert ramp.heading_deg == pytest.approx(heading_deg, abs=1.5)
    assert ramp.width_m == pytest.approx(3, abs=0.25)
    assert (ramp.sources, ramp.length_m) == (("camera",), None)


def test_a_mask_that_spills_over_the_sides_does_not_widen_the_ramp():
    segmentation, points = scene(8)
    spilt = Segmentation(cv2.dilate(segmentation.probability, np.ones((1, 25))), (384, 224))
    assert lift(spilt, RIG, points)[0].width_m == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("angle_deg", [0, 30, 89])
def test_a_mask_on_a_floor_on_stairs_or_on_a_wall_is_no_ramp(angle_deg):
    segmentation, points = scene(angle_deg)
    assert lift(segmentation, RIG, points) == []


def test_without_a_lens_or_points_nothing_is_lifted():
    segmentation, points = scene(8)
    assert lift(segmentation, Rig(), points) == lift(segmentation, RIG, points[:0]) == []


@pytest.mark.parametrize(("pair", "entry_x_m"), [("ramp-a-10m", 11.7), ("ramp-a-7m", 8.95)])
def test_the_real_photos_polygons_are_lifted_to_ramp_a(data, pair, entry_x_m):
    recording = open_recording(data / "garage" / pair, use=["lidar"])
    points = recording.rig.lidar.vehicle_from_sensor.apply(next(iter(recording)).points)
    probability = cv2.resize(np.float32(ramp_in_photo(data, pair)), (384, 224), interpolation=cv2.INTER_AREA)
    (ramp,) = lift(Segmentation(probability, (1280, 720)), recording.rig, points)
    assert ramp.entry_m[0] == pytest.approx(entry_x_m, abs=0.4)
    assert ramp.angle_deg == pytest.approx(7.4, abs=0.6)
    assert ramp.width_m == pytest.approx(2.8, abs=ramp.sigma.width_m)
