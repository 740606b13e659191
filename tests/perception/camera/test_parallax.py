import numpy as np
import pytest
from masks import LENS, RIG, line, picture, view, with_lines

from rampsight.core import Image
from rampsight.perception import CameraDetector
from rampsight.perception.camera.trail import Trail
from rampsight.perception.motion.odometry import OdometryPose


def approached(pictures, off_m=0.0, step_m=3.0):
    """A ramp that is 9 m ahead in the second picture. The network puts it `off_m` further, and says 8°."""
    detector, trail = CameraDetector(RIG), Trail()
    for time_s, rgb in enumerate(pictures):
        trail.move(OdometryPose(time_s, x_m=time_s * step_m, path_m=time_s * step_m))
        told_m = (9 + (1 - time_s) * step_m + off_m, 0, 0)
        (ramp,) = detector.detect(
            with_lines(line(told_m), mask=view(told_m)[0]), image=Image(time_s, rgb), trail=trail
        )
    return ramp


def bare(entry_m, angle_deg=8.0, rig=RIG):
    return picture(entry_m, angle_deg, has_kerbs=False, grain=(8, 8), rig=rig)


@pytest.mark.parametrize("off_m", [-1.2, 1.2])
@pytest.mark.parametrize("nod_deg", [0.0, 0.05])
def test_driving_places_an_entry_that_no_edge_marks(off_m, nod_deg):
    nodding = RIG.updated({"camera": {"rpy_deg": [0, -5 + nod_deg, 0]}})
    ramp = approached([bare(12, rig=nodding), bare(9)], off_m)
    assert ramp.entry_m[0] == pytest.approx(9, abs=0.55)


@pytest.mark.parametrize("angle_deg", [5, 11])
def test_driving_mends_the_angle_of_a_lane_with_no_edges(angle_deg):
    ramp = approached([bare(12, angle_deg), bare(9, angle_deg)])
    assert ramp.angle_deg == pytest.approx(angle_deg, abs=1.2)


def test_a_level_lane_does_not_rise():
    level, sloped = (approached([bare(12, each), bare(9, each)]) for each in (0, 8))
    assert level.confidence < sloped.confidence - 0.02


@pytest.mark.parametrize("kind", ["standing", "blank", "noise"])
def test_pictures_that_show_no_parallax_leave_the_networks_word(kind):
    noise = np.random.default_rng(0).integers(90, 110, (2, 360, 640, 3), np.uint8)
    pictures = {"standing": [bare(9)] * 2, "blank": np.full_like(noise, 100), "noise": noise}[kind]
    ramp = approached(pictures, 1.2, step_m=0.0 if kind == "standing" else 3.0)
    assert ramp.entry_m[0] == pytest.approx(10.2, abs=0.15) and ramp.sigma.distance_m > 0.6


def test_a_driver_may_fill_one_buffer_with_each_picture():
    buffer = np.empty((360, 640, 3), np.uint8)
    refilled = (np.copyto(buffer, bare(each)) or buffer for each in (12, 9))
    assert approached(refilled, 1.2) == approached([bare(12), bare(9)], 1.2)


def test_any_lens_motion_and_picture_give_finite_ramps():
    rng, found = np.random.default_rng(0), 0
    for _ in range(25):
        lens = rng.choice(
            [{}, {"model": "fisheye", "distortion": [-0.03, 0, 0, 0]}, {"distortion": [-0.1, 0.01, 0, 0]}]
        )
        rig = RIG.updated({"camera": {"intrinsics": LENS | lens}})
        detector, trail, entry_m = CameraDetector(rig), Trail(), (rng.uniform(6, 12), rng.normal(0, 2), 0)
        seen = with_lines(line(entry_m), mask=view(entry_m, width_m=6)[0])
        for step in range(4):
            x_m, yaw_rad = rng.normal(0, (1.5, 0.1))
            trail.move(OdometryPose(step / 2, x_m=x_m, yaw_rad=yaw_rad, path_m=1.5 * step))
            rgb = rng.integers(0, 255, (*rng.choice([(36, 64), (360, 640)]), 3), np.uint8)
            ramps = detector.detect(seen, image=Image(step / 2, rgb), trail=trail)
            assert all(np.isfinite([*each.entry_m, *each.sigma.entry_m]).all() for each in ramps)
            found += len(ramps)
    assert found > 50
