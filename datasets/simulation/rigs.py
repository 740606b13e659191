"""The sensors' places on the simulated car."""

from typing import Any, Literal, TypeAlias

import numpy as np

from ...core import Rig
from ...core.ramp import rounded
from .scenario import Random, Scenario, pick

RigChoice: TypeAlias = Rig | Literal["paper", "random", "any-mount"]

_ZED = {"xyz_m": [1.58, 0.06, 1.57], "rpy_deg": [0, -11.5, 0]}
_ZED_LENS = {"width": 640, "height": 360, "fx": 260, "fy": 260, "cx": 315.25, "cy": 175.75}
_PAPER = {"lidar": {"xyz_m": [1.17, 0, 1.88], "rpy_deg": [0, 0, 0]}, "imu": _ZED, "camera": _ZED}
_TAPE = {"lidar": (0.01, 0.2), "imu": (0.02, 0.5), "camera": (0.01, 0.2)}  # one sigma, in metres and degrees
_CARELESS_TILT_DEG = (3.0, 25.0)


def choose_rig(choice: RigChoice, scenario: Scenario) -> Rig:
    """A complete rig. Whatever a given one leaves out is as on the paper's e-Golf."""
    rig = Rig().updated(
        {"vehicle": Rig().vehicle.model_dump(include={"wheelbase_m", "track_m", "front_m"}), **_PAPER}
    )
    rig = rig.updated({"vehicle": {"squats_on_slopes": True}})
    if scenario.lidar == "bpearl":  # its dome would see only the ceiling
        rig = rig.updated({"lidar": {"rpy_deg": [0, 110, 0]}})
    if scenario.lidar == "mid360":  # upright, it would see no floor within 15 m
        rig = rig.updated({"lidar": {"rpy_deg": [0, 20, 0]}})
    if isinstance(choice, Rig):
        rig = rig.updated(choice.given())
    elif choice != "paper":
        rng = scenario.random("rig")
        rig = rig.updated(rounded(_usual_mounts(rng, np.array(rig.lidar.rpy_deg))))
        rig = rig.updated(rounded(_odd_mounts(rng))) if choice == "any-mount" else rig
    if scenario.unkind and scenario.known_mounts != "all" and choice in ("paper", "random"):
        rig = rig.updated(rounded(_careless_imu(scenario.random("careless"))))
    lens = rig.camera.intrinsics or rig.updated({"camera": {"intrinsics": _ZED_LENS}}).camera.intrinsics
    assert lens is not None
    lens = lens.resized(*scenario.image_size) if scenario.image_size else lens
    return rig.updated({"camera": {"intrinsics": lens.model_dump()}})


def as_given(rig: Rig, scenario: Scenario) -> Rig:
    """What perception is told of the true rig. An unkind one is measured with a tape and a spirit level."""
    keys, known, rng = rig.given(), scenario.known_mounts, scenario.random("tape")
    for sensor, (sigma_m, sigma_deg) in _TAPE.items():
        place, angles = keys[sensor].pop("xyz_m"), keys[sensor].pop("rpy_deg")
        if scenario.unkind:
            place, angles = rounded(
                [rng.normal(place, sigma_m).tolist(), rng.normal(angles, sigma_deg).tolist()]
            )
        if known in ("all", sensor):
            keys[sensor] |= {"xyz_m": place, "rpy_deg": angles}
    if scenario.unkind:
        del keys["vehicle"]["squats_on_slopes"]
    if known == "none":
        del keys["vehicle"]
    return Rig().updated({section: each for section, each in keys.items() if each})


def _careless_imu(rng: Random) -> dict[str, Any]:
    """Stuck to the dashboard, about forwards, and tilted any way."""
    tilt = rng.uniform(*_CARELESS_TILT_DEG) * np.exp(2j * np.pi * rng.random())
    return {"imu": {"rpy_deg": [tilt.real, tilt.imag, rng.normal(0, 4)]}}


def _usual_mounts(rng: Random, lidar_rpy_deg: np.ndarray) -> dict[str, Any]:
    """A roof LiDAR, and a forward camera between the bonnet and the roof with its IMU inside."""
    pitch_deg = pick(rng, [rng.uniform(-14, -8), rng.uniform(-14, 8), rng.uniform(-4, 4)])
    height_m = pick(rng, [rng.uniform(1.3, 1.8), rng.uniform(0.9, 1.8)])
    camera = {
        "xyz_m": [rng.uniform(1.4, 2.2), rng.normal(0, 0.1), height_m],
        "rpy_deg": [rng.normal(0, 1), pitch_deg, rng.normal(0, 2)],
    }
    focal = pick(rng, [rng.uniform(230, 300), rng.uniform(230, 520)])
    lens = _ZED_LENS | {"fx": focal, "fy": focal, "cx": rng.normal(319.5, 5), "cy": rng.normal(179.5, 5)}
    if rng.random() < 0.25:
        lens |= {"distortion": [rng.uniform(-0.04, 0.03), 0.003, 0.0, 0.0]}
    lidar = {
        "xyz_m": [rng.uniform(0.9, 1.6), rng.normal(0, 0.05), rng.uniform(1.6, 1.92)],
        "rpy_deg": (lidar_rpy_deg + rng.normal(0, (0.7, 1.5, 1.5))).tolist(),
    }
    return {"lidar": lidar, "imu": camera, "camera": camera | {"intrinsics": lens}}


def _odd_mounts(rng: Random) -> dict[str, Any]:
    """A LiDAR that is tilted, turned and perhaps upside down, and an IMU anywhere, any way up."""
    roll_deg = pick(rng, [0, 0, 180]) + rng.uniform(-5, 5)
    imu = {
        "xyz_m": rng.uniform((0, -0.5, 0.4), (2.5, 0.5, 1.7)).tolist(),
        "rpy_deg": rng.uniform((-180, -80, -180), (180, 80, 180)).tolist(),
    }
    return {"lidar": {"rpy_deg": [roll_deg, rng.uniform(-12, 12), rng.uniform(-180, 180)]}, "imu": imu}
