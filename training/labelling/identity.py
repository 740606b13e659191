"""Knows a drive by what it holds, so that it is in a set once wherever it is moved or copied."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from ...core import Image, Scan
from ...core.io.files import digest_of
from ...datasets import Recording
from ...datasets.labelled import SetWriter
from ...datasets.labelled.entry import plain
from ...datasets.labelled.review import SAME_FRAME_S

_LABELLING_CODE = ("core", "datasets/labelled", "datasets/recordings", "perception", "training/labelling")
_JPEG_LEVELS = 2.0  # of grey: what saving does to a thumbnail, at most
_THUMBNAIL = (32, 18)


class Traits(NamedTuple):
    """Digests. A move changes the place, and another rig or a longer recording one of the others."""

    place: str
    first_picture: str
    first_scan: str  # with the recording's length

    @classmethod
    def of(cls, recording: Recording) -> Traits:
        images = (each for each in recording.sampled(_any, ["camera"]) if isinstance(each, Image))
        scans = (each for each in recording.sampled(_any, ["lidar"]) if isinstance(each, Scan))
        points = next((scan.points for scan in scans if len(scan.points)), np.empty(0))
        return cls(
            _digest(bytes(recording.path.resolve())),
            _digest(next(images).rgb.tobytes()),
            _digest(points.tobytes() + f"{recording.duration_s:.1f}".encode()),
        )

    def match(self, other: Iterable[str]) -> bool:
        """Two of the three: another drive may come to lie in the same place."""
        return sum(mine == theirs for mine, theirs in zip(self, other, strict=False)) >= 2


class Names:
    """The recordings' names in a set: the same each time, and never that of another drive."""

    def __init__(self, writer: SetWriter) -> None:
        self._writer = writer
        self._traits = {name: writer.notes(name).get("traits", ()) for name in writer.recordings()}
        images = (each for each in writer.entries() if not self._traits[each["recording"]])
        self._untraited = {
            name: next(group) for name, group in itertools.groupby(images, lambda e: e["recording"])
        }

    def of(self, recording: Recording, traits: Traits) -> str:
        base = plain(recording.name)
        numbered = itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
        name = next(
            itertools.chain(
                (name for name, known in self._traits.items() if traits.match(known)),
                (name for name, image in self._untraited.items() if self._holds(recording, name, image)),
                (name for name in numbered if name not in self._traits),
            )
        )
        self._traits[name] = traits
        return name

    def _holds(self, recording: Recording, name: str, image: Mapping[str, Any]) -> bool:
        """Release 0.2.0 noted no traits. Its drives are known by their first labelled picture."""
        time_s = image["time_s"]
        is_within = recording.start_s - 1 <= time_s <= recording.start_s + recording.duration_s + 1
        if self._traits[name] or not is_within or not self._writer.has(name, time_s):
            return False
        found = next(recording.sampled(lambda _, at_s: at_s > time_s - SAME_FRAME_S, ["camera"]), None)
        if not isinstance(found, Image) or found.time_s > time_s + SAME_FRAME_S:
            return False
        pictures = found.rgb, self._writer.frame(image).rgb()
        mine, stored = (cv2.resize(each, _THUMBNAIL, interpolation=cv2.INTER_AREA) for each in pictures)
        return bool(cv2.absdiff(mine, stored).mean() < _JPEG_LEVELS)


@cache
def code_digest() -> str:
    """Of all the code that labels depend on. A version number need not change when they do."""
    package = Path(__file__).parents[2]
    files = sorted(file for folder in _LABELLING_CODE for file in (package / folder).rglob("*.py"))
    return _digest("".join(map(digest_of, files)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _any(sensor: str, time_s: float) -> bool:
    return True
