import cv2
import numpy as np
import pytest
from masks import LENS, RIG, view
from photos import ramp_in_photo

from rampsight.core import Image, Rig, Scan, WheelSample
from rampsight.perception import CameraDetector, Pipeline, Segmentation


@pytest.mark.parametrize(
    ("entry_m", "angle_deg", "heading_deg"),
    [((9, 0, 0), 8, 0), ((14, 0, 0), 8, 0), ((12, -3, 0), 12, -25), ((10, 4, 0), 5, 0), ((6, 0, 0), -7, 0)],
)
def test_a_mask_alone_gives_its_ramp(entry_m, angle_deg, heading_deg):
    (ramp,) = CameraDetector(RIG).detect(view(entry_m, angle_deg, heading_deg)[0])
    assert ramp.entry_m == pytest.approx(entry_m, abs=0.1 * (entry_m[0] - RIG.bumper_m))
    assert ramp.angle_deg == pytest.approx(angle_deg, abs=1.5)
    assert ramp.heading_deg == pytest.approx(heading_deg, abs=3)
    assert ramp.width_m == pytest.approx(3, abs=0.4)
    assert (ramp.length_m, ramp.sources) == (None, ("camera",))


@pytest.mark.parametrize(
    "camera",
    [{"rpy_deg": [180, 10, 8]}, {"intrinsics": LENS | {"model": "fisheye", "distortion": [0.05, 0, 0, 0]}}],
)
def test_any_lens_and_mount_serve(camera):
    rig = RIG.updated({"camera": camera})
    (ramp,) = CameraDetector(rig).detect(view((9, 2, 0), rig=rig)[0])
    assert (*ramp.entry_m, ramp.angle_deg / 3) == pytest.approx((9, 2, 0, 8 / 3), abs=0.4)


def test_the_bodys_squat_is_taken_out():
    mask, _ = view((16, 0, 0), rig=RIG.updated({"camera": {"rpy_deg": [0, -6, 0]}}))
    (fooled,), (mended,) = (CameraDetector(RIG).detect(mask, squat_deg=each) for each in (0.0, 1.0))
    assert fooled.entry_m[0] < 14.5 and mended.entry_m[0] == pytest.approx(16, abs=0.7)


def test_between_two_walls_corners_the_angle_is_unknown_until_depth_gives_it():
    mask, depth_m = view((10, 0, 0), width_m=8)
    mask.probability[:, :105] = mask.probability[:, 151:] = 0
    (blind,), (stereo,) = (CameraDetector(RIG).detect(mask, depth_m=each) for each in (None, depth_m))
    assert blind.angle_deg is None and blind.entry_m[0] == pytest.approx(10, abs=0.5)
    assert stereo.angle_deg == pytest.approx(8, abs=0.3)


def test_a_mask_on_the_floor_is_dropped_if_depth_or_points_show_it():
    mask, detector = view((9, 0, 0))[0], CameraDetector(RIG)
    floor = np.random.default_rng(0).uniform((4, -2, 0), (20, 2, 0), (500, 3))
    assert detector.detect(mask, depth_m=view((9, 0, 0), angle_deg=0)[1]) == []
    assert detector.detect(mask, vehicle_points=floor) == []
    assert len(detector.detect(mask, vehicle_points=floor[:5])) == 1


def test_nothing_is_placed_without_a_mount_a_foot_or_a_floor():
    mask, _ = view((9, 0, 0))
    assert CameraDetector(Rig().updated({"camera": {"intrinsics": LENS}})).detect(mask) == []
    assert CameraDetector(RIG).detect(view((2.5, 0, 0))[0]) == []
    for probability in (mask.probability[::-1], np.ones((144, 256)), np.eye(144, 256)):
        assert CameraDetector(RIG).detect(Segmentation(probability, mask.image_size)) == []


@pytest.mark.parametrize(("pair", "entry_x_m"), [("ramp-a-10m", 11.7), ("ramp-a-7m", 8.95)])
def test_the_real_photos_polygons_give_ramp_a(data, pair, entry_x_m):
    probability = cv2.resize(np.float32(ramp_in_photo(data, pair)), (384, 224), interpolation=cv2.INTER_AREA)
    rig = Rig.load(data / "garage" / pair / "rig.yaml")
    (ramp,) = CameraDetector(rig).detect(Segmentation(probability, (1280, 720)))
    assert -0.9 < ramp.entry_m[0] - entry_x_m < 0  # they begin on the floor, which lies 7 cm under the rig's
    assert (ramp.angle_deg, ramp.width_m) == (pytest.approx(7.4, abs=0.6), pytest.approx(2.79, abs=0.2))


class Replayed:
    """A network that finds the ramp 16 m ahead of where the car set off; an image holds how far it drove."""

    def segment(self, rgb):
        return view((16 - rgb[0, 0, 0] / 10, 0, 0))[0]


def approach(sensors, points_at):
    """The last estimate after 3 s at 2 m/s."""
    pipeline = Pipeline(RIG, sensors=sensors, segmenter=Replayed())
    for step in range(16):
        time_s, rgb = step / 5, np.random.default_rng(step).integers(0, 255, (36, 64, 3), np.uint8)
        rgb[0, 0, 0] = 4 * step
        pipeline.push(WheelSample(time_s, 2.0))
        if (points := points_at(time_s)) is not None:
            pipeline.push(Scan(time_s, points))
        pipeline.push(Image(time_s, rgb))
    return pipeline.estimate(3.0)


def test_the_camera_alone_touches_no_lidar_point():
    class Untouchable:
        def __getattribute__(self, name):
            raise AssertionError("a LiDAR point was read")

    with_scans, without = approach(["camera"], lambda _: Untouchable()), approach(["camera"], lambda _: None)
    assert with_scans.ramps == without.ramps
    assert without.ramps[0].entry_m[0] == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("lidar_ends_s", [-1, 1, 9])
def test_fusion_carries_on_when_the_lidar_is_missing_silent_or_too_sparse(lidar_ends_s):
    rng = np.random.default_rng(0)

    def nearby_floor(time_s):
        return rng.uniform((-4, -4, -1.81), (4, 4, -1.79), (2000, 3)) if time_s < lidar_ends_s else None

    (ramp,) = approach(["lidar", "camera", "wheels"], nearby_floor).ramps
    assert ramp.sources == ("camera",) and ramp.entry_m[0] == pytest.approx(10, abs=0.5)


def test_a_mask_whose_points_measure_no_ramp_is_less_sure_than_one_with_none():
    mask, detector, x_m = view((9, 0, 0))[0], CameraDetector(RIG), np.linspace(10.5, 13, 20)
    line = np.column_stack([x_m, np.zeros(20), (x_m - 9) * np.tan(np.radians(8))])
    (doubted,), (blind,) = (detector.detect(mask, vehicle_points=points) for points in (line, line[:3]))
    assert doubted.confidence <= 0.6 < 0.8 <= blind.confidence
