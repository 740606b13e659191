"""A ZED camera and its IMU through the vendor's SDK: live, or from an SVO file."""

from __future__ import annotations

import importlib
import logging
import math
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core import Image, ImuSample, InputError, Intrinsics, RampSightError, Rig
from ...core.measurements import Sensor
from .entries import Entry, Notes, Origin
from .images import depth_in_metres
from .rigs import RigOverrides

SVO_SUFFIXES = (".svo", ".svo2")
ZED_SENSORS: frozenset[Sensor] = frozenset(("camera", "imu"))

_LIVE_FPS = 15  # every ZED offers it, and the network needs no more
_DELAY_FRAMES = 2.5  # a picture is stamped when it reaches memory, 2 to 3 frames after its exposure
_PROBED_FRAMES = 10  # an IMU that gives nothing in these was not recorded
_MAX_FAILED_GRABS = 100  # in a row; the rest of such a file is lost
_CORRUPTED = "CORRUPTED_FRAME"  # the picture looks green or purple; the grab succeeded, and the IMU is sound
_GOOD = ("SUCCESS", "CONFIGURATION_FALLBACK", "POTENTIAL_CALIBRATION_ISSUE", _CORRUPTED)  # the rest only warn
_REMEDIES = {
    "CAMERA_NOT_DETECTED": "Plug it into a USB 3 port, and close any other program that uses it.",
    "CAMERA_REBOOTING": "Wait a few seconds, and try again.",
    "NO_GPU_DETECTED": "The ZED SDK needs an NVIDIA GPU and its driver.",
    "INVALID_SVO_FILE": "Check the file with the SDK's ZED_SVO_Editor, which can also repair it.",
}

_log = logging.getLogger(__name__)


def load_sdk() -> Any:
    try:
        return importlib.import_module("pyzed.sl")
    except ImportError as error:
        raise RampSightError(
            f"This needs the ZED SDK's pyzed, which did not import ({error}). Install the SDK from "
            "stereolabs.com and run its get_python_api.py in this environment. "
            "The `pyzed` on PyPI is an unrelated library."
        ) from error


class Zed:
    """An open camera, or with `svo` an open file. Nothing that it returns shares memory with the SDK."""

    def __init__(self, svo: Path | None = None, *, with_depth: bool) -> None:
        self._sl = sl = load_sdk()
        self._camera, self._with_depth = sl.Camera(), with_depth
        self._picture, self._depth, self._sensors = sl.Mat(), sl.Mat(), sl.SensorsData()
        self._imu_s = math.nan
        code = self._camera.open(self._parameters(svo)).name
        if code not in _GOOD:
            self._camera.close()
            remedy = _REMEDIES.get(code, "Run the SDK's ZED_Diagnostic.")
            raise InputError(svo or "ZED camera", f"cannot be opened ({code})", remedy)
        if code != "SUCCESS":
            _log.warning("The ZED SDK warns: %s", code)
        self._configuration = self._camera.get_camera_information().camera_configuration
        self.has_batches = hasattr(self._camera, "get_sensors_data_batch")  # from SDK 5.1
        self.status = code  # the name of the latest grab's ERROR_CODE

    @property
    def duration_s(self) -> float:
        """Of an SVO file."""
        return max(self._camera.get_svo_number_of_frames() - 1, 0) / self._configuration.fps

    def rig(self, overrides: RigOverrides) -> Rig:
        """With the rectified lens. The IMU is in the camera's housing and reports in its axes."""
        size, left = self._configuration.resolution, self._configuration.calibration_parameters.left_cam
        lens = Intrinsics(
            width=size.width, height=size.height, fx=left.fx, fy=left.fy, cx=left.cx, cy=left.cy
        )
        camera = {"intrinsics": lens.model_dump(), "time_offset_s": -_DELAY_FRAMES / self._configuration.fps}
        mount = overrides.preview().camera.model_dump(include={"xyz_m", "rpy_deg"}, exclude_none=True)
        return overrides.over(Rig().updated({"camera": camera, "imu": mount}))

    def grab(self) -> bool:
        """Wait for the next frame. If there is none, `status` says why."""
        self.status = self._camera.grab().name
        return self.status in _GOOD

    @property
    def has_picture(self) -> bool:
        """Whether the grabbed frame's picture is fit for use."""
        return self.status != _CORRUPTED

    def image(self) -> Image:
        """The left eye's rectified picture of the grabbed frame."""
        sl, camera, depth_m = self._sl, self._camera, None
        camera.retrieve_image(self._picture, sl.VIEW.LEFT)
        rgb = np.asarray(cv2.cvtColor(self._picture.get_data(), cv2.COLOR_BGRA2RGB), np.uint8)
        if self._with_depth and camera.retrieve_measure(self._depth, sl.MEASURE.DEPTH).name in _GOOD:
            depth_m = depth_in_metres(self._depth.get_data().copy())
        return Image(self.frame_s(), rgb, depth_m)

    def frame_s(self) -> float:
        return self._camera.get_timestamp(self._sl.TIME_REFERENCE.IMAGE).get_nanoseconds() / 1e9

    def imu_of_frame(self) -> list[ImuSample]:
        """Every sample since the frame before; an SDK without batches gives only the nearest one."""
        if not self.has_batches:
            return self._imu_at(self._sl.TIME_REFERENCE.IMAGE)
        batch: list[Any] = []
        self._camera.get_sensors_data_batch(batch)
        return [sample for data in batch for sample in self._new_sample(data)]

    def poll_imu(self) -> list[ImuSample]:
        """A live camera's current sample, unless it was given before."""
        return self._imu_at(self._sl.TIME_REFERENCE.CURRENT)

    def close(self) -> None:
        self._camera.close()

    def _parameters(self, svo: Path | None) -> Any:
        sl = self._sl
        parameters = sl.InitParameters()
        parameters.coordinate_units = sl.UNIT.METER
        parameters.coordinate_system = sl.COORDINATE_SYSTEM.RIGHT_HANDED_Z_UP_X_FWD
        if not self._with_depth:
            parameters.depth_mode = sl.DEPTH_MODE.NONE
        if svo:
            parameters.set_from_svo_file(str(svo))
        else:
            parameters.camera_resolution, parameters.camera_fps = sl.RESOLUTION.AUTO, _LIVE_FPS
        return parameters

    def _imu_at(self, reference: Any) -> list[ImuSample]:
        is_read = self._camera.get_sensors_data(self._sensors, reference).name in _GOOD
        return self._new_sample(self._sensors) if is_read else []

    def _new_sample(self, data: Any) -> list[ImuSample]:
        imu = data.get_imu_data()
        time_s = imu.timestamp.get_nanoseconds() / 1e9
        # Both getters refill one list, so each is unpacked before the next call.
        ax, ay, az = map(float, imu.get_linear_acceleration())
        gx, gy, gz = map(math.radians, imu.get_angular_velocity())
        if time_s == self._imu_s or not (ax or ay or az):  # playback gives zeros where it has no IMU
            return []
        self._imu_s = time_s
        return [ImuSample(time_s, (ax, ay, az), (gx, gy, gz))]


