"""A stand-in for the ZED SDK with its documented traps: millimetres and image axes by default, deg/s, one
list for both IMU getters, buffers that the next grab overwrites, and error codes in place of exceptions.
CORRUPTED_FRAME only warns: the frame advances and its IMU is sound. A ZED X has no HD720.

Its camera stands still and turns left at 10°/s. An "SVO file" is JSON that replaces some of SCENE.
"""

import json
import time
from enum import Enum
from pathlib import Path
from types import SimpleNamespace

import numpy as np

SCENE = {"frames": 6, "has_imu": True, "has_batches": False, "open": "SUCCESS", "grabs": {}, "model": "ZED2i"}
FPS, IMU_HZ, START_NS, WIDTH, HEIGHT = 15, 300, 1_700_000_000 * 10**9, 64, 36

ERROR_CODE = Enum(
    "ERROR_CODE",
    "SUCCESS END_OF_SVOFILE_REACHED CAMERA_NOT_DETECTED CAMERA_REBOOTING CORRUPTED_FRAME NO_GPU_DETECTED "
    "INVALID_SVO_FILE INVALID_FUNCTION_CALL INVALID_RESOLUTION FAILURE",
)
UNIT = Enum("UNIT", "MILLIMETER METER")
COORDINATE_SYSTEM = Enum("COORDINATE_SYSTEM", "IMAGE RIGHT_HANDED_Z_UP_X_FWD")
DEPTH_MODE = Enum("DEPTH_MODE", "NONE NEURAL")
RESOLUTION = Enum("RESOLUTION", "AUTO HD720 HD1200")
TIME_REFERENCE = Enum("TIME_REFERENCE", "IMAGE CURRENT")
VIEW = Enum("VIEW", "LEFT")
MEASURE = Enum("MEASURE", "DEPTH")

open_cameras = set()
_SHARED = [0.0, 0.0, 0.0]


def _timestamp(nanoseconds):
    return SimpleNamespace(get_nanoseconds=lambda: nanoseconds)


def _shared(values):
    _SHARED[:] = values
    return _SHARED


class InitParameters:
    def __init__(self):
        self.coordinate_units, self.coordinate_system = UNIT.MILLIMETER, COORDINATE_SYSTEM.IMAGE
        self.depth_mode, self.svo = DEPTH_MODE.NEURAL, None
        self.camera_resolution = RESOLUTION.AUTO

    def set_from_svo_file(self, path: str):
        assert isinstance(path, str)
        self.svo = path


class Mat:
    buffer = None

    def fill(self, values):
        self.buffer = np.empty_like(values) if self.buffer is None else self.buffer
        self.buffer[:] = values
        return ERROR_CODE.SUCCESS

    def get_data(self):
        return self.buffer


class SensorsData:
    def get_imu_data(self):
        return SimpleNamespace(
            timestamp=_timestamp(self.nanoseconds),
            get_linear_acceleration=lambda: _shared(self.accel),
            get_angular_velocity=lambda: _shared(self.gyro),
        )


class Camera:
    def open(self, parameters):
        self._parameters, self._frame, self._opened_s = parameters, -1, time.monotonic()
        try:
            self._scene = SCENE | (json.loads(Path(parameters.svo).read_text()) if parameters.svo else {})
        except ValueError:
            return ERROR_CODE.INVALID_SVO_FILE
        if self._scene["model"] == "ZED_X" and parameters.camera_resolution is RESOLUTION.HD720:
            return ERROR_CODE.INVALID_RESOLUTION
        if self._scene["has_batches"]:
            self.get_sensors_data_batch = self._batch
        self._start_ns = START_NS if parameters.svo else time.time_ns()
        open_cameras.add(self)
        return ERROR_CODE[self._scene["open"]]

    def close(self):
        open_cameras.discard(self)

    def get_camera_information(self):
        left = SimpleNamespace(fx=26.0, fy=26.0, cx=31.5, cy=17.5)
        size, calibration = SimpleNamespace(width=WIDTH, height=HEIGHT), SimpleNamespace(left_cam=left)
        configuration = SimpleNamespace(resolution=size, fps=FPS, calibration_parameters=calibration)
        return SimpleNamespace(camera_configuration=configuration)

    def get_svo_number_of_frames(self):
        return self._scene["frames"]

    def grab(self):
        assert self in open_cameras
        self._frame += 1
        if not self._parameters.svo:
            time.sleep(1 / FPS)
            self._frame = max(self._frame, int((time.monotonic() - self._opened_s) * FPS))
        elif self._frame >= self._scene["frames"]:
            return ERROR_CODE.END_OF_SVOFILE_REACHED
        grabs = self._scene["grabs"]
        return ERROR_CODE[grabs.get(str(self._frame), grabs.get("all", "SUCCESS"))]

    def get_timestamp(self, reference):
        return _timestamp(self._start_ns + self._frame * 10**9 // FPS)

    def retrieve_image(self, mat, view):
        bgra = np.random.default_rng(self._frame).integers(256, size=(HEIGHT, WIDTH, 4), dtype=np.uint8)
        bgra[0, 0] = 255, 0, self._frame % 256, 255
        return mat.fill(bgra)

    def retrieve_measure(self, mat, measure):
        if self._parameters.depth_mode is DEPTH_MODE.NONE:
            return ERROR_CODE.INVALID_FUNCTION_CALL
        unit = 1 if self._parameters.coordinate_units is UNIT.METER else 1000
        depth = np.full((HEIGHT, WIDTH), unit * (5.0 + self._frame), np.float32)
        depth[0, :3] = np.nan, np.inf, -np.inf
        return mat.fill(depth)

    def get_sensors_data(self, data, reference):
        assert self in open_cameras
        if reference is TIME_REFERENCE.IMAGE:
            return self._read_imu(data, self._frame * IMU_HZ // FPS)
        if self._parameters.svo:
            return ERROR_CODE.INVALID_FUNCTION_CALL
        return self._read_imu(data, int((time.monotonic() - self._opened_s) * IMU_HZ))

    def _batch(self, batch):
        """It reaches a little past the frame's stamp."""
        batch[:] = [SensorsData() for _ in range(IMU_HZ // FPS)]
        for index, data in enumerate(batch, (self._frame - 1) * len(batch) + 3):
            self._read_imu(data, index)
        return ERROR_CODE.SUCCESS

    def _read_imu(self, data, index):
        is_z_up = self._parameters.coordinate_system is COORDINATE_SYSTEM.RIGHT_HANDED_Z_UP_X_FWD
        up = np.array([0.0, 0.0, 1.0] if is_z_up else [0.0, -1.0, 0.0]) * self._scene["has_imu"]
        data.nanoseconds, data.accel, data.gyro = self._start_ns + index * 10**9 // IMU_HZ, 9.81 * up, 10 * up
        return ERROR_CODE.SUCCESS
