import cv2
import numpy as np
import pytest
from masks import LENS, RIG, picture, view
from photos import ramp_in_photo

from rampsight.core import Image, Rig, Scan, WheelSample
from rampsight.core.measurements import RightPicture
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


def test_a_mask_that_fades_out_over_the_floor_keeps_its_entry():
    mask, spilt = view((12, 0, 0))[0], view((10, 0, 0))[0]
    np.maximum(mask.probability, 0.6 * spilt.probability, out=mask.probability)
    (ramp,) = CameraDetector(RIG).detect(mask)
    assert ramp.entry_m[0] == pytest.approx(12, abs=0.7)


def blank(depth_m):
    return Image(0.0, np.full((*depth_m.shape, 3), 100, np.uint8), depth_m)


def test_between_two_walls_corners_the_angle_is_unknown_until_depth_gives_it():
    mask, depth_m = view((10, 0, 0), width_m=8)
    mask.probability[:, :105] = mask.probability[:, 151:] = 0
    (blind,), (stereo,) = (CameraDetector(RIG).detect(mask, image=each) for each in (None, blank(depth_m)))
    assert blind.angle_deg is None and blind.entry_m[0] == pytest.approx(10, abs=0.5)
    assert stereo.angle_deg == pytest.approx(8, abs=0.3)


def test_a_mask_on_the_floor_is_dropped_if_depth_or_points_show_it():
    mask, detector = view((9, 0, 0))[0], CameraDetector(RIG)
    floor = np.random.default_rng(0).uniform((4, -2, 0), (20, 2, 0), (500, 3))
    assert detector.detect(mask, image=blank(view((9, 0, 0), angle_deg=0)[1])) == []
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


def approach(sensors, points_at=lambda _: None):
    """The last estimate, 3 s after the ramp was 16 m ahead."""
    pipeline = Pipeline(RIG, sensors=sensors)
    for step in range(13):
        time_s = step / 4
        entry_m = 16 - 2 * time_s
        pipeline.push(WheelSample(time_s, 2.0, 1e-9))
        if (points := points_at(time_s)) is not None:
            pipeline.push(Scan(time_s, points))
        image = Image(time_s, picture(entry_m))
        pipeline.push(image, segmentation=view((entry_m, 0, 0))[0])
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


def test_edges_that_slope_make_a_mask_likelier_and_a_blank_picture_less_so():
    (mask, depth_m), detector = view((9, 0, 0)), CameraDetector(RIG)
    images = blank(np.nan * depth_m), None, Image(0.0, picture(9))
    (doubted,), (blind,), (measured,) = (detector.detect(mask, image=each) for each in images)
    assert doubted.confidence < blind.confidence < measured.confidence


@pytest.mark.parametrize("angle_deg", [5, 8, 12])
def test_the_edges_give_the_angle_whatever_the_masks_sides_say(angle_deg):
    mask = view((9, 0, 0), angle_deg)[0]
    mask.probability[:, :112] = mask.probability[:, 144:] = 0
    (ramp,) = CameraDetector(RIG).detect(mask, image=Image(0.0, picture(9, angle_deg)))
    assert ramp.angle_deg == pytest.approx(angle_deg, abs=0.4)


@pytest.mark.parametrize("angle_deg", [0, 30])
def test_a_level_lane_and_stairs_are_no_ramps(angle_deg):
    mask = view((9, 0, 0), angle_deg or 3.5)[0]
    assert CameraDetector(RIG).detect(mask)
    assert CameraDetector(RIG).detect(mask, image=Image(0.0, picture(9, angle_deg))) == []


@pytest.mark.parametrize(("masked_until_m", "count"), [(19, 0), (11, 1)])
def test_a_ramp_that_only_far_masks_showed_is_withdrawn_on_the_way_to_it(masked_until_m, count):
    pipeline, listed = Pipeline(RIG, sensors=["camera", "wheels"]), []
    for step, entry_m in enumerate(np.arange(22, 7, -0.5)):
        mask = view((entry_m, 0, 0))[0]
        mask.probability[:] *= entry_m >= masked_until_m
        pipeline.push(WheelSample(step / 4, 2.0, 1e-9))
        listed.append(len(pipeline.push(Image(step / 4, picture(entry_m)), segmentation=mask).ramps))
    assert (max(listed), listed[-1]) == (1, count)


def test_one_ring_places_a_far_ramp_whose_edges_give_the_angle():
    ring = np.linspace((26, -1.2, 4 * np.tan(np.radians(8))), (26, 1.2, 4 * np.tan(np.radians(8))), 15)
    mask, image, detector = view((19, 0, 0))[0], Image(0.0, picture(22)), CameraDetector(RIG)
    (vague,), (placed,) = (detector.detect(mask, image=image, vehicle_points=each) for each in (None, ring))
    assert placed.sigma.distance_m < vague.sigma.distance_m / 2
    assert placed.entry_m[0] == pytest.approx(22, abs=0.6)


def test_edges_that_agree_with_two_far_rings_make_their_plane_sure():
    rise = np.tan(np.radians(8))
    rings = [np.linspace((x, -1.2, (x - 22) * rise), (x, 1.2, (x - 22) * rise), 20) for x in (24, 29)]
    points = np.vstack([*rings, np.linspace((18, -0.5, 0.8), (18, 0.5, 0.8), 15)])  # and a car's bonnet
    mask, detector = view((22, 0, 0))[0], CameraDetector(RIG)
    (alone,) = detector.detect(mask, vehicle_points=points)
    (agreed,) = detector.detect(mask, vehicle_points=points, image=Image(0.0, picture(22)))
    assert alone.confidence < 0.8 <= agreed.confidence and agreed.entry_m == alone.entry_m


@pytest.mark.parametrize("angle_deg", [0, 6, 11])
def test_a_stereo_pair_measures_a_lane_that_has_no_edges(angle_deg):
    right_rig = RIG.updated({"camera": {"xyz_m": [1.5, -0.12, 1.6]}})
    left, right = (picture(9, angle_deg, has_kerbs=False, rig=rig) for rig in (RIG, right_rig))
    image = Image(0.0, left, right=RightPicture(right, 0.12))
    ramps = CameraDetector(RIG).detect(view((8, 0, 0), angle_deg or 4)[0], image=image)
    assert [ramp.angle_deg for ramp in ramps] == pytest.approx([angle_deg] * bool(angle_deg), abs=1.0)
    assert all(abs(ramp.entry_m[0] - 9) < 0.6 for ramp in ramps)
