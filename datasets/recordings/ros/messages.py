"""ROS messages to measurements. Any object with a message's fields will do: from a bag or from rclpy.

A message that contradicts itself raises ValueError.
"""

import math
import re
import struct
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ....core import Image, ImuSample, Rig, Scan, WheelSample
from ....core.arrays import Floats, Pixels, Vector
from ..images import MOSAICS, check_pixel_count, decode, decode_rgb, depth_in_metres, to_8_bits
from ..points import check_point_count, scan_from_fields
from ..wheels import axle_motion

POINT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}

# For each encoding: a channel's type, the channels, and the conversion to RGB.
_PICTURES: dict[str, tuple[str, int, int | None]] = {
    **{
        f"{name}{bits}": (f"u{bits // 8}", channels, conversion)
        for bits in (8, 16)
        for name, channels, conversion in (
            ("rgb", 3, None),
            ("bgr", 3, cv2.COLOR_BGR2RGB),
            ("rgba", 4, cv2.COLOR_RGBA2RGB),
            ("bgra", 4, cv2.COLOR_BGRA2RGB),
            ("mono", 1, cv2.COLOR_GRAY2RGB),
            *((name, 1, conversion) for name, conversion in MOSAICS.items()),
        )
    },
    "8uc1": ("u1", 1, cv2.COLOR_GRAY2RGB),
    "8uc3": ("u1", 3, cv2.COLOR_BGR2RGB),
    "8uc4": ("u1", 4, cv2.COLOR_BGRA2RGB),
    **dict.fromkeys(("yuv422", "uyvy", "8uc2"), ("u1", 2, cv2.COLOR_YUV2RGB_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), ("u1", 2, cv2.COLOR_YUV2RGB_YUY2)),
}
_PLANAR = {"nv12": cv2.COLOR_YUV2RGB_NV12, "nv21": cv2.COLOR_YUV2RGB_NV21}  # grey, then half as much colour
_MOST_PADDING = 64  # bytes, to which rows are aligned
_MORE_DETAIL = 1.5
_DEPTHS = {"32fc1": "f4", "16uc1": "u2", "mono16": "u2"}
_REPUBLISH = "`ros2 run image_transport republish` turns other transports into raw pictures"
_DEPTH_HEADER = struct.Struct("<iff")  # compressedDepth: format, and a and b of depth = a / (value − b)


