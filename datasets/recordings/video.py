"""Compressed video, in messages or in a file, through PyAV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import cv2
import numpy as np

from ...core import Image, InputError
from ...core.arrays import Pixels
from ...core.errors import require
from ...core.measurements import Sensor
from .entries import Entry, Notes, Origin
from .files import reading, time_in_name
from .images import MAX_PIXELS, MOSAICS

VIDEO_SUFFIXES = (
    ".mp4",
    ".m4v",
    ".mov",
    ".mkv",
    ".webm",
    ".avi",
    ".ts",
    ".h264",
    ".264",
    ".h265",
    ".265",
    ".hevc",
)

_CODECS = {
    r"[hx]\.?264|avc": "h264",
    r"[hx]\.?265|hevc": "hevc",
    "av1": "libdav1d",
    "vp9": "vp9",
    "vp8": "vp8",
}
_LIMITS = {"max_pixels": str(MAX_PIXELS)}
_CONTAINERS = "mov,matroska,avi,mpegts,h264,hevc"  # and no playlist, which could name any file or address
_BARE = ("h264", "hevc")  # streams with no container, and so with no times
_FLAT_LEVELS = 4  # of 255: what a codec adds to a constant plane
_MAX_DELAY = 64  # packets; H.264 and H.265 hold back 16 pictures at most

Tag = TypeVar("Tag")


def encoding_of(message: Any) -> str:
    """An FFMPEGPacket's may be `codec;pixel format;cv_bridge's format;the camera's own`."""
    return (getattr(message, "format", None) or getattr(message, "encoding", "")).lower()


def codec_of(encoding: str) -> str | None:
    """The decoder for a camera's messages; None if each is a picture of its own."""
    return next((codec for pattern, codec in _CODECS.items() if re.search(pattern, encoding)), None)


def to_image(frame: Any, time_s: float, encoding: str = "") -> Image:
    """A phone's video says how it was held, as a photo does."""
    rgb = _from_luma(frame, encoding)
    rgb = frame.to_ndarray(format="rgb24") if rgb is None else rgb
    return Image(time_s, np.ascontiguousarray(np.rot90(rgb, round(getattr(frame, "rotation", 0) / 90))))


def _from_luma(frame: Any, encoding: str) -> Pixels | None:
    """Encoders take one channel as the luma plane, beside chroma that is zero or neutral. None for colour."""
    if not re.fullmatch(r"gray|yuvj?4\d\dp", frame.format.name):
        return None
    luma, *chroma = (
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes
    )
    colours = np.concatenate([[], *(plane[::8, ::8].ravel() for plane in chroma)])
    is_zero = len(colours) > 0 and colours.max() < _FLAT_LEVELS
    mosaic = next((conversion for name, conversion in MOSAICS.items() if name in encoding), None)
    if is_zero or (mosaic is not None and (np.abs(colours - 128) < _FLAT_LEVELS).all()):
        return np.asarray(cv2.cvtColor(luma, cv2.COLOR_GRAY2RGB if mosaic is None else mosaic), np.uint8)
    return None


class Decoder(Generic[Tag]):
    """Takes every packet, in the order they were sent. A picture comes with the tag of its own packet."""

    def __init__(self, codec: str) -> None:
        self._av = require("av", "video")
        self._context = self._av.CodecContext.create(codec, "r")
        self._context.options, self._context.thread_count = dict(_LIMITS), 1
        self._tags: dict[int, Tag] = {}
        self.packets = self.pictures = 0

    def decode(self, data: Any, tag: Tag) -> list[tuple[Tag, Any]]:
        """Nothing comes before the first key frame, nor of a damaged packet."""
        self.packets += 1
        if not len(data):  # it would end the stream
            return []
        packet = self._av.Packet(len(data))  # with the padding that a decoder reads into
        packet.update(bytes(data))
        packet.pts, self._tags[self.packets] = self.packets, tag
        if len(self._tags) > _MAX_DELAY:
            del self._tags[next(iter(self._tags))]
        return self._pictures(packet)

    def finish(self) -> list[tuple[Tag, Any]]:
        return self._pictures(None)

    def _pictures(self, packet: Any) -> list[tuple[Tag, Any]]:
        try:
            frames = self._context.decode(packet)
        except self._av.FFmpegError:
            return []
        tagged = [(self._tags.pop(frame.pts), frame) for frame in frames if frame.pts in self._tags]
        self.pictures += len(tagged)
        return tagged


class VideoFile:
    """A camera's stream. Its times count from the number in the file's name, or from zero."""

    sensor: Sensor = "camera"

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes, self._av = path, notes, require("av", "video")
        self.origin, self._start_s = Origin(str(path)), time_in_name(path) or 0.0
        with self._opened() as (container, stream):
            self._step_s, self._is_bare = 1 / float(stream.guessed_rate or 25), container.format.name in _BARE
            stamps = [packet.pts for packet in self._packets(container, stream) if packet.size]
            self._is_bare |= None in stamps
            if not stamps:
                raise ValueError("it holds no pictures")
            self._first = 0 if self._is_bare else min(stamps)
            self._tick_s = float(stream.time_base or 0)
            self._length_s = (
                self._time_s(len(stamps) - 1, None if self._is_bare else max(stamps)) - self._start_s
            )
        if self._is_bare:
            notes.warn(
                f"{path} holds no times, so its pictures are taken to come at {1 / self._step_s:g} Hz."
            )

    def span_s(self) -> tuple[float, float]:
        return self._start_s, self._start_s + self._length_s

    def entries(self) -> Iterator[Entry]:
        with self._opened() as (container, stream):
            for index, frame in enumerate(self._frames(container, stream)):
                time_s = self._time_s(index, None if self._is_bare else frame.pts)
                yield Entry(time_s, "camera", partial(to_image, frame, time_s))

    def _time_s(self, index: int, stamp: int | None) -> float:
        return self._start_s + (
            index * self._step_s if stamp is None else (stamp - self._first) * self._tick_s
        )

    def _frames(self, container: Any, stream: Any) -> Iterator[Any]:
        for packet in self._packets(container, stream):
            try:
                yield from packet.decode()
            except self._av.FFmpegError:
                self._notes.warn(f"{self._path}: some pictures are damaged and left out.")

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        try:
            yield from container.demux(stream)
        except self._av.FFmpegError:
            self._notes.warn(f"{self._path} is damaged or cut short; all that precedes the fault is read.")

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        with reading(self._path, "video"), self._path.open("rb") as file:
            try:
                container = self._av.open(file, options={"format_whitelist": _CONTAINERS, **_LIMITS})
            except self._av.FFmpegError as error:
                raise ValueError(error.strerror) from error
            with container:
                if not container.streams.video or container.streams.video[0].codec_context is None:
                    raise InputError(self._path, "holds no video that FFmpeg decodes", "Convert it to H.264.")
                stream = container.streams.video[0]
                stream.codec_context.options = dict(_LIMITS)
                yield container, stream
