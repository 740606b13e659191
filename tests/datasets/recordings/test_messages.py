"""The messages here are plain objects with `array` buffers, as rclpy delivers them."""

import math
import struct
from array import array
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rampsight.core import InputError, Rig, WheelSample
from rampsight.datasets.recordings.ros import calibrations, messages
from rampsight.datasets.recordings.ros.topics import TYPES, choose_topic

XYZ = np.arange(1, 19).reshape(2, 3, 3)


@given(
    order=st.permutations(["x", "y", "z", "intensity", "ring"]),
    gaps=st.lists(st.integers(0, 5), min_size=6, max_size=6),
    wide=st.booleans(),
    big=st.booleans(),
)
def test_any_point_layout_gives_the_same_points(order, gaps, wide, big):
    values = {"x": XYZ[..., 0], "y": XYZ[..., 1], "z": XYZ[..., 2], "intensity": 2 * XYZ[..., 0]}
    fields, columns, step = [], [], 0
    for name, gap in zip(order, gaps, strict=False):
        datatype, kind = {"intensity": (2, "u1"), "ring": (4, "u2")}.get(
            name, (8, "f8") if wide else (7, "f4")
        )
        column = values.get(name, XYZ[..., 0]).astype((">" if big else "<") + kind)[..., None].view(np.uint8)
        fields.append(Message(name=name, offset=step, datatype=datatype, count=1))
        columns.append(np.pad(column, ((0, 0), (0, 0), (0, gap)), constant_values=255))
        step += columns[-1].shape[2]
    rows = np.pad(np.concatenate(columns, axis=2).reshape(2, -1), ((0, 0), (0, gaps[-1])))
    layout = {"height": 2, "width": 3, "point_step": step, "row_step": rows.shape[1], "is_bigendian": big}
    scan = messages.to_scan(Message(fields=fields, data=array("B", rows.tobytes()), **layout), 0.0)
    np.testing.assert_array_equal(scan.points, XYZ.reshape(6, 3))
    np.testing.assert_array_equal(scan.intensity, values["intensity"].ravel())


def picture(encoding, pixels):
    rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, 3)))
    size = {"height": pixels.shape[0], "width": pixels.shape[1], "step": rows.shape[1]}
    return Message(encoding=encoding, is_bigendian=pixels.dtype.byteorder == ">", data=rows.tobytes(), **size)


@pytest.mark.parametrize(
    ("encoding", "tile", "kind", "rgb"),
    [
        ("rgb8", [[[200, 90, 10]]], "u1", (200, 90, 10)),
        ("bgr8", [[[10, 90, 200]]], "u1", (200, 90, 10)),
        ("bgra8", [[[10, 90, 200, 255]]], "u1", (200, 90, 10)),
        ("mono8", [[[90]]], "u1", (90, 90, 90)),
        ("mono16", [[[90 * 256]]], ">u2", (90, 90, 90)),
        ("mono16", [[[90 * 16]]], "<u2", (90, 90, 90)),
        ("bayer_rggb8", [[[200], [90]], [[90], [10]]], "u1", (200, 90, 10)),
        ("bayer_grbg8", [[[90], [200]], [[10], [90]]], "u1", (200, 90, 10)),
        ("yuv422", [[[90, 81], [240, 81]]], "u1", (255, 0, 0)),
        ("yuv422_yuy2", [[[81, 90], [81, 240]]], "u1", (255, 0, 0)),
    ],
)
def test_every_encoding_with_padded_rows_becomes_rgb(encoding, tile, kind, rgb):
    pixels = np.tile(np.array(tile, kind), (4, 4, 1))
    image = messages.to_image(picture(encoding, pixels), 0.0)
    np.testing.assert_allclose(image.rgb, np.broadcast_to(rgb, (*pixels.shape[:2], 3)), atol=1)


def test_planar_yuv_and_a_compressed_mosaic_become_rgb():
    planes = picture("nv12", np.array([[81] * 4] * 4 + [[90, 240] * 2] * 2, np.uint8))
    planes.height = 4
    np.testing.assert_allclose(messages.to_image(planes, 0.0).rgb, np.full((4, 4, 3), (255, 0, 0)), atol=1)
    mosaic = cv2.imencode(".png", np.tile(np.array([[200, 90], [90, 10]], np.uint8), (2, 2)))[1]
    packed = Message(format="bayer_rggb8; png compressed ", data=mosaic.tobytes())
    np.testing.assert_array_equal(messages.to_image(packed, 0.0).rgb, np.full((4, 4, 3), (200, 90, 10)))


def test_a_picture_shorter_than_its_header_says_is_refused():
    message = picture("mono8", np.ones((4, 4), np.uint8))
    message.height = 4000
    with pytest.raises(ValueError, match="promises"):
        messages.to_image(message, 0.0)


def test_depth_is_in_metres_and_nan_where_unknown():
    png = cv2.imencode(".png", np.array([[4040, 0]], np.uint16))[1].tobytes()
    for message in (
        picture("32FC1", np.array([[2.5, np.inf]], np.float32)),
        picture("16UC1", np.array([[2500, 0]], np.uint16)),
        Message(format="32FC1; compressedDepth png", data=struct.pack("<iff", 0, 12_625, -1010) + png),
    ):
        np.testing.assert_allclose(messages.to_depth_m(message), [[2.5, np.nan]])