def header(stamp_ns: int, frame: str) -> Any:
    """For a message that is decoded by hand."""
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return SimpleNamespace(stamp=SimpleNamespace(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def stamp_s(message: Any) -> float:
    """Zero if it has none. Foxglove's messages have a stamp and a frame, but no header."""
    stamp = message.header.stamp if hasattr(message, "header") else getattr(message, "timestamp", None)
    return 0.0 if stamp is None else stamp.sec + 1e-9 * stamp.nanosec


def frame_of(message: Any) -> str:
    return getattr(getattr(message, "header", message), "frame_id", "")


def xyz(vector: Any) -> Vector:
    return vector.x, vector.y, vector.z


def rotation(quaternion: Any) -> Floats | None:
    """None if it was never filled in."""
    x, y, z, w = *xyz(quaternion), quaternion.w
    if not 0.5 < (length := math.hypot(x, y, z, w)) < 2:
        return None
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / length
    return np.eye(3) + 2 * (w / length * cross + cross @ cross)


def to_scan(cloud: Any, time_s: float) -> Scan:
    """From a PointCloud2, whatever its fields' order, types and padding."""
    check_point_count(cloud.height * cloud.width)
    if cloud.height * cloud.width == 0:
        return Scan(time_s, np.empty((0, 3), np.float32))
    fields = {
        field.name: field for field in cloud.fields if field.datatype in POINT_TYPES and field.count <= 1
    }
    order = ">" if cloud.is_bigendian else "<"
    dtype = np.dtype(
        {
            "names": list(fields),
            "formats": [order + POINT_TYPES[field.datatype] for field in fields.values()],
            "offsets": [field.offset for field in fields.values()],
            "itemsize": cloud.point_step,
        }
    )
    rows = _rows(cloud.data, cloud.height, cloud.width * cloud.point_step, cloud.row_step)
    return scan_from_fields(np.frombuffer(np.ascontiguousarray(rows), dtype), time_s)


def to_image(message: Any, time_s: float) -> Image:
    """From an Image or a CompressedImage."""
    if hasattr(message, "format"):
        return Image(time_s, _decompressed(message))
    encoding = message.encoding.lower()
    if encoding in _PLANAR:
        check_pixel_count(message.width, message.height)
        planes = _rows(message.data, message.height * 3 // 2, message.width, message.step)
        return Image(time_s, _converted(planes, _PLANAR[encoding]))
    if encoding not in _PICTURES:
        raise ValueError(f"the encoding {message.encoding!r} is not a picture's; {_REPUBLISH}")
    kind, channels, conversion = _PICTURES[_as_stored(encoding, message)]
    pixels = to_8_bits(_pixels(message, kind, channels))
    return Image(time_s, _converted(pixels, _yuv_order(pixels, conversion) if channels == 2 else conversion))


def to_depth_m(message: Any) -> Floats:
    """From a depth Image, or image_transport's compressedDepth PNG."""
    if not hasattr(message, "format"):
        if message.encoding.lower() not in _DEPTHS:
            raise ValueError(f"the encoding {message.encoding!r} is not a depth's")
        return depth_in_metres(_pixels(message, _DEPTHS[message.encoding.lower()], 1)[..., 0])
    data = memoryview(message.data)
    if "compressedDepth" not in message.format:
        return depth_in_metres(decode(data))
    values = decode(data[_DEPTH_HEADER.size :])
    if not message.format.startswith("32F"):
        return depth_in_metres(values)
    _, a, b = _DEPTH_HEADER.unpack_from(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        return depth_in_metres(np.where(values > 0, a / (values - b), np.nan))


def to_imu(message: Any, time_s: float) -> ImuSample:
    accel = _reading(message.linear_acceleration, message.linear_acceleration_covariance)
    return ImuSample(time_s, accel, _reading(message.angular_velocity, message.angular_velocity_covariance))


def to_wheels(message: Any, time_s: float, rig: Rig) -> WheelSample:
    """From a twist in the vehicle's axes, a VelocityReport, an AckermannDrive or a JointState."""
    while hasattr(message, "twist") or hasattr(message, "drive"):
        message = message.twist if hasattr(message, "twist") else message.drive
    if hasattr(message, "linear"):
        return WheelSample(time_s, message.linear.x, _known(message.angular.z))
    if hasattr(message, "longitudinal_velocity"):
        return WheelSample(time_s, message.longitudinal_velocity, _known(message.heading_rate))
    if hasattr(message, "steering_angle"):  # of a wheel in the middle of the front axle
        yaw_rate_rps = message.speed * math.tan(message.steering_angle) / rig.vehicle.wheelbase_m
        return WheelSample(time_s, message.speed, _known(yaw_rate_rps))
    rates_rps, radius_m = wheel_rates_rps(message), rig.wheels.radius_m
    if not rates_rps:
        raise ValueError("it gives no wheel's velocity")
    if radius_m is None:
        raise ValueError("joint velocities need the tyres' radius in the rig: `wheels: {radius_m: 0.31}`")
    speeds_mps = {wheel: rate_rps * radius_m for wheel, rate_rps in rates_rps.items()}
    steering = (
        math.degrees(position)
        for name, position in zip(message.name, message.position, strict=False)
        if "steeringwheel" in name.lower().replace("_", "")
    )
    speed_mps, yaw_rate_rps = axle_motion(speeds_mps, rig.vehicle.track_m)
    speed = speed_mps * rig.wheels.scale / rig.wheels.mps_per_unit  # in the rig's unit, as any other speed is
    return WheelSample(time_s, speed, yaw_rate_rps, next(steering, None))


def wheel_rates_rps(joints: Any) -> dict[str, float]:
    """The road wheels of a JointState: by corner ("rl") where the name tells it, or else by name."""
    rates = {}
    for name, velocity in zip(joints.name, joints.velocity, strict=False):
        words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower())
        if "wheel" in words and not {"steer", "steering", "caster", "suspension"} & set(words):
            side = (
                "l"
                if {"left", "fl", "rl"} & set(words)
                else "r"
                if {"right", "fr", "rr"} & set(words)
                else ""
            )
            axle = "f" if {"front", "fl", "fr"} & set(words) else "r"
            rates[axle + side if side else name] = float(velocity)
    return rates


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _reading(vector: Any, covariance: Any) -> Vector:
    absent = covariance[0] == -1  # how sensor_msgs/Imu says that it does not measure this
    return (math.nan, math.nan, math.nan) if absent else xyz(vector)


def _decompressed(message: Any) -> Pixels:
    """image_transport packs a Bayer mosaic as a grey picture, and names the pattern first in `format`."""
    data, encoding = memoryview(message.data), message.format.partition(";")[0].lower()
    if encoding.startswith("bayer") and encoding in _PICTURES and (mosaic := decode(data)).ndim == 2:
        return _converted(to_8_bits(mosaic), _PICTURES[encoding][2])
    try:
        return decode_rgb(data)
    except ValueError as error:
        if re.search("jpe?g|png|^$", message.format.lower()):
            raise
        raise ValueError(f"its format is {message.format[:40]!r}; {_REPUBLISH}") from error


def _as_stored(encoding: str, image: Any) -> str:
    """The encoding that the rows' length bears out. Padding is less than another byte for every pixel."""
    kind, channels, _ = _PICTURES[encoding]
    stored, rest = divmod(image.step, max(image.width, 1))
    is_filled = image.width > _MOST_PADDING and not rest and len(image.data) == image.step * image.height
    if not is_filled or stored > 4 or stored <= channels * np.dtype(kind).itemsize:
        return encoding
    if stored == 4 and encoding in ("rgb8", "bgr8"):
        return encoding.replace("8", "a8")
    raise ValueError(f"its encoding is {image.encoding!r}, but it holds {stored} bytes for each pixel")


def _yuv_order(pixels: Pixels, stated: int | None) -> int | None:
    """Drivers call both orders yuv422. The byte that holds the brightness has by far the more detail."""
    rows = pixels[:: len(pixels) // 32 | 1].astype(np.int16)
    first, second = np.abs(rows[:, 2:] - rows[:, :-2]).sum(axis=(0, 1))
    if first > _MORE_DETAIL * second:
        return cv2.COLOR_YUV2RGB_YUY2
    return cv2.COLOR_YUV2RGB_UYVY if second > _MORE_DETAIL * first else stated


def _converted(pixels: Pixels, conversion: int | None) -> Pixels:
    try:
        return pixels.copy() if conversion is None else np.asarray(cv2.cvtColor(pixels, conversion), np.uint8)
    except cv2.error as error:
        raise ValueError("its size does not fit its encoding") from error


def _pixels(image: Any, kind: str, channels: int) -> NDArray[Any]:
    check_pixel_count(image.width, image.height)
    dtype = np.dtype((">" if image.is_bigendian else "<") + kind)
    rows = _rows(image.data, image.height, image.width * channels * dtype.itemsize, image.step)
    return np.ascontiguousarray(rows).view(dtype).reshape(image.height, image.width, channels)


def _rows(data: Any, height: int, row_bytes: int, step: int) -> NDArray[np.uint8]:
    """The bytes of each row, without the padding after it."""
    flat = np.frombuffer(data, np.uint8)
    if step < row_bytes or len(flat) == height * row_bytes:  # some drivers leave the step unset or stale
        step = row_bytes
    if not 0 < height * step <= len(flat):
        raise ValueError(f"it holds {len(flat):,} bytes, and its header promises {height * step:,}")
    return flat[: height * step].reshape(height, step)[:, :row_bytes]
