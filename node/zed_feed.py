"""A live ZED, read into the engine, and opened again when it has gone."""

import threading
import time
from collections.abc import Callable, Collection, Iterable

from ..core import InputError, Measurement
from ..core.measurements import Sensor
from ..datasets.recordings.zed import Zed
from .engine import Read

_POLL_S = 0.001  # the IMU gives a sample each 2.5 ms
_RETRY_S = 0.05
_REOPEN_S = 5.0  # the SDK reboots a camera that has hung in less


class ZedFeed:
    """Opens the camera at once. It is read inside a `with` block."""

    def __init__(self, sensors: Collection[Sensor], submit: Callable[[Sensor, Read], None]) -> None:
        self._sensors, self._submit = sensors, submit
        self._with_depth = "camera" in sensors and "lidar" not in sensors  # depth takes most of a small GPU
        self.zed = Zed(with_depth=self._with_depth)
        self._is_open = True
        self._reopening, self._stop = threading.Lock(), threading.Event()
        self._threads = [threading.Thread(target=self._grab, name="rampsight-zed")]
        if "imu" in sensors and not self.zed.has_batches:
            self._threads.append(threading.Thread(target=self._poll, name="rampsight-zed-imu"))
        self.problem: str | None = None

    def __enter__(self) -> "ZedFeed":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        if self._is_open:
            self.zed.close()

    def _grab(self) -> None:
        grabbed_s = time.monotonic()
        while not self._stop.is_set():
            if self._is_open and self.zed.grab():
                has_picture, grabbed_s = self.zed.has_picture, time.monotonic()
                self.problem = None if has_picture else f"the ZED flags its pictures ({self.zed.status})"
                self._give(self.zed.imu_of_frame() if "imu" in self._sensors and self.zed.has_batches else [])
                self._give([self.zed.image()] if "camera" in self._sensors and has_picture else [])
            elif time.monotonic() - grabbed_s > _REOPEN_S:
                self._reopen()
                grabbed_s = time.monotonic()
            else:
                self.problem = (
                    f"the ZED gives no frame ({self.zed.status})" if self._is_open else self.problem
                )
                self._stop.wait(_RETRY_S)

    def _poll(self) -> None:
        while not self._stop.wait(_POLL_S):
            with self._reopening:
                self._give(self.zed.poll_imu() if self._is_open else [])

    def _reopen(self) -> None:
        with self._reopening:
            if self._is_open:
                self.zed.close()
            try:
                self.zed, self._is_open = Zed(with_depth=self._with_depth), True
            except InputError as error:
                self.problem, self._is_open = f"the ZED {error.cause}", False

    def _give(self, measurements: Iterable[Measurement]) -> None:
        for each in measurements:
            self._submit(each.sensor, lambda each=each: each)