@pytest.mark.parametrize(
    "names",
    [
        ["front_left_wheel_joint", "rear_left_wheel_joint", "rear_right_wheel_joint"],
        ["wheel_fl", "wheel_rl", "wheel_rr"],
        ["caster_wheel", "leftWheel", "rightWheel"],
    ],
)
def test_joint_states_give_the_rear_wheels_speed(names):
    joints = Message(name=[*names, "steering_wheel"], velocity=[9, 2, 6, 9], position=[0, 0, 0, math.pi])
    rig = Rig().updated({"wheels": {"radius_m": 0.25}, "vehicle": {"track_m": 2}})
    assert messages.to_wheels(joints, 1.0, rig) == WheelSample(1.0, 1.0, 0.5, 180)


def test_rectified_pictures_use_the_projection_and_raw_ones_the_distortion():
    k, p = [500, 0, 320, 0, 501, 180, 0, 0, 1], [400, 0, 310, -48, 0, 400, 170, 0, 0, 0, 1, 0]
    info = Message(width=640, height=360, distortion_model="plumb_bob", k=k, p=p, d=[-0.1, 0, 0, 0, 0])
    raw, rectified = (calibrations.to_intrinsics(info, rectified=flag) for flag in (False, True))
    assert (raw.fy, raw.cx, raw.distortion) == (501, 320, (-0.1, 0, 0, 0, 0))
    assert (rectified.fy, rectified.cx, rectified.distortion) == (400, 310, ())
    info.roi = Message(x_offset=20, y_offset=100, width=600, height=200)
    window = calibrations.to_intrinsics(info, rectified=True)
    assert (window.width, window.height, window.cx, window.cy) == (600, 200, 290, 70)
    info.k, info.p = [0] * 9, [0] * 12
    assert calibrations.to_intrinsics(info, rectified=True) is None


ZED = "/zed/zed_node"


@pytest.mark.parametrize(
    ("sensor", "best", "others"),
    [
        ("lidar", "/velodyne_points", [f"{ZED}/point_cloud/cloud_registered"]),
        ("imu", f"{ZED}/imu/data", [f"{ZED}/imu/data_raw"]),
        ("wheels", "/odom", ["/cmd_vel", f"{ZED}/odom"]),
        ("camera", f"{ZED}/rgb/color/rect/image", [f"{ZED}/rgb/color/raw/image"]),
        (
            "camera",
            f"{ZED}/left/image_rect_color/compressed",
            [
                f"{ZED}/{name}"
                for name in (
                    *("right/image_rect_color", "left_raw/image_raw_color", "left/image_rect_gray"),
                    *("stereo/image_rect_color", "depth/depth_registered", "confidence/confidence_map"),
                )
            ],
        ),
    ],
)
def test_one_device_with_many_topics_is_not_ambiguous(sensor, best, others):
    assert choose_topic("bag", sensor, dict.fromkeys([*others, best], TYPES[sensor][0])) == best


def test_two_cameras_are_never_guessed_between():
    with pytest.raises(InputError, match="2 camera topics"):
        choose_topic(
            "bag", "camera", dict.fromkeys(["/front/image_raw", "/rear/image_rect"], TYPES["camera"][0])
        )


SCENE = cv2.resize(np.random.default_rng(0).integers(60, 200, (9, 20, 1), np.uint8), (80, 36))


@pytest.mark.parametrize("order", [cv2.COLOR_RGB2YUV_YUYV, cv2.COLOR_RGB2YUV_UYVY])
@pytest.mark.parametrize("encoding", ["yuv422", "yuv422_yuy2", "8UC2"])
def test_the_order_of_yuv_bytes_is_told_from_the_picture(order, encoding):
    rgb = np.dstack([SCENE + 30, SCENE, SCENE - 20])
    np.testing.assert_allclose(
        messages.to_image(picture(encoding, cv2.cvtColor(rgb, order)), 0).rgb, rgb, atol=4
    )


def test_rows_that_hold_more_channels_than_the_encoding_are_read_or_refused():
    bgra = np.dstack([SCENE, SCENE // 2, SCENE // 3, SCENE])
    message = Message(encoding="bgr8", is_bigendian=False, data=bgra.tobytes(), height=36, width=80, step=320)
    np.testing.assert_array_equal(messages.to_image(message, 0).rgb, bgra[..., 2::-1])
    message.encoding = "mono8"
    with pytest.raises(ValueError, match="'mono8', but it holds 4 bytes"):
        messages.to_image(message, 0)


@pytest.mark.parametrize(
    ("size", "binning", "window", "fx", "centre"),
    [
        ((1280, 720), 2, None, 530, (640, 360)),  # as specified
        ((1280, 720), 2, None, 265, (320, 180)),
        ((1280, 720), 0, (320, 180, 640, 360), 265, (640, 360)),  # as specified
        ((1280, 720), 0, (320, 180, 640, 360), 265, (320, 180)),
        ((640, 360), 0, (320, 180, 640, 360), 265, (640, 360)),
        ((640, 360), 0, (320, 180, 640, 360), 265, (320, 180)),
    ],
)
def test_a_binned_or_cut_camera_has_one_lens_however_its_driver_tells_it(size, binning, window, fx, centre):
    roi = window and Message(**dict(zip(("x_offset", "y_offset", "width", "height"), window, strict=True)))
    k = [fx, 0, centre[0], 0, fx, centre[1], 0, 0, 1]
    shape = {"width": size[0], "height": size[1], "binning_x": binning, "binning_y": binning, "roi": roi}
    info = Message(distortion_model="", k=k, d=[], p=[0] * 12, **shape)
    lens = calibrations.to_intrinsics(info, rectified=False).resized(640, 360)
    assert (lens.fx, lens.cx, lens.cy) == pytest.approx((265, 320, 180), abs=0.5)
