"""Detectors that work once a frame, however many pipelines ask, and that say what time this saved."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from ...core import Ramp, Rig
from ...perception import CameraDetector, LidarDetector, Segmentation
from ...perception.camera.lifting import Projection

T = TypeVar("T")


class Memo:
    """Of one scan. A pipeline's nth question to the detector gets the first pipeline's nth answer."""

    def __init__(self) -> None:
        self._answers: list[tuple[Any, float]] = []
        self._asked = 0
        self.saved_s = 0.0  # for the pipeline whose turn it is

    def clear(self) -> None:
        self._answers.clear()

    def rewind(self) -> None:
        self._asked, self.saved_s = 0, 0.0

    def answer(self, work: Callable[[], T]) -> T:
        if self._asked < len(self._answers):
            self.saved_s += self._answers[self._asked][1]
        else:
            began_s = time.perf_counter()
            self._answers.append((work(), time.perf_counter() - began_s))
        self._asked += 1
        return self._answers[self._asked - 1][0]


class SharedLidar(LidarDetector):
    def __init__(self, rig: Rig, memo: Memo) -> None:
        super().__init__(rig)
        self._memo = memo

    def detect(self, points: ArrayLike, **options: Any) -> list[Ramp]:
        detect = super().detect
        return list(self._memo.answer(lambda: detect(points, **options)))


class WatchedCamera(CameraDetector):
    """Keeps what the LiDAR's points made of the latest mask, before any fall-back and any tracking."""

    lifted: list[Ramp] | None = None
    cost_s = 0.0

    def lift(self, segmentation: Segmentation, scan: Projection | None) -> list[Ramp]:
        began_s = time.perf_counter()
        self.lifted = super().lift(segmentation, scan)
        self.cost_s = time.perf_counter() - began_s
        return self.lifted
