"""Pays for compilation, late imports and first calls before the first real scan."""

import math
from collections.abc import Collection

import numpy as np

from ..core import Image, ImuSample, Pose, Rig, Scan, WheelSample
from ..core.arrays import Floats
from ..core.beams import BEAM_TABLES_DEG
from ..core.measurements import GRAVITY_MPS2, SENSORS, Sensor
from ..perception import Pipeline, Segmentation
from ..replay.compiling import compile_ahead

_HEIGHT_M, _CEILING_M, _HALF_WIDTH_M, _END_M = 1.8, 2.5, 1.8, 40.0
_GRADIENT = math.tan(math.radians(8))
_SPEED_MPS = 2.0
_LENS = {"width": 128, "height": 72, "fx": 60, "fy": 60, "cx": 64, "cy": 36}
_RIG = Rig().updated({"camera": {"xyz_m": (0, 0, _HEIGHT_M), "intrinsics": _LENS}})


def warm_up(rig: Rig, sensors: Collection[Sensor] = SENSORS) -> None:
    """Drive a throwaway pipeline at a ramp up and a ramp down, with a LiDAR placed and one that is not."""
    compile_ahead(sensors)
    Pose().xyzw  # noqa: B018, as this imports SciPy's rotations
    placed = _RIG.updated({"lidar": {"xyz_m": (0, 0, _HEIGHT_M)}, "vehicle": rig.given().get("vehicle")})
    for each, gradient, foot_m in (
        (placed, _GRADIENT, 10.0),
        (placed, -_GRADIENT, 6.0),
        (_RIG, _GRADIENT, -3.0),
    ):
        _approach(Pipeline(each, sensors=sensors), gradient, foot_m)


def _approach(pipeline: Pipeline, gradient: float, foot_m: float) -> None:
    rng, probability = np.random.default_rng(0), np.zeros((72, 128), np.float32)
    probability[36:47, 54:74] = 1
    for time_s in (0.1 * step for step in range(3)):
        pipeline.push(ImuSample(time_s, (0.0, 0.0, GRAVITY_MPS2), (0.0, 0.0, 0.0)))
        pipeline.push(WheelSample(time_s, _SPEED_MPS))
        points = _corridor(gradient, foot_m - _SPEED_MPS * time_s)
        pipeline.push(Scan(time_s, points, offsets_s=np.zeros(len(points), np.float32)))
        picture = Image(time_s, rng.integers(256, size=(72, 128, 3), dtype=np.uint8))
        pipeline.push(picture, segmentation=Segmentation(probability, (128, 72)))
    pipeline.wheel_profiles()


def _corridor(gradient: float, foot_m: float) -> Floats:
    """A sweep between two walls, where floor and ceiling begin to slope `foot_m` ahead."""
    turn, tilt = np.meshgrid(
        np.radians(np.arange(0.2, 360, 0.4)), np.radians(BEAM_TABLES_DEG["vlp32c"]) + 1e-6
    )
    rays = np.stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)], -1).reshape(
        -1, 3
    )
    x, y, z = rays.T
    reaches_m = [_HALF_WIDTH_M / np.abs(y), _END_M / np.abs(x)]
    for height_m in (-_HEIGHT_M, _CEILING_M - _HEIGHT_M):
        level_m, sloped_m = height_m / z, (height_m - gradient * foot_m) / (z - gradient * x)
        reaches_m.append(np.where((level_m > 0) & (level_m * x <= foot_m), level_m, np.inf))
        reaches_m.append(np.where((sloped_m > 0) & (sloped_m * x > foot_m), sloped_m, np.inf))
    return (rays * np.min(reaches_m, axis=0)[:, None]).astype(np.float32)
