"""A camera's intrinsics, from the files that calibration tools and vendors write."""

import configparser
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...core import InputError, Intrinsics, Rig
from ...core.arrays import Floats
from ...core.io.columns import parse_number
from ...core.io.text import plain, read_lines, read_text, read_yaml
from .files import reading

Size: TypeAlias = tuple[int, int]  # width, height

YAML_SUFFIXES = (".yaml", ".yml", ".json")  # JSON is YAML too

_KINDS = "a ROS camera_info or Kalibr camchain YAML file, a calib.json, a KITTI calib file or a ZED SN*.conf"
_ZED_MODES = {"HD": (1280, 720), "FHD": (1920, 1080), "2K": (2208, 1242), "VGA": (672, 376)}
_ZED_MODES |= {"FHD1200": (1920, 1200), "SVGA": (960, 600)}
_FISHEYES = ("equidistant", "equi", "fisheye", "kannala_brandt")
_PINHOLES = ("plumb_bob", "rational_polynomial", "radtan", "none", "")
_KITTI_SIZE = (1242, 375)  # most days'; the object set's files give none


def read_intrinsics(
    path: str | Path, size: Size | None = None, *, rectified: bool = False, topic: str = ""
) -> Intrinsics:
    """The left or only camera in ROS, OpenCV or Kalibr YAML, a calib.json, a rig, or a KITTI or ZED file.

    `size` is the pictures' width and height. It picks a ZED's mode (720p if not given), and scales any other.
    `rectified` asks for the lens of rectified pictures, which only ROS and KITTI files hold.
    `topic` picks the camera of a Kalibr chain.
    """
    path = Path(path)
    with reading(path, "camera calibration"):
        try:
            match path.suffix.lower():
                case ".txt":
                    lens = kitti_lens(read_kitti_numbers(path), size)
                case ".conf":
                    lens = _zed_lens(path, size, rectified)
                case _:
                    lens = _yaml_lens(path, size, rectified, topic)
        except (LookupError, TypeError, configparser.Error) as error:
            cause = f"holds no {error}" if isinstance(error, KeyError) else "is not a camera calibration"
            raise InputError(path, cause, f"Give {_KINDS}.") from error
    return lens.resized(*size) if size and size != (lens.width, lens.height) else lens


def is_lens_file(path: Path) -> bool:
    """As opposed to a rig, which has a version."""
    if path.suffix.lower() in (".conf", ".txt"):
        return path.is_file() and any(
            re.match(r"\[LEFT_CAM|P2:|P_rect_02:", line) for line in read_lines(path)
        )
    content = read_yaml(path) if path.suffix.lower() in YAML_SUFFIXES else None
    if not isinstance(content, Mapping):
        return False
    return _is_calib_json(content) or not {"cam0", "camera_matrix", "K", "k"}.isdisjoint(content)


def needs_size(path: Path) -> bool:
    """direct_visual_lidar_calibration does not write down the pictures' size."""
    return path.suffix.lower() in YAML_SUFFIXES and _is_calib_json(read_yaml(path))


def kalibr_camera(chain: Mapping[str, Any], topic: str) -> str:
    """The camera that was calibrated on this topic, or else the first."""
    topics = {
        name: str(each.get("rostopic", "")).strip("/")
        for name, each in chain.items()
        if isinstance(each, Mapping)
    }
    return next(
        (name for name, own in topics.items() if own and f"{topic.strip('/')}/".startswith(f"{own}/")), "cam0"
    )


def lens_from(size: Size, matrix: Floats, model: str = "", distortion: Any = ()) -> Intrinsics:
    """From K or P, and a distortion model as ROS or Kalibr name it. Raises ValueError."""
    (fx, _, cx), (_, fy, cy) = np.reshape(matrix, (3, -1))[:2, :3].tolist()
    coefficients = np.ravel(distortion).astype(float)
    is_fisheye = model.lower() in _FISHEYES
    if not is_fisheye and model.lower() not in _PINHOLES and coefficients.any():
        raise ValueError(
            f"its distortion model {model!r} is not one of {', '.join(_PINHOLES[:3])}, equidistant"
        )
    most = 4 if is_fisheye else 8
    if coefficients[most:].any() or (coefficients.any() and len(coefficients) in (1, 2, 3, 6, 7)):
        raise ValueError(f"it has {len(coefficients)} distortion values, which fit no known model")
    if not (min(*size, fx, fy) > 0 and np.isfinite([fx, fy, cx, cy, *coefficients]).all()):
        raise ValueError("its size or focal length is not a positive number")
    return Intrinsics(
        **{"width": size[0], "height": size[1], "fx": fx, "fy": fy, "cx": cx, "cy": cy},
        model="fisheye" if is_fisheye else "pinhole",
        distortion=tuple(coefficients[:most].tolist())
        if coefficients.any()
        else (),  # drivers pad with zeros
    )


