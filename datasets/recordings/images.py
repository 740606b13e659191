"""One picture in one file or one buffer."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin, TiffImagePlugin, WebPImagePlugin
from PIL.ImageFile import ImageFile

from ...core import Image
from ...core.arrays import Floats, Pixels
from .files import read_whole, reading, time_in_name

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp")
MAX_PIXELS = 100_000_000  # an 8K camera has a third of that

MOSAICS = {  # by their names in ROS
    "bayer_rggb": cv2.COLOR_BayerRGGB2RGB,
    "bayer_bggr": cv2.COLOR_BayerBGGR2RGB,
    "bayer_gbrg": cv2.COLOR_BayerGBRG2RGB,
    "bayer_grbg": cv2.COLOR_BayerGRBG2RGB,
}

_FORMATS: dict[bytes | tuple[bytes, ...], type[ImageFile]] = {  # by their first bytes
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    (b"II", b"MM"): TiffImagePlugin.TiffImageFile,
    b"RIFF": WebPImagePlugin.WebPImageFile,
}
_JPEG_QUALITY = 95  # its artefacts stay under a camera's noise
_MM_PER_M = 1000


def read_image(path: str | Path) -> Image:
    """Read a picture as 8-bit RGB. Its time is the number in its name, or 0."""
    path = Path(path)
    with reading(path, "image"):
        return Image(time_in_name(path) or 0.0, decode_rgb(read_whole(path)), name=path.stem)


def read_depth_m(path: Path) -> Floats:
    with reading(path, "depth image"):
        return depth_in_metres(decode(read_whole(path)))


def picture_size(path: Path) -> tuple[int, int]:
    """Width and height, from the header alone."""
    with reading(path, "image"), path.open("rb") as file:
        return open_header(file).size


def check_pixel_count(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise ValueError(f"it claims {width:,}×{height:,} pixels, and the limit is {MAX_PIXELS:,}")


def decode(data: bytes | memoryview, flags: int = cv2.IMREAD_UNCHANGED) -> NDArray[Any]:
    open_header(io.BytesIO(data))
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise ValueError("it is damaged or cut short")
    return pixels


def decode_rgb(data: bytes | memoryview) -> Pixels:
    bgr = to_8_bits(decode(data, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH))
    return np.asarray(cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB, dst=bgr), np.uint8)


def to_8_bits(pixels: NDArray[Any]) -> Pixels:
    """Cameras put 10 or 12 bits in the low end of 16, where the top byte alone would be black."""
    if pixels.dtype == np.uint8:
        return pixels
    if pixels.dtype.kind != "u" or pixels.dtype.itemsize != 2:
        raise ValueError(f"its pixels are {pixels.dtype}, not 8 or 16 bits")
    brightest = int(pixels.max())
    bits = next(bits for bits in (8, 10, 12, 16) if brightest < 2**bits)
    return (pixels >> (bits - 8)).astype(np.uint8)


def open_header(file: BinaryIO) -> ImageFile:
    """Of a picture within the limit. OpenCV cannot tell a size without claiming the memory for it.

    `PIL.Image.open` would warn at a lower limit of its own, which can be changed only for the whole process.
    """
    first = file.read(24)
    file.seek(0)
    if first[12:16] == b"IHDR" and len(first) == 24:  # Pillow tells a PNG's size only if its checksum holds
        check_pixel_count(*struct.unpack(">II", first[16:]))
    try:
        header = next(kind for magic, kind in _FORMATS.items() if first.startswith(magic))(file)
    except (StopIteration, OSError, ValueError, SyntaxError, EOFError, struct.error) as error:
        raise ValueError("it is damaged, or not a JPEG or PNG picture") from error
    check_pixel_count(*header.size)
    return header


def depth_in_metres(depth: NDArray[Any]) -> Floats:
    """As in REP 118: floats are metres and 16-bit integers millimetres. Unknown becomes NaN."""
    if depth.ndim != 2 or depth.dtype.itemsize == 1:
        raise ValueError("depth is one channel of 16-bit millimetres or float metres")
    depth_m = depth.astype(np.float32)
    if depth.dtype.kind != "f":
        depth_m /= _MM_PER_M
    depth_m[np.isinf(depth_m) | (depth_m <= 0)] = np.nan
    return depth_m


def encode_jpeg(rgb: Pixels) -> bytes:
    bgr = cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def encode_depth_png(depth_m: Floats) -> bytes:
    """In millimetres; 0 where unknown or beyond the 65.5 m that 16 bits hold."""
    depth_mm = np.rint(depth_m * _MM_PER_M)
    fits = (depth_mm > 0) & (depth_mm <= np.iinfo(np.uint16).max)
    return cv2.imencode(".png", np.where(fits, depth_mm, 0).astype(np.uint16))[1].tobytes()


def with_depth(image: Image, depth_m: Floats) -> Image:
    """The ZED can publish depth at a lower resolution than its pictures."""
    height, width = image.rgb.shape[:2]
    if depth_m.shape != (height, width):
        resized = cv2.resize(depth_m, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
        depth_m = np.asarray(resized, np.float32)
    return replace(image, depth_m=depth_m)