class SvoSource:
    def __init__(self, path: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> None:
        self._path, self._notes = path, notes
        self.sensors = ZED_SENSORS.intersection(use)
        self.origins: dict[Sensor, Origin] = {"camera": Origin("left camera"), "imu": Origin("its IMU")}
        with closing(Zed(path, with_depth=False)) as zed:
            self.rig, self.duration_s = zed.rig(overrides), zed.duration_s
            if "imu" not in self.sensors:
                return
            if not any(zed.grab() and zed.imu_of_frame() for _ in range(_PROBED_FRAMES)):
                self.sensors -= {"imu"}
                notes.warn(f"{path}: its IMU is missing or reads all zeros, and is left out.")
            elif not zed.has_batches:
                notes.add("This ZED SDK gives one IMU sample a frame; from 5.1 it gives them all.")

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        """A frame's IMU samples lie on both sides of its stamp, so each frame waits for the next."""
        waiting: list[Image | ImuSample] = []
        with closing(Zed(self._path, with_depth="camera" in sensors)) as zed:
            for previous_s in self._frames(zed):
                waiting += zed.imu_of_frame() if "imu" in sensors else []
                if "camera" in sensors and zed.has_picture:
                    waiting.append(zed.image())
                elif "camera" in sensors:
                    self._notes.warn(f"{self._path}: skipped pictures that the SDK flags ({zed.status}).")
                yield from _in_order([each for each in waiting if each.time_s <= previous_s])
                waiting = [each for each in waiting if each.time_s > previous_s]
        yield from _in_order(waiting)

    def _frames(self, zed: Zed) -> Iterator[float]:
        """Grabs each whole frame, and gives the stamp of the one before."""
        previous_s, failures = -math.inf, 0
        while failures < _MAX_FAILED_GRABS:
            if zed.grab():
                yield previous_s
                previous_s, failures = zed.frame_s(), 0
            elif zed.status == "END_OF_SVOFILE_REACHED":
                return
            else:
                failures += 1
                self._notes.warn(f"{self._path}: skipped frames that the SDK cannot read ({zed.status}).")


def open_svo(path: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> SvoSource:
    return SvoSource(path, overrides, use, notes)


def _in_order(measurements: list[Image | ImuSample]) -> Iterator[Entry]:
    for each in sorted(measurements, key=lambda each: (each.time_s, each.sensor == "camera")):
        yield Entry(each.time_s, each.sensor, lambda each=each: each)