def read_kitti_numbers(path: Path) -> dict[str, Floats]:
    """The lines `name: numbers` of a KITTI calibration file."""
    numbers = {}
    for name, *values in filter(None, (line.split() for line in read_lines(path))):
        if not name.startswith(("calib_time", "#")):
            numbers[name.rstrip(":")] = np.array(values, float)
    return numbers


def kitti_projection(numbers: Mapping[str, Floats]) -> Floats:
    """Of the left colour camera, rectified."""
    return np.reshape(numbers["P_rect_02" if "P_rect_02" in numbers else "P2"], (3, 4))


def kitti_lens(numbers: Mapping[str, Floats], size: Size | None) -> Intrinsics:
    width, height = numbers.get("S_rect_02", size or _KITTI_SIZE)
    return lens_from((int(width), int(height)), kitti_projection(numbers))


def _is_calib_json(content: Any) -> bool:
    camera = content.get("camera") if isinstance(content, Mapping) else None
    return isinstance(camera, Mapping) and "camera_model" in camera


def _yaml_lens(path: Path, size: Size | None, rectified: bool, topic: str) -> Intrinsics:
    content = read_yaml(path)
    if "version" in content and "camera" in content:
        if lens := Rig.load(path).camera.intrinsics:
            return lens
        raise KeyError("camera.intrinsics")
    if "cam0" in content:
        return _kalibr_lens(content[kalibr_camera(content, topic)], rectified)
    if _is_calib_json(content):
        if size is None:
            raise InputError(
                path, "does not say how large its pictures are", "Give it to --rig with a recording."
            )
        return _calib_json_lens(content, size, rectified)
    keys = {str(key).lower(): value for key, value in dict(content).items()}

    def given(name: str, in_message: str) -> Any:
        """camera_calibration's files and an echoed CameraInfo name the same things differently."""
        value = keys[name if in_message not in keys else in_message]
        return np.array(value["data"] if isinstance(value, Mapping) else value, float)

    matrix = given("projection_matrix", "p") if rectified else given("camera_matrix", "k")
    size = int(given("image_width", "width")), int(given("image_height", "height"))
    if rectified:
        return lens_from(size, matrix)
    return lens_from(
        size, matrix, str(keys.get("distortion_model", "")), given("distortion_coefficients", "d")
    )


def _kalibr_lens(camera: Mapping[str, Any], rectified: bool) -> Intrinsics:
    if camera["camera_model"] != "pinhole":
        raise ValueError(f"its camera model {camera['camera_model']!r} is not pinhole")
    fx, fy, cx, cy = map(float, camera["intrinsics"])
    width, height = map(int, camera["resolution"])
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    lens = lens_from((width, height), matrix, str(camera["distortion_model"]), camera["distortion_coeffs"])
    if rectified and not is_rectified_name(str(camera.get("rostopic", "rect"))):
        raise ValueError(f"it describes {camera['rostopic']}, and the pictures are rectified")
    return lens


def _calib_json_lens(content: Mapping[str, Any], size: Size, rectified: bool) -> Intrinsics:
    camera, topic = content["camera"], str(dict(content.get("meta") or {}).get("image_topic", "rect"))
    if (model := str(camera["camera_model"])) not in (*_PINHOLES, *_FISHEYES):
        raise ValueError(f"its camera model {model!r} is not plumb_bob, rational_polynomial or fisheye")
    fx, fy, cx, cy = map(float, camera["intrinsics"])
    lens = lens_from(
        size, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), model, camera["distortion_coeffs"]
    )
    if rectified and lens.distortion and not is_rectified_name(topic):
        raise ValueError(f"it describes {topic}, and the pictures are rectified")
    return lens


def is_rectified_name(topic: str) -> bool:
    return not {"rect", "rectified"}.isdisjoint(re.split("[/_]", topic.lower()))


def _zed_lens(path: Path, size: Size | None, rectified: bool) -> Intrinsics:
    if rectified:
        raise ValueError("it describes the raw pictures, and these are rectified")
    sections = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    sections.read_string("\n".join(line.strip() for line in plain(read_text(path)).splitlines()))
    modes = {each: name for name, each in _ZED_MODES.items() if sections.has_section(f"LEFT_CAM_{name}")}
    if not modes:
        raise KeyError("[LEFT_CAM_HD]")
    # The modes crop the sensor differently, so a scaled picture's lens depends on its mode.
    if size is not None and size not in modes:
        sizes = ", ".join(f"{width}×{height}" for width, height in modes)
        remedy = (
            "Put the lens of the mode that they were scaled from in the rig; `rampsight inspect` prints it."
        )
        raise InputError(path, f"describes pictures of {sizes}, not of {size[0]}×{size[1]}", remedy)
    size = size or next(iter(modes))
    values = {
        key: parse_number(text.strip("\"'")) for key, text in sections[f"LEFT_CAM_{modes[size]}"].items()
    }
    matrix = np.array([[values["fx"], 0, values["cx"]], [0, values["fy"], values["cy"]], [0, 0, 1]])
    return lens_from(size, matrix, "", [values.get(key, 0.0) for key in ("k1", "k2", "p1", "p2", "k3")])
